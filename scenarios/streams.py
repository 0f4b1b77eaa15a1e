"""Random numbers that depend only on the seed, the source of error, the replicate and the year."""

import functools
import hashlib

import numpy as np
import scipy
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import DTypeLike, NDArray

from operating_models.arrays import Array

_KEY_BYTES = 16
_KEYS_REMEMBERED = 1000
_NUMBERS_PER_COUNT = 4  # Philox gives four 64-bit numbers for each value of its counter


@functools.lru_cache(_KEYS_REMEMBERED)
def _key(seed: int, source: str) -> NDArray[np.uint64]:
    digest = hashlib.sha256(f"{seed}/{source}".encode()).digest()
    return np.frombuffer(digest[:_KEY_BYTES], "<u8")


class _GivenKey(ISeedSequence):
    """A seed that gives Philox this key. With `key=`, NumPy would first make a slow, unused seed."""

    def __init__(self, key: NDArray[np.uint64]) -> None:
        self._key = key

    def generate_state(self, n_words: int, dtype: DTypeLike = np.uint64) -> NDArray[np.uint64]:
        return self._key


def generator(seed: int, source: str) -> np.random.Generator:
    """A generator for work that is done once for all replicates, such as conditioning."""
    return np.random.Generator(np.random.Philox(key=_key(seed, source)))


def _as_normals(bits: NDArray[np.uint64]) -> Array:
    # The top 52 of the 64 bits, and a half, give a uniform number that is never 0 or 1.
    uniform = (bits >> 12).view(np.int64) + 0.5  # a signed number is quicker to convert
    uniform *= 2.0**-52
    return scipy.special.ndtri(uniform, out=uniform)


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

    def several(self, source: str, year: int, count: int) -> Array:
        """So many numbers for each replicate, by (replicate, count). They are not remembered."""
        return _as_normals(self._bits(source, year, count)).reshape(-1, count)

    def seeds(self, source: str, year: int) -> NDArray[np.uint64]:
        """64 random bits for each replicate, from which a kernel can make any number more."""
        return self._bits(source, year, 1)

    def _bits(self, source: str, year: int, count: int) -> NDArray[np.uint64]:
        """`count` numbers for each replicate in turn."""
        n = self._replicates.stop - self._replicates.start
        counter, skipped = divmod(self._replicates.start * count, _NUMBERS_PER_COUNT)
        key = _GivenKey(_key(self._seed, source))
        philox = np.random.Philox(key, counter=np.array([counter, year, 0, 0]))  # type: ignore[arg-type]
        return philox.random_raw(skipped + n * count)[skipped:]

    def _draw(self, source: str, year: int) -> Array:
        normals = _as_normals(self._bits(source, year, 1))
        normals.flags.writeable = False
        return normals

    def __deepcopy__(self, memo: object) -> "Streams":
        """Copies of a world share their numbers: every procedure meets the same future."""
        return self
