"""Management Strategy Evaluation for fisheries.

Each name loads its module on first use, so `import mse` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcrs import (
        ConstantCatch,
        ConstantEffort,
        ConstantHarvestRate,
        Estimate,
        Evidence,
        HockeyStick,
        IndexRate,
        IndexRatio,
        IndexSlope,
        IndexTarget,
        Trend,
    )
    from mse.analyses.monitoring import monitor
    from mse.analyses.projection import Projection, largest_catch, project
    from mse.analyses.reference_points import reference_points
    from mse.analyses.self_test import self_test, simulate
    from mse.analyses.tuning import optimise, tune
    from mse.assessment.data_checks import check_data
    from mse.assessment.fitting import fit
    from mse.assessment.production.assessor import Production
    from mse.assessment.production.fit import Fit
    from mse.assessment.shortcut import Perfect, Shortcut
    from mse.assessment.state_space.assessor import StateSpace
    from mse.conditioning.age import AgeModel
    from mse.conditioning.biomass import BiomassModel
    from mse.errors import InputError, ProcedureError, ResultWarning
    from mse.readers.any_kind import read_data
    from mse.readers.source import Data
    from mse.report.saving import save_fit, save_projection, save_recruitment, save_reference_points
    from mse.results.export import export
    from mse.results.results import Results, open_results
    from mse.running import run
    from mse.simulation.procedure import Procedure
    from mse.study.definition import Study
    from mse.study.toml import load_study
    from scenarios import Implementation, Observation

_HOMES = {
    "hcrs": (
        "ConstantCatch",
        "ConstantEffort",
        "ConstantHarvestRate",
        "Estimate",
        "Evidence",
        "HockeyStick",
        "IndexRate",
        "IndexRatio",
        "IndexSlope",
        "IndexTarget",
        "Trend",
    ),
    "mse.assessment.data_checks": ("check_data",),
    "mse.assessment.production.fit": ("Fit",),
    "mse.assessment.shortcut": ("Perfect", "Shortcut"),
    "mse.assessment.production.assessor": ("Production",),
    "mse.conditioning.age": ("AgeModel",),
    "mse.conditioning.biomass": ("BiomassModel",),
    "mse.analyses.reference_points": ("reference_points",),
    "mse.errors": ("InputError", "ProcedureError", "ResultWarning"),
    "mse.results.export": ("export",),
    "mse.assessment.fitting": ("fit",),
    "mse.analyses.self_test": ("self_test", "simulate"),
    "mse.analyses.monitoring": ("monitor",),
    "mse.simulation.procedure": ("Procedure",),
    "mse.analyses.projection": ("Projection", "largest_catch", "project"),
    "mse.readers.any_kind": ("read_data",),
    "mse.readers.source": ("Data",),
    "mse.results.results": ("Results", "open_results"),
    "mse.report.saving": (
        "save_fit",
        "save_projection",
        "save_recruitment",
        "save_reference_points",
    ),
    "mse.assessment.state_space.assessor": ("StateSpace",),
    "mse.study.definition": ("Study",),
    "mse.study.toml": ("load_study",),
    "mse.running": ("run",),
    "mse.analyses.tuning": ("optimise", "tune"),
    "scenarios": ("Implementation", "Observation"),
}

__all__ = [
    "AgeModel",
    "BiomassModel",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantHarvestRate",
    "Data",
    "Estimate",
    "Evidence",
    "Fit",
    "HockeyStick",
    "Implementation",
    "IndexRate",
    "IndexRatio",
    "IndexSlope",
    "IndexTarget",
    "InputError",
    "Observation",
    "Perfect",
    "Procedure",
    "ProcedureError",
    "Production",
    "Projection",
    "ResultWarning",
    "Results",
    "Shortcut",
    "StateSpace",
    "Study",
    "Trend",
    "check_data",
    "export",
    "fit",
    "largest_catch",
    "load_study",
    "monitor",
    "open_results",
    "optimise",
    "project",
    "read_data",
    "reference_points",
    "run",
    "save_fit",
    "save_projection",
    "save_recruitment",
    "save_reference_points",
    "self_test",
    "simulate",
    "tune",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
