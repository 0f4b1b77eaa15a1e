"""A user's text is never a path, and outputs are as open to colleagues as their folder is."""

import base64
import gzip
import os
import re
from pathlib import PureWindowsPath

import pandas as pd
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.results.names import array_names
from tests.studies import constant, run, study


def windows_accepts(name):
    is_reserved = re.fullmatch(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", name, re.I)
    has_bad_character = re.search(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', name)
    return not is_reserved and not has_bad_character and PureWindowsPath(name).parts == (name,)


@given(st.lists(st.text(st.sampled_from("aA_2 ./:\\é\n")) | st.text(max_size=300), unique=True))
def test_any_texts_get_distinct_names_that_any_disk_accepts(texts):
    keys = [f"observation.{text}" for text in texts]
    names = list(array_names(keys, taken=["observation.a"]).values())
    assert len({name.lower() for name in [*names, "observation.a"]}) == len(keys) + 1
    assert all(windows_accepts(name) and len(name.encode()) < 255 for name in names)
    assert all(name.split() == [name] for name in names)


def test_an_ordinary_key_is_its_own_name_unless_a_variable_has_it():
    keys = ["observation.q.a b", "observation.q.a_b", "operating_model.priors.q[Ω]", "trials"]
    names = array_names(keys, taken=["Trials"])
    assert list(names.values()) == ["observation.q.a_b_2", *keys[1:3], "trials_2"]


def test_an_index_with_any_name_keeps_its_factor(tmp_path):
    indices = ["CPUE (kg/h)", "CPUE: Q1", "survey", "Survey"]
    grid = {f"observation.index_sd.{x}": [0.1 + i] for i, x in enumerate(indices)}
    grid["observation.index_sd.CPUE (kg/h)"] = [0.1, 0.25]
    observation = {"index_sd": dict.fromkeys(indices, 0.1)}
    wide = study(constant(50), observation=observation, scenarios={"grid": grid}, replicates=2)
    results = run(wide, tmp_path / "run")
    assert all(windows_accepts(path.name) for path in (tmp_path / "run").rglob("*"))
    mse.export(results, tmp_path / "run.nc")
    mse.export(results, tmp_path / "csv")
    stored = xr.open_zarr(tmp_path / "run" / "results.zarr", group="projection")
    table = pd.read_csv(tmp_path / "csv" / "projection.csv")
    with xr.open_dataset(tmp_path / "run.nc", group="projection") as exported:
        for group in (results.projection, results.parameters, stored, exported):
            factors = {x.attrs.get("long_name"): x for x in group.coords.values()}
            for key, values in grid.items():
                assert sorted(set(map(float, factors[key].values))) == values
                assert table[key].unique().tolist() == values
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    packed = re.findall(r"H4sI[\w+/=]+", page)  # gzip's first bytes, in base 64
    assert any(b"CPUE (kg/h) = 0.25" in gzip.decompress(base64.b64decode(x)) for x in packed)


def test_no_folder_is_made_for_its_owner_alone(tmp_path, monkeypatch):
    """On Windows the mode 0o700 sets permissions that all inside inherit, and keep when moved."""
    modes, mkdir = [], os.mkdir

    def recorded(path, mode=0o777, **options):
        if str(path).startswith(str(tmp_path)):
            modes.append(mode)
        mkdir(path, mode, **options)

    monkeypatch.setattr(os, "mkdir", recorded)
    mse.export(run(study(constant(1)), tmp_path / "run", report=False), tmp_path / "csv")
    assert set(modes) == {0o777}
