import numpy as np
import pytest

import mse
from scenarios.effects import Effects
from scenarios.trials import Creep, LostSurveys, Overshoot, effects_of
from tests.operating_models.test_age import aged
from tests.studies import HOCKEY_STICK, INDEX_SLOPE, constant, run, simulate, stock, study

EXACT = {"operating_model": stock(process_sd=0), "observation": {"index_sd": 0}, "replicates": 1}
AT_HMSY = {"assessment": {"kind": "perfect"}, "rule": mse.HockeyStick(target=1, floor=1)}


def under(*trials, procedure=None, **tables):
    return simulate(procedure or constant(60), trials=trials, **EXACT | tables)[1].squeeze("series")


def test_a_regime_shift_or_a_trend_changes_r_or_k_from_its_start():
    future = under(
        {"kind": "regime_shift", "factor": 0.5, "start": 2, "over": 4},
        {"kind": "regime_shift", "of": "K", "factor": 0.8, "start": 5},
    )
    B, r = future.biomass.values[0], 0.4 * np.array([1, 0.875, 0.75, 0.625, 0.5, 0.5, 0.5, 0.5])
    K = np.where(np.arange(8) < 4, 1000, 800)
    np.testing.assert_allclose(B[1:], (B + r * B * (1 - B / K) - 60)[:-1])
    np.testing.assert_allclose([future.b_bmsy[0], future.f_fmsy[0]], [2 * B / K, 120 / B / r])


def test_status_may_be_measured_against_the_old_regime():
    future = under({"kind": "regime_shift", "of": "K", "factor": 0.5, "reference_points": "old"})
    np.testing.assert_allclose(future.b_bmsy, future.biomass / 500)


@pytest.mark.parametrize("of", ["productivity", "K"])
def test_a_stock_with_ages_settles_at_its_new_regime_s_bmsy(of):
    shift = {"kind": "regime_shift", "of": of, "factor": 0.6}
    future, before = (
        under(*x, procedure=AT_HMSY, operating_model=aged(), years=300).isel(year=-1)
        for x in ([shift], [])
    )
    np.testing.assert_allclose([future.b_bmsy, future.f_fmsy], 1, rtol=1e-5)
    assert (
        future.catch / before.catch == pytest.approx(0.6, rel=1e-5)
        if of == "K"
        else future.fbar < before.fbar
    )


def test_the_rate_that_holds_a_depletion_holds_it():
    procedure = {"assessment": {"kind": "perfect"}, "preset": "australian"}
    for model in (stock(process_sd=0, shape="fox"), aged()):
        assert under(procedure=procedure, operating_model=model, years=200).biomass[
            0, -1
        ] == pytest.approx(480)


def test_recruitment_failure_lasts_its_years():
    failure = {"kind": "recruitment_failure", "factor": 0.25, "start": 2, "years": 1}
    ratio = under(failure, operating_model=aged()).recruits / under(operating_model=aged()).recruits
    np.testing.assert_allclose(ratio[0, :3], [1, 0.25, 1])
    B = under(failure).biomass.values[0]
    np.testing.assert_allclose(
        (np.diff(B) + 60) / (0.4 * B * (1 - B / 1000))[:-1], [1, 0.25, 1, 1, 1, 1, 1]
    )


def test_mortality_events_strike_with_their_chance():
    B = under(
        {"kind": "mortality_event", "kills": 0.3, "chance": 0.2},
        procedure=constant(0),
        replicates=2000,
    ).biomass.values
    survival = (B[:, 1:] / (B + 0.4 * B * (1 - B / 1000))[:, :-1]).round(9)
    assert set(survival.ravel()) == {0.7, 1} and np.mean(survival < 1) == pytest.approx(
        0.2, abs=4 * 0.4 / 14_000**0.5
    )


def test_trials_on_the_index_hide_creep_and_vanish():
    stable = under({"kind": "hyperstability", "power": 0.5, "start": 3})
    B = stable.biomass.values[0]
    np.testing.assert_allclose(stable["index"][0], [*B[:2], *np.sqrt(B[1] * B[2:])])
    np.testing.assert_allclose(
        under({"kind": "creep", "rate": 0.1, "start": 7})["index"][0] / B, [1] * 6 + [1.1, 1.21]
    )
    lost = under({"kind": "lost_surveys", "start": 2, "years": 3}, procedure=HOCKEY_STICK)
    assert (
        lost["index"][0].isnull().values.tolist() == [0, 1, 1, 1, 0, 0, 0, 0]
        and (lost.fit_status == 0).all()
    )


