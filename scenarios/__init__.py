"""A scenario: a stock, how it is observed, and how advice is followed."""

from scenarios.implementation import Implementation
from scenarios.observation import Observation

__all__ = ["Implementation", "Observation"]
