"""The arrays of a report's charts, as four digits and an exponent for each number.

A large report has a million such numbers. They are far quicker to round and pack all at once than to
write as text. `templates/decoding.js` unpacks them.
"""

import numpy as np
from numpy.typing import NDArray

from operating_models.arrays import Array

DIGITS = 4  # enough for numbers that are only drawn

_NOT_FINITE = -32768  # in place of a number's digits
_LARGEST_EXPONENT = 290  # beyond it, a power of ten may overflow
_NEAR_A_TIE = 1e-6  # of the last digit: far more than the error of scaling by a power of ten


def digits_and_exponents(values: Array) -> NDArray[np.int16]:
    """Of shape (2, number). Each is digits × 10^exponent, rounded just as Python would print it."""
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values, 0.0)
    size = np.where(values == 0, 1.0, np.abs(values))
    exponents = np.floor(np.log10(size)) - (DIGITS - 1)
    scaled = values * 10.0 ** -exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    digits = np.rint(scaled)

    is_near_a_tie = np.abs(scaled - digits) > 0.5 - _NEAR_A_TIE
    for i in np.flatnonzero(is_near_a_tie | (np.abs(exponents) > _LARGEST_EXPONENT)):
        mantissa, _, exponent = f"{values[i]:.{DIGITS - 1}e}".partition("e")
        digits[i] = int(mantissa.replace(".", ""))
        exponents[i] = int(exponent) - (DIGITS - 1)
    digits[~is_finite] = _NOT_FINITE
    return np.array([digits, exponents], "<i2")


class PackedArrays:
    """Arrays end to end. One that is added many times, such as the years, is packed once."""

    def __init__(self) -> None:
        self._arrays: list[Array] = [np.empty(0)]  # while they are here, their ids stay their own
        self._places: dict[int, object] = {}  # by id
        self._size = 0

    def add(self, values: Array) -> object:
        """Gives what stands for the array in the JSON: where it starts and stops."""
        place = self._places.get(id(values))
        if place is not None:
            return place
        if values.dtype.kind == "i" and np.abs(values).max(initial=0) >= 10**DIGITS:
            return values.tolist()  # a year is never rounded
        start = self._size
        self._size += len(values)
        self._arrays.append(values)
        place = self._places[id(values)] = {"packed": (start, self._size)}
        return place

    def to_bytes(self) -> bytes:
        return digits_and_exponents(np.concatenate(self._arrays)).tobytes()
