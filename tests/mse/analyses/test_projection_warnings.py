import pytest

import mse
from tests.studies import YELLOWFIN, fit


def test_a_projection_carries_its_fit_s_doubts_and_a_risk_needs_uncertainty():
    bounded = fit(YELLOWFIN, bounds={"r": [0.4, 1]})
    assert "r is at its lower bound" in mse.project(bounded, catch=1).notes[0]
    with pytest.raises(mse.InputError, match="a risk needs uncertainty"):
        mse.largest_catch(bounded, 0.05)
