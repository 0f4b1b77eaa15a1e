import numpy as np
import pandas as pd
import pytest

import mse
from tests.released.numbers import age_table
from tests.studies import TWO_WAY, run
from tests.twin import production


def simulated(rates=TWO_WAY, r=0.4, b0=1.0, process_sd=0.0, sd=0.08, rho=0.0, seed=1):
    """Catches and an index from a Schaefer stock whose K is 1000."""
    rng = np.random.default_rng(seed)
    biomass = b0 * 1000
    error = 0.0
    rows = []
    for year, rate in enumerate(rates, 1980):
        error = rho * error + (1 - rho**2) ** 0.5 * rng.normal(0, sd)
        rows.append((year, rate * biomass, biomass * np.exp(error)))
        biomass += production.surplus(biomass, r, 1000, 1) - rate * biomass
        biomass *= np.exp(rng.normal(0, process_sd))
    return pd.DataFrame(rows, columns=["year", "catch", "index"])


@pytest.fixture
def init(command, tmp_path):
    """Give `mse init` a table or a file, and get its status, its messages, and any study."""

    def call(data):
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "data.csv", index=False)
            data = tmp_path / "data.csv"
        path = tmp_path / "new" / "study.toml"
        status, _, err = command("init", data, "--out", path)
        if status:
            assert not path.parent.exists()
            return status, err, None
        path.write_text(
            path.read_text("utf-8").replace('"mcmc"', '"asymptotic"'), "utf-8"
        )  # quicker
        return status, err, mse.load_study(path)

    return call


def test_an_unfished_start_is_kept_and_the_past_has_the_future_s_process_error(init):
    _, err, study = init(simulated(process_sd=0.1))
    model = study.operating_model
    assert (model.b0, model.model, model.process_sd) == (1, "state_space", None)
    assert model.priors["process_sd"].median == 0.1 and "Warning" not in err
    results = run(study, replicates=4)
    assert not results.notes and len(results.decision) == 4


def test_a_stock_that_starts_depleted_has_b0_estimated_in_its_assessment_too(init):
    study = init(simulated([0.1] * 10 + [0.3] * 10 + [0.15] * 5, b0=0.3, sd=0.04))[2]
    assert study.operating_model.b0 == study.procedures["hockey_stick"].assessment.b0 == "free"
    truth = run(study, replicates=20).parameters.isel(scenario=0).median()
    assert float(truth["b0"]) == pytest.approx(0.3, rel=0.2)
    assert float(truth["msy"]) == pytest.approx(100, rel=0.1)
    assert float(truth["process_sd"]) < 0.05


def test_a_slow_stock_is_not_held_to_the_usual_r(init):
    _, err, study = init(simulated([0.08] * 20 + [0.005] * 25, r=0.06, sd=0.05))
    assert "Set priors.r" in err
    model = study.operating_model
    fit = mse.fit(model.data, "state_space", priors=model.priors)
    assert fit.msy == pytest.approx(15, rel=0.2)


def test_an_index_whose_errors_come_in_runs_is_simulated_with_them(init):
    data = simulated(process_sd=0.02, sd=0.05)
    data["index2"] = data["index"] * np.exp(0.4 * np.sin(np.arange(len(data)) / 2))
    data["index3"] = simulated(process_sd=0.02, sd=0.05, seed=2)["index"]
    study = init(data)[2]
    assert study.observation.index_rho == "fitted"


@pytest.mark.parametrize("trend", [0.0, 0.03], ids=["flat", "rising"])
def test_an_index_that_does_not_respond_to_the_catches_is_refused(init, trend):
    noise = np.random.default_rng(1).normal(0, 0.15, 20)
    index = np.exp(trend * np.arange(20) + noise)
    data = pd.DataFrame(
        {"year": range(2000, 2020), "catch": np.linspace(50, 150, 20), "index": index}
    )
    status, err, _ = init(data)
    assert status == 2 and "data.csv: these data cannot support a study" in err
    assert "no clear response to the catches" in err and "would help" in err


def test_a_table_by_age_has_its_recruitment_raised_to_the_mean(init):
    table = age_table()
    study = init(table)[2]
    assert study.operating_model.recruitment.bias_correct
    assert len(run(study, replicates=2).decision) == 4


def test_recruits_that_never_level_off_get_no_curve_of_unlimited_size(init):
    table = age_table()
    table["stock_n"] *= 1.3 ** (table["year"] - 2000)
    _, err, study = init(table)
    assert "only the segmented regression" in err
    virgin_ssb = run(study, replicates=2).parameters["K"]
    largest_ssb = (
        (table["stock_n"] * table["stock_wt"] * table["mat"]).groupby(table["year"]).sum().max()
    )
    assert virgin_ssb.max() < 10 * largest_ssb


def test_a_table_by_age_with_too_few_years_is_refused(init):
    status, err, _ = init(age_table().query("year < 2003"))
    assert status == 2 and "too few pairs" in err and "More years would help" in err


def test_abalone_gets_a_finite_msy_and_its_recent_catch_fails(init, stocks):
    results = run(init(stocks / "abdat.csv")[2], replicates=60)
    msy = results.parameters["msy"].median("replicate")
    assert float(msy.sel(scenario="no_process_error")) == pytest.approx(889, rel=0.03)
    assert msy.max() < 1.25 * 889
    assert results.decision.loc["recent_catch", "outcome"] == "fail"
    assert not results.notes


def test_hake_starts_below_bmsy_with_process_error_in_its_past(init, stocks):
    results = run(init(stocks / "polacheck_hake.csv")[2], replicates=60)
    start = results.projection["b_bmsy"].isel(scenario=0, procedure=0, year=0)
    assert float(start.median()) == pytest.approx(0.85, abs=0.07)
    assert not results.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["schaef", "dataspm", "twoindex", "bigeye", "polacheck_lobster", "polacheck_albacore"],
)
def test_each_real_stock_gets_a_study_that_runs_without_warnings(init, stocks, name):
    results = run(init(stocks / f"{name}.csv")[2], replicates=2)
    assert len(results.decision) == 4 and not results.notes


def test_plaice_s_recruitment_is_bias_corrected_and_its_weak_curve_is_pointed_out(init, stocks):
    _, err, study = init(stocks / "ple4.csv")
    assert study.operating_model.recruitment.bias_correct and "priors.b" in err
    assert len(run(study, replicates=2).decision) == 4
