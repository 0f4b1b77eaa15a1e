"""A stock's Lowestoft (VPA suite) files, from their index file or their folder.

Each file holds one quantity. It has a title, then a line each for its sex and type, its years, its
ages and its layout, and then the values.
"""

import codecs
import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located
from mse.readers import fortran, limits
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.text import read_bytes, with_unix_line_ends
from operating_models.arrays import Array

_ROLE_BY_TYPE = {
    1: "total",  # totals over ages are not used
    2: "landings_n",
    3: "landings_wt",
    4: "stock_wt",
    5: "m",
    6: "mat",
    7: "harvest_spwn",
    8: "m_spwn",
    12: "harvest",
    13: "stock_n",
    21: "total",
    22: "discards_n",
    23: "discards_wt",
    24: "total",
    25: "catch_n",
    26: "catch_wt",
    27: "harvest",
    28: "stock_n",
}
# SAM ignores the type, which is often wrong in its files, and goes by these names.
_ROLE_BY_SAM_NAME = {
    "cn.dat": "catch_n",
    "cw.dat": "catch_wt",
    "lw.dat": "landings_wt",
    "dw.dat": "discards_wt",
    "lf.dat": "landed",  # the landed share of the catch in numbers
    "sw.dat": "stock_wt",
    "nm.dat": "m",
    "mo.dat": "mat",
    "pf.dat": "harvest_spwn",
    "pm.dat": "m_spwn",
    "n.dat": "stock_n",
    "f.dat": "harvest",
}
_REQUIRED = {
    "stock_n": "numbers at age (type 13, or n.dat)",
    "harvest": "F at age (type 12, or f.dat)",
    "m": "natural mortality (type 5, or nm.dat)",
    "mat": "maturity (type 6, or mo.dat)",
    "stock_wt": "stock weights (type 4, or sw.dat)",
}

# The codes of the layouts.
_BY_YEAR_AND_AGE = 1
_BY_AGE = 2
_CONSTANT = 3
_BY_YEAR = 5

_HEADER = re.compile(
    r"[^\n]*\n"  # title
    r"[^\n]*\n"  # sex and type
    r"\s*\d{4}[ \t,]+\d{4}\b[^\n]*\n"  # first and last year
    r"\s*\d+[ \t,]+\d+\b[^\n]*\n"  # first and last age
    r"\s*\d\b"  # layout
)
_FILE_NAME = re.compile(r"[^,;\t]+\.[A-Za-z]\w{0,3}")
_SUFFIXES = (".dat", ".txt", "")
_MAX_HEADER_CHARACTERS = 5000
_MAX_INDEX_CHARACTERS = 50_000
_MAX_NOTES_IN_AN_ERROR = 5


class _Quantity(NamedTuple):
    file: str
    years: range
    ages: range
    values: Array  # (year, age)
    is_by_age: bool


def is_quantity(text: str) -> bool:
    """Whether the text starts with the header of a Lowestoft file."""
    return bool(_HEADER.match(text[:_MAX_HEADER_CHARACTERS]))


def listed_files(text: str) -> list[str]:
    """The files that an index file names, after its title and a number. Empty for any other text."""
    lines = [line.strip().strip('"') for line in text[:_MAX_INDEX_CHARACTERS].split("\n")]
    names = [line for line in lines[2:] if line.strip("*")]  # stars stand for a file left out
    if len(names) < 3 or not re.fullmatch(r"\d\b[^,;]*", lines[1]):
        return []
    n_like_files = sum(bool(_FILE_NAME.fullmatch(name)) for name in names)
    return names if n_like_files > len(names) / 2 else []


