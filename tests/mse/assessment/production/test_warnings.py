import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, fit

TABLE = pd.read_csv(YELLOWFIN)


def test_peels_that_remove_no_index_value_say_so():
    with pytest.warns(mse.ResultWarning, match="2 of the peels remove no index value"):
        fit(TABLE.assign(index=TABLE["index"].mask(TABLE.year > 1953)), r=0.3).retrospective(3)


def test_a_k_with_no_upper_limit_is_noted_though_the_fit_converged():
    flat = fit(
        TABLE.assign(index=np.exp(0.2 * np.cos(2.0 * TABLE.year) - 0.003 * TABLE.year)), r=0.3
    )
    assert flat.status == "converged" and "no upper limit to K" in flat.notes[-1]


def test_a_floor_on_sigma_keeps_the_standard_errors():
    floored, held = fit(YELLOWFIN, bounds={"sigma": [0.3, 1]}), fit(YELLOWFIN, sigma=0.3)
    assert floored.se_log["r"] == pytest.approx(held.se_log["r"], rel=1e-3)
