"""Management Strategy Evaluation for fisheries.

Each name loads its module on first use, so `import mse` is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcrs import ConstantCatch, Estimate, Evidence, HockeyStick, IndexSlope
    from mse.assessment.fit import Fit, fit
    from mse.assessment.production import Production
    from mse.conditioning.biomass import BiomassModel
    from mse.errors import InputError, ProcedureError, ResultWarning
    from mse.procedure import Procedure
    from mse.results import Results, open_results
    from mse.study import Study
    from mse.study_file import load_study
    from mse.sweep import run
    from scenarios import Implementation, Observation

_HOMES = {
    "hcrs": ("ConstantCatch", "Estimate", "Evidence", "HockeyStick", "IndexSlope"),
    "mse.assessment.fit": ("Fit", "fit"),
    "mse.assessment.production": ("Production",),
    "mse.conditioning.biomass": ("BiomassModel",),
    "mse.errors": ("InputError", "ProcedureError", "ResultWarning"),
    "mse.procedure": ("Procedure",),
    "mse.results": ("Results", "open_results"),
    "mse.study": ("Study",),
    "mse.study_file": ("load_study",),
    "mse.sweep": ("run",),
    "scenarios": ("Implementation", "Observation"),
}

__all__ = [
    "BiomassModel",
    "ConstantCatch",
    "Estimate",
    "Evidence",
    "Fit",
    "HockeyStick",
    "Implementation",
    "IndexSlope",
    "InputError",
    "Observation",
    "Procedure",
    "ProcedureError",
    "Production",
    "ResultWarning",
    "Results",
    "Study",
    "fit",
    "load_study",
    "open_results",
    "run",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(home), name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
