import numpy as np
import pytest

import mse
from mse.runner.threads import Workers
from mse.simulation.loop import Simulation
from mse.simulation.record import Record
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from scenarios.observer import Sample
from tests.studies import HOCKEY_STICK, INDEX_SLOPE, R_PRIOR, constant, run, simulate, stock, study
from tests.twin import loop as twin

EVERY_ERROR = {
    "observation": {"index_sd": 0.1, "index_rho": 0.3, "q": 0.01, "creep": 0.01}
    | {"catch_sd": 0.05, "catch_rho": 0.2, "catch_bias": -0.05},
    "implementation": {"sd": 0.1, "rho": 0.4, "bias": 0.05},
}


@pytest.mark.parametrize(
    ("shape", "procedure", "tolerance"),
    [
        ("schaefer", constant(130), 1e-12),
        (2.0, INDEX_SLOPE | {"lag": 2, "interval": 2, "max_change": [0.05, 0.1]}, 1e-12),
        # A refit stops within 1e-7 of the best likelihood, which is 5e-4 of a standard error.
        ("schaefer", HOCKEY_STICK, 2e-4),
        ("fox", HOCKEY_STICK | {"lag": 3, "interval": 2, "max_change": 0.15}, 2e-4),
        (0.5, HOCKEY_STICK | {"assessment": {"shape": "fox", "priors": R_PRIOR}, "lag": 2}, 2e-4),
    ],
)
def test_the_loop_agrees_with_its_plain_twin(shape, procedure, tolerance):
    tables = EVERY_ERROR | {"operating_model": stock(shape=shape, process_rho=0.5, process_sd=0.03)}
    both = study(procedure, **tables)
    past, future = simulate(procedure, **tables)
    for replicate in (0, 7, 19):
        for name, expected in twin.simulate(both, both.procedures["only"], replicate).items():
            ours = np.concatenate(
                [x[name][replicate].values.ravel() for x in (past, future) if name in x]
            )
            np.testing.assert_allclose(ours, expected[-len(ours) :], rtol=tolerance, err_msg=name)


@pytest.mark.parametrize("shape", ["schaefer", "fox", 2.0])
@pytest.mark.parametrize("lag", [1, 2])
def test_without_errors_a_procedure_that_fishes_at_hmsy_settles_at_bmsy(shape, lag):
    rule = {"kind": "hockey_stick", "target": 1, "floor": 1}
    exact = {"operating_model": stock(shape=shape, process_sd=0), "observation": {"index_sd": 0}}
    _, future = simulate(
        {"assessment": {"shape": shape}, "rule": rule, "lag": lag}, years=120, **exact
    )
    assert (future.fit_status == 0).all()
    np.testing.assert_allclose(future.est_biomass, future.biomass, rtol=1e-7)
    np.testing.assert_allclose([future.b_bmsy[:, -1], future.f_fmsy[:, -1]], 1, rtol=1e-7)


@pytest.mark.parametrize("procedure", [HOCKEY_STICK, INDEX_SLOPE])
@pytest.mark.parametrize("lag", [1, 2, 3])
@pytest.mark.parametrize("spoiled_from", [2024, 2027])
def test_no_data_after_year_minus_lag_can_change_a_tac(monkeypatch, procedure, lag, spoiled_from):
    _, clean = simulate(procedure | {"lag": lag})
    add = Record.add

    def spoil(record, year, advice, outcome, sample):
        if year >= spoiled_from:
            sample = Sample(sample.catch * 0.5, sample.index * 2)
        add(record, year, advice, outcome, sample)

    monkeypatch.setattr(Record, "add", spoil)
    _, spoiled = simulate(procedure | {"lag": lag})
    changed = (clean.tac != spoiled.tac).any("replicate")
    assert changed.year[changed][0] == spoiled_from + lag


def test_a_rule_is_shown_only_past_data_and_cannot_alter_them():
    def rule(seen):
        assert seen.years[-1] == seen.year - 2 and seen.catch.shape == (20, len(seen.years))
        assert seen.index.shape == (20, len(seen.years), 1)
        seen.catch[0, 0] = 0

    with pytest.raises(mse.ProcedureError, match="read-only"):
        simulate({"rule": rule, "lag": 2})


