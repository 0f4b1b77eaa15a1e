"""From a source of any format to its tables, and a summary of how they were read."""

import hashlib
import logging
import re
from pathlib import Path

from mse.errors import InputError, located, suggest
from mse.readers import aspic, flr, lowestoft, r_data, spict, workbook
from mse.readers.delimited import read_delimited
from mse.readers.frames import as_frame, sheet_of
from mse.readers.headers import match_name, snake_case
from mse.readers.hints import easy_spelling, option
from mse.readers.layouts import refuse_other_text, table_by_layout
from mse.readers.selection import check_selection, selected
from mse.readers.sheet import Sheet, header_row
from mse.readers.source import Data, FileOrFrame, file_name, is_path, source_name
from mse.readers.stock_folder import read_stock_folder
from mse.readers.table import Table
from mse.readers.text import decode, read_bytes

# The names of JABBA's three tables, as sheets or as the members of an R list.
_JABBA_CATCH = ("catch", "catches")
_JABBA_INDICES = ("cpue", "index", "indices")
_JABBA_SE = ("se", "cv")

_ROW_NAME_HEADER = re.compile(r"|x|x_?1|1|unnamed_0|row_?names")  # in snake case
_MAX_LISTED_SHEETS = 20
_MAX_NOTES_ON_COLUMNS = 3
_MAX_LISTED_COLUMNS = 20


class SourceTables:
    """A source's `main` table, and its tables of `indices` and `se` if it keeps them separately."""

    def __init__(self, data: Data, roles: tuple[str, ...] = ("catch", "ssb", "stock_n")) -> None:
        """In an R file, a data frame with a column for one of `roles` is read before an FLStock."""
        self.data = data
        self._roles = roles
        self.name = source_name(data)
        self._digests: list[str] = []

        tables = [selected(table) for table in self._open(data.file, data.sheet)]
        if len(tables) == 1 and spict.is_spict(tables[0]):
            with located(tables[0].name):
                tables = spict.read_spict(tables[0])
        self.main = tables[0]
        self.indices = tables[1] if len(tables) > 1 else None
        self.se = tables[2] if len(tables) > 2 else None
        if flr.is_flr_stock(self.main):
            self.main = flr.to_wide(self.main)
        if data.indices is not None:
            self.indices = self._open_extra(data.indices, file_name(data.indices))
            self.se = None  # any that the source has belong to its own indices
        if data.se is not None:
            self.se = self._open_extra(data.se, file_name(data.se))
        check_selection([table for table in (self.main, self.indices, self.se) if table])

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
        if self.data.recruit_age is not None and "catch" in roles:
            raise InputError("recruit_age: applies only to a table of SSB and recruits")

    def summarise(self, years: range, details: str = "") -> tuple[str, tuple[str, ...]]:
        """A summary of which column was used for what, which is also logged, and the warnings."""
        parts = []
        notes = []
        for table in (self.main, self.indices, self.se):
            if table is None:
                continue
            roles = "; ".join(_describe_roles(table))
            parts.append(f"from {table.name}, {roles}" if table.name else roles)
            place = ": ".join(name for name in (self.name, table.name) if name)
            for note in table.notes + _unused_column_notes(table):
                notes.append(f"{place}: {note}")
        summary = f"Read {self.name}, {years[0]}-{years[-1]}: {'; '.join(parts)}."
        if details:
            summary += f" {details}"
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
            tables = [table_by_layout(sheet_of(frame), self.data)]
        elif Path(file).is_dir():
            tables = [read_stock_folder(Path(file), [], self.data, self._record)]
        else:
            path = Path(file)
            content = read_bytes(path)
            self._record(content)
            if content.startswith(workbook.SIGNATURES):
                sheets = workbook.read_workbook(content, sheet)
                return _tables_of_sheets(sheets, sheet, "sheet", self.data)
            if path.suffix.lower() in r_data.SUFFIXES:
                return _tables_of_r_file(r_data.read_r_data(content), sheet, self.data, self._roles)
            tables = self._open_text(content, path.parent)
        if sheet is not None:
            raise InputError("sheet: applies only to a workbook or an R file")
        return tables

    def _open_text(self, content: bytes, folder: Path) -> list[Table]:
        remedy = f", or name its encoding, as in {option('encoding', 'cp1251')}"
        text = decode(content, self.data.encoding, remedy)
        refuse_other_text(text)
        if aspic.is_aspic(text):
            return aspic.read_aspic(text, self.data)
        listed = lowestoft.listed_files(text)
        if listed:
            return [read_stock_folder(folder, listed, self.data, self._record)]
        sheet = read_delimited(text, self.data)
        if lowestoft.is_quantity(text) and header_row(sheet, self.data) is None:
            raise InputError(
                "this is one of a stock's Lowestoft files. Name their index or folder."
            )
        return [table_by_layout(sheet, self.data)]


def _tables_of_r_file(
    file: r_data.RFile, wanted: str | None, options: Data, roles: tuple[str, ...]
) -> list[Table]:
    stock = r_data.stock_table(file, wanted, options, roles)
    if stock is not None:
        return [stock]
    unread = r_data.passed_over(file, wanted)
    try:
        tables = _tables_of_sheets(file.sheets, wanted, "object", options)
    except InputError as error:
        raise InputError(f"{error} {unread}".rstrip()) from None
    if unread:
        tables[0].notes.append(f"this data frame is read. {unread}")
    return tables


