"""Tells the user why the first run after an installation waits."""

import sys

from numba.core import event


class _Announcer(event.Listener):
    has_spoken = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_spoken and started.data["dispatcher"].__module__.startswith("mse."):
            self.has_spoken = True
            print(
                "Compiling for this machine. It takes up to a minute, and is kept.", file=sys.stderr
            )

    def on_end(self, ended: event.Event) -> None:
        """There is nothing more to say."""


def announce() -> None:
    """From now on, say so when a kernel is compiled, and not read from the cache."""
    event.register("numba:compile", _Announcer())
