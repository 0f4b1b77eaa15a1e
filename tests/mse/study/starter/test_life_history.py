"""From a life history and some series to a study, its advice and its monitoring."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from experiments import published_rfb
from tests import sampled
from tests.studies import run
from tests.twin import lbspr as twin

EDGES = np.arange(0.0, 99, 2)
YEARS = range(2001, 2021)
LIFE = "--linf", 80, "--k", 0.18, "--length50", 45
ON_LENGTHS = {
    "rfb": {"preset": "ices_rfb"},
    "chr": {"preset": "ices_chr", "lag": 2},
    "target": {"rule": {"kind": "length_target", "years": 2}},
    "lbspr": {"assessment": {"kind": "lbspr"}, "rule": {"kind": "spr_target"}},
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    index = np.linspace(2, 1, len(YEARS)) * rng.lognormal(0, 0.1, len(YEARS))
    series = pd.DataFrame(
        {"year": YEARS, "catch": np.linspace(50, 120, len(YEARS)), "index": index}
    )
    advice = pd.DataFrame({"year": [2021], "advice": 90})
    pd.concat([series.assign(discards=10), advice]).to_csv("series.csv", index=False)
    series[["year", "catch"]].to_csv("catches.csv", index=False)
    lengths = {"length": 10 * (EDGES[:-1] + 1)}  # in millimetres
    for year, f_over_m in zip(YEARS[-4:], [0.3, 0.8, 0.8, 0.8], strict=True):
        lengths[year] = rng.multinomial(2000, twin.catch_shares(EDGES, 80, 1.5, 35, 44, f_over_m))
    pd.DataFrame(lengths).to_csv("lengths.csv", index=False)


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
def test_the_first_simulated_tac_of_each_rule_is_its_advice_on_the_real_data(command, files):
    flags = "--lengths", "lengths.csv", "--scale", 0.1, "--out", "new"
    assert command("init", "series.csv", *flags, *LIFE)[0] == 0
    study = mse.load_study("new/study.toml", replicates=3, years=3, scenarios={})
    assert study.operating_model.life_history.selectivity.length50 == pytest.approx(35, rel=0.03)
    assert list(study.procedures) == ["catch_only", "rfb", "chr", "rb", "length_target", "lbspr"]

    survival = {"preset": "ices_chr", "lag": 2, "rule": {"discard_survival": 0.5}}
    procedures = study.procedures | {"survival": mse.Procedure(**survival)}
    objectives = [{"metric": "risk3", "at_most": 0.05}]
    study = mse.Study(
        **dict(study) | {"procedures": procedures, "metrics": {}, "objectives": objectives}
    )
    tacs = run(study).projection["tac"].sel(year=2022)
    for name in study.procedures:
        sheet = mse.advise(study, procedure=name)
        assert (sheet.years[0], sheet["previous_advice"]) == (2022, 90)
        assert tacs.sel(procedure=name).values == pytest.approx(sheet.tac, rel=1e-6), name


@pytest.mark.parametrize(
    ("flags", "procedures"),
    [
        ((*LIFE,), "catch_only rfb chr rb length_target lbspr"),
        (("--linf", 30, "--k", 0.4, "--max-age", 9), "catch_only chr rb length_target lbspr"),
        (("catches.csv", *LIFE, "--depletion", 0.4), "catch_only repeated_cuts"),
        (("series.csv", *LIFE), "catch_only rb"),
        (
            ("--lengths", "lengths.csv", "--linf", 800, "--k", 0.18),
            "catch_only length_target lbspr",
        ),
    ],
)
def test_a_first_study_has_the_rules_that_its_data_allow(command, files, flags, procedures):
    status, _, err = command("init", *flags)
    assert status == 0, err
    assert list(mse.load_study("study.toml").procedures) == procedures.split()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--lengths", "lengths.csv", *LIFE), "scale = 0.1"),
        (("series.csv", "--lengths", "lengths.csv"), "at least --linf and --k"),
        (("--linf", 80, "--k", 0.2, "--length50", 450), "should be below linf"),
        (("catches.csv",), "add --linf and --k"),
    ],
)
def test_init_says_what_is_missing_or_in_another_unit(command, files, flags, message):
    status, _, err = command("init", *flags)
    assert status == 2 and message in err


def study_on_lengths(unit=1.0, **tables):
    life = {
        "growth": sampled.GROWTH | {"linf": 80 * unit, "a": 1e-5 / unit**3},
        "maturity": {"length50": 42 * unit, "spread": 6 * unit},
        "selectivity": {"length50": 36 * unit, "spread": 8 * unit},
    }
    usual = {"procedures": ON_LENGTHS, "replicates": 4, "years": 5}
    observation = {"index_sd": 0.2, "length_samples": {"size": 200, "width": 2 * unit}}
    history = {"first_year": 2000, "f": [0.1] * 4 + [0.4] * 4}
    model = sampled.stock(life, history=history)
    return mse.Study(operating_model=model, observation=observation, **usual | tables)


@pytest.fixture(scope="module")
def tested():
    return run(study_on_lengths(keep=["tac", "reported_catch", "index", "length_samples"]))


def test_no_tac_depends_on_the_unit_of_length_or_on_the_other_replicates(tested):
    in_mm = run(study_on_lengths(unit=10, replicates=1)).projection["tac"]
    assert in_mm.values == pytest.approx(tested.projection["tac"].values[:, :, :1], rel=1e-6)
    alone = run(study_on_lengths(replicates=1)).projection["tac"]
    assert (alone.values == tested.projection["tac"].values[:, :, :1]).all()


def as_real(results, name):
    """The first replicate's series and lengths, without its last two years."""
    future = results.projection.sel(procedure=name).isel(year=slice(-2))
    parts = [each.isel(scenario=0, replicate=0) for each in (results.history, future)]
    series = pd.concat(
        pd.DataFrame({"year": x.year, "catch": x.reported_catch, "index": x["index"].values[:, 0]})
        for x in parts
    )
    lengths = pd.concat(x["length_samples"].to_series() for x in parts).rename("numbers")
    return series, lengths.reset_index()


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
@pytest.mark.parametrize("name", ON_LENGTHS)
def test_monitoring_a_replicate_s_lengths_gives_the_tac_that_the_loop_set(tested, name):
    series, lengths = as_real(tested, name)
    found = mse.monitor(tested, series, name, lengths=lengths)
    tac = tested.projection["tac"].sel(procedure=name, year=found.year)[0, 0].item()
    assert found.tac == pytest.approx(tac, rel=1e-9)
    assert found.checks.query("quantity == 'mean length'")["year"].tolist() == [2008, 2009, 2010]


