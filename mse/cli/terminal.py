"""Tables and paragraphs for the terminal."""

import textwrap

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.tables import TextTable

_PARAGRAPH_WIDTH = 80
_MAX_TABLE_WIDTH = 1000  # more than any table needs, so that no number is cut short to fit


def print_paragraph(text: str) -> None:
    print(textwrap.fill(text, _PARAGRAPH_WIDTH))


def _cell(text: str) -> Text:
    is_standard_error = text.startswith("±")
    return Text(text, style="dim" if is_standard_error else "")


def print_table(source: TextTable) -> None:
    """Everything is wrapped in `Text`, so that no name is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(source.header):
        table.add_column(Text(heading), justify="left" if position == 0 else "right", no_wrap=True)
    for row in source.rows:
        table.add_row(*map(_cell, row))
    console = Console(width=_MAX_TABLE_WIDTH, highlight=False)
    console.print(Text(source.title, style="bold"))
    console.print(table)
    if source.caption:
        print_paragraph(source.caption)
    console.print()
