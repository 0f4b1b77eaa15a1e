"""The truth: how a stock grows, and what fishing does to it."""

from operating_models.stock import Outcome, Stock

__all__ = ["Outcome", "Stock"]
