"""Tables for the terminal."""

import textwrap

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mse.tables import TextTable


def print_table(source: TextTable) -> None:
    """No number is ever cut short to fit, and no name is read as markup."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for i, heading in enumerate(source.header):
        table.add_column(Text(heading), justify="right" if i else "left", no_wrap=True)
    for row in source.rows:
        table.add_row(*(Text(cell, "dim" if cell.startswith("±") else "") for cell in row))
    console = Console(width=1000, highlight=False)
    console.print(Text(source.title, style="bold"))
    console.print(table)
    if source.caption:
        print(textwrap.fill(source.caption, 80))
    console.print()
