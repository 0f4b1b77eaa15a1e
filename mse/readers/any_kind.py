"""Reading data whose kind is not known beforehand."""

import numpy as np
import pandas as pd

from mse.errors import located, warn
from mse.readers import ices_summary
from mse.readers.age_data import AgeData
from mse.readers.age_table import AgeTable, is_by_age, parse_age_table
from mse.readers.catch_at_age.reading import has_age_data_files, is_age_data_table, read_age_data
from mse.readers.catch_index import CatchIndex, parse_catch_index
from mse.readers.columns import has_column
from mse.readers.opening import SourceTables
from mse.readers.source import TableSource, as_data, source_name
from mse.readers.stock_recruit import Pairs, is_stock_summary, parse_pairs
from mse.readers.taf import refuse_lone_table


def _is_stock_recruit(tables: SourceTables) -> bool:
    if tables.indices is not None:
        return False
    if has_column(tables.main, "catch"):
        if tables.data.recruit_age is not None:
            return True
        # The stock size in ICES's own layout can serve as an index.
        return is_stock_summary(tables.main) and not ices_summary.is_summary(tables.main)
    return has_column(tables.main, "ssb") or has_column(tables.main, "rec")


def read_any(
    source: TableSource, with_iterations: bool = False
) -> AgeData | AgeTable | CatchIndex | Pairs:
    """Read the kind of data that the columns' names show."""
    data = as_data(source)
    with located(source_name(data)):
        is_folder = has_age_data_files(data)
        tables = None if is_folder else SourceTables(data, with_iterations=with_iterations)
    if tables is None or is_age_data_table(tables.main):
        return read_age_data(data)
    with located(source_name(data)):
        if is_by_age(tables.main):
            return parse_age_table(tables)
        if tables.indices is None:
            refuse_lone_table(tables.main)
        if _is_stock_recruit(tables):
            return parse_pairs(tables)
        return parse_catch_index(tables)


def _age_frame(data: AgeTable) -> pd.DataFrame:
    columns = {name: values.ravel() for name, values in data.values.items()}
    for name, index in zip(data.series, data.index.T, strict=True):
        columns[name] = np.repeat(index, len(data.ages))
    rows = pd.MultiIndex.from_product([data.years, data.ages], names=["year", "age"])
    return pd.DataFrame(columns, index=rows).reset_index()


def _age_data_frame(data: AgeData) -> pd.DataFrame:
    """It can be read again with no options. An index of biomass has rows of its own."""
    columns = {"catch_n": data.catch, **data.biology._asdict()}
    rows = pd.MultiIndex.from_product([data.years, data.ages], names=["year", "age"])
    parts = [pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index=rows)]
    for survey in data.surveys:
        ages = survey.ages or [-1 if survey.measures == "ssb" else "biomass"]
        rows = pd.MultiIndex.from_product([data.years, ages], names=["year", "age"])
        part = pd.DataFrame({f"survey_{survey.name}": survey.values.ravel()}, index=rows).dropna()
        parts.append(part.assign(**{f"survey_{survey.name}_timing": survey.timing}))
    return pd.concat(parts, axis=1, sort=False).reset_index()


def _catch_index_frame(data: CatchIndex) -> pd.DataFrame:
    frame = pd.DataFrame({"year": data.years, "catch": data.catch})
    for name, index, cv in zip(data.series, data.index.T, data.cv.T, strict=True):
        if not name.lower().startswith(("index", "cpue")):
            name = f"index_{name}"  # so that the frame can be read again with no options
        frame[name] = index
        if np.isfinite(cv).any():
            frame[f"{name}_cv"] = cv
    return frame


def read_data(data: TableSource) -> pd.DataFrame:
    """Read data just as a fit or a study would, and return them as a plain table.

    Use it to check that a file is understood as you intend.

    Parameters
    ----------
    data : path, DataFrame, xarray object, Data or mapping
        Catches and abundance indices, stock-recruit pairs, catches and surveys at age, or an
        assessment's table by year and age. A mapping holds the options of `Data`.

    Returns
    -------
    DataFrame
        The columns `year`, `catch` and each index with any CVs; or `year`, `ssb` and `rec`; or
        `year`, `age` and each quantity at age. Its `attrs["reading"]` says which of the source's
        columns was used for what.

    Raises
    ------
    InputError
        If the data cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Yr": [2002, 2001], "Catch (t)": [120, 95], "Effort": [60, 38]})
    >>> mse.read_data(frame)
       year  catch  cpue
    0  2001   95.0   2.5
    1  2002  120.0   2.0
    """
    parsed = read_any(data)
    if isinstance(parsed, AgeData):
        frame = _age_data_frame(parsed)
    elif isinstance(parsed, AgeTable):
        frame = _age_frame(parsed)
    elif isinstance(parsed, Pairs):
        frame = pd.DataFrame({"year": parsed.years, "ssb": parsed.ssb, "rec": parsed.rec})
    else:
        frame = _catch_index_frame(parsed)
    warn(parsed.notes)
    frame.attrs["reading"] = parsed.reading
    return frame
