"""A table with a column for each year and a row for each series, turned to have a row a year."""

import re
from typing import NamedTuple

from mse.errors import InputError
from mse.readers import limits
from mse.readers.headers import bare_name, header_years, is_header_of_years, usual_names
from mse.readers.numerals import Cell, as_text, is_missing, is_number
from mse.readers.selection import group_noun, refuse_several_groups, selected
from mse.readers.sheet import Row, Sheet
from mse.readers.source import Data
from mse.readers.table import Table

_PERIOD = re.compile(r"\d{4} ?[-–] ?\d{4}")  # over a column of means or totals
_NOT_PART_OF_A_NAME = ("unit", "units", "unit_name", "measure", "source", "note", "notes")


class YearHeader(NamedTuple):
    """A row of years, which holds for the rows under it."""

    cells: list[Cell]
    years: dict[int, int]  # by position


class SeriesRow(NamedTuple):
    name: str
    place: str
    values: dict[int, Cell]  # by year
    fault: str  # why the cells may not be under the right years, or else empty

    @property
    def is_empty(self) -> bool:
        return all(map(is_missing, self.values.values()))

    @property
    def is_constant(self) -> bool:
        """Whether the row holds just one value, such as "M, 0.2", and is not a series."""
        first, *others = self.values.values()
        return len(others) > 1 and not is_missing(first) and all(cell == "" for cell in others)


def _cell(cells: list[Cell], position: int) -> Cell:
    return cells[position] if position < len(cells) else ""


def series_row(sheet: Sheet, header: YearHeader, row: Row, name: str) -> SeriesRow:
    values = {year: _cell(row.cells, position) for position, year in header.years.items()}
    last = max(header.years)
    after = _cell(row.cells, last + 1)
    fault = ""
    if is_number(after) and is_missing(_cell(header.cells, last + 1)):
        fault = f"it has more values than the {len(header.years)} years"
    elif sheet.separator == " " and len(row.cells) != len(header.cells):
        fault = "between spaces, a gap must be written NA, and a name must be one word"
    return SeriesRow(name, sheet.place(row), values, fault)


def table_of_series(series: list[SeriesRow], sheet: Sheet, options: Data) -> Table:
    """A table with a column for each series. A fault is raised only if its series is used."""
    by_name: dict[str, SeriesRow] = {}
    faults = {}
    for each in series:
        first = by_name.setdefault(each.name, each)
        if first is not each:
            faults[each.name] = f"{first.place} and {each.place} are both named '{each.name}'"
        elif each.fault:
            faults[each.name] = f"{each.place} ('{each.name}'): {each.fault}"
    years = sorted({year for each in series for year in each.values})
    if not years:
        raise InputError("the years run across the columns, but no row has values for them")
    limits.check_shape(len(years), len(by_name))
    return Table(
        header=["year", *by_name],
        rows=[[float(y), *(each.values.get(y, "") for each in by_name.values())] for y in years],
        places=[f"year {year}" for year in years],
        options=options,
        default_mark=sheet.default_mark,
        column_files={name: f"{each.place} ('{name}')" for name, each in by_name.items()},
        faults=faults,
    )


def checked_header(sheet: Sheet, row: Row, years: dict[int, int]) -> YearHeader:
    limits.check_count(len(years), limits.COLUMNS, "years")
    seen = set()
    for position, cell in enumerate(row.cells):
        year = years.get(position)
        if year in seen:
            raise InputError(f"{sheet.place(row)}: the year {year} is repeated")
        if year is not None:
            seen.add(year)
        elif as_text(cell)[:1].isdigit() and not _PERIOD.match(as_text(cell)):
            raise InputError(f"{sheet.place(row)}: {as_text(cell)} is not a year")
    return YearHeader(row.cells, years)


def _year_header(sheet: Sheet, position: int) -> YearHeader:
    row = sheet.rows[position]
    below = [each.cells for each in sheet.rows[position + 1 : position + 2]]
    has_row_names = any(len(cells) > len(row.cells) for cells in below)
    if 0 in header_years(row.cells) and has_row_names:  # R's write.table gives them no header
        row = Row(row.number, ["", *row.cells])
    return checked_header(sheet, row, header_years(row.cells))


def _label_table(sheet: Sheet, header: YearHeader, rows: list[Row], options: Data) -> Table:
    """The cells that say what each row is: those before the years, or else those after them."""
    positions = range(min(header.years)) or range(max(header.years) + 1, len(header.cells))
    names = [as_text(header.cells[i]) or f"column {i + 1}" for i in positions]
    return Table(
        header=names,
        rows=[[_cell(row.cells, i) for i in positions] for row in rows],
        places=[sheet.place(row) for row in rows],
        options=options,
    )


def _names(labels: Table) -> list[str]:
    """Each row's name, from the columns of labels that tell the rows apart."""
    by_column = {
        column: [" ".join(as_text(cells[i]).split()) for cells in labels.rows]
        for i, column in enumerate(labels.header)
        if bare_name(column) not in _NOT_PART_OF_A_NAME
    }
    worded = {
        column: texts
        for column, texts in by_column.items()
        if group_noun(column) or not all(is_number(text) or not text for text in texts)
    }
    by_column = worded or by_column  # row numbers name a row only if nothing else does
    own = [texts for column, texts in by_column.items() if not group_noun(column)]
    varying = [texts for texts in own if len(set(texts)) > 1] or own[-1:]
    names = [" ".join(filter(None, parts)) for parts in zip(*varying, strict=True)]
    names = names or [""] * len(labels.rows)
    if any(group_noun(column) and len(set(texts)) > 1 for column, texts in by_column.items()):
        refuse_several_groups(labels, names)

    for texts in varying:  # "Catch" stays the catch, whatever describes it in another column
        for row, text in enumerate(texts):
            if bare_name(text) in usual_names("catch") and texts.count(text) == 1:
                names[row] = text
    return [name or place for name, place in zip(names, labels.places, strict=True)]


def is_across(sheet: Sheet, header_position: int) -> bool:
    """Whether the header holds years, over series. Rows of ages are another kind of table."""
    cells = sheet.rows[header_position].cells
    has_ages = any(bare_name(as_text(cell)) in usual_names("age") for cell in cells)
    return is_header_of_years(cells) and not has_ages


def read_years_across(sheet: Sheet, header_position: int, options: Data) -> Table:
    """The series under the header. A later row of years holds for the series under it."""
    first_header = header = _year_header(sheet, header_position)
    found: dict[str, tuple[YearHeader, Row]] = {}
    notes = []
    for position, row in enumerate(sheet.rows[header_position + 1 :], header_position + 1):
        if is_header_of_years(row.cells):
            header = _year_header(sheet, position)
            continue
        series = series_row(sheet, header, row, as_text(row.cells[0]))
        is_comment = series.name.startswith("#")
        if is_comment or not any(map(is_number, series.values.values())):
            continue
        if series.is_constant:
            notes.append(f"{series.place} ('{series.name:.30}') has one value, and is not used.")
        else:
            found[series.place] = header, row

    labels = _label_table(sheet, first_header, [row for _, row in found.values()], options)
    labels = selected(labels)
    all_series = [
        series_row(sheet, *found[place], name)
        for place, name in zip(labels.places, _names(labels), strict=True)
    ]
    table = table_of_series(all_series, sheet, options)
    table.notes += notes
    table.selected_by = labels.selected_by
    return table
