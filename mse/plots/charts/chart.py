"""A chart: two axes, and layers that may each belong to one procedure or period."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Axis:
    label: str
    form: Literal["amount", "year", "share"] = "amount"
    _: KW_ONLY
    low: float | None = 0.0  # None follows the data
    high: float | None = None
    names: Sequence[str] = ()  # of the rows 0, 1, ..., from the top


YEAR = Axis("Year", "year", low=None)


@dataclass(frozen=True)
class Layer:
    """A `band` lies between `y` and `upper`, and a `box` between two `x` and two `y`. A `span` of
    two `x`, and a guide `across` at a `y` or `upright` at an `x`, reach from edge to edge."""

    kind: Literal["line", "band", "points", "rings", "box", "span", "across", "upright"]
    x: Any = ()
    y: Any = ()
    _: KW_ONLY
    upper: Any = ()
    dx: Any = ()  # half the length of each point's error bars
    dy: Any = ()
    procedure: int | None = None  # its place in the run, which gives its colour and mark
    period: str | None = None
    colour: str | None = None  # by default the procedure's, or grey
    mark: str | None = None
    size: float = 1.0  # of a line or mark, over the usual
    opacity: float = 1.0
    dashed: bool = False
    label: str = ""  # for the legend


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    procedure: int | None = None  # if the whole chart is about one
