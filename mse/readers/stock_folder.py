"""Finding a stock's files by year and age: Lowestoft files, and the tables of ICES's TAF."""

from collections.abc import Callable, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from mse.errors import InputError, located
from mse.readers import limits, lowestoft, taf
from mse.readers.lowestoft_roles import LowestoftFile, files_by_role
from mse.readers.quantities import (
    BEFORE_SPAWNING,
    FILE_NAMES,
    OF_THE_CATCH,
    REQUIRED,
    Quantity,
    stock_table,
)
from mse.readers.source import Data
from mse.readers.table import Table
from mse.readers.text import read_bytes

_DESCRIPTIONS = {
    "stock_n": "numbers at age (type 13, n.dat or natage.csv)",
    "harvest": "F at age (type 12, f.dat or fatage.csv)",
    "m": "natural mortality (type 5, nm.dat or natmort.csv)",
    "mat": "maturity (type 6, mo.dat or maturity.csv)",
    "stock_wt": "stock weights (type 4, sw.dat or wstock.csv)",
}

# The subfolders of a TAF analysis, with the most processed files first.
TABLE_FOLDERS = ("output", "data", "input")
INPUT_FOLDERS = (
    "data",
    "boot/data",
    "bootstrap/data",
    "boot/initial/data",
    "bootstrap/initial/data",
)

_LOWESTOFT_SUFFIXES = (".dat", ".txt", "")  # another file is passed over without a note
_MAX_BYTES_A_CHARACTER = 4
_PROPORTIONS_TOLERANCE = 0.01
_MAX_NOTES_IN_AN_ERROR = 5


