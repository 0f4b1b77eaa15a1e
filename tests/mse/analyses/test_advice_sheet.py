import json
import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import HOCKEY_STICK, R_PRIOR, ROOT, YELLOWFIN, run, simulate, study

DATA = pd.DataFrame(
    {"year": range(2011, 2021), "catch": 100.0, "index": [9, 4, 6, 8, 8, 8, 9, 10, 9, 9]}
)
LENGTHS = pd.DataFrame({"year": 2020, "length": [10, 20, 30, 40], "numbers": [4, 6, 10, 4]})
LIFE = {"linf": 80, "k": 0.1}
RFB = mse.Procedure(preset="ices_rfb")
RB = mse.Procedure(preset="ices_rb", lag=2)


def advise(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        return mse.advise(*arguments, **options)


@pytest.fixture
def plaice(shared, command):
    """The published steps, and a function that gives ours."""
    folder = shared / "reference" / "data_limited" / "cat3"

    def ours(preset, *flags, file="ple7e_catch.csv"):
        if file == "ple7e_catch.csv":
            flags += "--indices", folder / "ple7e_idx.csv", "--lengths", folder / "ple7e_length.csv"
        status, out, err = command("advise", folder / file, "--preset", preset, *flags, "--json")
        assert status == 0, err
        return json.loads(out)

    return json.loads((folder / "values.json").read_text()), ours


def printed(value):
    """Equal to all the digits that it has, up to eight decimals."""
    decimals = len(f"{value:.8f}".rstrip("0").partition(".")[2])
    return pytest.approx(value, abs=0.5 * 10.0**-decimals)


@pytest.mark.parametrize(
    ("rule", "flags", "names"),
    [
        (
            "rfb",
            ("--linf", 585, "--k", 0.1, "--set", "rule.reference_lc=264"),
            {"reference_length": "Lref", "f": "f", "r": "r", "lc": "Lc_pooled_2017_2021"},
        ),
        ("rb", (), {"r": "r"}),
        (
            "chr",
            ("--set", "rule.reference_length=330"),
            {"target_harvest_rate": "target_harvest_rate"},
        ),
    ],
)
def test_every_step_of_the_plaice_advice_is_as_published(plaice, rule, flags, names):
    values, ours = plaice
    published = values["common"] | values[rule]
    sheet = ours(f"ices_{rule}", *flags)
    names = names | {key: key for key in ("previous_advice", "last_index", "b", "m", "advice")}
    names |= {"index_trigger": "Itrigger", "before_limits": "before_clause"}
    for key, theirs in names.items():
        assert sheet["steps"][key] == printed(published[theirs]), key
    assert sheet["years"][0] == 2023 and sheet["tac"] == printed(1219.4)
    if rule != "rb":
        assert sheet["lengths"]["lc_of_year"] == list(published["Lc_by_year"].values())
        assert sheet["lengths"]["mean_length"] == list(map(printed, published["Lmean"].values()))


def test_every_step_of_the_tuned_chr_with_discard_survival_is_as_published(plaice):
    values, ours = plaice
    rule = (
        "rule={ years = 2, trigger = 3.7, multiplier = 1, ratio_multiplier = 0.66, "
        f"discard_survival = 0.5, discard_years = [2012, 2023], previous_discard_rate = {325 / 1219} }}"
    )
    sheet = ours("ices_chr", "--set", rule, "--set", "lag=2", file="ple7e_WKBPLAICE.csv")
    published = values["chr_tuned"]
    steps = sheet["steps"]
    for key in ("previous_dead_advice", "b", "m", "dead_catch", "landings"):
        assert steps[key] == printed(published[key]), key
    assert steps["index"] == printed(published["index_mean_2022_2023"])
    assert 100 * steps["discard_rate"] == printed(published["discard_rate_percent"])
    for key in ("target_harvest_rate", "advice"):
        assert steps[key] == pytest.approx(published[key], rel=1e-7)


def test_the_factors_on_the_sheet_multiply_to_the_advice():
    sheet = advise(RFB, DATA, lengths=LENGTHS, life_history=LIFE, previous_tac=80)
    factors = [sheet[key] for key in ("previous_advice", "r", "f", "b", "m")]
    assert factors == pytest.approx([80, 1, 29 / 35, 1, 0.95])
    assert sheet.years == (2022, 2023) and sheet.notes == []
    assert sheet.tac == sheet["before_limits"] == pytest.approx(np.prod(factors))


@pytest.mark.parametrize(
    "procedure",
    [
        {"preset": "ices_rb", "lag": 2, "index_lag": 1},
        {"preset": "ices_chr", "lag": 2, "rule": {"years": 2}},
        {"rule": {"kind": "trend"}, "max_change": 0.1, "interval": 3},
        {"rule": {"kind": "average_catch", "multiplier": 0.8, "repeat_multiplier": 2}, "lag": 2},
        HOCKEY_STICK,
        {"rule": lambda evidence: 0.9 * evidence.catch[:, -1]},
    ],
)
def test_the_advice_on_a_replicate_s_data_is_the_tac_that_the_loop_set(procedure):
    past, future = (each.isel(replicate=0) for each in simulate(procedure, replicates=1))
    data = pd.concat(
        pd.DataFrame({"year": x.year, "catch": x.reported_catch, "index": x["index"].values[:, 0]})
        for x in (past, future)
    )
    for year in (2025, 2028, 2031):
        sheet = advise(mse.Procedure(**procedure), data, since=2025, year=year)
        assert sheet.tac == pytest.approx(future.tac.sel(year=year).item(), rel=1e-9)


def test_a_study_gives_its_own_data_and_its_fixed_tacs():
    assessed = {"assessment": {"priors": R_PRIOR}, "rule": {"kind": "hockey_stick"}, "lag": 2}
    model = {"data": YELLOWFIN, "uncertainty": "none"}
    own = study(assessed, operating_model=model, management={"known_tac": {1956: 150_000}})
    sheet = advise(own)
    assert (sheet.years, sheet["previous_advice"]) == ((1957,), 150_000)
    assert sheet.tac == pytest.approx(sheet["harvest_rate"] * sheet["biomass"])


def test_what_the_first_advice_fixed_stays_fixed():
    fallen = DATA.assign(index=[9, 4, 6, 8, 8, 8, 9, 10, 2, 3])
    assert advise(RB, fallen)["index_trigger"] == pytest.approx(2.8)
    later = advise(RB, fallen, since=2020, tacs={2021: 50})
    assert (later["index_trigger"], later["previous_advice"]) == pytest.approx((5.6, 50))
    held = advise(RB, fallen, since=2021)
    assert held.years == (2021, 2022) and "No new advice is due for 2022" in " ".join(held.notes)


def test_an_index_may_be_newer_than_the_catches():
    data = pd.concat([DATA, pd.DataFrame({"year": [2021], "index": [18], "advice": [70]})])
    ignored = advise(RB, data)
    assert ignored["last_index"] == 9 and "index_lag = 1" in ignored.notes[0]
    sheet = advise(RB.changed({"index_lag": 1}), data)
    assert (sheet.years[0], sheet["last_index"], sheet["previous_advice"]) == (2022, 18, 70)


def test_landings_and_discards_make_the_catch_and_give_the_landings_advised():
    data = DATA.rename(columns={"catch": "landings"}).assign(discards=25)
    sheet = advise(mse.Procedure(rule=mse.AverageCatch()), data)
    assert (sheet.tac, sheet["landings"]) == pytest.approx((125, 100))
    assert advise(mse.Procedure(rule=mse.AverageCatch()), data, discard_rate=0.4)["landings"] == 75


def test_a_column_of_mean_lengths_serves_with_a_stated_lc():
    data = DATA.assign(mean_length=31.5)
    assert advise(RFB.changed({"rule.lc": 20}), data, life_history=LIFE)["f"] == 0.9
    with pytest.raises(mse.InputError, match="lc: is required"):
        advise(RFB, data, life_history=LIFE)
    with pytest.raises(mse.InputError, match="same unit"):
        advise(RFB, data.assign(mean_length=315), life_history=LIFE)


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"lengths": LENGTHS.assign(year=2019)}, "no fish from Lc upwards after 2019"),
        ({"lengths": LENGTHS.assign(year=2015)}, "f is taken as 1"),
        ({"life_history": LIFE | {"k": 0.4}}, "only where k is below 0.32"),
        ({"data": DATA.assign(index=DATA["index"][:7])}, "no value after 2017"),
        ({"previous_tac": None}, "the last catch stands in"),
        ({"year": 2023}, "should rest on catches through 2021"),
        (
            {"data": DATA.assign(index=DATA["index"].where(DATA["year"] > 2017))},
            "fewer than 5 values",
        ),
    ],
)
def test_each_fallback_is_stated(changes, note):
    options = {"data": DATA, "lengths": LENGTHS, "life_history": LIFE, "previous_tac": 80}
    assert note in " ".join(advise(RFB, **options | changes).notes)


