"""Stating a stock's sexes, areas, seasons, fleets and changes, and storing results by them."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.errors import InputError
from mse.plots.charts.sample import Sample
from mse.report.part_tables import by_fleet_and_area
from mse.runner import draws_file
from mse.simulation.loop import Simulation
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.toml import load_study
from tests.operating_models.test_age import CURVE, GROWN, LIFE, aged
from tests.operating_models.test_groups import FULL
from tests.released.numbers import age_table
from tests.studies import ROOT, constant, run, simulate, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

FLAT = LIFE | {"m": 0.2}


def new_m(year, m, **keys):
    return {"year": year, "life_history": {"m": m}} | keys


def survival(model, **tables):
    """From the third age to the fourth without fishing, by replicate and year."""
    past, future = simulate(constant(0), operating_model=model, keep=["numbers"], **tables)
    numbers = np.concatenate([past.numbers, future.numbers], axis=1)
    return numbers[:, 1:, 3] / numbers[:, :-1, 2]


def test_a_change_is_sudden_or_follows_a_straight_line_and_then_holds():
    changes = [new_m(2002, 0.3), new_m(2007, 0.6, trend_from=2004)]
    m = -np.log(survival(aged(FLAT, [0] * 5, changes=changes), years=5))
    np.testing.assert_allclose(m[0], [0.2, 0.2, 0.3, 0.3, 0.3, 0.4, 0.5, 0.6, 0.6])


def test_each_replicate_keeps_its_own_draw_through_a_change():
    life = FLAT | {"m": {"min": 0.1, "max": 0.3}}
    changes = [new_m(2002, {"min": 0.2, "max": 0.6})]
    m = -np.log(survival(aged(life, [0] * 4, changes=changes)))
    np.testing.assert_allclose(m[:, :1], -np.log(survival(aged(life, [0] * 4)))[:, :1])
    np.testing.assert_allclose(m[:, -1], 2 * m[:, 0])


def test_the_curve_is_the_first_year_s_and_the_reference_points_the_projection_s():
    curve = {"a": 900, "b": 100}
    changed = run(
        study(constant(0), operating_model=aged(FLAT, curve=curve, changes=[new_m(2005, 0.3)]))
    )
    before, after = (
        run(study(constant(0), operating_model=aged(FLAT | {"m": m}, curve=curve)))
        for m in (0.2, 0.3)
    )
    np.testing.assert_allclose(changed.history.biomass[..., :5], before.history.biomass[..., :5])
    for name in ("K", "msy", "fmsy"):
        np.testing.assert_allclose(changed.parameters[name], after.parameters[name], rtol=1e-6)


def test_the_projection_resamples_the_stated_years_and_no_others():
    changes = [new_m(2004, 0.6, trend_from=2000)]
    model = aged(FLAT, [0] * 5, changes=changes, resample_years=[2001, 2003])
    m = -np.log(survival(model, replicates=300)[:, 5:])
    values, counts = np.unique(m.round(9), return_counts=True)
    assert list(values) == [0.3, 0.4, 0.5]
    assert counts / m.size == pytest.approx(1 / 3, abs=0.04)
    assert (m.std(axis=1) > 1e-6).mean() > 0.95  # each year has its own draw


def test_an_assessed_stock_resamples_its_years_and_rests_its_reference_points_on_their_mean():
    table = age_table()
    table["stock_wt"] *= 1 + 0.1 * (table.year - 2000)
    model = {"kind": "age", "data": table, "recruitment": {"curve": "geomean"}}
    resampled, averaged = (
        run(study(constant(50), operating_model=model | {key: [2004, 2006]}))
        for key in ("resample_years", "average_years")
    )
    np.testing.assert_allclose(resampled.parameters.msy, averaged.parameters.msy)
    ratio = (resampled.projection.biomass / averaged.projection.biomass).isel(year=0)
    np.testing.assert_allclose(np.unique(ratio.round(9)), np.array([1.4, 1.5, 1.6]) / 1.5)


def test_process_error_in_survival_has_mean_one_and_the_stated_sd():
    error = survival(aged(FLAT, [0] * 2, survival_sd=0.3), replicates=1000) / np.exp(-0.2)
    assert error.mean() == pytest.approx(1, abs=0.012)
    assert np.log(error).std() == pytest.approx(0.3, abs=0.01)


def test_a_season_s_catch_has_the_weights_of_its_middle():
    fleets = {"late": {"season_shares": [0, 1], "selectivity": [0] * 5 + [1] + [0] * 7}}
    model = aged(GROWN, [0.3], seasons=[1, 1], fleets=fleets)
    past, _ = simulate(constant(0), operating_model=model, keep=["catch", "numbers"])
    weight = 1e-5 * (80 * (1 - np.exp(-0.2 * (5.75 + 0.3)))) ** 3
    killed = past.numbers[0, 0, 5] * np.exp(-0.1) * 0.6 / 0.8 * (1 - np.exp(-0.4))
    assert past.catch[0, 0] == pytest.approx(float(killed * weight))


def test_details_are_stored_only_on_request():
    _, future = simulate(constant(50), operating_model=aged())
    assert not {"fleet_catch", "area_ssb", "numbers"} & set(future)


def test_details_cover_every_scenario_and_reach_the_report_exports_and_own_metrics(tmp_path):
    def share_of_b(block):
        return (block.fleet_catch.sel(fleet="b") / block.catch).mean("year").values

    named = {
        "ab": {"operating_model": {"fleets": {"a": {"share": 3}, "b": {}}}},
        "bc": {"operating_model": {"fleets": {"c": {}, "b": {}}}},
    }
    results = run(
        study(
            constant(40),
            operating_model=aged(share_tac_by="catch"),
            scenarios={"named": named},
            keep=["fleet_catch", "numbers"],
        ),
        tmp_path / "run",
    )
    catch = results.projection.fleet_catch.sel(fleet=["a", "b", "c"], scenario=["ab", "bc"])
    expected = [[30, 10, np.nan], [np.nan, 20, 20]]
    np.testing.assert_allclose(catch.isel(procedure=0, replicate=0, year=0), expected)
    assert list(results.history.age) == [2, 3, 4, 5, 6, 7]
    (block,) = by_fleet_and_area(
        Sample(results, len(results.projection.scenario) - 1, [0]), "bc", ""
    )
    assert (block.table.header, block.table.rows) == (
        ["Procedure", "b", "c"],
        [["only", "20.0", "20.0"]],
    )
    mse.export(results, tmp_path / "csv")
    columns = pd.read_csv(tmp_path / "csv" / "projection.csv").columns
    assert {"fleet_catch_a", "fleet_catch_c", "numbers_7"} <= set(columns)

    model = aged(fleets={"a": {"share": 3}, "b": {}})
    metrics = {"own": {"share_of_b": share_of_b}}
    scored = run(study(constant(40), operating_model=model, keep=["fleet_catch"], metrics=metrics))
    np.testing.assert_allclose(
        scored.metrics.query("metric == 'share_of_b'")["value"].iloc[0], 0.25
    )


def test_a_replicate_is_the_same_in_any_block_and_its_draws_can_be_kept():
    life = FULL["life_history"] | {"m": {"median": 0.2, "sd": 0.2}}
    changes = [{"year": 2002, "trend_from": 2000, "fleets": {"net": {"share": 2}}}]
    model = FULL | {"life_history": life, "changes": changes, "resample_years": [2001, 2003]}
    plain = study(constant(60), operating_model=model | {"share_tac_by": "f"}, replicates=6)
    (scenario,), _ = condition(make_plan(plain))
    biomasses = []
    for block in (slice(0, 6), slice(4, 6)):
        simulation = Simulation(scenario.world(1, block), 8)
        simulation.project(plain.procedures["only"])
        biomasses.append(simulation.record.get("biomass", simulation.future)[-2:])
    np.testing.assert_array_equal(*biomasses)

    source = make_plan(plain).sources[0]
    drawn = source.draw(1, 6)
    restored = draws_file.from_plain(draws_file.as_plain(drawn), [])
    np.testing.assert_equal(
        source.build(restored).dynamics.parameters(), source.build(drawn).dynamics.parameters()
    )


def test_the_example_runs_and_its_fleets_take_their_shares():
    example = load_study(ROOT / "experiments" / "two_coasts.toml")
    future = run(example.replace(replicates=4, years=3)).projection
    np.testing.assert_allclose(future.fleet_catch.sel(fleet="anglers"), 0.2 * future.catch)
    np.testing.assert_allclose(future.area_ssb.sum("area"), future.biomass)


TWO_AREAS = {"areas": {"a": {}, "b": {}}, "fleets": {"x": {"area": "a"}}}


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"sexes": {"male": {}}}, "sexes: needs both"),
        ({"sexes": {"male": {"m": [0.2]}, "female": {}}}, r"sexes.male: m: has 1 values"),
        ({"areas": {"a": {}}}, "fleets: a stock with areas needs fleets"),
        (TWO_AREAS | {"fleets": {"x": {"area": "c"}}}, "fleets.x.area: should name one"),
        (TWO_AREAS | {"areas": {"a": {"moves_to": {"c": 0.1}}}}, "areas.a: moves_to: 'c' is not"),
        (TWO_AREAS | {"areas": {"a": {"recruits": 0}, "b": {}}}, "fleets.x: .* no fish reach it"),
        ({"fleets": {"x": {"selectivity": [1, 1]}}}, "fleets.x: selectivity: has 2 values"),
        ({"fleets": {"x": {"season_shares": [1, 1]}}}, "season_shares: needs 1 values"),
        ({"fleets": {"x": {"share": 0}}}, "no fleet has a share"),
        ({"fleets": {"x": {"male_weight": [1] * 6}}}, "needs a stock with sexes"),
        ({"changes": [new_m(2000, 0.3)]}, r"changes\[1\]: it should begin after 2000"),
        ({"changes": [new_m(2005, 0.3), new_m(2004, 0.3)]}, r"changes\[2\]: it should begin"),
        ({"changes": [new_m(2005, -1)]}, r"changes\[1\]: life_history: m"),
        ({"changes": [{"year": 2005, "fleets": {"x": {"share": 1}}}]}, "fleets.x: the stock has"),
        ({"resample_years": [2001, 2003]}, "resample_years: needs changes"),
        ({"resample_years": [2001, 2003], "changes": [new_m(2020, 0.3)]}, "within the history"),
    ],
)
def test_a_fault_in_the_parts_is_named(parts, message):
    with pytest.raises(InputError, match=message):
        make_plan(study(constant(0), operating_model=aged(curve=CURVE, **parts)))


@pytest.mark.parametrize(
    ("observation", "message"),
    [({"area": "c"}, "unknown area 'c'"), ({"fleet": "x"}, "only to a stock with several fleets")],
)
def test_an_index_must_name_an_area_or_fleet_of_the_stock(observation, message):
    with pytest.raises(InputError, match=message):
        make_plan(study(constant(0), operating_model=aged(**TWO_AREAS), observation=observation))
