"""What trials do in one year: factors on the stock, on the catch and on the indices."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from operating_models.arrays import Array
from operating_models.stock import Conditions

Factor = float | Array  # one for all, or of shape (replicate,)


class IndexEffects(NamedTuple):
    """The factors on an index."""

    power: float = 1.0  # the index follows this power of the biomass
    q: float = 1.0  # multiplies the catchability
    observed: Factor = 1.0  # NaN where the index has no value this year

    def times(self, other: "IndexEffects") -> "IndexEffects":
        return IndexEffects(
            self.power * other.power, self.q * other.q, self.observed * other.observed
        )


_UNCHANGED_INDEX = IndexEffects()
_UNCHANGED_STOCK = Conditions()


@dataclass(frozen=True)
class Effects:
    """Every factor is 1 unless it is given, so `Effects()` changes nothing."""

    stock: Conditions = _UNCHANGED_STOCK
    attempt: Factor = 1.0  # multiplies the catch that the fleet attempts
    reported: Factor = 1.0  # multiplies the reported catch
    # By the name of the index. Those under None act on every index.
    indices: Mapping[str | None, IndexEffects] = field(default_factory=dict)

    def on_index(self, series: str) -> IndexEffects:
        """The factors on one index: those on every index, times its own."""
        on_all = self.indices.get(None, _UNCHANGED_INDEX)
        if series not in self.indices:
            return on_all
        return on_all.times(self.indices[series])

    def times(self, other: "Effects") -> "Effects":
        """The effects of both together."""
        pairs = zip(self.stock, other.stock, strict=True)
        indices = dict(self.indices)
        for series, effects in other.indices.items():
            indices[series] = indices.get(series, _UNCHANGED_INDEX).times(effects)
        return Effects(
            stock=Conditions._make(ours * theirs for ours, theirs in pairs),
            attempt=self.attempt * other.attempt,
            reported=self.reported * other.reported,
            indices=indices,
        )
