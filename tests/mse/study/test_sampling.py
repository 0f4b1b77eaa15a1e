import numpy as np
import pandas as pd
import pytest

import mse
from mse.runner import jobs
from mse.study.plan import make_plan
from scenarios import length_samples
from tests import studies
from tests.sampled import GROWTH, PARTS, STEADY, Run, stock

EVERYTHING = {
    "index_sd": 0.2,
    "catch_at_age": {"sd": 0.2, "sample_size": 100},
    "surveys": {"spring": {"sd": {"min": 0.1, "max": 0.3}, "ages": [1, 3], "timing": 0.3}},
    "ageing_error": 0.1,
    "length_samples": 80,
    "mean_length": {"sd": 0.1},
    "life_history_bias": {"linf": {"min": -0.1, "max": 0.1}},
}
SAMPLES = ["catch_at_age", "survey_at_age", "length_samples", "mean_length"]
REAL = pd.DataFrame({"length": [35, 45, 55], 2002: [5, 20, 10], 2004: [9, 30, 6]})


def reads_everything(evidence):
    lengths = evidence.lengths(last=1)
    size = (lengths.numbers[:, 0] * lengths.middles).sum(axis=1) / 80 / evidence.life_history.linf
    young = evidence.surveys["spring"].numbers[:, -1, 0] + evidence.catch_at_age.numbers[:, -1, 3]
    return 100 * size + young / 50 + evidence.mean_length(last=1).values[:, 0]


def study(observation=EVERYTHING, model=None, procedure=STEADY, **changes):
    tables = {"operating_model": model or stock(), "observation": observation}
    return studies.study(procedure, **tables | {"replicates": 5, "years": 3} | changes)


def test_samples_are_the_same_for_any_block_and_whatever_ran_before(monkeypatch):
    model = stock({"growth": GROWTH | {"k": {"min": 0.2, "max": 0.3}}}, **PARTS)
    reader = {"rule": reads_everything}
    keep = ["tac", *SAMPLES]
    alone = studies.run(study(model=model, procedure=reader, keep=keep))
    monkeypatch.setattr(jobs, "_MIN_BLOCK_SIZE", 2)
    procedures = {"first": {"rule": reads_everything, "max_tac": 60}, "only": reader}
    second = studies.run(study(model=model, procedures=procedures, keep=keep), workers=2)
    for name in keep:
        ours, theirs = (x.projection[name].sel(procedure="only").values for x in (alone, second))
        np.testing.assert_array_equal(ours, theirs)


def test_a_procedure_that_reads_no_samples_draws_none_and_keeps_its_numbers(monkeypatch):
    plain = studies.run(study({"index_sd": 0.2}, procedure=studies.INDEX_SLOPE))
    monkeypatch.setattr(length_samples, "multinomial", None)
    studies.assert_same(studies.run(study(procedure=studies.INDEX_SLOPE)), plain)


def test_kept_samples_are_stored_exported_and_extended_across_unlike_scenarios(tmp_path):
    named = {
        "none": {"observation": {"catch_at_age": None, "length_samples": None}},
        "wide": {"observation.length_samples": {"size": 30, "width": 10}},
        "autumn": {"observation.surveys.autumn": {"sd": 0.1, "ages": [2, 5]}},
    }
    kept = study(keep=SAMPLES, scenarios={"named": named})
    studies.run(kept.replace(replicates=3), tmp_path / "run")
    results = studies.run(kept, tmp_path / "run")
    stored = results.projection.isel(procedure=0).load()
    base, seen = stored.sel(scenario="base"), Run(EVERYTHING, n=5).as_of(2009)

    assert (base["catch_at_age"].values == seen.catch_at_age.numbers[:, -3:]).all()
    assert (base["mean_length"].values == seen.mean_length(last=3).values).all()
    spring = base["survey_at_age"].sel(survey="spring").dropna("age")
    assert (spring.values == seen.surveys["spring"].numbers[:, -3:]).all()
    assert (base["length_samples"].dropna("length").values == seen.lengths(last=3).numbers).all()
    assert base["survey_at_age"].sel(survey="autumn").isnull().all()
    assert stored["catch_at_age"].sel(scenario="none").isnull().all()
    wide = stored["length_samples"].sel(scenario="wide").dropna("length")
    assert wide["length"].values[:2].tolist() == [5, 15] and (wide.sum("length") == 30).all()

    mse.export(results, tmp_path / "csv")
    assert "survey_at_age_spring_2" in pd.read_csv(tmp_path / "csv" / "projection.csv")


