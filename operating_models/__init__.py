"""The truth: how a stock grows, and what fishing does to it."""

from operating_models.stock import Gear, Outcome, State, Stock

__all__ = ["Gear", "Outcome", "State", "Stock"]
