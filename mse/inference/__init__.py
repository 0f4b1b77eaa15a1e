"""Uncertainty and diagnostics for any fitted model, written against `problem.Problem`."""
