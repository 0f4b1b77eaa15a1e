"""The commands, and how their errors and warnings reach the terminal."""

import importlib.metadata
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from cyclopts import App, CycloptsError, Group, Parameter

from mse.cli import garbage
from mse.cli.advise import advise
from mse.cli.check import check
from mse.cli.explore import explore
from mse.cli.export import export
from mse.cli.fit import fit
from mse.cli.init import init
from mse.cli.monitor import monitor
from mse.cli.project import project
from mse.cli.recruit import recruit
from mse.cli.refpts import refpts
from mse.cli.report import report
from mse.cli.run import run
from mse.cli.tune import tune
from mse.cli.worth import worth
from mse.errors import InputError, ProcedureError, ResultWarning

_EXIT_FAILURE = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130

# These commands spend most of their time on imports, and never run a user's code.
_QUICK_COMMANDS = ("fit", "init", "report")

_HELP = """Management Strategy Evaluation for fisheries.

To begin, write a study with `mse init --example yellowfin`. For the options of a command, use
`mse COMMAND --help`.
"""

# In the order of the help page, which is the order of use.
_COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Run a study": (init, check, run, report, export),
    "Analyse a study": (explore, refpts, tune, worth, monitor),
    "Assess a stock": (fit, project, advise, recruit),
}


def _make_app() -> App:
    app = App(
        name="mse",
        help=_HELP,
        version=lambda: importlib.metadata.version("fishmse"),
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        group_commands=Group("Help", sort_key=len(_COMMANDS)),
    )
    for group_position, (title, commands) in enumerate(_COMMANDS.items()):
        group = Group(title, sort_key=group_position)
        for position, command in enumerate(commands):
            app.command(command, group=group, sort_key=position)
    return app


app = _make_app()


class _PrintOnce(logging.Handler):
    """Prints each distinct message once, on standard error."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def show(self, message: str) -> None:
        if message not in self._printed:
            self._printed.add(message)
            print(message, file=sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        self.show(record.getMessage())


@contextmanager
def _messages_printed() -> Iterator[None]:
    """Print the warnings, and the summary of how each data file was read."""
    printer = _PrintOnce()

    def show_warning(message: Warning | str, *_where: object, **_how: object) -> None:
        printer.show(f"Warning: {message}")

    logger = logging.getLogger("mse.readers")
    logger.addHandler(printer)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ResultWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        logger.removeHandler(printer)
        logger.setLevel(logging.NOTSET)


def _fail(error: BaseException, status: int) -> NoReturn:
    notes = vars(error).get("__notes__", [])  # from `add_note`
    print(f"Error: {error}", *notes, sep="\n", file=sys.stderr)
    sys.exit(status)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the `mse` command.

    It exits with status 2 for bad input, 1 for any other failure, and 130 if interrupted.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after `mse`. By default those of the command line.
    """
    is_own_process = arguments is None  # otherwise the caller's settings are left alone
    if is_own_process and len(sys.argv) > 1 and sys.argv[1] in _QUICK_COMMANDS:
        garbage.collect_less_often()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    with _messages_printed():
        try:
            app(arguments, exit_on_error=False, print_error=False)
        except (InputError, CycloptsError) as error:
            _fail(error, _EXIT_BAD_INPUT)
        except (ProcedureError, OSError) as error:
            _fail(error, _EXIT_FAILURE)
        except KeyboardInterrupt:
            _fail(KeyboardInterrupt("interrupted"), _EXIT_INTERRUPTED)
