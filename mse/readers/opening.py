"""From a source of any format to its tables, and a summary of how they were read."""

import copy
import hashlib
import logging
from pathlib import Path
from typing import Self

from mse.errors import InputError, located, suggest
from mse.readers import aspic, flr, lowestoft, r_data, spict, workbook
from mse.readers.column_use import describe_roles, unused_column_notes
from mse.readers.columns import has_column
from mse.readers.delimited import read_delimited
from mse.readers.frames import as_frame, sheet_of
from mse.readers.hints import option
from mse.readers.iterations import Iterations, iterations_of
from mse.readers.layouts import refuse_other_text
from mse.readers.selection import check_selection, selected
from mse.readers.sheet import header_row
from mse.readers.sheet_choice import tables_of_r_file, tables_of_sheets
from mse.readers.source import Data, FileOrFrame, file_name, is_path, source_name
from mse.readers.stock_folder import read_stock_folder
from mse.readers.stock_synthesis.files import is_run
from mse.readers.table import Table
from mse.readers.text import decode, read_bytes
from mse.readers.undated_pairs import table_of_any_layout


class SourceTables:
    """A source's `main` table, and its tables of `indices` and `se` if it keeps them separately."""

    def __init__(
        self,
        data: Data,
        roles: tuple[str, ...] = ("catch", "ssb", "stock_n"),
        with_iterations: bool = False,
    ) -> None:
        """In an R file, a data frame with a column for one of `roles` is read before an FLStock.

        `with_iterations` allows a table by age to have several, of which `main` is then the first.
        """
        self.data = data
        self._roles = roles
        self.name = source_name(data)
        self._digests: list[str] = []
        self._is_logged = True

        tables = [selected(table) for table in self._open(data.file, data.sheet)]
        if len(tables) == 1 and spict.is_spict(tables[0]):
            with located(tables[0].name):
                tables = spict.read_spict(tables[0])
        self.main = tables[0]
        self.indices = tables[1] if len(tables) > 1 else None
        self.se = tables[2] if len(tables) > 2 else None
        self.iterations: Iterations = {}
        if with_iterations and has_column(self.main, "age"):
            self.iterations = iterations_of(self.main)
        if self.iterations:
            self.main = self._table_of(next(iter(self.iterations)))
        flr.refuse_iterations(self.main)
        if flr.is_flr_stock(self.main):
            self.main = flr.to_wide(self.main)
        if data.indices is not None:
            self.indices = self._open_extra(data.indices, file_name(data.indices))
            self.se = None  # any that the source has belong to its own indices
        if data.se is not None:
            self.se = self._open_extra(data.se, file_name(data.se))
        check_selection([table for table in (self.main, self.indices, self.se) if table])

    def _table_of(self, iteration: str) -> Table:
        table = self.iterations[iteration]()
        table.name = self.main.name
        return table

    def of_iteration(self, label: str) -> Self:
        """The same source with only that iteration. Its reading is not logged."""
        one = copy.copy(self)
        one.main = self._table_of(label)
        one.iterations = {}
        one._is_logged = False
        return one

    @property
    def sha256(self) -> str:
        """The digest of the one file, or else of the digests of all the files."""
        if len(self._digests) == 1:
            return self._digests[0]
        return hashlib.sha256("".join(self._digests).encode()).hexdigest()

    def open_jabba_files(self) -> None:
        """Beside catchNAME.csv, JABBA keeps cpueNAME.csv and seNAME.csv. Use them if they exist."""
        if not is_path(self.data.file):
            return
        path = Path(self.data.file)
        if not path.name.lower().startswith("catch"):
            return
        ending = path.name.lower().removeprefix("catch")
        files = {file.name.lower(): file for file in path.parent.iterdir()}
        cpue_file = files.get(f"cpue{ending}")
        se_file = files.get(f"se{ending}")
        if cpue_file:
            self.indices = self._open_extra(cpue_file, cpue_file.name)
            if se_file and self.se is None:
                self.se = self._open_extra(se_file, se_file.name)

    def check_roles(self, roles: tuple[str, ...]) -> None:
        """Refuse the options that data with these roles of column would ignore."""
        for role in self.data.columns:
            if role not in roles:
                raise InputError(f"columns.{role}: unknown role. {suggest(role, roles)}")
        if (self.indices or self.se) and "catch" not in roles:
            raise InputError("tables of indices and SEs go only with a table of catches")
        if self.data.plus_group is not None:
            raise InputError("plus_group: applies only to catches and surveys at age")
        if self.data.recruit_age is not None and "catch" in roles:
            raise InputError("recruit_age: applies only to a table of SSB and recruits")

    def summarise(self, years: range, details: str = "") -> tuple[str, tuple[str, ...]]:
        """A summary of which column was used for what, which is also logged, and the warnings."""
        parts = []
        notes = []
        for table in (self.main, self.indices, self.se):
            if table is None:
                continue
            roles = "; ".join(describe_roles(table))
            parts.append(f"from {table.name}, {roles}" if table.name else roles)
            place = ": ".join(name for name in (self.name, table.name) if name)
            for note in table.notes + unused_column_notes(table):
                notes.append(f"{place}: {note}")
        summary = f"Read {self.name}, {years[0]}-{years[-1]}: {'; '.join(parts)}."
        if details:
            summary += f" {details}"
        if self._is_logged:
            logging.getLogger("mse.readers").info(summary)
        return summary, tuple(dict.fromkeys(notes))

    def _record(self, content: bytes) -> None:
        self._digests.append(hashlib.sha256(content).hexdigest())

    def _open_extra(self, file: FileOrFrame, name: str) -> Table:
        """A separate table of indices or SEs."""
        with located(name):
            table, *others = self._open(file, None)
            if others:
                raise InputError("it should hold only one table")
            table = selected(table)
        table.name = name
        return table

    def _open(self, file: FileOrFrame, sheet: str | None) -> list[Table]:
        """The main table, followed by any table of indices and any table of SEs."""
        if not is_path(file):
            frame = as_frame(file)
            self._record(frame.to_csv(index=False).encode())
            tables = [table_of_any_layout(sheet_of(frame), self.data)]
        elif is_run(Path(file)):
            raise InputError(
                "this is a run of Stock Synthesis, which can serve only as the data of an operating "
                'model with kind = "age". mse init writes such a study.'
            )
        elif Path(file).is_dir():
            tables = [read_stock_folder(Path(file), [], self.data, self._record)]
        else:
            path = Path(file)
            content = read_bytes(path)
            self._record(content)
            if content.startswith(workbook.SIGNATURES):
                sheets = workbook.read_workbook(content, sheet)
                return tables_of_sheets(sheets, sheet, "sheet", self.data)
            if path.suffix.lower() in r_data.SUFFIXES:
                return tables_of_r_file(r_data.read_r_data(content), sheet, self.data, self._roles)
            tables = self._open_text(content, path.parent)
        if sheet is not None:
            raise InputError("sheet: applies only to a workbook or an R file")
        return tables

    def _open_text(self, content: bytes, folder: Path) -> list[Table]:
        listed = lowestoft.listed_files(lowestoft.decode(content, self.data.encoding))
        if listed:
            return [read_stock_folder(folder, listed, self.data, self._record)]
        remedy = f", or name its encoding, as in {option('encoding', 'cp1251')}"
        text = decode(content, self.data.encoding, remedy)
        refuse_other_text(text)
        if aspic.is_aspic(text):
            return aspic.read_aspic(text, self.data)
        sheet = read_delimited(text, self.data)
        if lowestoft.is_quantity(text) and header_row(sheet, self.data) is None:
            raise InputError(
                "this is one of a stock's Lowestoft files. Name their index or folder."
            )
        return [table_of_any_layout(sheet, self.data)]
