"""From any source of catches and surveys at age to an `AgeData`."""

import dataclasses
import hashlib
import logging
from pathlib import Path

import numpy as np

from mse.errors import InputError, located, suggest
from mse.readers import lowestoft
from mse.readers.age_data import AgeData, AgeSurvey
from mse.readers.catch_at_age import tables
from mse.readers.catch_at_age.folder import ESTIMATES, SAM_TUNING_FILE, Folder, as_folder
from mse.readers.catch_at_age.joining import Inputs, join
from mse.readers.catch_at_age.surveys import SurveyTable
from mse.readers.catch_at_age.tuning import is_tuning, parse_tuning
from mse.readers.column_use import unused_column_notes
from mse.readers.columns import has_column
from mse.readers.hints import option
from mse.readers.numerals import is_missing
from mse.readers.opening import SourceTables
from mse.readers.quantities import Quantity, StockTable, span
from mse.readers.source import (
    Data,
    FileOrFrame,
    ParsedData,
    TableSource,
    as_data,
    file_name,
    is_path,
    source_name,
)
from mse.readers.stock_folder import is_file, start_of
from mse.readers.table import Table
from mse.readers.text import read_bytes
from mse.readers.years_and_ages import describe_years

_OTHER_OPTIONS = ("se", "recruit_age")
_TABLE_OPTIONS = ("sheet", "columns", "select")


def _is_tuning_file(file: FileOrFrame | None) -> bool:
    if not (is_path(file) and is_file(Path(file))):
        return False
    start = start_of(Path(file))
    return is_tuning(start) or Path(file).name.lower() == SAM_TUNING_FILE


class _Reader:
    """Keeps the notes and the digests while a source's files are read."""

    def __init__(self, data: Data) -> None:
        self.data = data
        self.notes: list[str] = []
        self.digests: list[str] = []
        self.fbar_ages: tuple[int, int] | None = None
        self._has_read_a_table = False

    def _record(self, content: bytes) -> None:
        self.digests.append(hashlib.sha256(content).hexdigest())

    def _open(self, data: Data) -> SourceTables:
        opened = SourceTables(data, roles=("catch_n",))
        self.digests.append(opened.sha256)
        self._has_read_a_table = True
        return opened

    def _take_notes(self, table: Table, name: str) -> None:
        table.ignored.update(ESTIMATES)
        notes = table.notes + unused_column_notes(table)
        self.notes += [f"{name}: {note}" if name else note for note in notes]

    def _surveys_of_table(self, table: Table, file: str) -> list[SurveyTable]:
        surveys = tables.read_surveys(table, file, Path(file).stem.removeprefix("the "))
        self._take_notes(table, file)
        return surveys

    def _surveys(self, file: FileOrFrame) -> list[SurveyTable]:
        """Those of a tuning file, or of a table that goes with a folder."""
        label = Path(file).name if is_path(file) else file_name(file)
        with located(label):
            if is_path(file) and _is_tuning_file(file):
                content = read_bytes(Path(file))
                self._record(content)
                text = lowestoft.decode(content, self.data.encoding)
                return parse_tuning(label, text, self.data, self.notes)
            alone = self.data.model_copy(update={"file": file, "indices": None})
            return self._surveys_of_table(self._open(alone).main, label)

    def from_folder(self, folder: Folder) -> Inputs:
        stock = folder.stock(self.data, self._record)
        files: list[FileOrFrame] = []
        files += folder.survey_files() if self.data.indices is None else [self.data.indices]
        if not files:
            raise InputError(
                "there is no tuning file, such as survey.dat, and the model needs a survey. If it "
                f"is elsewhere, give {option('indices', 'FILE')}."
            )
        used = tuple(f"{Path(file).name} is not used." for file in files if is_path(file))
        self.notes += [note for note in stock.notes if note.rpartition("/")[2] not in used]
        surveys = [survey for file in files for survey in self._surveys(file)]
        for key in _TABLE_OPTIONS:
            if getattr(self.data, key) and not self._has_read_a_table:
                raise InputError(f"{key}: applies only to a table")
        return Inputs(stock.quantities, surveys)

    def from_tables(self) -> Inputs:
        data = self.data
        if _is_tuning_file(data.file):
            raise InputError("this is a tuning file. Name the folder that has the catches too.")
        tuning_file = data.indices if _is_tuning_file(data.indices) else None
        opened = self._open(data.model_copy(update={"indices": None}) if tuning_file else data)
        main = opened.main
        with located(main.name):
            quantities = tables.read_quantities(main)
            if tuning_file is None and opened.indices is None:
                surveys = tables.surveys_beside_catches(main)
        self._take_notes(main, main.name)
        if isinstance(main, StockTable):
            self.fbar_ages = main.fbar_ages

        if tuning_file is not None:
            surveys = self._surveys(tuning_file)
        elif opened.indices is not None:
            with located(opened.indices.name):
                surveys = self._surveys_of_table(opened.indices, Path(opened.indices.name).name)
        if not surveys:
            raise InputError(
                "the model needs a survey, but no column's name starts with index, cpue or survey. "
                f"If the surveys have a file of their own, give {option('indices', 'FILE')}."
            )
        return Inputs(quantities, surveys)


