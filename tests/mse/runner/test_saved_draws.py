"""Work that is added to a run meets the run's own stocks, on any machine."""

import dataclasses
import io
import json
import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.runner import draws_file
from mse.runner.draws_file import PlainDraws
from tests.released.numbers import LIFE_HISTORY, age_table
from tests.studies import ROOT, YELLOWFIN, constant, run, study


def own_curve(S, top, half):
    return top * S / (half + S)


OWN = {"curve": own_curve, "start": {"top": 1200, "half": 50}, "uncertainty": "bootstrap"}
MODELS = {
    "biomass": lambda: {"data": YELLOWFIN, "uncertainty": "asymptotic"},
    "stated ages": lambda: {
        "kind": "age",
        "life_history": LIFE_HISTORY,
        "history": {"first_year": 1990, "years": 5},
        "depletion": {"min": 0.5, "max": 0.7},
        "recruitment": {"steepness": {"min": 0.6, "max": 0.9}, "virgin_ssb": 1000, "sd": 0.3},
    },
    "own curve": lambda: {"kind": "age", "data": age_table(), "recruitment": OWN},
}


def small(model, **changes):
    # The age table has 12 years too, which must not be taken for replicates.
    tables = {"operating_model": model, "replicates": 12, "years": 2}
    return study(constant(20), **tables | changes)


def into(folder, study, **options):
    results = run(study, folder, report=False, **options)
    for group in (results.history, results.projection, results.parameters):
        group.load()
    return results


@pytest.fixture
def another_machine(monkeypatch):
    """Call it, and each model draws as if from another seed. It gives a list of the later draws."""
    calls = []

    def move():
        for model in (mse.BiomassModel, mse.AgeModel):

            def source(self, original=model.source):
                usual = original(self)

                def draw(seed, replicates):
                    calls.append(replicates)
                    return usual.draw(seed + 1, replicates)

                return dataclasses.replace(usual, draw=draw)

            monkeypatch.setattr(model, "source", source)
        return calls

    return move


def assert_meets_the_stocks_of(first, later):
    """The procedure `twin` is the stored one in all but its key, and `other` has the same stock."""
    earlier = {"replicate": first.parameters.replicate}
    for scenario in later.parameters.scenario.values:
        place = earlier | {"scenario": scenario}
        for name, values in first.parameters.items():
            np.testing.assert_allclose(later.parameters[name].sel(place), values[0], rtol=1e-9)
        history = later.history.biomass.sel(place)
        np.testing.assert_allclose(history, first.history.biomass[0], rtol=1e-9)
        twin = later.projection.b_bmsy.sel(place).sel(procedure="twin")
        np.testing.assert_allclose(twin, first.projection.b_bmsy[0, 0], rtol=1e-9)


PROCEDURES = {"only": constant(20), "twin": constant(20) | {"max_tac": 1e12}}
OTHER = {"named": {"other": {"observation.index_sd": 0.3}}}


@pytest.mark.parametrize("model", MODELS)
def test_added_work_meets_the_stored_stocks_on_another_machine(tmp_path, another_machine, model):
    begun = small(MODELS[model]())
    first = into(tmp_path / "a", begun)
    shutil.copytree(tmp_path / "a" / "results.zarr", tmp_path / "b" / "results.zarr")
    calls = another_machine()

    wider = begun.replace(procedures=PROCEDURES, scenarios=OTHER)
    assert_meets_the_stocks_of(first, into(tmp_path / "b", wider))
    assert calls == []

    # Here the new procedure and scenario come with the new replicates, and meet the joined draws.
    longer = into(tmp_path / "a", wider, replicates=15)
    assert_meets_the_stocks_of(first, longer)
    assert calls == [15]
    fresh = run(wider, replicates=15).parameters.msy.values
    np.testing.assert_allclose(longer.parameters.msy[:, 12:], fresh[:, 12:], rtol=1e-9)
    assert not np.allclose(longer.parameters.msy[:, :12], fresh[:, :12], rtol=1e-3)

    calls.clear()
    more = wider.replace(procedures=PROCEDURES | {"third": constant(5)}, replicates=15)
    xr.testing.assert_identical(into(tmp_path / "a", more).parameters, longer.parameters)
    assert calls == []


