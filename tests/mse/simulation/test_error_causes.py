import pandas as pd
import pytest

import mse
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
            PERFECT | {"preset": "iotc_skipjack"},
            {"operating_model": aged(LIFE | {"selectivity": [0, 0, 0, 0, 0, 1], "m": 0.6})},
            "no fishing rate holds this stock at 0.4 of K",
        ),
    ],
)
def test_the_error_names_the_cause(procedure, changes, message):
    with pytest.raises((mse.InputError, mse.ProcedureError), match=message):
        run(study(procedure, **changes))
