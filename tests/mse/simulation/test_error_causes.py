import numpy as np
import pandas as pd
import pytest

import mse
from mse import Perfect
from mse.assessment.protocol import Assessed
from mse.inference.status import CONVERGED
from tests.invariants import SAMPLES, WITH_LENGTHS
from tests.operating_models.test_age import CURVE, LIFE, aged
from tests.studies import constant, run, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
PERFECT = {"assessment": {"kind": "perfect"}}


def table(closed=(), years=12, first_age=1):
    """A stock with the same numbers and weights in every year and at every age."""
    rows = [(year, age) for year in range(2000, 2000 + years) for age in range(first_age, 6)]
    frame = pd.DataFrame(rows, columns=["year", "age"])
    harvest = 0.05 * frame.age * ~frame.year.isin(closed)
    return frame.assign(stock_n=100.0, harvest=harvest, m=0.2, mat=1.0, stock_wt=1.0)


def from_table(data, **curve):
    return {"kind": "age", "data": data, "recruitment": CURVE | curve}


def without_k(evidence):
    return mse.Estimate(biomass=500, bmsy=500, hmsy=0.2)


class Unsure(Perfect):
    """A subclass's estimate reaches the rule as it is, with one NaN for every replicate's K."""

    def start_on(self, block):
        ones = np.ones(block.n)
        estimate = mse.Estimate(biomass=500 * ones, bmsy=500 * ones, hmsy=0.2 * ones)
        return lambda evidence, truth: Assessed(estimate, np.full(block.n, CONVERGED))


@pytest.mark.parametrize(
    ("procedure", "changes", "message"),
    [
        (
            constant(1),
            {"operating_model": from_table(table().assign(sst=range(60)), covariate="sst")},
            "Give recruitment.data",
        ),
        (
            constant(1),
            {"operating_model": from_table(table(), covariate="sst", g=0.1)},
            "Give recruitment.data",
        ),
        (
            constant(1),
            {"operating_model": from_table(table(years=2, first_age=3))},
            "at least 4 years",
        ),
        (
            constant(1),
            {"metrics": {"own": {"x": lambda block: block.catch.mean()}}},
            "one value for each replicate",
        ),
        ({"preset": "forty_ten", "assessment": without_k}, {}, "gave it no K"),
        (
            {
                "rule": {"kind": "constant_harvest_rate", "rate": 0.1},
                "assessment": {"kind": "lbspr"},
            },
            {"operating_model": WITH_LENGTHS, "observation": SAMPLES},
            "this assessment gives no biomass",
        ),
        ({"preset": "forty_ten", "assessment": Unsure()}, {}, "gave it no K"),
        (
            PERFECT | {"preset": "iotc_skipjack"},
            {"operating_model": aged(LIFE | {"selectivity": [0, 0, 0, 0, 0, 1], "m": 0.6})},
            "no fishing rate holds this stock at 0.4 of K",
        ),
    ],
)
def test_the_error_names_the_cause(procedure, changes, message):
    with pytest.raises((mse.InputError, mse.ProcedureError), match=message):
        run(study(procedure, **changes))
