"""Finding an assessment's inputs in a folder, or from a Lowestoft index file."""

from collections.abc import Callable
from pathlib import Path

from mse.errors import InputError
from mse.readers import limits, lowestoft
from mse.readers.catch_at_age.joining import BIOLOGY, ROLES
from mse.readers.catch_at_age.tuning import is_tuning
from mse.readers.headers import snake_case
from mse.readers.hints import option
from mse.readers.quantities import CATCH_NUMBERS
from mse.readers.source import Data, is_path
from mse.readers.stock_folder import (
    INPUT_FOLDERS,
    TABLE_FOLDERS,
    StockFiles,
    entries,
    in_any_case,
    is_file,
    listed_path,
    start_of,
)

_DESCRIPTIONS = {
    "catch_n": "catch numbers (type 2, cn.dat or catage.csv)",
    "m": "natural mortality (type 5, nm.dat or natmort.csv)",
    "mat": "maturity (type 6, mo.dat or maturity.csv)",
    "stock_wt": "stock weights (type 4, sw.dat or wstock.csv)",
}
ESTIMATES = ("stock_n", "harvest")  # of an earlier assessment, which a source may hold too
SAM_TUNING_FILE = "survey.dat"
_TABLE_SUFFIXES = (".csv", ".tsv")
_MAX_NOTES_IN_AN_ERROR = 5


class Folder:
    """A folder, or the files that an index file lists in one."""

    def __init__(self, path: Path, listed: list[str]) -> None:
        self.path = path
        limits.check_count(len(listed), limits.FILES, "files")
        self.listed = list(dict.fromkeys(listed_path(path, name) for name in listed))
        inner = (in_any_case(path, name.split("/")) for name in INPUT_FOLDERS)
        self._places = [path, *(each for each in inner if each and each.is_dir())]

    def stock(self, options: Data, record: Callable[[bytes], None]) -> StockFiles:
        """The quantities. The folder of a whole analysis has them in one of its own, such as data."""
        stock = StockFiles(self.path, options, record, ROLES, observed=CATCH_NUMBERS)
        if self.listed:
            stock.add_lowestoft(self.listed, are_listed=True)
        for place in self._places:
            if stock.quantities:
                stock.add_lacking_lowestoft(place, tuple(_lacking(stock)))
            else:
                stock.add_lowestoft(entries(place))
            if _lacking(stock):
                stock.add_tables(place)

        lacking = _lacking(stock)
        if lacking:
            described = "; nor of ".join(_DESCRIPTIONS[role] for role in lacking)
            others = [note for note in stock.notes if not note.startswith(SAM_TUNING_FILE)]
            others = others[:_MAX_NOTES_IN_AN_ERROR]
            raise InputError(" ".join([f"there is no file of {described}.", *others]))
        return stock

    def has_estimates(self, options: Data) -> bool:
        """Whether an assessment's numbers or F are here too, or elsewhere in the same analysis."""
        stock = StockFiles(self.path, options, lambda _: None, ESTIMATES)
        stock.add_lowestoft(list(dict.fromkeys([*self.listed, *entries(self.path)])))
        path = self.path.resolve()
        root = path.parent if path.name.lower() in TABLE_FOLDERS else path
        for place in (path, *(in_any_case(root, (name,)) for name in TABLE_FOLDERS)):
            if place:
                stock.add_tables(place)
        return bool(stock.quantities)

    def survey_files(self) -> list[Path]:
        """The tuning file, or else the tables whose names start with "survey". Empty if none."""
        listed = [path for path in self.listed if is_file(path) and is_tuning(start_of(path))]
        if listed:
            return listed
        for place in self._places:
            paths = [path for path in entries(place) if is_file(path)]
            by_name = [path for path in paths if path.name.lower() == SAM_TUNING_FILE]
            found = by_name or [path for path in paths if is_tuning(start_of(path))]
            if len(found) > 1:
                raise InputError(
                    f"there are several tuning files: {', '.join(x.name for x in found)}. Choose "
                    f"one, as in {option('indices', str(found[0]))}."
                )
            found = found or [path for path in paths if _is_survey_table(path)]
            if found:
                return found
        return []

    def configuration_file(self) -> Path | None:
        """SAM's, where stockassessment.org and most scripts keep it."""
        candidates = [self.path / "conf" / "model.cfg", *entries(self.path)]
        if self.path.name.lower() == "data":
            candidates.append(self.path.parent / "conf" / "model.cfg")
        found = [path for path in candidates if path.suffix.lower() == ".cfg" and is_file(path)]
        return found[0] if found else None


def _lacking(stock: StockFiles) -> list[str]:
    has_catch = "catch_n" in stock.quantities or "landings_n" in stock.quantities
    return stock.lacking(BIOLOGY if has_catch else ("catch_n", *BIOLOGY))


def _is_survey_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and snake_case(path.stem).startswith("survey")


def as_folder(data: Data) -> Folder | None:
    """None if the source is neither a folder nor an index file."""
    if not is_path(data.file):
        return None
    path = Path(data.file)
    if is_file(path):
        listed = lowestoft.listed_files(start_of(path))
        return Folder(path.parent, listed) if listed else None
    return Folder(path, []) if entries(path) else None
