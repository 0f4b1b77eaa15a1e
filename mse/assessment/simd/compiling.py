"""Tells the user why the first run after an installation waits."""

import sys

from numba.core import event


class _Announcer(event.Listener):
    has_announced = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_announced and started.data["dispatcher"].__module__.startswith("mse."):
            self.has_announced = True
            print(
                "Compiling for this machine. It takes up to a minute, and is kept.", file=sys.stderr
            )

    def on_end(self, ended: event.Event) -> None:
        """Nothing is printed at the end."""


def announce() -> None:
    """Register a listener that says so when a kernel is compiled, and not read from the cache."""
    event.register("numba:compile", _Announcer())
