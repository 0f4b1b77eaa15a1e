"""Random numbers that depend only on the seed, the source of error, the replicate and the year."""

import hashlib

import numpy as np
import scipy

from operating_models.arrays import Array


def _key(seed: int, source: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{source}".encode()).digest()[:16], "little")


def generator(seed: int, source: str) -> np.random.Generator:
    """A generator for work that is done once for all replicates, such as conditioning."""
    return np.random.Generator(np.random.Philox(key=_key(seed, source)))


class Streams:
    """Standard normal numbers for a block of replicates.

    Philox is counter-based: the seed and source are its key, and the year and replicate its
    counter, so any number can be had without drawing those before it.
    """

    def __init__(self, seed: int, replicates: slice) -> None:
        self._seed, self._replicates = seed, replicates
        self._drawn: dict[tuple[str, int], Array] = {}

    def __call__(self, source: str, year: int) -> Array:
        if (source, year) not in self._drawn:
            counter, skip = divmod(self._replicates.start, 4)  # each count gives four numbers
            bits = np.random.Philox(key=_key(self._seed, source), counter=[counter, year, 0, 0])
            raw = bits.random_raw(skip + self._replicates.stop - self._replicates.start)[skip:]
            normals = scipy.special.ndtri(((raw >> 12) + 0.5) * 2.0**-52)
            normals.flags.writeable = False
            self._drawn[source, year] = normals
        return self._drawn[source, year]

    def __deepcopy__(self, memo: object) -> "Streams":
        """Copies of a world share their numbers: every procedure meets the same future."""
        return self
