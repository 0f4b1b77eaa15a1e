"""A user's subclass of a rule, an assessment or a model is never replaced by its parent."""

import dataclasses

import cloudpickle
import numpy as np
import pytest

import mse
from tests.studies import TWO_WAY, YELLOWFIN, constant, run, stock, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

SUBCLASSES = """
import mse

class Halved(mse.ConstantCatch):
    def __call__(self, evidence):
        return super().__call__(evidence) / 2
"""


class Halved(mse.ConstantCatch):
    def __call__(self, evidence):
        return super().__call__(evidence) / 2


class Scaled(mse.HockeyStick):
    factor: float = 0.5

    def __call__(self, evidence):
        return self.factor * super().__call__(evidence)


class Hopeful(mse.Shortcut):
    def start_on(self, block):
        return mse.Shortcut(sd=self.sd, bias=2 * self.bias).start_on(block)


class Larger(mse.BiomassModel):
    def fixed(self):
        return super().fixed() | {"K": 2 * self.K}


class Doubled(mse.BiomassModel):
    """Conditioned on data, with every draw's K doubled."""

    def source(self):
        source = super().source()

        def draw(seed, replicates):
            drawn = source.draw(seed, replicates)
            return drawn.assign(K=2 * drawn["K"])

        return dataclasses.replace(source, draw=draw)


def first_tacs(results):
    return results.projection.tac.isel(scenario=0, year=0, replicate=0).values


@pytest.mark.parametrize(
    ("grid", "tacs"), [({"rule.tac": [40, 60]}, [20, 30]), ({"lag": [1, 2]}, [20, 20])]
)
@pytest.mark.parametrize("rule", [Halved(tac=40), {"kind": Halved, "tac": 40}])
def test_a_rule_keeps_its_class_under_a_grid(rule, grid, tacs):
    np.testing.assert_array_equal(first_tacs(run(study({"rule": rule, "grid": grid}))), tacs)


def test_a_rule_keeps_its_class_and_its_own_fields_beside_a_preset():
    procedure = {"preset": "ices_msy", "assessment": mse.Perfect()}
    parent = first_tacs(run(study(procedure | {"rule": mse.HockeyStick()})))
    grid = {"rule": Scaled(), "grid": {"rule.factor": [0.25, 0.5]}}
    np.testing.assert_allclose(first_tacs(run(study(procedure | grid))), parent * [0.25, 0.5])


def test_a_grid_over_kinds_keeps_the_subclass_for_its_own_kind():
    class Mine(mse.IndexSlope):
        pass

    grid = {"rule.kind": ["index_slope", "trend"]}
    expanded = mse.Procedure(rule=Mine(years=4), grid=grid).expanded("x").values()
    assert [(type(x.rule), x.rule.years) for x, _ in expanded] == [(Mine, 4), (mse.Trend, 4)]


def test_a_subclass_in_a_file_keeps_what_its_parent_declares(tmp_path):
    (tmp_path / "rules.py").write_text(SUBCLASSES + "class Stick(mse.HockeyStick): pass\n")
    halved = mse.Procedure(rule={"kind": f"{tmp_path / 'rules.py'}:Halved", "tac": 40})
    assert first_tacs(run(study(halved))) == [20]
    with pytest.raises(mse.InputError, match="assessment: this rule needs one"):
        mse.Procedure(rule=f"{tmp_path / 'rules.py'}:Stick")
    with pytest.raises(mse.InputError, match="not the kind of class that belongs here"):
        mse.Procedure(rule=halved.rule, assessment=f"{tmp_path / 'rules.py'}:Stick")


def test_a_wrong_value_in_a_subclass_s_grid_is_named():
    with pytest.raises(mse.InputError, match=r"at tac=-1: rule\.tac: should be greater"):
        study({"rule": Halved(tac=40), "grid": {"rule.tac": [-1]}})


def test_tuning_tunes_the_subclass():
    tuned = mse.tune(study({"rule": Halved(tac=40)}), "only", "rule.tac", "yield", 30)
    assert tuned.value == pytest.approx(60, rel=1e-3)
    assert type(tuned.procedure.rule) is Halved


def test_an_assessment_keeps_its_class_under_a_grid():
    procedure = {"rule": mse.ConstantHarvestRate(rate=0.1), "assessment": Hopeful(sd=0)}
    tacs = first_tacs(run(study(procedure | {"grid": {"assessment.bias": [0, 0.1]}})))
    assert tacs[1] / tacs[0] == pytest.approx(1.2)


def test_a_model_keeps_its_class_in_every_scenario():
    scenarios = {
        "grid": {"operating_model.K": [1000, 1500]},
        "named": {"noisy": {"observation.index_sd": 0.3}},
    }
    results = run(study(constant(10), operating_model=Larger(**stock()), scenarios=scenarios))
    np.testing.assert_array_equal(results.parameters.K[:, 0], [2000, 3000, 2000])
    assert mse.simulate(Larger(**stock()))["true_biomass"][0] == 2000


def test_a_subclass_does_not_share_its_parent_s_draws():
    options = {"data": YELLOWFIN, "uncertainty": "none"}
    scenarios = {"named": {"doubled": {"operating_model": Doubled(**options)}}}
    model = mse.BiomassModel(**options)
    results = run(study(constant(10), operating_model=model, scenarios=scenarios))
    base, doubled = results.parameters.K.values
    np.testing.assert_array_equal(doubled, 2 * base)


def test_a_subclass_is_monitored_only_with_its_study():
    tested = study({"rule": Halved(tac=40)})
    results = run(tested)
    data = mse.simulate(stock(harvest_rate=[*TWO_WAY, 0.1]), {"index_sd": 0.15})
    with pytest.raises(mse.InputError, match="runs your own code"):
        mse.monitor(results, data)
    assert mse.monitor(results, data, study=tested).tac == 20


def test_a_subclass_can_be_sent_to_a_worker():
    class Local(mse.BiomassModel):
        extra: float = 1.0

    assert cloudpickle.loads(cloudpickle.dumps(Local(**stock(), extra=2))).extra == 2
