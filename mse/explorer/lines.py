"""The candidates along one slider, among which tuning and the frontier search."""

import math
from typing import NamedTuple, Self

from mse.errors import InputError
from mse.explorer.candidates import Candidate, Candidates
from mse.explorer.controls import Value, rounded
from mse.explorer.latest import Check

_MOST_STEPS = 2000  # that a page may ask for
_MOST_STEPS_IF_LENGTHENED = 1000  # as on the page


class Along(NamedTuple):
    """One slider of the current candidate, as the page has it."""

    key: str
    part: int | None  # its position, if the setting is a list
    low: float
    high: float
    step: float

    def doubled(self) -> Self:
        """Twice as long, with larger steps if they would be too many."""
        high = 2 * self.high - self.low
        if high - self.low <= _MOST_STEPS_IF_LENGTHENED * self.step:
            return self._replace(high=high)
        step = 10 * self.step
        return self._replace(low=step * math.ceil(rounded(self.low / step)), high=high, step=step)

    def steps(self) -> list[float]:
        count = math.floor(rounded((self.high - self.low) / self.step)) + 1
        return [rounded(self.low + i * self.step) for i in range(count)]


class Line:
    """A candidate, with one of its numbers free to vary."""

    def __init__(self, candidates: Candidates, start: Candidate, along: Along) -> None:
        self.name = along.key.removeprefix("rule.")
        self.along = along
        self._candidates = candidates
        self._start = start
        self._control = candidates.controls(start.origin)[along.key]
        self._part = along.part or 0

        value = candidates.values(start)[along.key]
        if value is None and self._control.number:  # it is off, and the search switches it on
            value = self._control.number.start
        self._is_list = isinstance(value, list)
        self._numbers = value if isinstance(value, list) else [value]
        present = self._numbers[self._part] if self._part < len(self._numbers) else None
        if not isinstance(present, int | float) or isinstance(present, bool):
            raise InputError(f"{self.name} has no number to vary, so type one first")
        if not (along.step > 0 and 0 < along.high - along.low <= _MOST_STEPS * along.step):
            raise InputError(f"{self.name} has no range to vary over")
        self.present: float = present

    def _settings(self, number: float) -> dict[str, Value]:
        changed = [*self._numbers[: self._part], number, *self._numbers[self._part + 1 :]]
        return {self.along.key: self._control.accepted(changed if self._is_list else number)}

    def candidate_at(self, number: float) -> Candidate:
        return self._candidates.moved(self._start, self._settings(number))

    def is_valid(self, number: float) -> bool:
        return self._candidates.can_move(self._start, self._settings(number))

    def values(self, along: Along, check: Check) -> list[float]:
        """The steps that are valid, in order. They are many, so it is for the worker's thread."""
        values = []
        for number in along.steps():
            check()
            if self.is_valid(number):
                values.append(number)
        if len(values) < 2:
            raise InputError("the other settings leave it no room to vary")
        return values
