"""A results folder from anywhere runs no code, and damage to it is never read as numbers."""

import json
import os
import pickle
import shutil
import zipfile
import zlib

import numpy as np
import pytest
import xarray as xr

import mse
from tests.studies import ROOT, YELLOWFIN, assert_same, constant, fit, run, study

SMALL = study(procedures={"a": constant(50), "b": constant(80)}, replicates=4, years=3)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    run(SMALL, folder / "new", report=False)
    with zipfile.ZipFile(ROOT / "tests" / "stored" / "format_1.zip") as archive:
        archive.extractall(folder / "released")
    return folder


@pytest.fixture(params=["new", "released"])
def store(request, originals, tmp_path):
    return shutil.copytree(originals / request.param, tmp_path / "run") / "results.zarr"


@pytest.fixture
def new_store(originals, tmp_path):
    return shutil.copytree(originals / "new", tmp_path / "run") / "results.zarr"


def read_all(store):
    results = mse.open_results(store)
    return results.metrics, results.history.load(), results.projection.load()


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 1]) + content[place:][1:]


def edit(path, change):
    table = json.loads(path.read_text())
    change(table)
    path.write_text(json.dumps(table))


def reseal(store):
    """Whoever changes a store on purpose can change its checksums too."""

    def update(table):
        for name in table:
            content = (store / name).read_bytes()
            table[name] = len(content), zlib.crc32(content)

    if (store / ".checksums").exists():
        edit(store / ".checksums", update)


