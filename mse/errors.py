"""What the framework raises and warns of."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """A study, data file or option cannot be used. The message names the place and the cause."""


class ProcedureError(RuntimeError):
    """A rule raised, or gave no usable TAC. The message names the procedure, scenario and year."""

    results: Any = None
    """From `mse.run`, the results of the procedures that did not fail."""


class ResultWarning(UserWarning):
    """The work went on, but there is a reason to doubt its result."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place`, if there is one, in front of each line of an input error raised within."""
    try:
        yield
    except InputError as error:
        if not place:
            raise
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


def suggest(word: object, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest choice, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(word).lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"The choices are {', '.join(by_lower.values())}."