@pytest.mark.slow
def test_mcmc_draws_are_kept_for_a_processor_with_other_instructions(tmp_path):
    from numpy._core import _multiarray_umath as processor

    text = f"""replicates = 8
        years = 2
        operating_model = {{ data = '{YELLOWFIN}', uncertainty = "mcmc" }}
        procedures.only.rule = {{ kind = "constant_catch", tac = 20 }}
        """
    path = tmp_path / "study.toml"
    path.write_text(text)
    first = into(tmp_path / "out", path)
    twin = 'procedures.twin = { rule = { kind = "constant_catch", tac = 20 }, max_tac = 1e12 }'
    path.write_text(text.replace("replicates = 8", "replicates = 12") + twin)
    features = [name for name in processor.__cpu_dispatch__ if processor.__cpu_features__[name]]
    environment = os.environ | {
        "NPY_DISABLE_CPU_FEATURES": " ".join(features),
        # Without AVX-512, NumPy's switch alone changes no rounding, and these do.
        "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-AVX2",
        "OPENBLAS_CORETYPE": "Nehalem",
    }
    command = [sys.executable, "-m", "mse", "run", path, "--out", tmp_path / "out", "--no-report"]
    subprocess.run(command, env=environment, cwd=ROOT, check=True, capture_output=True)
    assert_meets_the_stocks_of(first, mse.open_results(tmp_path / "out"))


@pytest.mark.parametrize("damage", ["missing", "flipped"])
def test_without_its_draws_a_run_goes_on_only_with_the_same_stocks(
    tmp_path, another_machine, monkeypatch, damage
):
    begun = small(MODELS["biomass"]())
    first = into(tmp_path, begun)
    (path,) = (tmp_path / "results.zarr" / ".draws").iterdir()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.unlink() if damage == "missing" else path.write_bytes(content)
    another_machine()
    with pytest.raises(mse.InputError, match="scenario 'base', new work could meet other stocks"):
        into(tmp_path, begun.replace(procedures=PROCEDURES))
    xr.testing.assert_identical(mse.open_results(tmp_path).projection, first.projection)
    monkeypatch.undo()
    assert_meets_the_stocks_of(first, into(tmp_path, begun.replace(procedures=PROCEDURES)))
    assert draws_file.read(path).replicates == 12


def test_projections_with_neither_draws_nor_parameters_are_not_extended(tmp_path):
    begun = small(MODELS["biomass"]())
    into(tmp_path, begun)
    shutil.rmtree(tmp_path / "results.zarr" / ".draws")
    (tmp_path / "results.zarr" / "parameters" / "K" / "0.0").unlink()
    with pytest.raises(mse.InputError, match="nor can their parameters"):
        into(tmp_path, begun)


def test_overwriting_draws_again(tmp_path, another_machine):
    begun = small(MODELS["biomass"]())
    into(tmp_path, begun)
    another_machine()
    again = into(tmp_path, begun, overwrite=True)
    xr.testing.assert_identical(again.parameters, run(begun).parameters)


def test_a_user_s_model_that_gives_other_stocks_is_refused(tmp_path, monkeypatch):
    class Lake:
        def __init__(self, n, normals):
            self.K = self.biomass = float(os.environ["LAKE"])
            self.bmsy, self.msy = self.K / 2, self.K / 10

        def step(self, catch, year):
            pass

    begun = small({"kind": Lake, "history": {"first_year": 2000, "catch": [1]}})
    monkeypatch.setenv("LAKE", "1000")
    into(tmp_path, begun)
    monkeypatch.setenv("LAKE", "1001")
    assert into(tmp_path, begun).parameters.K.max() == 1000  # there is no new work
    with pytest.raises(mse.InputError, match="gives other parameters"):
        into(tmp_path, begun.replace(procedures=PROCEDURES))


@given(st.integers(1, 5), st.integers(1, 5), st.integers(1, 5))
def test_joined_draws_have_the_earlier_replicates_and_then_the_later(n_old, n_new, n_years):
    def draws(n, value):
        shapes = {"rows": (n, n_years), "columns": (n_years, n), "shared": (n_years,)}
        values = {name: np.full(shape, value) for name, shape in shapes.items()}
        return PlainDraws(n, draws_file.as_plain(values | {"n": n}))

    plain = draws_file.spliced(draws(n_old, 1.0), draws(n_new, 2.0))
    joined = draws_file.from_plain(plain.values, [])
    expected = [1.0 if i < n_old else 2.0 for i in range(n_new)]
    assert joined["rows"].T.tolist() == joined["columns"].tolist() == [expected] * n_years
    assert joined["shared"].tolist() == [1.0] * n_years and joined["n"] == n_new


def test_a_file_of_draws_can_ask_for_no_object_and_no_function(tmp_path):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], object))
    with zipfile.ZipFile(tmp_path / "draws.zip", "w") as archive:
        archive.writestr("0.npy", pickled.getvalue())
        values = {"array": {"npy": "0.npy"}}
        archive.writestr("draws.json", json.dumps({"replicates": 1, "values": values}))
    assert draws_file.read(tmp_path / "draws.zip") is None
    for values in ({"function": "os.getcwd"}, {"Streams": {"seed": 1}}):
        with pytest.raises(draws_file.NotPlain):
            draws_file.from_plain(values, [])
