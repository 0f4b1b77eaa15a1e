"""A chart: two axes, and layers that may each belong to one procedure or period."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from operating_models.arrays import Array, IntArray

Coordinates = Sequence[float] | Array | IntArray


@dataclass(frozen=True)
class Axis:
    label: str
    form: Literal["amount", "year", "share"] = "amount"  # how its numbers are written
    _: KW_ONLY
    low: float | None = 0.0  # None follows the data
    high: float | None = None
    names: Sequence[str] = ()  # of the rows 0, 1, ..., from the top


YEAR = Axis("Year", "year", low=None)


@dataclass(frozen=True)
class Layer:
    """One thing that is drawn. Its `kind` says how the coordinates are read:

    - `line`, `points` and `rings` go through each (`x`, `y`).
    - `band` lies between `y` and `upper`.
    - `box` lies between two `x` and two `y`.
    - `span` lies between two `x`, from the bottom to the top.
    - `horizontal` is a line from edge to edge at one `y`, and `vertical` at one `x`.
    """

    kind: Literal["line", "band", "points", "rings", "box", "span", "horizontal", "vertical"]
    x: Coordinates = ()
    y: Coordinates = ()
    _: KW_ONLY
    upper: Coordinates = ()
    dx: Coordinates = ()  # half the length of each point's error bars
    dy: Coordinates = ()
    procedure: int | None = None  # its position in the run, which gives its colour and marker
    period: str | None = None  # if it is drawn for only one
    colour: str | None = None  # by default the procedure's, or grey
    marker: str | None = None  # by default the procedure's
    size: float = 1.0  # of a line or marker, as a multiple of the usual size
    opacity: float = 1.0
    dashed: bool = False
    label: str = ""  # for the legend


@dataclass(frozen=True)
class Chart:
    x: Axis
    y: Axis
    layers: Sequence[Layer]
    procedure: int | None = None  # if the whole chart is about one


def reference_line(y: float) -> Layer:
    """A thin, dashed, horizontal line."""
    return Layer("horizontal", y=[y], size=0.5, dashed=True)
