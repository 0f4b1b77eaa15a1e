"""A stock from Stock Synthesis, against an invented stock whose true future is known."""

import dataclasses
import json
import logging
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mse
from mse.conditioning.synthesis import loading
from mse.conditioning.synthesis.runs import runs_of_replicates
from mse.study.scenarios import one_scenario
from tests import synthesis
from tests.studies import assert_same
from tests.synthesis import FORECAST, HISTORY, STOCK, replacing

PRINTED = 3e-5
LARGER = dataclasses.replace(STOCK, r0=8000.0, steepness=0.9)
CLOSED = {"closed": {"rule": mse.ConstantCatch(tac=0)}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two runs, with a file between them that is not one."""
    folder = tmp_path_factory.mktemp("runs")
    STOCK.write(folder / "h0.7")
    LARGER.write(folder / "h0.9", gzipped=True)
    (folder / "h0.8.txt").touch()
    return folder


def study(data, model=(), **tables):
    tables = {"procedures": CLOSED, "replicates": 2, "years": 4} | tables
    return mse.Study(operating_model={"kind": "age", "data": data, **dict(model)}, **tables)


def run(*arguments, **tables):
    return mse.run(study(*arguments, **tables), progress=False)


def values(group, name):
    """By replicate, of the only scenario and procedure."""
    return group[name].isel(scenario=0, procedure=0, missing_dims="ignore").values


def notes_of(data, **model):
    return " ".join(mse.AgeModel(data=data, **model).source().notes)


@pytest.mark.parametrize(
    ("counted", "kind", "shared_by"),
    [("catch", "dead", "catch"), ("landings", "kept", "catch"), ("catch", "dead", "f")],
)
def test_the_past_and_the_forecast_are_those_of_the_invented_stock(
    folder, counted, kind, shared_by
):
    catches = STOCK.catch(FORECAST, kind).sum(axis=(1, 2))
    results = run(
        folder / "h0.7",
        {
            "yield": counted,
            "share_tac_by": shared_by,
            "recruitment": {"supplied": dict.fromkeys(FORECAST, 1)},
        },
        keep=["biomass", "catch", "recruits", "discards", "index", "fleet_catch", "area_ssb"],
        management={"known_catch": dict(zip(FORECAST, catches.tolist(), strict=True))},
        observation={"index_sd": 0},
    )
    past, future = results.history, results.projection.sel(year=list(FORECAST))
    assert_allclose(values(past, "biomass")[1], STOCK.ssb(HISTORY), PRINTED)
    assert_allclose(values(past, "catch")[1], STOCK.catch(HISTORY, kind).sum(axis=(1, 2)), PRINTED)
    assert_allclose(values(future, "biomass")[1], STOCK.ssb(FORECAST), PRINTED)
    assert_allclose(values(future, "recruits")[1], STOCK.curve(STOCK.ssb(FORECAST)), PRINTED)
    for group, years in ((past, HISTORY), (future, FORECAST)):
        by_fleet = STOCK.catch(years, kind).sum(axis=1)
        assert_allclose(values(group, "fleet_catch")[1], by_fleet, PRINTED)
        assert_allclose(values(group, "area_ssb")[1], [STOCK.truth[y].ssb for y in years], PRINTED)
        discards = (STOCK.catch(years) - STOCK.catch(years, "kept")).sum(axis=(1, 2))
        assert_allclose(values(group, "discards")[1], discards, rtol=1e-3)
    for name in ("Fishery1", "Survey"):
        expected = [synthesis.Q * STOCK.abundance(name, year) for year in FORECAST]
        assert_allclose(values(future.sel(series=name), "index")[1], expected, PRINTED)


def test_the_reference_points_are_those_of_the_benchmark(folder):
    points = mse.reference_points(study(folder / "h0.7")).isel(scenario=0, replicate=1)
    assert points["ssb"].sel(point="virgin") == pytest.approx(STOCK.virgin_ssb, rel=PRINTED)
    assert points["yield"].sel(point="msy") == pytest.approx(STOCK.msy[0], rel=PRINTED)
    assert points["ssb"].sel(point="msy") == pytest.approx(STOCK.msy[1], rel=PRINTED)


@pytest.mark.parametrize("keeps_the_curve", [0, 1])
def test_the_benchmark_has_its_own_curve_unless_the_run_says_not(tmp_path, keeps_the_curve):
    stock = synthesis.Invented(version=synthesis.NEW, areas=1, seasons=(1.0,))
    doubled = synthesis.line(2 * stock.given.fecundity)

    def edit(text):
        text = text.replace("0 # timevary", f"{keeps_the_curve} # timevary")
        return re.sub(r"(1998_Fecund) .*", rf"\1 {doubled}", text)

    source = mse.AgeModel(data=stock.write(tmp_path, edit=edit)).source()
    virgin = source.build(source.draw(1, 1)).dynamics.parameters()["K"].item()
    h = stock.steepness
    ratio = (8 * h - (1 - h)) / (5 * h - 1) if keeps_the_curve else 2
    assert virgin == pytest.approx(ratio * stock.virgin_ssb, rel=PRINTED)


def test_agreement_is_information_and_disagreement_is_a_warning(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "mse.readers"):
        assert notes_of(STOCK.write(tmp_path / "a")) == ""
    assert "2 sexes, 2 areas, 2 seasons, 2 fleets, 2 indices" in caplog.text
    assert re.search(r"past SSB 0\.000\d+%, catch by fleet 0\.00\d+%.* MSY 0\.00", caplog.text)
    higher_m = replacing(" 0.55 0.45 ", " 0.65 0.45 ")
    notes = notes_of(STOCK.write(tmp_path / "a", edit=higher_m))
    assert re.search(r"does not agree .* past SSB by \d.* catch by fleet by .* MSY by", notes)


def test_a_proxy_for_msy_is_warned_of_and_is_not_compared(tmp_path):
    def edit(text):
        text = re.sub(r"(Dead_Catch_MSY) \S+", r"\1 100", text)
        return text.replace("calculate_FMSY", "set_Fmsy=Fspr")

    notes = notes_of(STOCK.write(tmp_path, edit=edit))
    assert "own MSY, 100, is not the maximum" in notes
    assert "does not agree" not in notes


def test_fbar_is_over_the_runs_own_ages_unless_the_study_says(tmp_path):
    stock = synthesis.Invented(sexes=1, areas=1, seasons=(1.0,))
    basis = "F_report_basis: _abs_F;_with_F=Z-M;_for_ages_unweighted_1_3\nB_ratio"
    stock.write(tmp_path, edit=replacing("B_ratio", basis))
    f = np.array([stock.truth[year].seasons[0].z[0, 0] for year in HISTORY]) - stock.given.m[0]
    for model, ages in (({}, slice(1, 4)), ({"fbar_ages": [2, 5]}, slice(2, 6))):
        fbar = values(run(tmp_path, model).history, "fbar")[0]
        assert_allclose(fbar, f[:, ages].mean(axis=1), PRINTED)


def test_an_index_carries_on_with_the_sd_and_autocorrelation_of_its_residuals(tmp_path):
    stock = synthesis.Invented(sexes=1, areas=1, seasons=(1.0,))
    stock.given.noise[1] = noise = 0.3 * np.sin(np.arange(len(HISTORY)) / 2)
    stock.write(tmp_path)
    noise[2] = np.nan  # its row is not used
    n_pairs = len(HISTORY) - 3
    rho = np.nansum(noise[1:] * noise[:-1]) / (np.nanmean(noise**2) * (n_pairs + 1))

    def log_index(**observation):
        model = {"recruitment": {"sd": 0}}
        results = run(tmp_path, model, observation=observation, replicates=1500, years=8)
        return np.log(values(results.projection.sel(series="Survey"), "index")[:, -2:])

    own = log_index()
    assert own[:, 1].std() == pytest.approx(np.sqrt(np.nanmean(noise**2)), rel=0.06)
    assert np.corrcoef(own.T)[0, 1] == pytest.approx(rho, abs=0.03)
    assert_array_equal(log_index(index_rho={"Fishery1": 0.1}), own)
    assert abs(np.corrcoef(log_index(index_rho=0).T)[0, 1]) < 0.08


def test_recruitment_has_the_runs_sigma_r_and_carries_on_from_its_last_deviation(folder):
    deviations = STOCK.given.deviations[: len(HISTORY)]
    centred = deviations - deviations.mean()
    rho = centred[1:] @ centred[:-1] / (centred @ centred)
    parameters = run(folder / "h0.7").parameters
    assert_allclose(parameters["recruitment_sd"], 0.3)
    assert_allclose(parameters["recruitment_rho"], rho, rtol=1e-4)
    lasting = run(folder / "h0.7", {"recruitment": {"rho": 1 - 1e-12}}).projection
    expected = STOCK.curve(STOCK.ssb(FORECAST)[0]) * np.exp(deviations[-1])
    assert_allclose(values(lasting, "recruits")[:, 0], expected, PRINTED)


def test_the_options_for_deviates_and_for_survival_reach_the_stock(folder):
    options = {"recruitment": {"sd": 0.5, "median_one": True}, "survival_sd": 0.2}
    source = mse.AgeModel(data=folder / "h0.7", **options).source()
    model = source.build(source.draw(1, 2)).dynamics
    assert (model.survival_sd, model.recruitment.sd.item()) == (0.2, 0.5)
    assert model.recruitment.has_median_one


def test_asymptotic_uncertainty_has_the_runs_cvs_and_correlation(folder):
    model = {"uncertainty": "asymptotic", "recruitment": {"sd": 0}}
    results = run(folder / "h0.7", model, replicates=3000, years=1, observation={"index_sd": 0})
    virgin = values(results.parameters, "K")
    start = values(results.projection, "biomass")[:, 0]
    past = values(results.history, "biomass")
    for drawn, estimate, cv in [
        (virgin, STOCK.virgin_ssb, synthesis.VIRGIN_CV),
        (past[:, 6], STOCK.ssb([2007])[0], STOCK.cv(2007)),
        (start, STOCK.ssb([2013])[0], synthesis.LAST_CV),
    ]:
        assert np.median(drawn) == pytest.approx(estimate, rel=0.02)
        assert drawn.std() / drawn.mean() == pytest.approx(cv, rel=0.05)
    correlation = np.corrcoef(np.log(virgin), np.log(start))[0, 1]
    assert correlation == pytest.approx(synthesis.CORRELATION, abs=0.03)
    assert_allclose(past[:, 0] / virgin, 1, PRINTED)
    assert_allclose(
        values(results.parameters, "msy") / virgin, STOCK.msy[0] / STOCK.virgin_ssb, PRINTED
    )
    assert np.ptp(values(results.history, "catch"), axis=0).max() == 0


def test_a_replicates_q_keeps_the_mean_residual_whatever_its_size(folder):
    model = mse.AgeModel(data=folder / "h0.7", uncertainty="asymptotic")
    scenario, _ = one_scenario(operating_model=model, procedures=CLOSED, replicates=5)
    world = scenario.world(1, slice(0, 5))
    for year in HISTORY:
        world.observer.sample(world.stock, world.stock.replay(year).catch, year)
        world.stock.grow()
    residuals = world.observer.residuals()["Survey"].values
    assert_allclose(residuals.mean(axis=1), np.delete(STOCK.given.noise[1], 2).mean(), atol=PRINTED)


def test_a_run_without_a_hessian_has_no_uncertainty_to_give(tmp_path):
    STOCK.write(tmp_path, edit=lambda text: re.sub(r"(\n SSB_\w+ \S+) \S+", r"\1 0", text))
    with pytest.raises(mse.InputError, match="gives no standard error of SSB in 2013"):
        notes_of(tmp_path, uncertainty="asymptotic")


def test_an_unknown_correlation_is_warned_of(tmp_path):
    STOCK.write(tmp_path, edit=replacing("Virgin_Biomass", "Dyn_Bzero"))
    assert "drawn independently" in notes_of(tmp_path, uncertainty="asymptotic")


@given(
    weights=st.lists(st.sampled_from([0, 0.01, 1, 1, 2.5]), min_size=1, max_size=20).filter(any),
    seed=st.integers(0, 99),
    n=st.integers(1, 300),
)
def test_replicates_are_shared_by_weight_and_keep_their_runs_when_there_are_more(weights, seed, n):
    weights = np.array(weights, float)
    runs = runs_of_replicates(weights, seed, n)
    assert_array_equal(runs, runs_of_replicates(weights, seed, 400)[:n])
    counts = np.bincount(runs, minlength=len(weights))
    shares = weights / weights.sum()
    assert counts.sum() == n
    assert not counts[weights == 0].any()
    assert (np.abs(counts - n * shares) <= 1 + len(weights) * shares).all()
    if np.ptp(weights) == 0:
        assert np.ptp(counts) <= 1


@pytest.mark.filterwarnings("ignore:The runs have different")
def test_each_replicate_of_several_runs_is_as_it_would_be_with_its_run_alone(folder):
    model = {"uncertainty": "asymptotic"}
    tables = {"replicates": 8, "procedures": {"some": {"rule": mse.ConstantCatch(tac=900)}}}
    both = run(folder / "h*", model | {"weights": [3, 1]}, **tables)
    runs = values(both.parameters, "run")
    assert sorted(runs) == [1] * 6 + [2] * 2
    assert any("different values of these indices: Fishery1, Survey" in x for x in both.notes)
    for number, name in enumerate(["h0.7", "h0.9"], 1):
        alone = run(folder / name, model, **tables)
        for variable in ("biomass", "b_bmsy", "f_fmsy"):
            for group in ("history", "projection"):
                ours, theirs = (values(getattr(x, group), variable) for x in (both, alone))
                assert_allclose(ours[runs == number], theirs[runs == number], rtol=1e-9)
    listed = run([folder / "h0.7", folder / "h0.9"], model | {"weights": [6, 2]}, **tables)
    xr.testing.assert_equal(listed.projection, both.projection)


def test_a_run_that_was_fitted_to_other_values_of_an_index_is_put_on_the_first_runs_scale(tmp_path):
    def tenfold(row):
        cells = row[0].split()
        cells[6:9] = (f"{10 * float(cell):g}" for cell in cells[6:9])
        return "\n" + " ".join(cells)

    STOCK.write(tmp_path / "a")
    STOCK.write(tmp_path / "b", edit=lambda text: re.sub(r"\n3 Survey .*", tenfold, text))
    source = mse.AgeModel(data=tmp_path / "*").source()
    assert_allclose(source.build(source.draw(1, 2)).real.q, synthesis.Q, PRINTED)


def test_an_index_that_some_runs_lack_is_left_out_by_name(tmp_path):
    STOCK.write(tmp_path / "a")
    STOCK.write(tmp_path / "b", edit=lambda text: re.sub(r"\n3 Survey .*", "", text))
    source = mse.AgeModel(data=tmp_path / "*").source()
    assert source.series == ("Fishery1",)
    assert "do not all have them, with the same timing: Survey." in source.notes[0]


def test_a_run_with_no_index_gets_a_simulated_one_of_ssb(tmp_path):
    STOCK.write(tmp_path, edit=lambda text: re.sub(r"\n\d (Survey|Fishery1) 20.*", "", text))
    history = run(tmp_path, observation={"index_sd": 0}).history
    assert_allclose(values(history, "index")[0, :, 0], STOCK.ssb(HISTORY), PRINTED)


def test_the_factors_in_the_runs_names_can_be_those_of_the_scenarios(folder):
    (folder / "grid.toml").write_text(
        'replicates = 2\nyears = 2\n[operating_model]\nkind = "age"\ndata = "h{h}*"\n'
        '[scenarios.grid]\n"operating_model.factors.h" = [0.7, 0.9]\n'
        '[procedures.closed]\nrule = { kind = "constant_catch", tac = 0 }\n'
    )
    results = mse.run(folder / "grid.toml", progress=False)
    assert results.parameters.scenario.values.tolist() == ["factors.h=0.7", "factors.h=0.9"]
    assert_allclose(results.parameters["steepness"][:, 0], [0.7, 0.9], PRINTED)
    assert list(results.provenance["data_sha256"]) == ["h0.7/Report.sso", "h0.9/Report.sso.gz"]


@pytest.mark.filterwarnings("ignore:The runs have different")
def test_a_stored_run_extends_to_the_same_results_and_notices_a_changed_report(tmp_path):
    STOCK.write(tmp_path / "runs" / "a")
    LARGER.write(tmp_path / "runs" / "b")
    plan = study(
        tmp_path / "runs" / "*",
        {"uncertainty": "asymptotic"},
        procedures={"slope": {"rule": {"kind": "index_slope", "series": "Survey"}}},
        trials=[{"kind": "regime_shift", "factor": 0.8, "start": 2}],
    )
    out = tmp_path / "out"
    options = {"progress": False, "report": False}
    mse.run(plan, out=out, replicates=3, **options)
    extended = mse.run(plan, out=out, replicates=7, **options)
    xr.testing.assert_equal(extended.projection, mse.run(plan, replicates=7, **options).projection)
    STOCK.write(tmp_path / "runs" / "b")
    with pytest.raises(mse.InputError, match="data have changed"):
        mse.run(plan, out=out, replicates=8, **options)


def test_refpts_prints_one_object_with_the_benchmarks_points(folder, command):
    path = folder / "one.toml"
    path.write_text('replicates = 1\n[operating_model]\nkind = "age"\ndata = "h0.7/Report.sso"\n')
    status, out, _ = command("refpts", path, "--json")
    assert status == 0
    assert json.loads(out)["msy"]["yield"] == pytest.approx(STOCK.msy[0], rel=PRINTED)


@pytest.mark.parametrize(
    ("data", "model", "tables", "message"),
    [
        ("x*", {}, {}, "no run of Stock Synthesis matches"),
        ("h*", {"weights": [1]}, {}, "weights: should be one for each of the 2 runs"),
        ("h*", {"weights": [0, 0]}, {}, "not all zero"),
        ("h{h}", {}, {}, "needs a value for 'h'"),
        ("h0.7", {"factors": {"m": 1}}, {}, "factors.m: there is no {m} in data"),
        ("h0.7", {"recruitment": {"curve": "ricker"}}, {}, "recruitment.curve: .* its own curve"),
        ("h0.7", {"average_years": [2010, 2012]}, {}, "average_years: "),
        ("h0.7", {"resample_years": [2010, 2012]}, {}, "resample_years: "),
        (
            "h0.7",
            {"recruitment": {"supplied": {2012: 1}}},
            {},
            "2012 is before the first simulated",
        ),
        ("h0.7", {"fbar_ages": [2, 9]}, {}, "fbar_ages: .* within 0-6"),
        ("h0.7", {}, {"observation": {"timing": 0.0}}, "observation.timing: each index keeps"),
        ("h0.8.txt", {"uncertainty": "asymptotic"}, {}, "uncertainty: applies only"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(folder, data, model, tables, message):
    with pytest.raises(mse.InputError, match=message):
        run(folder / data, model, **tables)


def test_runs_of_different_shapes_cannot_share_a_scenario(folder, tmp_path):
    other = synthesis.Invented(sexes=1).write(tmp_path)
    with pytest.raises(mse.InputError, match=r"its sexes \(1\) are not those of .*h0.7"):
        notes_of([folder / "h0.7", other])


def test_a_run_cannot_be_read_as_a_table(folder):
    with pytest.raises(mse.InputError, match="this is a run of Stock Synthesis"):
        mse.read_data(folder / "h0.7")


@pytest.mark.parametrize("given", ["h0.7", "h0.9/Report.sso.gz", "h0.*"])
def test_init_writes_a_study_that_runs(folder, command, tmp_path, given):
    assert command("init", folder / given, "--out", tmp_path)[0] == 0
    written = mse.load_study(tmp_path / "study.toml")
    assert written.operating_model.uncertainty == "asymptotic"
    assert (written.metrics.fleets, written.metrics.areas) == (("Fishery1", "Fishery2"), ("1", "2"))
    if given == "h0.7":
        recent = STOCK.catch(HISTORY[-3:]).sum() / 3
        assert written.procedures["recent_catch"].rule.tac == pytest.approx(recent, rel=5e-3)
        results = mse.run(written.replace(replicates=2), progress=False)
        assert np.isfinite(results.projection["catch"]).all()


def test_init_says_why_a_run_has_no_uncertainty_and_refuses_a_cut_off_one(command, tmp_path):
    def without_errors(text):
        return re.sub(r"( SSB_\w+ \S+) \S+", r"\1 0", text)

    assert (
        command("init", STOCK.write(tmp_path / "a", edit=without_errors), "--out", tmp_path)[0] == 0
    )
    assert "with the Hessian" in (tmp_path / "study.toml").read_text()
    cut_off = STOCK.write(tmp_path / "b", edit=lambda text: text[: len(text) // 2])
    status, _, error = command("init", cut_off, "--out", tmp_path / "other.toml")
    assert status == 2 and "cut off" in error
    assert not (tmp_path / "other.toml").exists()


def test_monitoring_knows_the_indices_by_their_fleets_names(folder):
    rule = {"kind": "index_slope", "series": "Fishery1"}
    results = run(folder / "h0.7", procedures={"slope": {"rule": rule}}, replicates=50)
    new = pd.DataFrame({"year": [2013], "catch": 900, "Fishery1": 20.0, "Survey": 25.0})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        checks = mse.monitor(results, new).checks
    assert checks["observed"].tolist() == [900, 20, 25]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
def test_runs_that_load_in_other_processes_give_the_same_results_and_errors(tmp_path, monkeypatch):
    for i, stock in enumerate([STOCK, LARGER, STOCK]):
        stock.write(tmp_path / f"run{i}", gzipped=i == 1)
    expected = run(tmp_path / "run*", replicates=6)
    started = []
    in_processes = loading._in_processes

    def counted(*arguments):
        started.append(len(arguments[0]))
        stocks = in_processes(*arguments)
        started.append("finished")
        return stocks

    monkeypatch.setattr(loading, "_in_processes", counted)
    monkeypatch.setattr(loading, "_BYTES_FOR_A_PROCESS", 1)
    monkeypatch.setattr(loading, "CPU_COUNT", 2)
    monkeypatch.setattr(loading, "_remembered", {})
    assert_same(run(tmp_path / "run*", replicates=6), expected)
    assert started == [3, "finished"]

    loading._remembered.clear()
    report = tmp_path / "run2" / "Report.sso"
    report.write_bytes(report.read_bytes()[:2000])
    with pytest.raises(mse.InputError, match=r"run2.Report.sso"):
        run(tmp_path / "run*")
