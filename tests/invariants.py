"""What must hold wherever a rule, an assessment, a trial, a stock, a lag and an interval meet.

The tests try a seeded sample. `python -m tests.invariants` tries every combination, in some minutes.
"""

import itertools

import numpy as np

import mse
from hcrs.catalogue import PRESETS, RULES
from hcrs.samples import needs_of
from mse.assessment.shortcut import forecasts_the_truth
from tests.operating_models.test_age import aged
from tests.released.numbers import age_table
from tests.studies import R_PRIOR, TWO_WAY, run, stock, study

YEARS = 7


class Logistic:
    def __init__(self, n, normals):
        self.biomass, self.K, self.bmsy, self.msy = np.full(n, 1000.0), 1000, 500, 100
        self.normals = normals

    def step(self, catch, year):
        B = self.biomass
        self.biomass = (B + 0.4 * B * (1 - B / 1000) - catch) * 1.05 ** self.normals("own", year)


WITH_LENGTHS = {
    "kind": "age",
    "history": {"first_year": 2000, "f": TWO_WAY},
    "recruitment": {"steepness": 0.75, "virgin_ssb": 1000, "sd": 0.4},
    "life_history": {
        "ages": [1, 8],
        "m": 0.3,
        "growth": {"linf": 80, "k": 0.25, "a": 1e-5, "cv": 0.1},
        "maturity": {"length50": 45, "spread": 6},
        "selectivity": {"length50": 38, "spread": 8},
    },
}
SAMPLES = {
    "length_samples": 200,
    "catch_at_age": {"sd": 0.15},
    "surveys": {"survey": {"sd": 0.25, "ages": [1, 5]}},
}


def stocks():
    real = mse.simulate(stock(), {"index_sd": 0.15})[["year", "catch", "index"]]
    return {
        "stated": stock(),
        "conditioned": {"data": real, "uncertainty": "asymptotic", "process_sd": 0.05},
        "life history": aged(),
        "assessed": {"kind": "age", "data": age_table(), "recruitment": {"curve": "geomean"}},
        "own": {"kind": Logistic, "history": stock()["history"]},
        "sampled": WITH_LENGTHS,
    }


SETTINGS = {
    "constant_catch": {"tac": 90},
    "constant_effort": {"effort": 0.15},
    "constant_harvest_rate": {"rate": 0.15},
    "f_target": {"f": 0.2, "btrigger": 400, "blim": 200},
    "index_steps": {"breaks": [300, 500], "tacs": [0, 60, 90]},
    "index_target": {"limit": 300, "target": 500, "catch": 90},
}
PROCEDURES = {kind: {"rule": {"kind": kind} | SETTINGS.get(kind, {})} for kind in RULES}
PROCEDURES |= {name: {"preset": name} for name in PRESETS}
ASSESSMENTS = {
    "perfect": {"kind": "perfect"},
    "shortcut": {"kind": "shortcut", "sd": 0.2, "rho": 0.5},
    "forecast": {"kind": "shortcut", "sd": 0.2, "forecast": True},
    "production": {"kind": "production", "priors": R_PRIOR},
    "state_space": {"kind": "state_space"},
    "catch_at_age": {"kind": "catch_at_age"},
    "lbspr": {"kind": "lbspr"},
}
TERMS = [{"lag": lag, "interval": interval} for lag in (1, 3) for interval in (1, 2)]
SHIFT = {"kind": "regime_shift", "factor": 0.7, "start": 3}
TRIALS = {
    "productivity": SHIFT,
    "K": SHIFT | {"of": "K"},
    "recruitment": {"kind": "recruitment_failure", "factor": 0.1, "start": 3},
    "mortality": {"kind": "mortality_event", "kills": 0.9, "start": 3, "years": 2},
    "hyperstability": {"kind": "hyperstability", "power": 0.3, "start": 3},
    "creep": {"kind": "creep", "rate": 0.1, "start": 3},
    "lost surveys": {"kind": "lost_surveys", "start": 3},
    "under-reporting": {"kind": "under_reporting", "hidden": 0.5, "start": 3},
    "overshoot": {"kind": "overshoot", "by": 1.0, "start": 3},
}
ON_THE_STOCK = "productivity", "K", "recruitment", "mortality"
ON_A_TREND = "index_slope", "trend", "index_ratio"


