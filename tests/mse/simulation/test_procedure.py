import math

import pytest

import mse
from tests.studies import run, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
PERFECT = {"assessment": {"kind": "perfect"}}


def test_a_grid_over_presets_gives_each_as_published_with_the_user_s_own_keys():
    own = PERFECT | {"interval": 3, "rule": {"target": 0.7}}
    names = ["iccat_albacore", "forty_ten", "ices_msy"]
    gridded = study(own | {"preset": names[0], "grid": {"preset": names}}).candidates()
    for name, (procedure, _) in zip(names, gridded.values(), strict=True):
        assert dict(procedure) == dict(mse.Procedure(preset=name, **own))
    assert (procedure.max_tac, procedure.rule.trigger, procedure.interval) == (None, 0.5, 3)


def test_a_whole_rule_in_place_of_a_preset_s_stays_whole():
    procedure = mse.Procedure(preset="forty_ten", rule=mse.HockeyStick(target=0.5), **PERFECT)
    assert procedure.changed({"rule.target": 0.6}).rule == mse.HockeyStick(target=0.6)


def test_an_infinite_cap_lifts_a_preset_s(tmp_path):
    procedure = PERFECT | {"preset": "iccat_albacore", "grid": {"max_tac": [50_000, math.inf]}}
    large = study(procedure, operating_model=stock(K=1e7))
    tacs = run(large, tmp_path, report=False).projection.tac
    assert tacs[0, 0].max() == 50_000 < tacs[0, 1].min()