def test_a_study_file_finds_its_lengths_beside_it_and_notices_a_change(tmp_path):
    (tmp_path / "study.toml").write_text("""
        procedures.steady.rule = { kind = "constant_catch", tac = 100 }
        [operating_model]
        kind = "age"
        lengths = "lengths.csv"
        history = { first_year = 2000, f = [0.2, 0.2, 0.2] }
        recruitment = { steepness = 0.8, virgin_ssb = 1000, sd = 0.4 }
        [operating_model.life_history]
        ages = [1, 8]
        m = "then_growth"
        growth = { linf = 80, k = 0.25, a = 1e-5 }
        maturity = { length50 = 42, spread = 6 }
    """)
    plans = []
    for table in (REAL, REAL + 1):
        table.to_csv(tmp_path / "lengths.csv", index=False)
        plans.append(make_plan(mse.load_study(tmp_path / "study.toml")))
    assert plans[0].sources[0].hashes != plans[1].sources[0].hashes
    notes = " ".join(plans[0].notes)
    for part in ("2004 are outside the history", "effective sample size of 35", "a cv, such as"):
        assert part in notes


class NeedsLengths:
    needs_data = ("lengths", "linf")

    def __call__(self, evidence):
        return evidence.previous_tac


WEIGHED = {"growth": None, "weight": [1] * 8, "maturity": {"age50": 3}, "selectivity": None}
MEASURED = stock(WEIGHED | {"length": list(range(10, 90, 10)), "length_cv": 0.1})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"procedure": {"rule": NeedsLengths}},
            "only: rule: it needs length samples.*length_samples",
        ),
        (
            {
                "procedure": {"rule": NeedsLengths},
                "model": MEASURED,
                "observation": EVERYTHING | {"life_history_bias": {}},
            },
            "needs the life history's linf.*observation.life_history.linf",
        ),
        (
            {"procedure": STEADY | {"index_lag": {"sprong": 1}}, "observation": EVERYTHING},
            "'spring'",
        ),
        ({"model": studies.stock(), "observation": EVERYTHING}, "only to an age-structured stock"),
        (
            {"model": stock(WEIGHED), "observation": {"length_samples": 9}},
            "needs a stock with lengths",
        ),
        ({"model": MEASURED, "observation": EVERYTHING}, "no linf to be wrong about"),
        ({"model": stock(lengths={"data": REAL, "scale": 10})}, "different units"),
        ({"model": stock(lengths=REAL.set_axis(["length", 1980, 1981], axis=1))}, "none is in the"),
        ({"model": stock(lengths=REAL), "observation": {"mean_length": {"sd": 0}}}, "real lengths"),
    ],
)
def test_what_a_part_needs_is_checked_before_the_run(tables, message):
    with pytest.raises(mse.InputError, match=message):
        make_plan(study(**{"observation": {}} | tables))


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        ({"catch_at_age": {"ages": [0, 8]}}, "catch_at_age: ages: .* within 1-8"),
        ({"catch_at_age": {"sd": [0.1, 0.2]}}, "sd: has 2 values, but there are 8 ages"),
        ({"catch_at_age": {"ages": [1, 5]}, "surveys": {"a": {"ages": [2, 6]}}}, "within 1-5"),
        ({"surveys": {"a": {"ages": [1, 3], "q": [1, 1]}}}, "surveys.a: q: has 2 values"),
        ({"surveys": {"a": {"area": "north"}}}, "only to a stock with several areas"),
        ({"surveys": {"index": {}}}, "the name of an index"),
        ({"surveys": {"a": {}}, "timing": {"a": 0.5}}, "timing: unknown index 'a'"),
        ({"ageing_error": 0.1}, "no fish are aged"),
        ({"catch_at_age": {}, "ageing_error": [[1, 0], [0, 1]]}, "a row for each true age"),
        ({"catch_at_age": {}, "ageing_error": (np.eye(8) / 2).tolist()}, "age 1 adds up to 0.5"),
        ({"length_samples": 0}, "length_samples.*greater than or equal to 1"),
        ({"length_samples": {"width": 2}}, "size: is required"),
        ({"length_samples": {"size": 9, "width": 20}}, "width: is 20.*unit"),
        ({"length_samples": {"size": 9, "width": 0.01}}, "more than 1,000"),
        ({"mean_length": {"sd": 0.1, "lc": 300}}, "lc: is 300.*same unit"),
        ({"mean_length": {"sd": 0.1, "lc_years": [2000, 2010]}}, "within 2000-2005"),
        ({"life_history": {"linf": 800}}, "linf: is 800.*same unit"),
        ({"life_history": {"length95": 30}}, "length95 should be above length50"),
    ],
)
def test_faulty_sampling_is_refused(observation, message):
    with pytest.raises(mse.InputError, match=message):
        make_plan(study(observation))


def test_code_that_reads_what_the_study_lacks_is_told_which_key_gives_it():
    with pytest.raises(mse.ProcedureError, match=r"Set observation\.length_samples"):
        studies.run(study({}, procedure={"rule": reads_everything}))
