"""The data series in an input file of ASPIC 5 (.inp) or 7 (.a7inp).

Settings come first. Then each series has a line for its title, one for its type, and one a year.
"""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import fortran, limits
from mse.readers.fortran import Line
from mse.readers.hints import timing_option
from mse.readers.source import Data
from mse.readers.table import Table, table_of_arrays
from operating_models.arrays import Array

# By type of series, the time of year that its index refers to.
_TIMING = {
    "CE": 0.5,  # effort and catch
    "CC": 0.5,  # CPUE and catch
    "I0": 0.0,  # an index of biomass at the start of the year,
    "I1": 0.5,  # on average,
    "I2": 1.0,  # or at the end
    "B0": 0.0,  # an estimate of absolute biomass, likewise
    "B1": 0.5,
    "B2": 1.0,
}
_TYPES_WITH_CATCH = ("CE", "CC")
_TYPE_LINE = re.compile(r"""["']?(CE|CC|[IB][012])["']?(\s+#.*)?""", re.I)

_SAMPLE_CHARACTERS = 10_000

# Positions among the lines that are neither blank nor comments, counted from 0.
_V7_OBJECTIVE_LINE = 3
_V7_COUNTS_LINE = 4
_V5_SERIES_COUNT_LINE = 11
_EARLIEST_TYPE_LINE = 6
_V5_EARLIEST_TYPE_LINE = 14


class _Series(NamedTuple):
    title: str
    kind: str
    years: list[int]
    abundance: Array  # the index, with NaN in gaps
    catch: Array
    cv: Array


def is_aspic(text: str) -> bool:
    top = [line.text for line in fortran.lines_of(text[:_SAMPLE_CHARACTERS])]
    if top and re.match(r"""["']?ASPIC-V7""", top[0], re.I):
        return True
    if len(top) < 3:
        return False
    has_run_type = re.match(r"""["']?(FIT|BOT|IRF)\b""", top[0], re.I)
    has_conditioning = re.search(r"\b(YLD|EFT)\b", top[2], re.I)
    return bool(has_run_type and has_conditioning)


def _parse_series(title: str, kind: str, lines: list[Line], has_cv: bool) -> _Series:
    """Each line has the year, the index or effort, and then any catch and any CV."""
    has_catch = kind in _TYPES_WITH_CATCH
    width_without_cv = 3 if has_catch else 2
    width_with_cv = width_without_cv + 1
    width = width_with_cv if has_cv else width_without_cv
    values = np.array([fortran.numbers(line, width) for line in lines])
    for line in lines:
        extra = fortran.tokens(line.text)[width_with_cv:]  # a CV may be there and not be used
        if any(map(fortran.is_number, extra)):
            raise line.error(f"there are too many numbers for a {kind} series")

    years = [fortran.whole_number(line) for line in lines]
    observed = values[:, 1]
    catch = values[:, 2] if has_catch else np.zeros(len(lines))
    for i, line in enumerate(lines):
        if years[i] != years[0] + i:
            raise line.error(f"the year should be {years[0] + i}, not {years[i]}")
        if catch[i] < 0:
            raise line.error(f"the catch of {years[i]} is missing or negative")
        if observed[i] == 0 and (catch[i] > 0 or not has_catch):
            raise line.error("an index or effort is 0. Write -1 for a missing value.")

    abundance = _positive_or_nan(observed)  # a negative number is ASPIC's missing value
    if kind == "CE":
        abundance = _positive_or_nan(catch) / abundance
    cv = _positive_or_nan(values[:, -1]) if has_cv else np.full(len(lines), np.nan)
    return _Series(title, kind, years, abundance, catch, cv)


def _positive_or_nan(values: Array) -> Array:
    return np.where(values > 0, values, np.nan)


