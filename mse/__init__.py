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
    from mse.assessment.contrast import check_data
    from mse.assessment.fit import Fit
    from mse.assessment.known import Perfect, Shortcut
    from mse.assessment.production import Production
    from mse.conditioning.age import AgeModel
    from mse.conditioning.biomass import BiomassModel
    from mse.equilibria import reference_points
    from mse.errors import InputError, ProcedureError, ResultWarning
    from mse.exporting import export
    from mse.fitting import fit
    from mse.known_stock import self_test, simulate
    from mse.monitoring import monitor
    from mse.procedure import Procedure
    from mse.projection import Projection, largest_catch, project
    from mse.readers.any_kind import read_data
    from mse.readers.source import Data
    from mse.results import Results, open_results
    from mse.saving import save_fit, save_projection, save_recruitment, save_reference_points
    from mse.state_space.assessor import StateSpace
    from mse.study import Study
    from mse.study_file import load_study
    from mse.sweep import run
    from mse.tuning import optimise, tune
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
    "mse.assessment.contrast": ("check_data",),
    "mse.assessment.fit": ("Fit",),
    "mse.assessment.known": ("Perfect", "Shortcut"),
    "mse.assessment.production": ("Production",),
    "mse.conditioning.age": ("AgeModel",),
    "mse.conditioning.biomass": ("BiomassModel",),
    "mse.equilibria": ("reference_points",),
    "mse.errors": ("InputError", "ProcedureError", "ResultWarning"),
    "mse.exporting": ("export",),
    "mse.fitting": ("fit",),
    "mse.known_stock": ("self_test", "simulate"),
    "mse.monitoring": ("monitor",),
    "mse.procedure": ("Procedure",),
    "mse.projection": ("Projection", "largest_catch", "project"),
    "mse.readers.any_kind": ("read_data",),
    "mse.readers.source": ("Data",),
    "mse.results": ("Results", "open_results"),
    "mse.saving": ("save_fit", "save_projection", "save_recruitment", "save_reference_points"),
    "mse.state_space.assessor": ("StateSpace",),
    "mse.study": ("Study",),
    "mse.study_file": ("load_study",),
    "mse.sweep": ("run",),
    "mse.tuning": ("optimise", "tune"),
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
