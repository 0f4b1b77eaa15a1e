"""A report that is a plain run of headings, notes, tables and figures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.plots.canvas import panels
from mse.report.page import embed, write_page
from mse.tables import TextTable


class Document:
    def __init__(self, title: str) -> None:
        self._title = title
        self._items: list[tuple[str, Any]] = []

    def heading(self, text: str) -> None:
        self._items.append(("heading", text))

    def text(self, text: str) -> None:
        self._items.append(("text", text))

    def notes(self, notes: Iterable[str]) -> None:
        self._items += [("note", note) for note in notes]

    def table(self, table: TextTable) -> None:
        self._items.append(("table", table))

    def figure(self, figure: Figure, caption: str) -> None:
        self._items.append(("figure", (embed(figure), caption)))

    def panels(self, plots: Sequence[Callable[..., Any]], caption: str, columns: int = 2) -> None:
        """One figure from several plots, each called with its `ax`."""
        axes: list[Axes]
        figure, axes = panels(len(plots), columns)
        for plot, ax in zip(plots, axes, strict=True):
            plot(ax=ax)
        self.figure(figure, caption)

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """A part that this fit may be unable to give. The report then says why, and goes on."""
        try:
            yield
        except InputError as error:
            self.notes([f"There is no {what}: {error}"])

    def write(self, path: Path) -> None:
        write_page("document.html", path, title=self._title, items=self._items)
