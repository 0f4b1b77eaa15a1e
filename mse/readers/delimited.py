"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter

from mse.errors import InputError
from mse.readers import limits
from mse.readers.numerals import Cell
from mse.readers.sheet import TOP, Row, Sheet, filled, header_row
from mse.readers.source import Data

_SEPARATORS = "\t;,| "
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t]+[(\[][^()\[\]]{0,40}[)\]])?)')  # with its (units)


def _split(lines: list[str], separator: str) -> Sheet:
    rows: list[Row] = []
    if separator == " ":
        for number, line in enumerate(lines, 1):
            words: list[Cell] = ["".join(x) for x in _WORD.findall(re.sub(r"^#\s+", "#", line))]
            rows.append((number, words))
    else:
        reader = csv.reader((x + "\n" for x in lines), delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if any(
                    cell.count("\n") > 5 or re.search(r"\n\d.*[,;\t]\d", cell) for cell in cells
                ):
                    raise csv.Error("a quotation mark is opened and not closed")
                rows.append((number, [cell.strip() for cell in cells]))
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
    rows = filled(rows)
    is_quoted = bool(rows) and lines[rows[-1][0] - 1].startswith('"')
    splits = separator in ", "
    return Sheet(rows, "line", separator, "." if splits else None, splits and not is_quoted)


def _separator(lines: list[str], options: Data) -> str:
    """The first that gives a header with a year over rows as wide, or else the most regular."""
    named, regular = [], {}
    for separator in _SEPARATORS:
        try:
            sheet = _split(lines, separator)
        except InputError:
            if separator == ",":
                named.append(separator)  # so that the fault is reported, unless another fits
            continue
        widths = Counter(len(cells) for _, cells in sheet.rows if len(cells) > 1)
        regular[separator] = max(widths.values(), default=0)
        if (start := header_row(sheet, options)) is not None:
            below = [len(cells) for _, cells in sheet.rows[start + 1 :]]
            if 2 * sum(n >= len(sheet.rows[start][1]) for n in below) > len(below):
                return separator
            named.append(separator)
    best = max(regular, key=lambda each: regular[each])
    return next((x for x in named if 2 * regular.get(x, len(lines)) >= regular[best]), best)


def read_delimited(text: str, options: Data) -> Sheet:
    limits.within(text.count("\n"), 10 * limits.ROWS, "lines")
    lines = [line if line.strip(",;\t ") else "" for line in text.split("\n")]
    limits.within(sum(map(bool, lines)), limits.ROWS, "rows")
    limits.within(max(map(len, lines)), 100 * limits.COLUMNS, "characters in a line")
    limits.within(sum(text.count(x) for x in "\t;,|"), 5 * limits.CELLS, "separators")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.I):
        return _split(["", *lines[1:]], declared[1])
    return _split(lines, _separator([line for line in lines if line][: 2 * TOP], options))