def _parse_values(lines: list[fortran.Line], shape: tuple[int, int]) -> tuple[Array, bool]:
    """The values in this shape, and whether the lines had more values than were used."""
    n_rows, n_columns = shape
    rows = [fortran.numbers(line) for line in lines]
    for line, row in zip(lines, rows, strict=True):
        if min(row) < 0:
            raise line.error(f"a value cannot be negative, but one is {min(row):g}")

    if len(rows) == n_rows:
        width = len(rows[0])
        if width > n_columns and all(len(row) == width for row in rows):
            return np.array(rows)[:, :n_columns], True
        for line, row in zip(lines, rows, strict=True):
            if len(row) != n_columns:
                raise line.error(f"{len(row)} values, but there should be {n_columns}")

    values = [value for row in rows for value in row]  # a year may run over several lines
    if len(values) != n_rows * n_columns:
        raise InputError(
            f"it has {len(values)} values, but its header needs {n_rows} × {n_columns}"
        )
    return np.reshape(values, shape), False


def _inclusive_range(line: fortran.Line) -> range:
    first, last = fortran.whole_numbers(line, 2)
    return range(first, last + 1)


def _parse_quantity(file: str, text: str, notes: list[str]) -> _Quantity:
    after_type = [line for line in fortran.lines_of(text) if line.number > 2]
    years_line, ages_line, layout_line, *value_lines = after_type
    years = _inclusive_range(years_line)
    ages = _inclusive_range(ages_line)
    if not (years and ages):
        raise InputError("its years and its ages should each be a first and a last")
    limits.check_count(len(years) * len(ages), limits.ROWS, "pairs of year and age")

    shapes = {
        _BY_YEAR_AND_AGE: (len(years), len(ages)),
        _BY_AGE: (1, len(ages)),
        _CONSTANT: (1, 1),
        _BY_YEAR: (len(years), 1),
    }
    layout = fortran.whole_number(layout_line)
    if layout not in shapes:
        raise layout_line.error(f"the layout should be 1, 2, 3 or 5, not {layout}")
    values, has_extra = _parse_values(value_lines, shapes[layout])
    if has_extra:
        notes.append(f"{file}: only the first {values.shape[1]} values of a line are used.")
    values = np.broadcast_to(values, (len(years), len(ages)))
    return _Quantity(file, years, ages, values, is_by_age=layout in (_BY_YEAR_AND_AGE, _BY_AGE))


def _role(path: Path, text: str) -> str | None:
    """What the file holds, by its name or else its type. None if that is not known."""
    if not is_quantity(text):
        return None
    if path.name.lower() in _ROLE_BY_SAM_NAME:
        return _ROLE_BY_SAM_NAME[path.name.lower()]
    sex_and_type = fortran.tokens(text.split("\n", 2)[1])
    if len(sex_and_type) < 2 or not re.fullmatch("[0-9]{1,3}", sex_and_type[1]):
        return None
    return _ROLE_BY_TYPE.get(int(sex_and_type[1]))


def _find_file(folder: Path, listed_name: str) -> Path:
    """Index files come from Windows, where case does not matter, and often from another folder."""
    windows_path = PureWindowsPath(listed_name)
    path = folder / windows_path.as_posix()
    if path.is_file():
        return path
    for other in folder.iterdir():
        if other.name.lower() == windows_path.name.lower():
            return other
    return path


def _paths(folder: Path, listed: list[str]) -> list[Path]:
    if not listed:
        files = [path for path in folder.iterdir() if path.is_file()]
        return sorted(path for path in files if path.suffix.lower() in _SUFFIXES)
    enough_to_refuse = limits.FILES + 1
    paths = [_find_file(folder, name) for name in listed[:enough_to_refuse]]
    return list(dict.fromkeys(paths))


def _decode(content: bytes) -> str:
    """Only a title can be other than ASCII, and it is not used, so any code page will do."""
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return with_unix_line_ends(content.decode("utf-16" if is_utf16 else "cp437", "ignore"))


def _read_quantities(
    paths: list[Path], record: Callable[[bytes], None], notes: list[str]
) -> dict[str, _Quantity]:
    limits.check_count(len(paths), limits.FILES, "files")
    quantities: dict[str, _Quantity] = {}
    for path in paths:
        if not path.is_file():
            notes.append(f"{path.name} is listed, but there is no such file.")
            continue
        with located(path.name):
            content = read_bytes(path)
            text = _decode(content)
            role = _role(path, text)
            if role is None:
                notes.append(f"{path.name} is not used.")
            elif role in quantities:
                raise InputError(f"it holds {role}, and so does {quantities[role].file}")
            elif role != "total":
                record(content)
                quantities[role] = _parse_quantity(path.name, text, notes)
    return quantities


