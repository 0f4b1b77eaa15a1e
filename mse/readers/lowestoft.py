"""A stock's Lowestoft (VPA suite) files, from their index file or their folder.

Each has a title, then a line each for its sex and type, its years, its ages and its layout.
"""

import re
from collections.abc import Callable
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located
from mse.readers import fortran, limits
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.text import read_bytes
from operating_models.arrays import Array

_BY_TYPE = {2: "landings_n", 3: "landings_wt", 4: "stock_wt", 5: "m", 6: "mat", 7: "harvest_spwn"}
_BY_TYPE |= {8: "m_spwn", 12: "harvest", 13: "stock_n", 22: "discards_n", 23: "discards_wt"}
_BY_TYPE |= {25: "catch_n", 26: "catch_wt", 27: "harvest", 28: "stock_n"}
_TOTALS = 1, 21, 24
# SAM ignores the type, which is often wrong in its files, and goes by these names.
_BY_NAME = {"cn": "catch_n", "cw": "catch_wt", "lw": "landings_wt", "dw": "discards_wt"}
_BY_NAME |= {"lf": "landed", "sw": "stock_wt", "nm": "m", "mo": "mat", "pf": "harvest_spwn"}
_BY_NAME |= {"pm": "m_spwn", "n": "stock_n", "f": "harvest"}
_NEEDED = {
    "stock_n": "numbers at age (type 13, or n.dat)",
    "harvest": "F at age (type 12, or f.dat)",
    "m": "natural mortality (type 5, or nm.dat)",
    "mat": "maturity (type 6, or mo.dat)",
    "stock_wt": "stock weights (type 4, or sw.dat)",
}
_HEAD = re.compile(
    r"[^\n]*\n[^\n]*\n\s*\d{4}[ \t,]+\d{4}\b[^\n]*\n\s*\d+[ \t,]+\d+\b[^\n]*\n\s*\d\b"
)


class _Quantity(NamedTuple):
    file: str
    years: range
    ages: range
    values: Array  # (year, age)
    is_by_age: bool


def is_quantity(text: str) -> bool:
    return bool(_HEAD.match(text[:5000]))


def listed_files(text: str) -> list[str]:
    """The files that an index file names, after its title and a number. None if it is not one."""
    lines = [line.strip().strip('"') for line in text[:50_000].split("\n")]
    names = [line for line in lines[2:] if line.strip("*")]
    is_index = len(names) > 2 and re.fullmatch(r"\d\b[^,;]*", lines[1])
    files = sum(bool(re.fullmatch(r"[^,;\t]+\.[A-Za-z]\w{0,3}", name)) for name in names)
    return names if is_index and 2 * files > len(names) else []


def _values(lines: list[fortran.Line], shape: tuple[int, int], notes: list[str]) -> Array:
    rows = [fortran.numbers(line) for line in lines]
    for (number, _), row in zip(lines, rows, strict=True):
        if min(row) < 0:
            raise InputError(f"line {number}: a value cannot be negative, but one is {min(row):g}")
    flat = [value for row in rows for value in row]
    widths = [len(row) for row in rows]
    if len(rows) == shape[0] and len({*widths}) == 1 and widths[0] >= shape[1]:
        notes += [f"only the first {shape[1]} values of a line are used."] * (widths[0] > shape[1])
        return np.array(rows)[:, : shape[1]]
    if len(rows) == shape[0]:
        odd = next(i for i, width in enumerate(widths) if width != shape[1])
        raise InputError(
            f"line {lines[odd][0]}: {widths[odd]} values, but there should be {shape[1]}"
        )
    if len(flat) != shape[0] * shape[1]:  # a year may run over several lines
        raise InputError(f"it has {len(flat)} values, but its header needs {shape[0]} × {shape[1]}")
    return np.reshape(flat, shape)


def _quantity(name: str, text: str, notes: list[str]) -> _Quantity:
    lines = [line for line in fortran.lines_of(text) if line[0] > 2]
    (first, last), (youngest, oldest) = (fortran.whole_numbers(line, 2) for line in lines[:2])
    years, ages = range(first, last + 1), range(youngest, oldest + 1)
    if not (years and ages):
        raise InputError("its years and its ages should each be a first and a last")
    limits.within(len(years) * len(ages), limits.ROWS, "pairs of year and age")
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if (layout := fortran.whole_numbers(lines[2], 1)[0]) not in shapes:
        raise InputError(f"line {lines[2][0]}: the layout should be 1, 2, 3 or 5, not {layout}")
    own: list[str] = []
    values = np.broadcast_to(_values(lines[3:], shapes[layout], own), shapes[1])
    notes += [f"{name}: {note}" for note in own]
    return _Quantity(name, years, ages, values, layout < 3)


