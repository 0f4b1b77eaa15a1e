"""The `mse` command: a thin shell over the Python API, with a file for each command.

A command imports the numerical libraries inside its function, so that `mse --help` is quick. Its
docstring is its help page.
"""

from mse.cli.app import main

__all__ = ["main"]
