"""Studies that the tests of the plots and of the report both draw."""

import mse
from tests.studies import HOCKEY_STICK, R_PRIOR, YELLOWFIN, constant, study

FORMULA = '=SUM(A1,"x")'
MARKUP = "</script><img src=x onerror=alert(1)>"
MATHS = r"_$\nonsense{$"


def study_with_awkward_names():
    """The fleet lands its TAC in the first scenario, and half as much again in the second."""
    procedures = {FORMULA: constant(40_000), MARKUP: constant(20_000), MATHS: HOCKEY_STICK}
    return study(
        name=MARKUP,
        units="<t> $a$",
        operating_model={
            "data": YELLOWFIN,
            "priors": R_PRIOR,
            "uncertainty": "none",
            "process_sd": 0.05,
        },
        procedures=procedures | {"own": {"rule": lambda evidence: 10_000}},
        scenarios={
            "grid": {"implementation.bias": [0, 0.5]},
            "weights": {"implementation.bias": [3, 1]},
        },
        metrics={"periods": {"early": [1, 3]}},
    )


class HalfCatch(mse.ConstantCatch):
    """It has only its parent's options."""

    def __call__(self, evidence):
        return super().__call__(evidence) / 2


class CappedStick(mse.HockeyStick):
    cap: float = 1.0

    def __call__(self, evidence):
        return super().__call__(evidence).clip(max=self.cap)


class Optimist(mse.Perfect):
    def start_on(self, block):
        return mse.Shortcut(sd=0, bias=0.5).start_on(block)


def study_with_subclasses():
    procedures = {
        "half": {"rule": HalfCatch(tac=50)},
        "optimist": {"rule": mse.HockeyStick(), "assessment": Optimist()},
        "capped": {"rule": CappedStick(cap=0.5), "assessment": mse.Perfect()},
    }
    return study(procedures=procedures, replicates=4, years=3)