def entries(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be read: {error.strerror}") from None
    limits.check_count(len(paths), limits.FOLDER_ENTRIES, "files in a folder")
    return [path for path in paths if not path.name.startswith(".")]


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a line of an index file need not be a possible name
        return False


def in_any_case(folder: Path, parts: Sequence[str]) -> Path | None:
    """The path under the folder, whatever the case of its letters, as on Windows. Else None."""
    for part in parts:
        matches = [path for path in entries(folder) if path.name.lower() == part.lower()]
        if not matches:
            return None
        folder = folder / part if folder / part in matches else matches[0]
    return folder


def listed_path(folder: Path, listed_name: str) -> Path:
    """An index file comes from Windows, and often from another folder or another computer."""
    written = PureWindowsPath(listed_name)
    if is_file(folder / written.as_posix()):
        return folder / written.as_posix()
    parts = written.parts[1:] if written.anchor else written.parts
    for start in range(len(parts)):
        path = in_any_case(folder, parts[start:])
        if path and is_file(path):
            return path
    return folder / written.name


def start_of(path: Path) -> str:
    """Enough of a file to tell what it is, however large it is."""
    try:
        with path.open("rb") as file:
            return lowestoft.decode(
                file.read(_MAX_BYTES_A_CHARACTER * lowestoft.MAX_HEADER_CHARACTERS)
            )
    except OSError as error:
        if path.suffix.lower() in _LOWESTOFT_SUFFIXES:
            raise InputError(f"{path.name}: the file cannot be read: {error.strerror}") from None
        return ""


def _are_proportions(quantity: Quantity) -> bool:
    totals = np.nansum(quantity.values, axis=1)
    return bool(totals.any() and (abs(totals[totals > 0] - 1) < _PROPORTIONS_TOLERANCE).all())


class StockFiles:
    """The quantities that have been found so far. A role keeps the first file that is found."""

    def __init__(
        self,
        folder: Path,
        options: Data,
        record: Callable[[bytes], None],
        roles: tuple[str, ...] = tuple(FILE_NAMES),
        observed: tuple[str, ...] = (),
    ) -> None:
        """Only the `roles` are read. Those in `observed` are what an assessment is fitted to."""
        self.roles = roles
        self.observed = observed
        self.folder = folder
        self.options = options
        self.record = record
        self.quantities: dict[str, Quantity] = {}
        self.notes: list[str] = []
        self.has_tables = False

    def lacking(self, roles: tuple[str, ...] = REQUIRED) -> list[str]:
        return [role for role in roles if role not in self.quantities]

    def label(self, path: Path) -> str:
        if self.folder in path.parents:
            return path.relative_to(self.folder).as_posix()
        return f"{path.parent.name}/{path.name}"

    def _lowestoft_files(
        self, paths: list[Path], are_listed: bool, notes: list[str]
    ) -> list[LowestoftFile]:
        starts = {path: start_of(path) for path in paths if is_file(path)}
        indices = {path: lowestoft.listed_files(text) for path, text in starts.items()}
        listed = {PureWindowsPath(name).name.lower() for each in indices.values() for name in each}
        files = []
        for path in paths:
            label = self.label(path)
            header = lowestoft.parse_header(starts.get(path, ""))
            if header:
                files.append(LowestoftFile(path, label, header, path.name.lower() in listed))
            elif path not in starts:
                if are_listed:
                    notes.append(f"{path.name} is listed, but there is no such file.")
            elif are_listed or (path.suffix.lower() in _LOWESTOFT_SUFFIXES and not indices[path]):
                notes.append(f"{label} is not used.")
        limits.check_count(len(files), limits.FILES, "files")
        return files

    def add_lowestoft(self, paths: list[Path], are_listed: bool = False) -> None:
        """Read all of these that are Lowestoft files, with a note on each of the others."""
        notes: list[str] = []
        files = self._lowestoft_files(paths, are_listed, notes)
        if files or are_listed:
            self.notes += notes
        self._read_lowestoft(files_by_role(files, list(self.roles), self.notes))

    def add_lacking_lowestoft(self, folder: Path, roles: tuple[str, ...]) -> None:
        """Read only the folder's Lowestoft files that have one of these roles, if it is lacking."""
        if not self.lacking(roles):
            return
        notes: list[str] = []
        files = self._lowestoft_files(entries(folder), False, [])
        chosen = files_by_role(files, self.lacking(roles), notes)
        self.notes += [
            note for note in notes if any(each.label in note for each in chosen.values())
        ]
        self._read_lowestoft(chosen)

    def _read_lowestoft(self, files: dict[str, LowestoftFile]) -> None:
        for role, file in files.items():
            with located(file.label):
                content = read_bytes(file.path)
                text = lowestoft.decode(content)
                self.quantities[role] = lowestoft.parse_quantity(
                    file.label, text, self.options, self.notes, role in self.observed
                )
            self.record(content)

    def add_tables(self, folder: Path) -> None:
        """Read the folder's tables that have a usual name, with TAF's own name first."""
        roles = {path: taf.role_of(path) for path in entries(folder) if path.is_file()}
        for role in self.roles:
            names = FILE_NAMES[role]
            paths = [path for path in roles if roles[path] == role]
            for path in sorted(paths, key=lambda each: each.stem.lower() != names[0]):
                if not lowestoft.is_quantity(start_of(path)):
                    self._add_table(role, path)

    def _add_table(self, role: str, path: Path) -> None:
        label = self.label(path)
        if f"{label} is not used." in self.notes:  # as a Lowestoft file
            self.notes.remove(f"{label} is not used.")
        if role in self.quantities:
            self.notes.append(f"{label} is not used, as {self.quantities[role].file} holds {role}.")
            return
        with located(label):
            content = read_bytes(path)
            try:
                quantity = taf.parse_table(label, content, self.options, self.notes)
            except taf.LayoutError as error:
                if role not in OF_THE_CATCH:
                    raise
                self.notes.append(f"{label} is not used: {error}")
                return
        if role == "catch_n" and _are_proportions(quantity):
            self.notes.append(f"{label} is not used, as it holds proportions and not numbers.")
            return
        self.record(content)
        self.quantities[role] = quantity
        self.has_tables = True

    def add_analysis(self, root: Path) -> None:
        """Read the tables in a TAF analysis, and then any of its inputs that they lack."""
        for name in TABLE_FOLDERS:
            folder = in_any_case(root, (name,))
            if folder and folder.resolve() != self.folder.resolve():
                self.add_tables(folder)
        roles: tuple[str, ...] = (*REQUIRED, *BEFORE_SPAWNING)
        if len(self.lacking(OF_THE_CATCH)) == len(OF_THE_CATCH):
            roles = tuple(FILE_NAMES)
        for name in INPUT_FOLDERS:
            folder = in_any_case(root, name.split("/"))
            if folder:
                self.add_lacking_lowestoft(folder, roles)


def _lacking_error(stock: StockFiles) -> InputError:
    lacking = stock.lacking()
    kind = "table" if stock.has_tables else "Lowestoft file"
    message = f"there is no {kind} of {'; nor of '.join(_DESCRIPTIONS[role] for role in lacking)}."
    if "stock_n" in lacking and "harvest" in lacking and stock.quantities:
        message = (
            "these are the inputs of an assessment, without its estimates. With their surveys, they "
            'can be fitted by mse fit --model catch_at_age (in a study: model = "catch_at_age"). '
            f"For any other use, {message} Run the assessment, and put its N and F in the folder. "
            'From a SAM fit, in R: write.csv(ntable(fit), "natage.csv"); '
            'write.csv(faytable(fit), "fatage.csv").'
        )
    elif "m" in lacking or "mat" in lacking:
        message += (
            " For values that are the same in every year, a table of ages and values will do."
        )
    return InputError(" ".join([message, *stock.notes[:_MAX_NOTES_IN_AN_ERROR]]))


def read_stock_folder(
    folder: Path, listed: list[str], options: Data, record: Callable[[bytes], None]
) -> Table:
    """A table by year and age, from the files `listed` in an index file, or else from the folder.

    `record` is called with the content of each file that is used.
    """
    stock = StockFiles(folder, options, record)
    if listed:
        limits.check_count(len(listed), limits.FILES, "files")
        paths = list(dict.fromkeys(listed_path(folder, name) for name in listed))
        stock.add_lowestoft(paths, are_listed=True)
        unlisted = stock.lacking()  # an index file seldom lists the estimates
        stock.add_lacking_lowestoft(folder, REQUIRED)
        stock.notes += [
            f"{stock.quantities[role].file} is not listed, but is used for {role}."
            for role in unlisted
            if role in stock.quantities
        ]
    else:
        stock.add_lowestoft(entries(folder))

    if stock.lacking():
        stock.add_tables(folder)
    if stock.lacking():
        is_subfolder = folder.resolve().name.lower() in TABLE_FOLDERS and bool(stock.quantities)
        stock.add_analysis(folder.resolve().parent if is_subfolder else folder)

    if not (stock.quantities or listed):
        raise InputError(
            "it is a folder, and holds no Lowestoft files, nor tables such as natage.csv. Name "
            "the data file itself."
        )
    if stock.lacking():
        raise _lacking_error(stock)
    return stock_table(stock.quantities, options, stock.notes)
