"""Plots. Each returns its figure and touches no global state. Those of one panel take an `ax`."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mse.plots.advice import kobe_matrix, projection
    from mse.plots.assessment import (
        biomass,
        deviates,
        hindcast,
        index_fit,
        phase,
        production_curve,
        retrospective,
    )
    from mse.plots.at_age import (
        age_fit,
        catch_options,
        f_at_age,
        leave_one_out,
        residual_bubbles,
        selectivity,
        stock_summary,
    )
    from mse.plots.data import catches, cross_correlation, indices
    from mse.plots.diagnostics import profile, residuals, robustness, self_test
    from mse.plots.lengths import lbspr_estimates, length_fit, selectivity_and_maturity
    from mse.plots.performance import (
        by_factor,
        conditioning,
        estimates,
        failed_fits,
        kobe,
        kobe_chances,
        rule_shape,
        trade_off,
        trajectories,
    )
    from mse.plots.recruitment import equilibrium, recruit_diagnostics, stock_recruit
    from mse.plots.stochastic import stochastic_equilibrium
    from mse.plots.uncertainty import pairs, traces
    from mse.plots.value_of_monitoring import worth

# Each plot loads its module on first use. A run's report needs `charts` alone, and so it does not
# have to wait for matplotlib to load.
_MODULES = {
    "mse.plots.advice": ("kobe_matrix", "projection"),
    "mse.plots.assessment": (
        "biomass",
        "deviates",
        "hindcast",
        "index_fit",
        "phase",
        "production_curve",
        "retrospective",
    ),
    "mse.plots.at_age": (
        "age_fit",
        "catch_options",
        "f_at_age",
        "leave_one_out",
        "residual_bubbles",
        "selectivity",
        "stock_summary",
    ),
    "mse.plots.data": ("catches", "cross_correlation", "indices"),
    "mse.plots.diagnostics": ("profile", "residuals", "robustness", "self_test"),
    "mse.plots.lengths": ("lbspr_estimates", "length_fit", "selectivity_and_maturity"),
    "mse.plots.performance": (
        "by_factor",
        "conditioning",
        "estimates",
        "failed_fits",
        "kobe",
        "kobe_chances",
        "rule_shape",
        "trade_off",
        "trajectories",
    ),
    "mse.plots.recruitment": ("equilibrium", "recruit_diagnostics", "stock_recruit"),
    "mse.plots.stochastic": ("stochastic_equilibrium",),
    "mse.plots.uncertainty": ("pairs", "traces"),
    "mse.plots.value_of_monitoring": ("worth",),
}

__all__ = [
    "age_fit",
    "biomass",
    "by_factor",
    "catch_options",
    "catches",
    "conditioning",
    "cross_correlation",
    "deviates",
    "equilibrium",
    "estimates",
    "f_at_age",
    "failed_fits",
    "hindcast",
    "index_fit",
    "indices",
    "kobe",
    "kobe_chances",
    "kobe_matrix",
    "lbspr_estimates",
    "leave_one_out",
    "length_fit",
    "pairs",
    "phase",
    "production_curve",
    "profile",
    "projection",
    "recruit_diagnostics",
    "residual_bubbles",
    "residuals",
    "retrospective",
    "robustness",
    "rule_shape",
    "selectivity",
    "selectivity_and_maturity",
    "self_test",
    "stochastic_equilibrium",
    "stock_recruit",
    "stock_summary",
    "traces",
    "trade_off",
    "trajectories",
    "worth",
]


def __getattr__(name: str) -> Callable[..., "Figure"]:
    for module, names in _MODULES.items():
        if name in names:
            return vars(importlib.import_module(module))[name]
    raise AttributeError(f"module 'mse.plots' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
