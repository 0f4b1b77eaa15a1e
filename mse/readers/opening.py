"""From a source of any format to its tables, and an account of how they were read."""

import hashlib
import logging
import re
from pathlib import Path
from typing import Any

from mse.errors import InputError, located, suggest
from mse.readers import aspic, flr, lowestoft, r_data, workbook
from mse.readers.delimited import read_delimited
from mse.readers.frames import as_frame, sheet_of
from mse.readers.headers import words
from mse.readers.sheet import Sheet, header_row, table_of
from mse.readers.source import Data, file_name, is_path, option, source_name
from mse.readers.table import Table
from mse.readers.text import decode, read_bytes

# JABBA's three tables, as sheets or as the members of a list.
_PARTS = ("catch", "catches"), ("cpue", "index", "indices"), ("se", "cv")


class Opened:
    """A source's `main` table, with those of `indices` and `se` if it keeps them apart."""

    def __init__(self, data: Data) -> None:
        self.data, self.name = data, source_name(data)
        self._digests: list[str] = []
        main, *rest = self._open(data.file, data.sheet)
        self.main = flr.by_slot(main) if flr.is_flr_stock(main) else main
        self.indices: Table | None = rest[0] if rest else None
        self.se: Table | None = rest[1] if rest[1:] else None
        if data.indices is not None:
            self.indices, self.se = self._beside(data.indices), None
        if data.se is not None:
            self.se = self._beside(data.se)

    @property
    def sha256(self) -> str:
        """Of the file, or of the digests of all the files."""
        joined = hashlib.sha256("".join(self._digests).encode()).hexdigest()
        return self._digests[0] if len(self._digests) == 1 else joined

    def find_jabba_files(self) -> None:
        """Beside catchNAME.csv, JABBA keeps cpueNAME.csv and seNAME.csv."""
        path = Path(self.data.file) if is_path(self.data.file) else Path()
        if path.name.lower().startswith("catch"):
            files = {x.name.lower(): x for x in path.parent.iterdir()}
            cpue, se = (files.get(part + path.name[5:].lower()) for part in ("cpue", "se"))
            if cpue:
                self.indices = self._beside(cpue, cpue.name)
                self.se = self.se or (self._beside(se, se.name) if se else None)

    def check_roles(self, roles: tuple[str, ...]) -> None:
        """Refuse the options that this kind of data would ignore."""
        for role in self.data.columns:
            if role not in roles:
                raise InputError(f"columns.{role}: unknown role. {suggest(role, roles)}")
        if (self.indices or self.se) and "catch" not in roles:
            raise InputError("tables of indices and SEs go only with a table of catches")

    def account(self, years: range, more: str = "") -> tuple[str, tuple[str, ...]]:
        """What was taken for what, which is also logged, and the reasons for doubt."""
        parts, notes = [], []
        for table in filter(None, (self.main, self.indices, self.se)):
            parts.append(f"from {table.name}, " * bool(table.name) + "; ".join(_taken(table)))
            place = ": ".join(filter(None, (self.name, table.name)))
            notes += [f"{place}: {note}" for note in (*table.notes, *_unused(table))]
        reading = f"Read {self.name}, {years[0]}-{years[-1]}: {'; '.join(parts)}.{more}"
        logging.getLogger("mse.readers").info(reading)
        return reading, tuple(dict.fromkeys(notes))

    def _read(self, path: Path) -> bytes:
        content = read_bytes(path)
        self._digests.append(hashlib.sha256(content).hexdigest())
        return content

    def _beside(self, file: Any, name: str = "") -> Table:
        with located(name := name or file_name(file)):
            table, *others = self._open(file, None)
            if others:
                raise InputError("it should hold only one table")
        table.name = name
        return table

    def _open(self, file: Any, sheet: str | None) -> list[Table]:
        data = self.data
        if not is_path(file):
            frame = as_frame(file)
            self._digests.append(hashlib.sha256(frame.to_csv(index=False).encode()).hexdigest())
            return self._alone(sheet, [table_of(sheet_of(frame), data)])
        if (path := Path(file)).is_dir():
            return self._alone(sheet, [lowestoft.read_lowestoft(path, [], data, self._read)])
        content = self._read(path)
        if content.startswith(workbook.SIGNATURES):
            return self._choose(workbook.read_workbook(content, sheet), sheet, "sheet")
        if path.suffix.lower() in r_data.SUFFIXES:
            return self._choose(r_data.read_r_data(content), sheet, "object")
        text = decode(content, data.encoding, f", or name it, as in {option('encoding', 'cp1251')}")
        if aspic.is_aspic(text):
            return self._alone(sheet, aspic.read_aspic(text, data))
        if listed := lowestoft.listed_files(text):
            return self._alone(
                sheet, [lowestoft.read_lowestoft(path.parent, listed, data, self._read)]
            )
        cells = read_delimited(text, data)
        if lowestoft.is_quantity(text) and header_row(cells, data) is None:
            raise InputError(
                "this is one of a stock's Lowestoft files. Name their index or folder."
            )
        return self._alone(sheet, [table_of(cells, data)])

    @staticmethod
    def _alone(sheet: str | None, tables: list[Table]) -> list[Table]:
        if sheet is not None:
            raise InputError("sheet: applies only to a workbook or an R file")
        return tables

    def _choose(self, sheets: dict[str, Sheet], wanted: str | None, noun: str) -> list[Table]:
        """The one sheet with data, or JABBA's set of them."""
        if wanted is not None:
            exact = [x for x in sheets if x == wanted]
            names = exact or [x for x in sheets if f"{x.lower()}$".startswith(f"{wanted.lower()}$")]
            if not names:
                raise InputError(f"there is no {noun} '{wanted}'. {suggest(wanted, sheets)}")
        else:
            names = [x for x, sheet in sheets.items() if header_row(sheet, self.data) is not None]
            names = names or [x for x, sheet in sheets.items() if sheet.rows]
        if not names:
            raise InputError("there are no rows of data")
        if len(names) > 1:
            parts = [[x for x in names if words(x.rpartition("$")[2]) in part] for part in _PARTS]
            if [len(part) for part in parts] not in ([1, 1, 0], [1, 1, 1]) or len(names) > sum(
                map(len, parts)
            ):
                choices = list(dict.fromkeys(_set_of(x, noun) for x in names))
                raise InputError(
                    f"several {noun}s hold data: {', '.join(choices[:20])}. Choose one, as in "
                    f"{option('sheet', choices[0])}."
                )
            names = [name for part in parts for name in part]
        tables = []
        for name in names:
            with located(label := f"{noun} '{name}'" if name and name != wanted else ""):
                tables.append(table_of(sheets[name], self.data))
            tables[-1].name = label
        return tables


def _set_of(name: str, noun: str) -> str:
    """For `iccat$bet$cpue`, the list that holds JABBA's tables."""
    parent, _, last = name.rpartition("$")
    return parent if parent and noun == "object" and any(last in x for x in _PARTS) else name


def _taken(table: Table) -> list[str]:
    by_role: dict[str, list[str]] = {}
    for column, role in table.roles.items():
        name = table.origins.get(column, f"'{column}'" if column else "the row names")
        by_role.setdefault(role, []).append(name)
    plain = [role for role, names in by_role.items() if names == [f"'{role}'"]]
    others = [
        f"{role} = {(' + ' if role == 'catch' else ', ').join(names)}"
        for role, names in by_role.items()
        if role not in plain
    ]
    return [*[", ".join(plain)] * bool(plain), *others, *table.grouped.values()]


def _unused(table: Table) -> list[str]:
    notes = []
    for i, name in enumerate(table.header):
        is_row_names = i == 0 and re.fullmatch(r"|x|x_?1|1|unnamed_0|row_?names", words(name))
        if name not in table.roles and not is_row_names and not name.lower().startswith("true_"):
            notes.append(
                f"the column '{name}' is not used."
                if name
                else "a column has no name, and is not used."
            )
    return notes
