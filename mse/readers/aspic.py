"""The data series in an input file of ASPIC 5 (.inp) or 7 (.a7inp)."""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import fortran, limits
from mse.readers.fortran import Line
from mse.readers.numerals import Cell
from mse.readers.source import Data
from mse.readers.table import Table
from operating_models.arrays import Array

# CE is effort and catch, and CC is CPUE and catch. I is an index and B an estimate of biomass, at
# the year's start (0), on average (1) or at its end (2).
_KIND = re.compile(r"""["']?(CE|CC|[IB][012])["']?(\s+#.*)?""", re.I)
_TIMING = {"E": 0.5, "C": 0.5, "0": 0, "1": 0.5, "2": 1}


class _Series(NamedTuple):
    title: str
    kind: str
    years: list[int]
    values: Array
    catch: Array
    cv: Array


def is_aspic(text: str) -> bool:
    top = [line for _, line in fortran.lines_of(text[:10_000])[:3]]
    if top and re.match(r"""["']?ASPIC-V7""", top[0], re.I):
        return True
    return (
        len(top) == 3
        and bool(re.match(r"""["']?(FIT|BOT|IRF)\b""", top[0], re.I))
        and bool(re.search(r"\b(YLD|EFT)\b", top[2], re.I))
    )


def _series(title: str, kind: str, rows: list[Line], has_cv: bool) -> _Series:
    has_catch = kind[0] == "C"
    width = 2 + has_catch + has_cv
    values = np.array([fortran.numbers(row, width) for row in rows])
    for row in rows:
        if any(map(fortran.is_number, fortran.tokens(row)[width + (not has_cv) :])):
            raise InputError(f"line {row[0]}: there are too many numbers for a {kind} series")
    years = [fortran.whole_numbers(row, 1)[0] for row in rows]
    index = np.where(values[:, 1] < 0, np.nan, values[:, 1])  # a negative number is no value
    catch = values[:, 2] if has_catch else np.zeros(len(rows))
    for i, (number, _) in enumerate(rows):
        if years[i] != years[0] + i:
            raise InputError(f"line {number}: the year should be {years[0] + i}, not {years[i]}")
        if catch[i] < 0:
            raise InputError(f"line {number}: the catch of {years[i]} is missing or negative")
        if index[i] == 0 and (catch[i] > 0 or not has_catch):
            raise InputError(f"line {number}: an index or effort is 0. Write -1 for no value.")
    index[index == 0] = np.nan
    if kind == "CE":
        index = np.where(catch > 0, catch, np.nan) / index
    cv = np.where(values[:, -1] > 0, values[:, -1], np.nan) if has_cv else np.nan * index
    return _Series(title, kind, years, index, catch, cv)


def _read_series(lines: list[Line]) -> list[_Series]:
    is_seven = "ASPIC-V7" in lines[0][1].upper()
    starts = [i for i, (_, line) in enumerate(lines) if i > 5 and _KIND.fullmatch(line)]
    starts = [i for i in starts if i + 1 not in starts]  # a series may have a title such as "I1"
    if not starts or (not is_seven and starts[0] < 14):
        raise InputError("there is no data series, with a title and a type such as CC, CE or I1")
    if is_seven:
        n_years, n_series = fortran.whole_numbers(lines[4], 2)
    else:
        n_years, n_series = (fortran.whole_numbers(lines[i], 1)[0] for i in (starts[0] - 2, 11))
    if len(starts) != n_series:
        raise InputError(f"it declares {n_series} data series, but has {len(starts)}")
    limits.within(n_series, limits.INDICES, "series")
    has_cv, found = is_seven and bool(re.search(r"\b(MLE|MAP)\b", lines[3][1], re.I)), []
    for start, stop in zip(starts, [*(i - 1 for i in starts[1:]), len(lines)], strict=True):
        title = lines[start - 1][1].partition("##")[0].strip("\"' \t")
        rows = lines[start + 1 : stop]
        while rows and stop == len(lines) and not rows[-1][1][0].isdigit():
            rows.pop()  # remarks may follow the data
        if len(rows) != n_years or not rows:
            raise InputError(
                f"line {lines[start][0]}: '{title}' has {len(rows)} years, but {n_years} are declared"
            )
        found.append(_series(title, lines[start][1].strip("\"'")[:2].upper(), rows, has_cv))
        if found[-1].years != found[0].years:
            raise InputError(f"line {rows[0][0]}: every series should have the same years")
    return found


def read_aspic(text: str, options: Data) -> list[Table]:
    """The tables of catches, indices and CVs. The catch is the sum over the series."""
    every = _read_series(fortran.lines_of(text))
    if not any(each.kind[0] == "C" for each in every):
        raise InputError("there is no catch: no series is of the type CC or CE")
    titles = [each.title for each in every]
    names = {
        x if x and titles.count(x) == 1 and x != "year" else f"{x} {i}".strip(): each
        for i, (x, each) in enumerate(zip(titles, every, strict=True), 1)
        if np.isfinite(each.values).any()
    }

    def table(columns: dict[str, Array]) -> Table:
        years = every[0].years
        values = np.column_stack([years, *columns.values()]).tolist()
        rows: list[list[Cell]] = [[x if x == x else "" for x in row] for row in values]
        return Table(["year", *columns], rows, [f"year {year}" for year in years], options)

    tables = [table({"catch": np.sum([each.catch for each in every], axis=0)})]
    timing = ", ".join(f"{_TIMING[each.kind[1]]:g} for '{name}'" for name, each in names.items())
    absolute = [f"'{name}'" for name, each in names.items() if each.kind[0] == "B"]
    tables[0].notes.append(
        "only ASPIC's data are read, and not its model, weights or bounds. To match its series' "
        f"types, set timing to {timing}"
        + (f", and fix q at 1 for {', '.join(absolute)}." if absolute else ".")
    )
    tables.append(table({name: each.values for name, each in names.items()}))
    if any(np.isfinite(each.cv).any() for each in names.values()):
        tables.append(table({name: each.cv for name, each in names.items()}))
    return tables
