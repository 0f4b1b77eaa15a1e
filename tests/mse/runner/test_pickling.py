import dataclasses
import pickle

import numpy as np

from mse.runner.pickling import is_small_and_ours, pickled
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from tests.studies import study


def test_a_broadcast_number_is_sent_once():
    arrays = [np.broadcast_to(-0.0, 100_000), np.broadcast_to(3, 100_000), np.zeros(5)[:0]]
    content = pickled(arrays)
    assert len(content) < 1000
    for ours, theirs in zip(arrays, pickle.loads(content), strict=True):
        assert ours.tobytes() == theirs.tobytes() and ours.dtype == theirs.dtype


class OwnDynamics:
    pass


def test_a_scenario_is_sent_whole_only_if_it_is_small_and_has_no_code_of_the_user_s():
    (stated,), _ = condition(make_plan(study(replicates=100_000)))
    drawn = dataclasses.replace(stated.dynamics, b0=np.ones(100_000))
    assert is_small_and_ours(stated)
    assert not is_small_and_ours(dataclasses.replace(stated, dynamics=drawn))
    assert not is_small_and_ours([np.zeros(1000) for _ in range(100)])
    assert not is_small_and_ours(dataclasses.replace(stated, dynamics=OwnDynamics()))
