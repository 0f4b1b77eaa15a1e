"""The `mse` command: a thin shell over the Python API."""

from mse.cli.app import main

__all__ = ["main"]
