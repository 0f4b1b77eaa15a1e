"""Management Strategy Evaluation for fisheries.

Each name loads its module on first use, so `import mse` is quick. To make a name public, import it
under `TYPE_CHECKING` and add it to `__all__`.
"""

import ast
import functools
import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hcrs import (
        AverageCatch,
        ConstantCatch,
        ConstantEffort,
        ConstantHarvestRate,
        Estimate,
        Evidence,
        FTarget,
        HockeyStick,
        IndexRate,
        IndexRatio,
        IndexSlope,
        IndexSteps,
        IndexTarget,
        LengthTarget,
        Rfb,
        SprTarget,
        Trend,
    )
    from mse.analyses.advice_sheet import advise
    from mse.analyses.catch_options import forecast
    from mse.analyses.monitoring import monitor
    from mse.analyses.projection import Projection, largest_catch, project
    from mse.analyses.reference_points import reference_points
    from mse.analyses.self_test import self_test, simulate
    from mse.analyses.stochastic.points import stochastic_reference_points
    from mse.analyses.tuning import optimise, tune
    from mse.analyses.value_of_monitoring import worth
    from mse.assessment.catch_at_age.assessor import CatchAtAge
    from mse.assessment.data_checks import check_data
    from mse.assessment.fitting import fit
    from mse.assessment.lbspr.assessor import Lbspr
    from mse.assessment.lbspr.fit import LbsprFit
    from mse.assessment.production.assessor import Production
    from mse.assessment.production.fit import Fit
    from mse.assessment.shortcut import Perfect, Shortcut
    from mse.assessment.state_space.assessor import StateSpace
    from mse.assessment.stock_at_age import StockAtAge
    from mse.conditioning.age import AgeModel
    from mse.conditioning.biomass import BiomassModel
    from mse.errors import InputError, ProcedureError, ResultWarning
    from mse.readers.any_kind import read_data
    from mse.readers.source import Data
    from mse.report.saving import save_fit, save_projection, save_recruitment, save_reference_points
    from mse.report.worth import save_worth
    from mse.results.export import export
    from mse.results.opening import open_results
    from mse.results.results import Results
    from mse.running import run
    from mse.simulation.procedure import Procedure
    from mse.study.definition import Study
    from mse.study.toml import load_study
    from scenarios import Implementation, Observation

__version__: str

__all__ = [
    "AgeModel",
    "AverageCatch",
    "BiomassModel",
    "CatchAtAge",
    "ConstantCatch",
    "ConstantEffort",
    "ConstantHarvestRate",
    "Data",
    "Estimate",
    "Evidence",
    "FTarget",
    "Fit",
    "HockeyStick",
    "Implementation",
    "IndexRate",
    "IndexRatio",
    "IndexSlope",
    "IndexSteps",
    "IndexTarget",
    "InputError",
    "Lbspr",
    "LbsprFit",
    "LengthTarget",
    "Observation",
    "Perfect",
    "Procedure",
    "ProcedureError",
    "Production",
    "Projection",
    "ResultWarning",
    "Results",
    "Rfb",
    "Shortcut",
    "SprTarget",
    "StateSpace",
    "StockAtAge",
    "Study",
    "Trend",
    "advise",
    "check_data",
    "export",
    "fit",
    "forecast",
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
    "save_worth",
    "self_test",
    "simulate",
    "stochastic_reference_points",
    "tune",
    "worth",
]


def _check_for_hiding_files() -> None:
    """Python looks beside a script first, so a user's own `scenarios.py` would hide our package."""
    for package in ("hcrs", "operating_models", "scenarios"):
        spec = importlib.util.find_spec(package)
        ours = Path(__file__).parent.with_name(package) / "__init__.py"
        if (
            spec
            and spec.origin
            and ours.is_file()
            and Path(spec.origin).resolve() != ours.resolve()
        ):
            file = Path(spec.origin)
            raise ImportError(
                f"{file.parent if spec.submodule_search_locations else file} has the name of "
                f"fishmse's own package '{package}', and hides it. Give it another name."
            )


_check_for_hiding_files()


@functools.cache
def _module_of_each_name() -> dict[str, str]:
    """Read the imports above, which only type checkers run, so that they are the one list."""
    source = Path(__file__).read_text(encoding="utf-8")
    modules = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module:
            for imported in node.names:
                modules[imported.name] = node.module
    return modules


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version  # slow to import

        return version("fishmse")
    if name in __all__:
        module = importlib.import_module(_module_of_each_name()[name])
        return getattr(module, name)
    raise AttributeError(f"module 'mse' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
