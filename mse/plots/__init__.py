"""Plots. Each takes an optional `ax`, returns its figure, and touches no global state."""

from mse.plots.performance import kobe, trade_off, trajectories

__all__ = ["kobe", "trade_off", "trajectories"]
