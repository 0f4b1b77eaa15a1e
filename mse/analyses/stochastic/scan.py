"""Fishing at one target F for many years, on the usual loop."""

import dataclasses
from typing import ClassVar, NamedTuple

import numpy as np

from hcrs import Evidence, FTarget
from hcrs.estimate import BIOMASS, CATCH_AT_F
from mse.assessment.protocol import Assessed, Assessor, Block
from mse.assessment.shortcut import Perfect
from mse.performance.limit import LIMITED_VARIABLE
from mse.simulation.loop import Simulation
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.study.scenarios import within
from mse.validation import Checked
from operating_models.arrays import Array
from operating_models.deviates import Deviates
from operating_models.stock import State
from scenarios.scenario import Scenario

QUANTILES = 0.05, 0.25, 0.5, 0.75, 0.95
# Our name for each quantity, and the record's.
QUANTITIES = {"yield": "catch", "ssb": "biomass", "recruits": "recruits"}
_MAX_REPLICATE_YEARS = 300_000  # in a block


class Scan(NamedTuple):
    """How the target F is applied."""

    f_cv: float = 0.0
    f_phi: float = 0.0
    btrigger: float = 0.0


class Outcomes(NamedTuple):
    """Over the kept years of all replicates."""

    quantiles: Array  # (quantity, quantile)
    mean_yield: float
    risk: float  # the share that is below Blim
    over_blim: Array  # (quantile,) of SSB / Blim


class _AdviceError(Checked):
    """Perfect knowledge, but the TAC for an F is the catch at F exp(e), where e is AR(1)."""

    needs_true_stock: ClassVar[bool] = True
    can_fail: ClassVar[bool] = False
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, CATCH_AT_F)

    f_cv: float
    """The SD of the innovations of e."""
    f_phi: float
    """The AR(1) coefficient of e."""

    def start_on(self, block: Block) -> Assessor:
        perfect = Perfect().start_on(block)
        sd = self.f_cv / np.sqrt(1 - self.f_phi**2)
        deviates = Deviates(block.normals, "advice", sd, self.f_phi)

        def assess(evidence: Evidence, truth: State | None) -> Assessed:
            estimate, status = perfect(evidence, truth)
            true_catch_at = estimate.catch_at
            assert true_catch_at is not None
            error = deviates.multiplier(evidence.year) * np.exp(sd**2 / 2)  # with a median of 1
            erring = dataclasses.replace(estimate, catch_at=lambda f: true_catch_at(f * error))
            return Assessed(erring, status)

        return assess


def fish_at(f: float, scan: Scan, scenario: Scenario, study: Study) -> Outcomes:
    options = study.refpts
    procedure = Procedure(
        assessment=_AdviceError(f_cv=scan.f_cv, f_phi=scan.f_phi),
        rule=FTarget(f=f, btrigger=scan.btrigger),
    )
    limited = LIMITED_VARIABLE[study.metrics.relative_to]
    blocks: dict[str, list[Array]] = {name: [] for name in (*QUANTITIES.values(), limited)}
    size = _MAX_REPLICATE_YEARS // (len(scenario.dynamics.years) + options.years)
    for start in range(0, study.replicates, size):
        replicates = slice(start, min(start + size, study.replicates))
        with within(scenario.name):
            simulation = Simulation(scenario.world(study.seed, replicates), options.years)
            simulation.project(procedure)
        kept = simulation.future[-options.years_kept :]
        for name, values in blocks.items():
            values.append(simulation.record.get(name, kept).flatten())

    pooled = {name: np.concatenate(values) for name, values in blocks.items()}
    return Outcomes(
        quantiles=np.array([np.quantile(pooled[name], QUANTILES) for name in QUANTITIES.values()]),
        mean_yield=float(pooled["catch"].mean()),
        risk=float((pooled[limited] < study.metrics.limit).mean()),
        over_blim=np.quantile(pooled[limited], QUANTILES) / study.metrics.limit,
    )
