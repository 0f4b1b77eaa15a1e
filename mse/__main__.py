"""`python -m mse`, for when the `mse` command is not on the path."""

from mse.cli import main

main()