def test_a_failed_fit_is_stated_and_the_fallback_is_shown():
    procedure = mse.Procedure(
        assessment=mse.Lbspr(), rule=mse.SprTarget(), fallback=mse.AverageCatch()
    )
    life = LIFE | {"m": 0.2, "length50": 40, "length95": 50}
    sheet = advise(procedure, DATA, lengths=LENGTHS[:3], life_history=life, previous_tac=80)
    assert sheet.tac == sheet["mean_catch"] == 100 and "assessment failed" in sheet.notes[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--preset ices_rfb --linf 80 --k 0.1", "needs length samples. Give them with --lengths"),
        ("--preset ices_rfb --lengths l.csv --linf 80", "Give it with --k"),
        ("--preset ices_rfb --lengths l.csv --linf 8 --k 0.1", "different units"),
        ("--preset ices_rfb --lengths l.csv --linf 80 --k -1", "k: should be greater than 0"),
        ("--preset ices_rb --set rule.series=other", "unknown index 'other'"),
        ("--preset ices_rb --set lag", "should look like KEY=VALUE"),
        ("--preset ices_rb --year 1990", "cannot give advice for 1990"),
        ("--preset ices_rb --since 2030", "since: should be from"),
        ("--preset ices_rb --scale 10", "--scale: applies only to a file of lengths"),
        ("--preset ices_rb --column index=nothing", "there is no column 'nothing'"),
        ("--preset forty_ten --set assessment.kind=perfect", "needs a simulated stock"),
        ("", "--preset ices_rfb"),
    ],
)
def test_the_command_says_what_is_wrong(command, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("a.csv", index=False)
    LENGTHS.to_csv("l.csv", index=False)
    status, _, err = command("advise", "a.csv", *flags.split())
    assert status == 2 and message in err


def test_a_rule_on_an_index_is_refused_without_one():
    with pytest.raises(mse.InputError, match="its rule needs an index"):
        advise(RB, DATA[["year", "catch"]])


def test_the_printed_sheet_has_each_factor(command, tmp_path):
    DATA.to_csv(tmp_path / "a.csv", index=False)
    LENGTHS.assign(length=10 * LENGTHS["length"]).to_csv(tmp_path / "l.csv", index=False)
    flags = "--preset", "ices_rfb", "--linf", 80, "--k", 0.1, "--scale", 0.1, "--previous-tac", 1000
    _, out, _ = command("advise", tmp_path / "a.csv", "--lengths", tmp_path / "l.csv", *flags)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    for line in ("Index B (2016-2018) 9", "f: mean length / reference length 0.8286"):
        assert line in lines
    assert "Catch advice (2022, 2023) 787.1" in lines


def test_an_assessment_by_age_gives_the_advice_that_the_loop_starts_with():
    refit = {
        "assessment": {"kind": "catch_at_age"},
        "rule": {"kind": "f_target", "f": 0.4, "btrigger": 77_000},
        "lag": 2,
    }
    objectives = [{"metric": "risk3", "at_most": 0.05}]
    tables = {"procedures": {"refit": refit}, "metrics": {}, "objectives": objectives}
    own = mse.load_study(ROOT / "experiments" / "roundfish.toml", replicates=1, years=2, **tables)
    first = run(own).projection["tac"].isel(year=0)
    sheet = advise(own, year=first.year.item())
    assert sheet.tac == pytest.approx(first.item(), rel=1e-4)
    assert sheet["advised_fbar"] == pytest.approx(0.4 * min(1, sheet["biomass"] / 77_000))
