"""The lines of an advice sheet, by which a rule shows how it reached its advice."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Step(NamedTuple):
    """One number on the way to the advice."""

    key: str  # its name in JSON and in Python
    label: str  # its name on the sheet
    value: float
    note: str = ""  # a warning, such as that a fallback stood in for it


def step(key: str, label: str, values: ArrayLike, note: str = "") -> Step:
    """The step of the first replicate, which on real data is the only one."""
    return Step(key, label, float(np.ravel(values)[0]), note)


def in_years(label: str, years: Iterable[int]) -> str:
    """Such as "Index (2019-2021)", or "Index (2016, 2019)" if the years are not a run."""
    listed = [int(year) for year in years]
    if not listed:
        return label
    is_run = len(listed) > 2 and listed[-1] - listed[0] == len(listed) - 1
    text = f"{listed[0]}-{listed[-1]}" if is_run else ", ".join(map(str, listed))
    return f"{label} ({text})"
