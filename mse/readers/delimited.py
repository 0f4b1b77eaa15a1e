"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections import Counter

from mse.errors import InputError
from mse.readers import limits
from mse.readers.headers import is_header_of_years
from mse.readers.sheet import HEADER_SEARCH_ROWS, Row, Sheet, header_row, without_empty
from mse.readers.source import Data

_SEPARATORS = ("\t", ";", ",", "|", " ")  # in the order in which they are tried
_SAMPLE_LINES = 2 * HEADER_SEARCH_ROWS
_MAX_LINE_BREAKS_IN_A_CELL = 5

# Quoted text, or a word with any units in brackets after it.
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+(?:[ \t]+[(\[][^()\[\]]{0,40}[)\]])?)')
_LINE_OF_NUMBERS = re.compile(r"\n\d.*[,;\t]\d")
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)  # Excel's first line, as in sep=;


def _split_at_spaces(lines: list[str]) -> list[Row]:
    rows = []
    for number, line in enumerate(lines, 1):
        line = re.sub(r"^#\s+", "#", line)  # so that the # before a header is not a cell
        rows.append(Row(number, [quoted or word for quoted, word in _SPACED_CELL.findall(line)]))
    return rows


def _holds_other_rows(cell: str) -> bool:
    return cell.count("\n") > _MAX_LINE_BREAKS_IN_A_CELL or bool(_LINE_OF_NUMBERS.search(cell))


def _split_as_csv(lines: list[str], separator: str) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    number = 1
    try:
        for cells in reader:
            if any(map(_holds_other_rows, cells)):
                raise csv.Error("a quotation mark is opened and not closed")
            rows.append(Row(number, [cell.strip() for cell in cells]))
            number = reader.line_num + 1  # a quoted cell may run over several lines
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    return rows


def _split(lines: list[str], separator: str) -> Sheet:
    if separator == " ":
        rows = without_empty(_split_at_spaces(lines))
    else:
        rows = without_empty(_split_as_csv(lines, separator))
    is_quoted = bool(rows) and lines[rows[-1].number - 1].startswith('"')
    occurs_in_numbers = separator in (",", " ")
    return Sheet(
        rows,
        row_noun="line",
        separator=separator,
        default_mark="." if occurs_in_numbers else None,
        may_split_numbers=occurs_in_numbers and not is_quoted,
    )


def _most_rows_fill_header(sheet: Sheet, header_position: int) -> bool:
    header_width = len(sheet.rows[header_position].cells)
    below = sheet.rows[header_position + 1 :]
    n_full = sum(len(row.cells) >= header_width for row in below)
    return n_full > len(below) / 2


def _detect_separator(lines: list[str], options: Data) -> str:
    """The first separator that gives a header with a year, over rows that are as wide.

    If none does, it is one that gives many rows of the same width.
    """
    preferred = []
    n_equal_rows = {}  # by separator, how many rows have the most common width
    for separator in _SEPARATORS:
        try:
            sheet = _split(lines, separator)
        except InputError:
            if separator == ",":
                preferred.append(separator)  # so that the fault is reported, unless another fits
            continue
        widths = Counter(len(row.cells) for row in sheet.rows if len(row.cells) > 1)
        n_equal_rows[separator] = max(widths.values(), default=0)
        header_position = header_row(sheet, options)
        if header_position is not None:
            has_years = is_header_of_years(sheet.rows[header_position].cells)
            if has_years or _most_rows_fill_header(sheet, header_position):
                return separator
            preferred.append(separator)

    most_regular = max(n_equal_rows, key=lambda separator: n_equal_rows[separator])
    for separator in preferred:
        if n_equal_rows.get(separator, len(lines)) >= n_equal_rows[most_regular] / 2:
            return separator
    return most_regular


def read_delimited(text: str, options: Data) -> Sheet:
    limits.check_count(text.count("\n"), limits.LINES, "lines")
    # Blank lines are kept, so that messages give the right line numbers.
    lines = [line if line.strip(",;\t ") else "" for line in text.split("\n")]
    filled_lines = [line for line in lines if line]
    limits.check_count(len(filled_lines), limits.ROWS, "rows")
    limits.check_count(max(map(len, lines)), limits.LINE_CHARACTERS, "characters in a line")
    limits.check_count(sum(map(text.count, "\t;,|")), limits.SEPARATORS, "separators")

    declared = _DECLARED_SEPARATOR.fullmatch(lines[0])
    if declared:
        lines[0] = ""
        return _split(lines, declared[1])
    return _split(lines, _detect_separator(filled_lines[:_SAMPLE_LINES], options))
