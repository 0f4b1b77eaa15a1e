"""The lengths and the life history that go with a stock's real catches."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from hcrs.samples import AssumedLifeHistory
from mse.errors import InputError, located
from mse.readers.lengths import LengthTable, read_second_file
from mse.validation import Checked, check, fault
from operating_models.arrays import Array
from operating_models.options import NonNegative, Positive, Real

_SMALLEST_SHARE_OF_LINF = 0.13  # a shorter mean length is taken to be in another unit
_LARGEST_SHARE_OF_LINF = 1.3


class _LifeHistory(Checked):
    linf: Positive | None = None
    k: Positive | None = None
    t0: Real | None = None
    a: Positive | None = None
    b: Positive | None = None
    cv: NonNegative | None = None
    m: Positive | None = None
    length50: Positive | None = None
    length95: Positive | None = None

    @model_validator(mode="after")
    def _has_lengths_in_order(self) -> Self:
        if self.length50 and self.length95 and self.length95 <= self.length50:
            raise fault("length95", f"should be above length50, which is {self.length50:g}")
        if self.length50 and self.linf and not self.linf / 50 < self.length50 < 1.5 * self.linf:
            cause = f"is {self.length50:g}, and linf is {self.linf:g}. Give both in the same unit."
            raise fault("length50", cause)
        return self


def assumed_life_history(values: Mapping[str, object]) -> AssumedLifeHistory | None:
    """For one replicate. None if no value is given."""
    with located("life_history"):
        life = check(_LifeHistory, dict(values))
    if not values:
        return None
    return AssumedLifeHistory(**{key: np.array([x], float) for key, x in life})


def dated_lengths(source: object, last_year: int, life: AssumedLifeHistory | None) -> LengthTable:
    """Read the samples. If the file names no years, they are taken to end with the catches."""
    lengths = read_second_file(source).dated(last_year)
    if life is not None and np.isfinite(life.linf[0]):
        lengths.check_unit(life.linf[0])
    return lengths


def check_mean_lengths(means: Array | None, life: AssumedLifeHistory | None) -> None:
    if means is None or life is None or np.isnan(means).all() or np.isnan(life.linf[0]):
        return
    mean = np.nanmean(means)
    if not _SMALLEST_SHARE_OF_LINF < mean / life.linf[0] < _LARGEST_SHARE_OF_LINF:
        raise InputError(
            f"its mean_length is about {mean:.3g}, but linf is {life.linf[0]:g}. Give both in the "
            "same unit."
        )