class MakesAFolder:
    """When it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (str(self.path),)


PICKLED = {"filters": [{"id": "pickle"}], "compressor": None}


def name_pickle(store, array, where, marker):
    (store / array / "0").write_bytes(pickle.dumps(MakesAFolder(marker)))
    if ".zarray" in where:
        edit(store / array / ".zarray", lambda x: x.update(PICKLED))
    if ".zmetadata" in where:
        edit(store / ".zmetadata", lambda x: x["metadata"][f"{array}/.zarray"].update(PICKLED))
    if "zarr.json" in where:
        codecs = [{"name": "numcodecs.pickle", "configuration": {}}]
        (store / array / "zarr.json").write_text(json.dumps({"zarr_format": 3, "codecs": codecs}))
    reseal(store)


@pytest.mark.parametrize("where", [".zarray", ".zmetadata", ".zarray .zmetadata", "zarr.json"])
def test_a_store_that_names_pickle_is_refused(store, where, tmp_path, command):
    name_pickle(store, "scores/scenario", where, tmp_path / "ran")
    with pytest.raises(mse.InputError, match=f"{where.split()[-1]}: .* run code"):
        mse.open_results(store)
    assert command("report", store.parent)[0] == 2
    assert command("export", store.parent, "--out", tmp_path / "csv")[0] == 2
    assert not (tmp_path / "ran").exists()


def test_an_array_that_is_hidden_in_a_group_s_metadata_is_not_seen(store, tmp_path):
    array = json.loads((store / "scores/scenario/.zarray").read_text()) | PICKLED
    hidden = {"metadata": {"scenario": array}, "kind": "inline", "must_understand": False}
    expected = mse.open_results(store).scoreboard.scenarios
    edit(store / "scores/.zgroup", lambda x: x.update(consolidated_metadata=hidden))
    edit(store / ".zmetadata", lambda x: x["metadata"]["scores/.zgroup"].update(array))
    reseal(store)
    assert mse.open_results(store).scoreboard.scenarios == expected


@pytest.mark.parametrize("where", [".zarray", ".zmetadata", "zarr.json"])
def test_saved_draws_that_name_pickle_are_refused(tmp_path, where):
    path = tmp_path / "draws.zarr"
    draws = fit(YELLOWFIN).asymptotic(2)
    xr.DataTree.from_dict({"posterior": draws}).to_zarr(path, zarr_format=2)
    name_pickle(path, "posterior/year", where, tmp_path / "ran")
    with pytest.raises(mse.InputError, match=f"draws: .*{where}: .* run code"):
        run(study(constant(1), operating_model={"data": YELLOWFIN, "draws": path}))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "name", ["scores/score/0.1.0.0.0", "scores/events/0.0.0.0", "history/catch/0.0.0"]
)
def test_a_flipped_bit_in_a_chunk_is_found_when_it_is_read(store, name):
    (store / name).write_bytes(flipped((store / name).read_bytes(), -1))
    assert np.isfinite(mse.open_results(store).projection.biomass).all()
    with pytest.raises(mse.InputError, match="does not match its checksum") as caught:
        read_all(store)
    assert str(store / name) in str(caught.value)


@pytest.mark.parametrize(
    "name", [".zattrs", ".zmetadata", "history/catch/.zarray", "scores/procedure/0", ".receipts"]
)
def test_a_flipped_bit_in_the_metadata_or_labels_is_found(store, name):
    content = (store / name).read_bytes()
    last_digit = max(content.rfind(digit.encode()) for digit in "123456789")
    if name == ".zmetadata":
        last_digit = content.index(b'"weight": 1') + len(b'"weight": ')
    (store / name).write_bytes(flipped(content, -1 if name.endswith("0") else last_digit))
    with pytest.raises(mse.InputError, match="damaged"):
        read_all(store)


@pytest.mark.parametrize("name", ["history/year/0", "scores/period/0", "scores/metric/0"])
def test_a_flipped_bit_in_labels_that_have_no_copy_is_found(store, name):
    (store / name).write_bytes(flipped((store / name).read_bytes(), -1))
    with pytest.raises(mse.InputError, match="damaged") as caught:
        mse.open_results(store)
    assert str(store / name) in str(caught.value)


def test_every_file_of_a_new_store_has_a_checksum(new_store):
    listed = set(json.loads((new_store / ".checksums").read_text()))
    for line in (new_store / ".receipts").read_text().split("\n")[1:]:
        listed |= {file for file, *_ in json.loads(line)[-1].values()}
    files = {x.relative_to(new_store).as_posix() for x in new_store.rglob("*") if x.is_file()}
    assert files == listed | {".checksums"}


@pytest.mark.parametrize(
    "name", ["projection/tac/0.1.0.0", "history/year/0", "history/catch/.zarray", ".receipts"]
)
def test_a_missing_file_is_named(store, name):
    (store / name).unlink()
    with pytest.raises(mse.InputError, match="missing") as caught:
        mse.open_results(store)
    assert str(store / name) in str(caught.value)


def test_a_new_store_needs_its_checksums(new_store):
    (new_store / ".checksums").unlink()
    with pytest.raises(mse.InputError, match="checksums: this file is missing"):
        mse.open_results(new_store)


def test_a_block_that_is_gone_with_its_line_is_not_read_as_nan(store):
    *kept, last = (store / ".receipts").read_text().split("\n")
    for file, *_ in json.loads(last)[-1].values():
        (store / file).unlink()
    (store / ".receipts").write_text("\n".join(kept))
    reseal(store)
    with pytest.raises(mse.InputError, match="receipts: a line of this file is missing"):
        mse.open_results(store)


@pytest.mark.parametrize("way", ["up", "absolute", "backslash", "drive", "link"])
def test_a_manifest_cannot_lead_outside_the_store(store, way):
    name = "history/catch/0.0.0"
    outside = (store / name).rename(store.parent / "outside")
    paths = {"up": "../outside", "absolute": str(outside), "backslash": "..\\outside"}
    path = (paths | {"drive": "C:outside", "link": name})[way]
    if way == "link":
        if os.name == "nt":
            pytest.skip("a link needs special rights")
        (store / name).symlink_to(outside)
    manifest = store / ".receipts"
    manifest.write_text(manifest.read_text().replace(json.dumps(name), json.dumps(path)))
    reseal(store)
    with pytest.raises(mse.InputError, match="outside the store"):
        mse.open_results(store)


@pytest.mark.parametrize("name", [".zattrs", "scores/procedure/0", ".checksums"])
def test_running_again_repairs_the_metadata_and_labels(new_store, originals, name):
    (new_store / name).write_bytes(b"?")
    assert_same(run(SMALL, new_store.parent, report=False), mse.open_results(originals / "new"))


def test_a_damaged_manifest_cannot_give_a_block_to_other_replicates(new_store, originals):
    manifest = new_store / ".receipts"
    manifest.write_text(manifest.read_text().replace('", 0, 4, ', '", 1, 4, '))
    assert_same(run(SMALL, new_store.parent, report=False), mse.open_results(originals / "new"))


def test_a_later_format_asks_for_an_upgrade(store):
    edit(store / ".zattrs", lambda x: x.update(format_version=99))
    with pytest.raises(mse.InputError, match=r"format 99\. Upgrade"):
        mse.open_results(store)


def test_opened_results_can_be_sent_to_another_process(store):
    projection = mse.open_results(store).projection
    xr.testing.assert_identical(pickle.loads(pickle.dumps(projection)).load(), projection.load())
