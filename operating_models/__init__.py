"""The truth: how a stock grows, and what fishing does to it."""

from operating_models.stock import Outcome, State, Stock

__all__ = ["Outcome", "State", "Stock"]
