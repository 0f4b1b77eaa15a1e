"""A commented study that suits a user's data."""

import json
import os
import tomllib
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from mse.conditioning.protocol import ended_series
from mse.errors import InputError, warn
from mse.readers.age_table import AgeTable
from mse.readers.any_kind import read_any
from mse.readers.catch_index import CatchIndex
from mse.readers.source import Data, as_data, is_path
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.validation import as_table, check


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(x)}" for key, x in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return json.dumps(value, ensure_ascii=False)


def _relative(path: Path, folder: Path) -> str:
    """The whole path if the two have no folder in common, as on different drives."""
    path, folder = path.resolve(), folder.resolve()
    is_near = path.parts[:2] == folder.parts[:2]
    return (Path(os.path.relpath(path, folder)) if is_near else path).as_posix()


def _data_key(data: Data, folder: Path) -> Any:
    table = as_table(data)
    table |= {x: _relative(Path(table[x]), folder) for x in ("file", "indices", "se") if x in table}
    return table if len(table) > 1 else table["file"]


def _recent_catch(read: AgeTable | CatchIndex) -> float:
    """The mean of the last three years with any catch."""
    if isinstance(read, AgeTable):
        x = read.values
        Z = x["harvest"] + x["m"]
        numbers = x.get("catch_n", x["stock_n"] * x["harvest"] / Z * -np.expm1(-Z))
        catch = (numbers * x.get("catch_wt", x["stock_wt"])).sum(axis=1)
    else:
        catch = read.catch
    return float(catch[catch > 0][-3:].mean()) if catch.any() else 0.0


def first_study(source: Any, path: Path) -> str:
    """The text of a study to be saved at `path`, checked as `mse run` would check it."""
    data = as_data(source)
    if not is_path(data.file):
        raise InputError("a first study needs a data file")
    read = read_any(data)
    if not isinstance(read, AgeTable | CatchIndex):
        raise InputError(
            f"{read.source}: SSB and recruits alone do not make a stock. Fit them with mse recruit, "
            "or see mse init --example flatfish, which joins them to a life history."
        )
    warn(read.notes)
    has_values = all(x.any() for x in read.index.T > 0)
    ended = ended_series(read.years, read.series, read.index) if has_values else {}
    catch = _recent_catch(read)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.study.starter", "."),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["toml"] = _toml
    text = environment.get_template("study.toml.jinja").render(
        name=Path(data.file).resolve().stem,
        reading=" ".join(read.reading.split()),
        data=_data_key(data, path.parent),
        by_age=isinstance(read, AgeTable),
        series=read.series,
        ended=list(ended),
        continuing=[name for name in read.series if name not in ended],
        has_cv=isinstance(read, CatchIndex) and bool((read.cv > 0).any()),
        catch=float(f"{catch:.3g}"),
        lower_catch=float(f"{0.75 * catch:.3g}"),
    )
    tables = tomllib.loads(text)
    tables["operating_model"]["data"] = data
    make_plan(check(Study, tables))
    return text
