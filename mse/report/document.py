"""A report that is a plain sequence of headings, notes, tables and figures."""

import base64
import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.plots.canvas import panels
from mse.report.page import write_page
from mse.tables import TextTable

_DOTS_PER_INCH = 110


class Plot(Protocol):
    """A function of `mse.plots` that has been given all but its `ax`."""

    def __call__(self, *, ax: Axes) -> Figure: ...


class _Image(NamedTuple):
    source: str
    caption: str


class _Item(NamedTuple):
    kind: Literal["heading", "text", "note", "table", "figure"]
    content: str | TextTable | _Image


def save_png(figure: Figure, target: Path | io.BytesIO) -> None:
    with warnings.catch_warnings():  # the page gives every name in full, in the reader's fonts
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        figure.savefig(target, format="png", dpi=_DOTS_PER_INCH)


def _data_url(figure: Figure) -> str:
    """The figure as a PNG that is part of the page."""
    image = io.BytesIO()
    save_png(figure, image)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


class Document:
    """Each call adds to the end of the page, until `write`."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._items: list[_Item] = []

    def heading(self, text: str) -> None:
        self._items.append(_Item("heading", text))

    def text(self, text: str) -> None:
        self._items.append(_Item("text", text))

    def notes(self, notes: Iterable[str]) -> None:
        self._items += [_Item("note", note) for note in notes]

    def table(self, table: TextTable) -> None:
        self._items.append(_Item("table", table))

    def figure(self, figure: Figure, caption: str) -> None:
        self._items.append(_Item("figure", _Image(_data_url(figure), caption)))

    def panels(self, plots: Sequence[Plot], caption: str, columns: int = 2) -> None:
        """One figure, with a panel for each plot."""
        figure, axes = panels(len(plots), columns)
        for plot, ax in zip(plots, axes, strict=True):
            plot(ax=ax)
        self.figure(figure, caption)

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """A part that this fit may be unable to give. The report then says why, and goes on."""
        try:
            yield
        except InputError as error:
            self.notes([f"There is no {what}: {error}"])

    def write(self, path: Path) -> None:
        write_page("document.html", path, title=self._title, items=self._items)