def _tables_of_sheets(
    sheets: dict[str, Sheet], wanted: str | None, noun: str, options: Data
) -> list[Table]:
    """The table on the one sheet with data, or JABBA's set of tables.

    `noun` is what messages call a sheet: "sheet" in a workbook, and "object" in an R file.
    """
    if wanted is None:
        names = _sheets_with_data(sheets, options)
    else:
        names = _sheets_named(sheets, wanted, noun)
    if len(names) > 1:
        names = _in_jabba_order(names, noun)

    tables = []
    for name in names:
        shown = _with_slashes(name) if noun == "object" else name
        label = f"{noun} '{shown}'" if name and wanted not in (name, shown) else ""
        with located(label):
            table = table_by_layout(sheets[name], options)
        table.name = label
        tables.append(table)
    return tables


def _sheets_with_data(sheets: dict[str, Sheet], options: Data) -> list[str]:
    """The sheets with a column of years, or else all that are not empty."""
    names = [name for name, sheet in sheets.items() if header_row(sheet, options) is not None]
    if not names:
        names = [name for name, sheet in sheets.items() if sheet.rows]
    if not names:
        raise InputError("there are no rows of data")
    return names


def _with_slashes(name: str) -> str:
    """`tuna/north` for R's `tuna$north`, in which a shell would take `$north` for a variable."""
    return name.replace("$", "/")


def _sheets_named(sheets: dict[str, Sheet], wanted: str, noun: str) -> list[str]:
    """The sheet with this name, or the members of the R list of this name."""
    if wanted in sheets:
        return [wanted]
    path = _with_slashes(wanted).lower() + "/"
    names = [name for name in sheets if f"{_with_slashes(name).lower()}/".startswith(path)]
    if names:
        return names
    name = match_name(wanted, sheets)
    if name is None:
        choices = map(_with_slashes, sheets) if noun == "object" else sheets
        raise InputError(f"there is no {noun} '{wanted}'. {suggest(wanted, choices)}")
    return [name]


def _in_jabba_order(names: list[str], noun: str) -> list[str]:
    """Several sheets must be JABBA's: the catches, the indices and perhaps the SEs."""

    def called(choices: tuple[str, ...]) -> list[str]:
        return [name for name in names if snake_case(name.rpartition("$")[2]) in choices]

    catch = called(_JABBA_CATCH)
    indices = called(_JABBA_INDICES)
    se = called(_JABBA_SE)
    ordered = catch + indices + se
    if len(catch) == 1 and len(indices) == 1 and len(se) <= 1 and len(ordered) == len(names):
        return ordered

    if noun == "object":
        names = list(dict.fromkeys(_with_slashes(_jabba_list_or_self(name)) for name in names))
    raise InputError(
        f"several {noun}s hold data: {', '.join(names[:_MAX_LISTED_SHEETS])}. Choose one, as in "
        f"{option('sheet', easy_spelling(names[0], names))}."
    )


def _jabba_list_or_self(name: str) -> str:
    """`iccat$bet` for `iccat$bet$cpue`, because JABBA's tables are chosen together."""
    parent, _, member = name.rpartition("$")
    if parent and member in _JABBA_CATCH + _JABBA_INDICES + _JABBA_SE:
        return parent
    return name


def _describe_roles(table: Table) -> list[str]:
    """Phrases such as "year, index" and "catch = 'LL' + 'PS'"."""
    labels_by_role: dict[str, list[str]] = {}
    for column, role in table.roles.items():
        label = f"'{column}'" if column else "the row names"
        labels_by_role.setdefault(role, []).append(table.column_files.get(column, label))

    named_as_role = []
    phrases = []
    for role, labels in labels_by_role.items():
        if labels == [f"'{role}'"]:
            named_as_role.append(role)
        else:
            separator = " + " if role == "catch" else ", "
            phrases.append(f"{role} = {separator.join(labels)}")
    if named_as_role:
        phrases.insert(0, ", ".join(named_as_role))
    return [*phrases, *table.thousands_examples.values()]


def _unused_column_notes(table: Table) -> list[str]:
    accounted_for = {*table.roles, *table.ignored, *table.selected_by.values()}
    unused = []
    for position, name in enumerate(table.header):
        is_row_names = position == 0 and _ROW_NAME_HEADER.fullmatch(snake_case(name))
        is_simulated_truth = name.lower().startswith("true_")
        if not (name in accounted_for or is_row_names or is_simulated_truth):
            unused.append(name)

    notes = ["a column has no name, and is not used."] if "" in unused else []
    names = [name for name in unused if name]
    if len(names) <= _MAX_NOTES_ON_COLUMNS:
        labels = [table.column_files.get(name, f"the column '{name}'") for name in names]
        return notes + [f"{label} is not used." for label in labels]
    listed = ", ".join(f"'{name}'" for name in names[:_MAX_LISTED_COLUMNS])
    if len(names) > _MAX_LISTED_COLUMNS:
        listed += f" and {len(names) - _MAX_LISTED_COLUMNS} more"
    return [*notes, f"{listed} are not used."]
