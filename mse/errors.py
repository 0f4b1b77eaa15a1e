"""The errors and warnings that the framework gives."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A study, data file or option cannot be used.

    The message names the file, the place in it and the cause. The `mse` command exits with status 2.
    """


class ProcedureError(RuntimeError):
    """A harvest control rule raised an error, or gave no usable TAC.

    The message names the procedure, the scenario and the year.

    Attributes
    ----------
    results : Results or None
        If `mse.run` raised the error, the results of the procedures that did not fail.
    """

    results: Any = None  # every package imports this module, so it cannot import `Results`


class ResultWarning(UserWarning):
    """A result was produced, but it may be unreliable. The message says why."""


def warn(messages: Iterable[str]) -> None:
    """Give each message as a `ResultWarning`, from the line that called the public function."""
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, if there is one, in front of each line of an `InputError` raised within."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        lines = [f"{place}: {line}" for line in str(error).split("\n")]
        raise InputError("\n".join(lines)) from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"The choices are {', '.join(by_lower_case.values())}."
