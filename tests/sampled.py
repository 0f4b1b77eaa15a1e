"""A stock with ages and lengths, and a way to see what a procedure is given."""

import numpy as np

import mse
from mse.simulation.loop import Simulation
from mse.study.scenarios import one_scenario

AGES = np.arange(1, 9)
GROWTH = {"linf": 80, "k": 0.25, "t0": -0.2, "a": 1e-5, "b": 3.0, "cv": 0.1}
LIFE = {
    "ages": [1, 8],
    "m": 0.25,
    "growth": GROWTH,
    "maturity": {"length50": 42, "spread": 6},
    "selectivity": {"length50": 36, "spread": 8},
}
PAST = range(2000, 2006)
FUTURE = range(2006, 2010)
STEADY = {"rule": {"kind": "constant_catch", "tac": 150}}
PARTS = {
    "sexes": {"female": {}, "male": {"m": 0.35, "growth": GROWTH | {"linf": 65}}},
    "areas": {"north": {"moves_to": {"south": 0.2}}, "south": {"recruits": 0.5}},
    "seasons": [1, 3],
    "fleets": {
        "trawl": {"area": "north", "min_size": 40, "discard_survival": 0.3},
        "line": {"area": "south", "selectivity": {"length50": 55, "spread": 5}},
    },
}


def stock(life=None, **changes):
    return {
        "kind": "age",
        "life_history": LIFE | (life or {}),
        "history": {"first_year": PAST.start, "f": [0.3] * len(PAST)},
        "recruitment": {"steepness": 0.8, "virgin_ssb": 1000, "sd": 0.4},
    } | changes


def mean_length(age, growth=GROWTH):
    return growth["linf"] * (1 - np.exp(-growth["k"] * (age - growth["t0"])))


class Run:
    """One block, run to its end. `seen` is the evidence for the year after."""

    def __init__(self, observation, model=None, n=2, block=None, procedure=STEADY, **tables):
        self.scenario, self.notes = one_scenario(
            operating_model=model or stock(),
            observation=observation,
            procedures={"only": procedure},
            replicates=n,
            years=len(FUTURE),
            **{"keep": ["numbers"]} | tables,
        )
        self.procedure = mse.Procedure(**procedure)
        self.simulation = Simulation(self.scenario.world(1, block or slice(0, n)), len(FUTURE))
        self.simulation.project(self.procedure)
        self.years = range(self.simulation.past.start, self.simulation.future.stop)
        self.seen = self.as_of(self.years.stop)

    def as_of(self, year):
        return self.simulation.record.as_of(year, self.procedure, self.simulation.past.stop)

    def true(self, name):
        return self.simulation.record.get(name, self.years)
