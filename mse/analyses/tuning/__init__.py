"""Tuning a procedure on the weighted reference set, with the same futures at every trial."""

from mse.analyses.tuning.optimisation import optimise
from mse.analyses.tuning.result import Tuning
from mse.analyses.tuning.target import tune

__all__ = ["Tuning", "optimise", "tune"]
