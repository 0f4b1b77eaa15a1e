"""`mse explore`."""

import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

_SECONDS_ASLEEP = 0.25


def explore(study: Path, /, *, port: int | None = None, no_browser: bool = False) -> None:
    """Change a procedure's settings in the browser, and see at once how it performs.

    Each change reruns the procedure on the study's own scenarios and random numbers. Only this
    computer can open the page. Press Ctrl-C to stop.

    Parameters
    ----------
    study
        The study's TOML file. It is never changed.
    port
        The port to serve the page on. By default any that is free.
    no_browser
        Only print the page's address.
    """
    import webbrowser

    from mse.explorer.server import listening, serving
    from mse.explorer.session import Session

    with (
        listening(port) as listener,
        closing(Session(study, progress=True)) as session,
        serving(session, listener) as address,
        suppress(KeyboardInterrupt),
    ):
        print(address, flush=True)
        print("The page is at that address. Press Ctrl-C to stop.", file=sys.stderr)
        if not no_browser:  # on a thread, as some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        while True:
            time.sleep(_SECONDS_ASLEEP)  # on Windows, Ctrl-C ends a sleep but not a wait on a lock
    print("Stopped.", file=sys.stderr)