def procedures(stock_kind):
    """Each rule and preset, with each assessment if it needs one, at each lag and interval.

    The sampled stock takes those that need ages or lengths, and the other stocks take the rest.
    """
    found = {"constant_effort": mse.Procedure(**PROCEDURES["constant_effort"])}
    for (name, table), terms in itertools.product(PROCEDURES.items(), TERMS):
        kind = PRESETS.get(name, table)["rule"]["kind"]
        label = f"{name}, lag {terms['lag']}, interval {terms['interval']}"
        if RULES[kind].needs_assessment:
            for how, assessment in ASSESSMENTS.items():
                procedure = mse.Procedure(**table, **terms, assessment=assessment)
                if set(procedure.rule.needs_estimates) <= set(procedure.assessment.gives):
                    found[f"{label}, {how}"] = procedure
        elif not RULES[kind].sets_effort:
            found[label] = mse.Procedure(**table, **terms)
    return {name: x for name, x in found.items() if needs_samples(x) == (stock_kind == "sampled")}


def needs_samples(procedure):
    return bool(needs_of(procedure.rule) or needs_of(procedure.assessment))


def broken(model, procedures, trials):
    """The invariants that do not hold, each with the procedure and scenario that break it."""
    observation = {"index_sd": 0.15}
    if model is WITH_LENGTHS:
        observation |= SAMPLES
    if model.get("kind") != "age":
        procedures = {
            name: x
            for name, x in procedures.items()
            if x.rule.kind != "f_target" and not name.endswith("forecast")
        }
    if model.get("kind") is Logistic:
        trials = [name for name in trials if name not in ON_THE_STOCK]
        procedures = {
            name: x
            for name, x in procedures.items()
            if not (x.needs_true_stock and x.preset in ("australian", "iotc_skipjack"))
        } or {"other": mse.Procedure(**PROCEDURES["trend"])}  # it gives no rate for a depletion
    named = {name: {"trials": [TRIALS[name]]} for name in trials}
    for name in {"productivity", "K"} & set(trials):
        named[f"{name}, old"] = {"trials": [TRIALS[name] | {"reference_points": "old"}]}
    tables = {"operating_model": model, "scenarios": {"named": named}, "procedures": procedures}
    tables |= {"observation": observation, "implementation": {"sd": 0.05}}
    results = run(study(replicates=4, years=YEARS, **tables))
    future = results.projection.load()
    metrics = results.metrics.set_index(["procedure", "scenario", "metric"])["value"].sort_index()
    for (name, procedure), scenario in itertools.product(procedures.items(), ["base", *named]):
        by_scenario = future.sel(procedure=name)
        for invariant, holds in checks(procedure, scenario, by_scenario, metrics[name, scenario]):
            if not holds:
                yield f"{invariant}: {name}, in {scenario}"


def checks(procedure, scenario, by_scenario, metrics):
    ours = by_scenario.sel(scenario=scenario)
    tac = ours.tac.values
    base = by_scenario.sel(scenario="base")
    for name in ("tac", "catch", "biomass", "b_bmsy", "f_fmsy"):
        yield (
            f"{name} is finite and not negative",
            (ours[name] >= 0).all() and ours[name].max() < 1e9,
        )
    yield "the risks are in order", metrics["risk1"] <= metrics["risk3"] <= metrics["risk2"]
    yield "a trial changes nothing before it starts", (ours.catch == base.catch)[:, :2].all()
    # A shortcut that forecasts the numbers still knows today's reference points.
    obeys_lag = forecasts_the_truth(procedure.assessment) and procedure.rule.kind != "hockey_stick"
    if not procedure.needs_true_stock or obeys_lag:
        blind = slice(2 + procedure.lag)
        yield "a TAC sees nothing later than its lag", (tac == base.tac.values)[:, blind].all()
    is_between = np.arange(1, YEARS) % procedure.interval > 0
    yield "a TAC holds for its interval", not np.diff(tac)[:, is_between].any()
    if scenario.endswith(", old"):
        new = by_scenario.sel(scenario=scenario.removesuffix(", old"))
        yield "a yardstick changes no catch", (ours.catch == new.catch).all()
    if scenario == "lost surveys" and procedure.rule.kind in ON_A_TREND:
        last_with_news = procedure.lag + procedure.interval
        yield "no new data, no new trend", not np.diff(tac)[:, last_with_news:].any()


if __name__ == "__main__":
    for kind, model in stocks().items():
        every = procedures(kind)
        faults = list(broken(model, every, list(TRIALS)))
        print(f"{kind}: {len(every)} procedures, {len(faults)} faults", *faults[:20], sep="\n  ")