def test_the_fleet_may_take_more_than_it_reports_or_is_allowed():
    hidden = under({"kind": "under_reporting", "hidden": 0.25})
    over = under({"kind": "overshoot", "by": 0.1})
    np.testing.assert_allclose(
        [hidden.catch, hidden.reported_catch, over.catch, over.reported_catch],
        np.reshape([80, 60, 66, 66], (4, 1, 1)) + np.zeros(8),
    )


def test_trials_on_one_index_and_on_all_multiply():
    effects = effects_of([Creep(rate=0.1), Creep(rate=0.5, series="a")] * 2, 2020, 2020, None)
    assert [effects.on_index(name).q for name in "ab"] == pytest.approx([1.65**2, 1.1**2])


def test_each_random_trial_has_a_stream_named_by_its_class_and_series():
    def normals(source, year):
        sources.append(source)
        return np.zeros(1)

    sources = []
    overshoot = Overshoot(by=0.1, chance=0.5)
    trials = [overshoot, LostSurveys(chance=0.5), LostSurveys(chance=0.5, series="a"), overshoot]
    effects_of(trials, 2020, 2020, normals)
    assert sources == [
        "trial/Overshoot/",
        "trial/LostSurveys/None",
        "trial/LostSurveys/a",
        "trial/Overshoot//1",
    ]


class GrowingOvershoot(Overshoot):
    def effects(self, t, year, normals):
        return Effects(attempt=1 + self.by * t)


@pytest.mark.parametrize(
    "tables",
    [
        {"trials": [GrowingOvershoot(by=0.05)]},
        {"trials": [GrowingOvershoot(by=0.05)], "scenarios": {"grid": {"observation.q": [1, 2]}}},
        {"scenarios": {"grid": {"trials": [[GrowingOvershoot(by=0.05)], []]}}},
        {"scenarios": {"named": {"growing": {"trials": [GrowingOvershoot(by=0.05)]}}}},
    ],
)
def test_a_subclass_of_a_trial_is_honoured(tables):
    results = run(study(constant(20), **EXACT | tables).replace(years=3))
    catches = results.projection.catch.values.reshape(-1, 3)
    assert [21, 22, 23] in catches.round(9).tolist()


def test_named_scenarios_stand_beside_the_grid_with_their_weights_and_sets():
    scenarios = {"grid": {"observation.creep": [0, 0.02]}, "weights": {"observation.creep": [3, 1]}}
    scenarios["named"] = {
        "slow": {"operating_model": {"r": 0.3}, "weight": 4},
        "cheats": {"set": "robustness", "trials": [{"kind": "overshoot", "by": 0.5}]},
        "aged": {"set": "robustness", "operating_model": aged(f=[0.1] * 25)},
    }
    results = run(study(INDEX_SLOPE, scenarios=scenarios))
    assert list(results.projection.scenario.values) == [
        "creep=0",
        "creep=0.02",
        "slow",
        "cheats",
        "aged",
    ]
    np.testing.assert_array_equal(results.parameters.r[:, 0], [0.4, 0.4, 0.3, 0.4, np.nan])
    yields = results.metrics.query("metric == 'yield'").value
    assert results.weighted.set_index("metric").value["yield"] == pytest.approx(
        yields @ np.array([3, 1, 4, 0, 0]) / 8
    )


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"wieght": 2}, "Did you mean 'weight'"),
        ({"set": "robustness", "weight": 2}, "only the reference set is weighted"),
        ({"trials": [{"kind": "crep", "rate": 1}]}, "named.odd: trials.*Did you mean 'creep'"),
        (
            {"trials": [{"kind": "creep", "rate": 1, "start": 2027}]},
            "counts years of the projection",
        ),
        ({"trials": [{"kind": "lost_surveys", "series": "indx"}]}, "Did you mean 'index'"),
    ],
)
def test_a_faulty_scenario_is_refused_before_any_work(named, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(scenarios={"named": {"odd": named}}))
