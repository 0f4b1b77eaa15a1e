"""Random numbers that depend only on the seed, the source of error, the replicate and the year."""

import hashlib

import numpy as np
import scipy

from operating_models.arrays import Array

_KEY_BYTES = 16
_NUMBERS_PER_COUNT = 4  # Philox gives four 64-bit numbers for each value of its counter


def _key(seed: int, source: str) -> int:
    digest = hashlib.sha256(f"{seed}/{source}".encode()).digest()
    return int.from_bytes(digest[:_KEY_BYTES], "little")


def generator(seed: int, source: str) -> np.random.Generator:
    """A generator for work that is done once for all replicates, such as conditioning."""
    return np.random.Generator(np.random.Philox(key=_key(seed, source)))


class Streams:
    """Standard normal numbers for a block of replicates.

    Philox is counter-based: the seed and source are its key, and the year and replicate its
    counter, so any number can be had without drawing those before it.
    """

    def __init__(self, seed: int, replicates: slice) -> None:
        self._seed = seed
        self._replicates = replicates
        self._drawn: dict[tuple[str, int], Array] = {}

    def __call__(self, source: str, year: int) -> Array:
        if (source, year) not in self._drawn:
            self._drawn[source, year] = self._draw(source, year)
        return self._drawn[source, year]

    def _draw(self, source: str, year: int) -> Array:
        n = self._replicates.stop - self._replicates.start
        counter, skipped = divmod(self._replicates.start, _NUMBERS_PER_COUNT)
        philox = np.random.Philox(key=_key(self._seed, source), counter=[counter, year, 0, 0])
        bits = philox.random_raw(skipped + n)[skipped:]
        # The top 52 of the 64 bits, and a half, give a uniform number that is never 0 or 1.
        uniform = ((bits >> 12) + 0.5) * 2.0**-52
        normals = scipy.special.ndtri(uniform)
        normals.flags.writeable = False
        return normals

    def __deepcopy__(self, memo: object) -> "Streams":
        """Copies of a world share their numbers: every procedure meets the same future."""
        return self
