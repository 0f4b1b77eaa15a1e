"""The commands, and how their errors and warnings reach the terminal."""

import importlib.metadata
import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from mse.cli.check import check, export
from mse.cli.fit import fit
from mse.cli.init import init
from mse.cli.project import project
from mse.cli.reading import readings_shown, with_reading
from mse.cli.recruit import recruit, refpts
from mse.cli.report import report
from mse.cli.run import run
from mse.cli.start_up import hurry
from mse.cli.tune import monitor, tune
from mse.errors import InputError, ProcedureError, ResultWarning

app = App(
    name="mse",
    help="Management Strategy Evaluation for fisheries.",
    version=lambda: importlib.metadata.version("fishmse"),
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
app.command(with_reading(init))
app.command(run)
app.command(check)
app.command(report)
app.command(export)
app.command(with_reading(fit))
app.command(with_reading(project))
app.command(with_reading(recruit))
app.command(refpts)
app.command(tune)
app.command(with_reading(monitor))


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        print(f"Warning: {message}", file=sys.stderr)
    shown.add(str(message))


def _fail(message: object, code: int) -> None:
    print(f"Error: {message}", *getattr(message, "__notes__", ()), sep="\n", file=sys.stderr)
    sys.exit(code)


def main(arguments: Sequence[str] | None = None) -> None:
    """Exits with 2 for bad input, 1 for any other failure, and 130 if interrupted."""
    if arguments is None:
        hurry(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), readings_shown():
        warnings.simplefilter("always", ResultWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            app(arguments, exit_on_error=False, print_error=False)
        except (InputError, CycloptsError) as error:
            _fail(error, 2)
        except (ProcedureError, OSError) as error:
            _fail(error, 1)
        except KeyboardInterrupt:
            _fail("interrupted", 130)
