"""What the plots share: their look, colours, and labels that stay plain text."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"
MARKERS = "osD^vP<>X*"
GREY = "#555555"


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def marker(i: int) -> str:
    return MARKERS[i % len(MARKERS)]


def literal(name: object) -> str:
    """A user's name, which matplotlib would otherwise read as mathematics between dollar signs."""
    return str(name).replace("$", r"\$")


def canvas(ax: Axes | None, xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    """`ax` and its figure, or new ones, with labelled axes."""
    if ax is None:
        ax = Figure(figsize=(6, 4), layout="constrained").add_subplot()
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if xlabel == "Year":
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[object], **style: Any) -> None:
    ax.legend(handles, [literal(name) for name in names], frameon=False, fontsize="small", **style)


def kobe_background(ax: Axes, right: float, top: float) -> None:
    """The four quadrants, out to these values of B/Bmsy and F/Fmsy."""
    quadrants = [((1, right), 0, 1, "#d5ecd4"), ((0, 1), 1, top, "#f6d2cf")]
    quadrants += [((0, 1), 0, 1, "#fbf3cb"), ((1, right), 1, top, "#fce4c4")]
    for span, low, high, shade in quadrants:
        ax.fill_between(span, low, high, color=shade, linewidth=0, zorder=0)
    ax.set(xlim=(0, right), ylim=(0, top))