def _role(path: Path, text: str) -> str | None:
    if path.suffix.lower() == ".dat" and path.stem.lower() in _BY_NAME:
        return _BY_NAME[path.stem.lower()]
    found = fortran.tokens((2, text.split("\n", 2)[1]))[1:2]
    kind = int(found[0]) if found and re.fullmatch("[0-9]{1,3}", found[0]) else 0
    return "total" if kind in _TOTALS else _BY_TYPE.get(kind)


def _beside(folder: Path, written: str) -> Path:
    """Index files come from Windows, where case does not matter, and often from another folder."""
    parts = PureWindowsPath(written)
    if (path := folder / parts.as_posix()).is_file():
        return path
    return next((x for x in folder.iterdir() if x.name.lower() == parts.name.lower()), path)


def _quantities(
    paths: list[Path], read: Callable[[Path], bytes], notes: list[str]
) -> dict[str, _Quantity]:
    found: dict[str, _Quantity] = {}
    limits.within(len(paths), limits.FILES, "files")
    for path in paths:
        if not path.is_file():
            notes.append(f"{path.name} is listed, but there is no such file.")
            continue
        with located(path.name):
            text = _text(read_bytes(path))
            role = _role(path, text) if is_quantity(text) else None
            if role is None:
                notes.append(f"{path.name} is not used.")
            elif role in found:
                raise InputError(f"it holds {role}, and so does {found[role].file}")
            elif role != "total":
                found[role] = _quantity(path.name, _text(read(path)), notes)
    return found


def _text(content: bytes) -> str:
    """Only a title can be other than ASCII, and it is not used."""
    text = content.decode(
        "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "cp437", "ignore"
    )
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_lowestoft(
    folder: Path, listed: list[str], options: Data, read: Callable[[Path], bytes]
) -> Table:
    """A table by year and age, from the `listed` files, or else from all in the folder."""
    paths = [_beside(folder, name) for name in listed[: limits.FILES + 1]] or sorted(
        x for x in folder.iterdir() if x.is_file() and x.suffix.lower() in (".dat", ".txt", "")
    )
    notes: list[str] = []
    found = _quantities(list(dict.fromkeys(paths)), read, notes)
    if not (found or listed):
        raise InputError("it is a folder, and holds no Lowestoft files. Name the data file itself.")
    if absent := [what for role, what in _NEEDED.items() if role not in found]:
        raise InputError(
            f"there is no Lowestoft file of {'; nor of '.join(absent)}. The assessment's estimates "
            "are needed as well as its inputs. " + " ".join(notes[:5])
        )
    if not {"discards_n", "catch_n"} & {*found}:  # with no discards, the landings are the catch
        whole = {"landings_n": "catch_n"} | (
            {} if "catch_wt" in found else {"landings_wt": "catch_wt"}
        )
        found = {whole.get(role, role): each for role, each in found.items()}

    f = found["harvest"]
    years = range(
        max(x.years.start for x in found.values()), min(x.years.stop for x in found.values())
    )
    for each in found.values():
        if each.is_by_age and each.ages != f.ages:
            raise InputError(
                f"{each.file} has ages {each.ages[0]}-{each.ages[-1]}, but {f.file} has "
                f"{f.ages[0]}-{f.ages[-1]}. Give them all the same first age and plus group."
            )
        if each.years.start > f.years.start or each.years.stop < f.years.stop:
            notes.append(
                f"{each.file} has only {each.years[0]}-{each.years[-1]}, so no other year is used."
            )
    if not years:
        raise InputError("the files have no year in common")
    values = {
        role: np.broadcast_to(
            x.values[years.start - x.years.start :][: len(years), : None if x.is_by_age else 1],
            (len(years), len(f.ages)),
        ).ravel()
        for role, x in found.items()
    }
    if (landed := values.pop("landed", None)) is not None and "catch_n" in values:
        if landed.max() > 1:
            raise InputError(f"{found['landed'].file}: a share cannot be above 1")
        values["landings_n"] = landed * values["catch_n"]
        values["discards_n"] = (1 - landed) * values["catch_n"]
    pairs = [(year, age) for year in years for age in f.ages]
    rows = np.column_stack([pairs, *values.values()]).tolist()
    places = [f"year {year}, age {age}" for year, age in pairs]
    table = Table(["year", "age", *values], rows, places, options, notes=notes)
    table.origins = {role: found.get(role, found.get("landed", f)).file for role in values}
    return table