def test_an_interval_holds_the_tac_and_skips_the_fit():
    _, future = simulate(HOCKEY_STICK | {"interval": 3})
    np.testing.assert_array_equal(future.tac, future.tac[:, [0, 0, 0, 3, 3, 3, 6, 6]])
    np.testing.assert_array_equal(
        (future.fit_status >= 0).all("replicate"), [1, 0, 0, 1, 0, 0, 1, 0]
    )
    np.testing.assert_array_equal(future.est_r.isnull(), future.fit_status == -1)


def test_the_first_previous_tac_is_the_last_historical_catch():
    past, future = simulate(constant(0) | {"max_change": 0.1})
    np.testing.assert_allclose(future.tac, np.outer(past.catch[:, -1], 0.9 ** np.arange(1, 9)))


@pytest.mark.parametrize("fallback", [None, {"kind": "constant_catch", "tac": 7}])
def test_a_failed_fit_falls_back_and_is_counted(fallback):
    # Two years of data cannot give r, K and q. The fit has enough from the third year on.
    short = study(HOCKEY_STICK | {"fallback": fallback}, operating_model=stock([0.2, 0.2]))
    results = run(short)
    future = results.projection.isel(scenario=0, procedure=0, year=[0, 1])
    assert (future.fit_status == 2).all() and future.est_biomass.isnull().all()
    assert (
        future.tac == (7 if fallback else results.history.catch[0, :, -1].drop_vars("year"))
    ).all()
    failed = results.metrics.set_index("metric").value["fits_failed"]
    assert (
        failed == pytest.approx(float((results.projection.fit_status == 2).mean()))
        and failed >= 2 / 8
    )


def test_a_stock_that_was_never_fished_fails_its_fits_cleanly():
    _, future = simulate(operating_model=stock([0.0] * 10))
    assert (future.fit_status == 2).all() and (future.tac == 0).all()


def test_a_plain_function_gives_what_the_built_in_rule_gives():
    def mine(seen):
        stock = seen.estimate
        return np.interp(stock.b_bmsy, [0.4, 1], [0.1, 0.8]) * stock.hmsy * stock.biomass

    np.testing.assert_array_equal(simulate(HOCKEY_STICK | {"rule": mine})[1].tac, simulate()[1].tac)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda seen: 1 / 0, "ZeroDivisionError"),
        (lambda seen: seen.catch, r"one TAC for each replicate.*\(20, 25\)"),
        (lambda seen: None, "not None"),
        (lambda seen: seen.previous_tac * np.nan, "a TAC of nan"),
        (lambda seen: seen.estimate.biomass, "has no assessment"),
    ],
)
def test_a_faulty_rule_is_named_with_its_scenario_and_year(rule, cause):
    with pytest.raises(mse.ProcedureError, match=f"'only', scenario 'base', year 2025: .*{cause}"):
        simulate({"rule": rule})


def test_a_negative_tac_is_a_closure():
    assert (simulate({"rule": lambda seen: -5})[1].tac == 0).all()


@pytest.mark.parametrize("procedure", [HOCKEY_STICK, INDEX_SLOPE])
@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_results_do_not_depend_on_units(procedure, scale):
    scaled = {
        "operating_model": stock(K=1000 * scale),
        "observation": {"index_sd": 0.15, "q": scale},
    }
    np.testing.assert_allclose(
        simulate(procedure, **scaled)[1].tac, simulate(procedure)[1].tac * scale, rtol=1e-6
    )


def test_a_replicate_is_the_same_in_any_block():
    whole = study(HOCKEY_STICK, replicates=70, operating_model=stock([0.05] * 12, process_sd=0.15))
    scenario = condition(make_plan(whole), Workers(1, False))[0][0]

    def tacs(block, procedure):
        simulation = Simulation(scenario.world(whole.seed, block), whole.years)
        simulation.project(mse.Procedure(**procedure))
        return simulation.record.get("tac", simulation.future)

    for procedure in (HOCKEY_STICK, {"rule": mse.IndexSlope(years=11)}):
        parts = [tacs(slice(*ends), procedure) for ends in ((0, 1), (1, 18), (18, 70))]
        np.testing.assert_array_equal(np.concatenate(parts), tacs(slice(0, 70), procedure))
