import math

import numpy as np
import pytest

from tests.studies import constant, simulate

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def test_two_trials_of_one_kind_strike_independently():
    trials = [{"kind": "overshoot", "by": by, "chance": 0.5} for by in (0.1, 0.5)]
    catch = simulate(constant(10), trials=trials, replicates=500)[1].catch.values
    values, counts = np.unique(catch.round(6), return_counts=True)
    assert values.tolist() == [10, 11, 15, 16.5]
    np.testing.assert_allclose(counts / 4000, 0.25, atol=4 * math.sqrt(0.25 * 0.75 / 4000))
