"""The Data file of openMSE (MSEtool and DLMtool), in which each row has a name and its values.

A few rows are series, with a value for each year of the row `Year`. The others hold life history,
compositions and reference points. The rows may come in any order.
"""

import re

from mse.errors import InputError
from mse.readers.headers import snake_case
from mse.readers.numerals import any_number, as_text, is_missing
from mse.readers.sheet import Row, Sheet
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.years_across import (
    SeriesRow,
    YearHeader,
    checked_header,
    series_row,
    table_of_series,
)

# Names of rows, in snake case.
_TELLING_ROWS = {"abundance_index", "cv_catch", "duration_t", "lhyear", "last_historical_year"}
_INDEX = re.compile(r"((spawning|vulnerable)_)?abundance_index|spabun_index|index_\d+|cpue.*")
_OTHER_SERIES = ("catch", "effort")


def _name(row: Row) -> str:
    return " ".join(as_text(row.cells[0]).split())


def is_openmse(sheet: Sheet) -> bool:
    names = [snake_case(_name(row)) for row in sheet.rows]
    has_series = names.count("year") == 1 and "catch" in names
    if not has_series or not _TELLING_ROWS.intersection(names):
        return False
    # A long table may have the same words in its first column, under a header of other words.
    after_name = sheet.rows[names.index("year")].cells[1:2]
    return all(is_missing(cell) or any_number(cell) is not None for cell in after_name)


def _year_header(sheet: Sheet) -> YearHeader:
    """The years need not be those of the calendar: 1, 2, 3 is usual too."""
    row = next(row for row in sheet.rows if snake_case(_name(row)) == "year")
    years = {}
    for position, cell in enumerate(row.cells[1:], 1):
        year = any_number(cell)
        if year is not None and year.is_integer():
            years[position] = int(year)
    if not years:
        raise InputError(f"this is openMSE's Data file, but {sheet.place(row)} has no years")
    return checked_header(sheet, row, years)


def _for_every_year(cv: SeriesRow) -> SeriesRow:
    """openMSE takes a CV that is given only once for all years."""
    first, *others = cv.values.values()
    if all(map(is_missing, others)):
        return cv._replace(values=dict.fromkeys(cv.values, first))
    return cv


def read_openmse(sheet: Sheet, options: Data) -> Table:
    """The catches, any effort, the indices and their CVs, and any row that the user names."""
    header = _year_header(sheet)
    rows = [row for row in sheet.rows if _name(row) and snake_case(_name(row)) != "year"]
    all_series = [series_row(sheet, header, row, _name(row)) for row in rows]
    filled = [series for series in all_series if not series.is_empty]
    names = {snake_case(series.name): series.name for series in filled}
    if "catch" not in names:
        raise InputError("this is openMSE's Data file, but its row 'Catch' has no values")

    indices = [name for key, name in names.items() if _INDEX.fullmatch(key)]
    wanted = {*indices, *(names[key] for key in _OTHER_SERIES if key in names)}
    cvs = {names.get(f"cv_{snake_case(name)}") for name in indices}
    given = {snake_case(name) for names in options.columns.values() for name in names}
    given |= {f"cv_{name}" for name in given}
    kept = []
    for series in filled:
        key = snake_case(series.name)
        if series.name in wanted or series.name in cvs or key in given:
            kept.append(_for_every_year(series) if key.startswith("cv_") else series)

    if not (indices or "effort" in names or options.columns or options.indices is not None):
        raise InputError(
            "this is openMSE's Data file, but it has no index: its rows 'Abundance index', "
            "'Index 1' and 'Effort' have no values"
        )
    table = table_of_series(kept, sheet, options)
    table.known_indices = indices
    if len(kept) < len(filled):
        table.notes.append(
            "of openMSE's Data, only the catches, the indices and their CVs are read. Its other "
            "rows are not used."
        )
    return table