def _check_required(quantities: dict[str, _Quantity], notes: list[str]) -> None:
    missing = [what for role, what in _REQUIRED.items() if role not in quantities]
    if missing:
        raise InputError(
            f"there is no Lowestoft file of {'; nor of '.join(missing)}. The assessment's estimates "
            f"are needed as well as its inputs. {' '.join(notes[:_MAX_NOTES_IN_AN_ERROR])}"
        )


def _landings_as_catch(quantities: dict[str, _Quantity]) -> dict[str, _Quantity]:
    renamed = {"landings_n": "catch_n"}
    if "catch_wt" not in quantities:
        renamed["landings_wt"] = "catch_wt"
    return {renamed.get(role, role): quantity for role, quantity in quantities.items()}


def _common_years_and_ages(
    quantities: dict[str, _Quantity], notes: list[str]
) -> tuple[range, range]:
    """The years that every file has, and the ages of F, which every file by age must have."""
    F = quantities["harvest"]
    for each in quantities.values():
        if each.is_by_age and each.ages != F.ages:
            raise InputError(
                f"{each.file} has ages {each.ages[0]}-{each.ages[-1]}, but {F.file} has "
                f"{F.ages[0]}-{F.ages[-1]}. Give them all the same first age and plus group."
            )
        if each.years.start > F.years.start or each.years.stop < F.years.stop:
            notes.append(
                f"{each.file} has only {each.years[0]}-{each.years[-1]}, so no other year is used."
            )
    start = max(each.years.start for each in quantities.values())
    stop = min(each.years.stop for each in quantities.values())
    if start >= stop:
        raise InputError("the files have no year in common")
    return range(start, stop), F.ages


def _as_column(quantity: _Quantity, years: range, ages: range) -> Array:
    """The values of these years and ages, with all the ages of one year before the next year."""
    first = years.start - quantity.years.start
    values = quantity.values[first : first + len(years)]
    if not quantity.is_by_age:  # its header may give other ages
        values = values[:, :1]
    return np.broadcast_to(values, (len(years), len(ages))).ravel()


def read_lowestoft(
    folder: Path, listed: list[str], options: Data, record: Callable[[bytes], None]
) -> Table:
    """A table by year and age, from the `listed` files, or else from all in the folder.

    `record` is called with the content of each file that is used.
    """
    notes: list[str] = []
    quantities = _read_quantities(_paths(folder, listed), record, notes)
    if not (quantities or listed):
        raise InputError("it is a folder, and holds no Lowestoft files. Name the data file itself.")
    _check_required(quantities, notes)
    if "discards_n" not in quantities and "catch_n" not in quantities:
        quantities = _landings_as_catch(quantities)

    years, ages = _common_years_and_ages(quantities, notes)
    landed = quantities.pop("landed", None)
    columns = {role: _as_column(quantity, years, ages) for role, quantity in quantities.items()}
    files = {role: quantity.file for role, quantity in quantities.items()}
    if landed is not None and "catch_n" in columns:
        landed_share = _as_column(landed, years, ages)
        if landed_share.max() > 1:
            raise InputError(f"{landed.file}: a share cannot be above 1")
        columns["landings_n"] = landed_share * columns["catch_n"]
        columns["discards_n"] = (1 - landed_share) * columns["catch_n"]
        files.setdefault("landings_n", landed.file)
        files.setdefault("discards_n", landed.file)

    pairs = [(year, age) for year in years for age in ages]
    return Table(
        header=["year", "age", *columns],
        rows=np.column_stack([pairs, *columns.values()]).tolist(),
        places=[f"year {year}, age {age}" for year, age in pairs],
        options=options,
        notes=notes,
        column_files=files,
    )