@pytest.mark.filterwarnings("ignore:The run gave the catch")
def test_monitor_raises_the_alarm_at_short_fish_and_needs_no_index(tested):
    series, lengths = as_real(tested, "target")
    lengths.loc[(lengths["year"] == 2010) & (lengths["length"] > 35), "numbers"] = 0
    with pytest.warns(mse.ResultWarning, match="Give the earlier ones"):
        new = lengths.query("year >= 2008")
        found = mse.monitor(tested, series[["year", "catch"]], "target", lengths=new)
    assert found.checks.query("alarm and quantity == 'mean length'")["year"].tolist() == [2010]
    with pytest.raises(mse.InputError, match="needs length samples"):
        mse.monitor(tested, series, "rfb")


def test_monitor_states_a_rule_s_fallback_and_advice_that_it_does_not_use(tested):
    series, lengths = as_real(tested, "rfb")
    with pytest.warns(mse.ResultWarning):
        found = mse.monitor(
            tested, series.assign(advice=1), "rfb", lengths=lengths.query("year < 2008")
        )
    notes = " ".join(found.notes)
    assert "f is taken as 1" in notes and "advice for 2008, 2009, 2010 is not the" in notes


def test_a_rule_that_does_not_suit_the_stock_is_named():
    with pytest.raises(mse.InputError, match=r"procedure 'rfb'.*rule.lc: is 300"):
        run(study_on_lengths(procedures={"rfb": {"preset": "ices_rfb", "rule": {"lc": 300}}}))
    study = study_on_lengths(procedures={"rfb": ON_LENGTHS["rfb"]})
    fast = study.replace(observation=dict(study.observation) | {"life_history": {"k": 0.4}})
    with pytest.warns(mse.ResultWarning, match="only where k is below 0.32"):
        mse.run(fast, progress=False)


@pytest.mark.parametrize("name", ["meg", "pol", "jnd"])
def test_the_risks_of_rfb_are_those_published(shared, name):
    folder = shared / "reference" / "data_limited" / "wklife"
    published = published_rfb.published_risks(folder)[name]
    assert published_rfb.risk(folder, name, replicates=500) == pytest.approx(published, abs=0.05)


def test_the_shared_pollack_study_runs_as_it_stands(shared, command, tmp_path):
    flags = "--out", tmp_path / "out", "--replicates", 10, "--no-report", "--json"
    status, out, err = command("run", shared / "studies" / "pollack.toml", *flags)
    assert status == 0 and json.loads(out), err
    tac = mse.open_results(tmp_path / "out").projection["tac"].sel(procedure="rfb").values
    assert (tac[..., 0::2] == tac[..., 1::2]).all() and (tac[..., 1] != tac[..., 2]).all()
