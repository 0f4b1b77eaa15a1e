"""Plots. Each returns its figure and touches no global state. Those of one panel take an `ax`."""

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
from mse.plots.data import catches, cross_correlation, indices
from mse.plots.diagnostics import profile, residuals, robustness, self_test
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
from mse.plots.uncertainty import pairs, traces

__all__ = [
    "biomass",
    "by_factor",
    "catches",
    "conditioning",
    "cross_correlation",
    "deviates",
    "equilibrium",
    "estimates",
    "failed_fits",
    "hindcast",
    "index_fit",
    "indices",
    "kobe",
    "kobe_chances",
    "kobe_matrix",
    "pairs",
    "phase",
    "production_curve",
    "profile",
    "projection",
    "recruit_diagnostics",
    "residuals",
    "retrospective",
    "robustness",
    "rule_shape",
    "self_test",
    "stock_recruit",
    "traces",
    "trade_off",
    "trajectories",
]
