import numpy as np
import pandas as pd
import pytest

import mse
from mse import recruitment

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def pairs():
    rng = np.random.default_rng(0)
    ssb = np.geomspace(200, 3000, 25)
    rec = 2000 * ssb / (500 + ssb) * rng.lognormal(0, 0.3, 25)
    return pd.DataFrame({"year": range(1990, 2015), "ssb": ssb, "rec": rec})


def test_a_prior_can_put_the_breakpoint_below_the_data():
    # There the likelihood is flat, so the estimate is the prior's median.
    flat = pairs().assign(rec=np.exp(np.resize([0.3, -0.3], 25)))
    fit = recruitment.fit(flat, "segreg", priors={"b": {"median": 50, "sd": 0.3}})
    assert fit.params["b"] == pytest.approx(50, rel=1e-4)


@pytest.mark.parametrize(
    ("simple", "full", "is_nested"),
    [
        ({"curve": "bevholt"}, {"curve": "shepherd"}, True),
        ({"curve": "ricker"}, {"curve": "deriso_schnute", "ar1": True}, True),
        ({"fixed": {"b": 100}}, {}, True),
        ({"curve": "ricker"}, {"curve": "bevholt", "ar1": True}, False),
        ({"curve": "ricker"}, {"curve": "shepherd"}, False),
        ({"fixed": {"b": 100}}, {"fixed": {"b": 500}, "ar1": True}, False),
        ({"fixed": {"a": 1000, "b": 100}, "ar1": True}, {"depensation": True}, False),
    ],
)
def test_the_likelihood_ratio_takes_only_nested_fits(simple, full, is_nested):
    fits = [recruitment.fit(pairs(), **each) for each in (simple, full)]
    if is_nested:
        assert recruitment.likelihood_ratio(*fits).df >= 1
    else:
        with pytest.raises(mse.InputError, match="not a special case"):
            recruitment.likelihood_ratio(*fits)