def _check_options(data: Data) -> None:
    for key in _OTHER_OPTIONS:
        if getattr(data, key) is not None:
            raise InputError(f"{key}: does not apply to catches and surveys at age")
    for role in data.columns:
        if role not in tables.COLUMN_ROLES:
            raise InputError(f"columns.{role}: unknown role. {suggest(role, tables.COLUMN_ROLES)}")


def _described(survey: AgeSurvey, years: range) -> str:
    if len(survey.ages) > 1:
        what = f"ages {span(survey.ages)}"
    elif survey.ages:
        what = f"age {survey.ages[0]}"
    else:
        what = "SSB" if survey.measures == "ssb" else "biomass"
    has_value = (survey.values > 0).any(axis=1)
    observed = describe_years(np.array(years)[has_value])
    return f"'{survey.name}' ({what}, {observed or 'no values'})"


def _summary(name: str, stock: AgeData, quantities: dict[str, Quantity]) -> str:
    files = [
        f"{role} = {each.file.removeprefix('the column ')}" for role, each in quantities.items()
    ]
    surveys = [_described(survey, stock.years) for survey in stock.surveys]
    return (
        f"Read {name}, {span(stock.years)}, ages {span(stock.ages)}+: {'; '.join(files)}. The "
        f"catches end in {stock.last_catch_year}. Surveys: {', '.join(surveys)}."
    )


def has_age_data_files(data: Data) -> bool:
    """Whether the files alone show that a source has an assessment's inputs, and no estimates."""
    folder = as_folder(data)
    if folder is None:
        return _is_tuning_file(data.indices)
    if folder.has_estimates(data):
        return False
    return data.indices is not None or bool(folder.survey_files())


def is_age_data_table(table: Table) -> bool:
    """Whether a table has catches at age, and no estimates. FLR writes those that it lacks as NA."""
    has_catches = has_column(table, "catch_n") or has_column(table, "landings_n")
    empty = [x for x in ESTIMATES if x in table.header and all(map(is_missing, table.cells(x)))]
    has_estimates = any(has_column(table, role) and role not in empty for role in ESTIMATES)
    return has_column(table, "age") and has_catches and not has_estimates


def read_age_data(source: TableSource) -> AgeData:
    """Catches and surveys at age, from a folder, a Lowestoft index file or tables."""
    if isinstance(source, AgeData):
        return source
    if isinstance(source, ParsedData):
        raise InputError("these data have no catches and surveys at age")
    data = as_data(source)
    name = source_name(data)
    reader = _Reader(data)
    with located(name):
        _check_options(data)
        folder = as_folder(data)
        inputs = reader.from_folder(folder) if folder else reader.from_tables()
        stock = join(inputs, data.plus_group, reader.notes)
        sam_file = folder.configuration_file() if folder else None
    reading = _summary(name, stock, inputs.quantities)
    logging.getLogger("mse.readers").info(reading)
    return dataclasses.replace(
        stock,
        source=name,
        sha256=hashlib.sha256("".join(reader.digests).encode()).hexdigest(),
        notes=tuple(dict.fromkeys(f"{name}: {note}" for note in reader.notes)),
        reading=reading,
        fbar_ages=reader.fbar_ages,
        sam_file=str(sam_file) if sam_file else None,
    )