def _type_lines(lines: list[Line]) -> list[int]:
    """The position of the line that gives the type of each series."""
    matching = [
        i
        for i, line in enumerate(lines)
        if i >= _EARLIEST_TYPE_LINE and _TYPE_LINE.fullmatch(line.text)
    ]
    return [i for i in matching if i + 1 not in matching]  # a series may have a title such as "I1"


def _read_series(lines: list[Line]) -> list[_Series]:
    is_version_7 = "ASPIC-V7" in lines[0].text.upper()
    starts = _type_lines(lines)
    if not starts or (not is_version_7 and starts[0] < _V5_EARLIEST_TYPE_LINE):
        raise InputError("there is no data series, with a title and a type such as CC, CE or I1")

    if is_version_7:
        n_years, n_series = fortran.whole_numbers(lines[_V7_COUNTS_LINE], 2)
        has_cv = bool(re.search(r"\b(MLE|MAP)\b", lines[_V7_OBJECTIVE_LINE].text, re.I))
    else:
        n_years = fortran.whole_number(lines[starts[0] - 2])  # just before the first title
        n_series = fortran.whole_number(lines[_V5_SERIES_COUNT_LINE])
        has_cv = False
    if len(starts) != n_series:
        raise InputError(f"it declares {n_series} data series, but has {len(starts)}")
    limits.check_count(n_series, limits.INDICES, "series")

    next_titles = [start - 1 for start in starts[1:]]
    found = []
    for start, stop in zip(starts, [*next_titles, len(lines)], strict=True):
        title = lines[start - 1].text.partition("##")[0].strip("\"' \t")
        kind = lines[start].text.strip("\"'")[:2].upper()
        body = lines[start + 1 : stop]
        if stop == len(lines):  # remarks may follow the last series
            while body and not body[-1].text[0].isdigit():
                body.pop()
        if len(body) != n_years or not body:
            raise lines[start].error(f"'{title}' has {len(body)} years, but {n_years} are declared")
        found.append(_parse_series(title, kind, body, has_cv))
        if found[-1].years != found[0].years:
            raise body[0].error("every series should have the same years")
    return found


def _indices_by_name(all_series: list[_Series]) -> dict[str, _Series]:
    """The series that have an index. A title that cannot serve as a header gets a number."""
    titles = [series.title for series in all_series]
    indices = {}
    for number, series in enumerate(all_series, 1):
        name = series.title
        if name in ("", "year") or titles.count(name) > 1:
            name = f"{name} {number}".strip()
        if np.isfinite(series.abundance).any():
            indices[name] = series
    return indices


def _settings_notes(indices: dict[str, _Series]) -> list[str]:
    timings = {name: _TIMING[series.kind] for name, series in indices.items()}
    absolute = [f"'{name}'" for name, series in indices.items() if series.kind.startswith("B")]
    notes = [
        "only ASPIC's data are read, and not its model, weights or bounds. To match its series' "
        f"types, give {timing_option(timings)}."
    ]
    if absolute:
        notes.append(f"ASPIC takes {', '.join(absolute)} for absolute biomass, whose q is 1.")
    return notes


def read_aspic(text: str, options: Data) -> list[Table]:
    """The tables of catches, indices and any CVs. The catch is the sum over the series."""
    all_series = _read_series(fortran.lines_of(text))
    if not any(series.kind in _TYPES_WITH_CATCH for series in all_series):
        raise InputError("there is no catch: no series is of the type CC or CE")
    years = all_series[0].years
    indices = _indices_by_name(all_series)

    total_catch = np.sum([series.catch for series in all_series], axis=0)
    catch_table = table_of_arrays(years, {"catch": total_catch}, options)
    catch_table.notes += _settings_notes(indices)
    abundance = {name: series.abundance for name, series in indices.items()}
    tables = [catch_table, table_of_arrays(years, abundance, options)]
    tables[1].known_indices = list(indices)

    cvs = {name: series.cv for name, series in indices.items()}
    if any(np.isfinite(cv).any() for cv in cvs.values()):
        tables.append(table_of_arrays(years, cvs, options))
    return tables
