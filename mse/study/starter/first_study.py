"""A commented study that suits a user's data."""

import json
import os
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from mse.conditioning.protocol import ended_series
from mse.conditioning.synthesis.runs import runs_named
from mse.errors import InputError, warn
from mse.readers.age_data import AgeData
from mse.readers.age_table import AgeTable
from mse.readers.any_kind import read_any
from mse.readers.catch_index import CatchIndex
from mse.readers.hints import toml_key
from mse.readers.source import Data, FilePath, TableSource, as_data, is_path
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.starter import age_choices, biomass_choices, catch_at_age_choices, synthesis_choices
from mse.study.starter.choice import Choice, rounded
from mse.study.starter.index_choices import choose_index_rho
from mse.validation import as_table, check
from operating_models.arrays import Array

# The template's comments state these two values in words.
_RECENT_YEARS = 3
_LOWER_CATCH_SHARE = 0.75

_LARGEST_INTEGER_WRITTEN = 1e15
_COMMENT_WIDTH = 100
_TRIAL_REPLICATES = 100
_TRIAL_ITERATIONS = 3  # each has a fit of its own


class FirstStudy(NamedTuple):
    text: str
    summary: str  # of what the data say about the stock, or empty


def _as_toml(value: object) -> str:
    """A value as it is written on one line of a TOML file."""
    if isinstance(value, dict):
        entries = [f"{toml_key(key)} = {_as_toml(item)}" for key, item in value.items()]
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_INTEGER_WRITTEN:
        value = int(value)
    return json.dumps(value, ensure_ascii=False)  # JSON writes text and numbers as TOML does


def _as_comment(text: str) -> str:
    lines = textwrap.wrap(
        text, _COMMENT_WIDTH - len("# "), break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(f"# {line}" for line in lines)


def _as_line(choice: Choice, key: str) -> str:
    """The key and its value, under a comment that gives the reason."""
    return f"{_as_comment(choice.reason)}\n{key} = {_as_toml(choice.value)}"


def _relative_path(path: Path, folder: Path) -> str:
    """The path from `folder`, or the whole path if the two share no drive and top folder."""
    path = path.resolve()
    folder = folder.resolve()
    if path.parts[:2] == folder.parts[:2]:
        path = Path(os.path.relpath(path, folder))
    return path.as_posix()


def _data_value(data: Data, folder: Path) -> object:
    """The value of `data` in a study in `folder`: a path, or a table if there are options."""
    table = as_table(data)
    for key in ("file", "indices", "se"):
        if key in table:
            table[key] = _relative_path(Path(table[key]), folder)
    return table if len(table) > 1 else table["file"]


def _catch_weight(table: AgeTable) -> Array:
    """Each year's catch. Without catches at age in the table, Baranov's equation gives them."""
    values = table.values
    if "catch_n" in values:
        numbers = values["catch_n"]
    else:
        F = values["harvest"]
        Z = F + values["m"]
        numbers = values["stock_n"] * F / Z * -np.expm1(-Z)
    weights = values.get("catch_wt", values["stock_wt"])
    return (numbers * weights).sum(axis=1)


def _recent_catch(catch: Array) -> float:
    """The mean catch of the last few years that had any."""
    if not catch.any():
        return 0.0
    return float(catch[catch > 0][-_RECENT_YEARS:].mean())


def _ended_indices(stock: AgeTable | CatchIndex) -> list[str]:
    all_have_values = (stock.index > 0).any(axis=0).all()
    if not all_have_values:  # checking the study will refuse the empty index
        return []
    return list(ended_series(stock.years, stock.series, stock.index))


def _template(name: str = "study") -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.study.starter", "."),
        trim_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(toml=_as_toml, comment=_as_comment, line=_as_line)
    return environment.get_template(f"{name}.toml.jinja")


def _trial_study(values: Mapping[str, object], data: Data, replicates: int) -> Study:
    """The study, with few replicates and with normal draws in place of MCMC, which is slow."""
    tables = tomllib.loads(_template().render(values))
    tables["replicates"] = replicates
    model = tables["operating_model"]
    model["data"] = data  # its path in the text is relative to the study
    if model.get("uncertainty") == "mcmc":
        model["uncertainty"] = "asymptotic"
    return check(Study, tables)


def _catch_at_age_study(stock: AgeData, data: Data, folder: Path) -> FirstStudy:
    assert is_path(data.file)
    warn(stock.notes)
    chosen = catch_at_age_choices.choose(stock)
    template = _template("catch_at_age")
    values = {
        "name": Path(data.file).resolve().stem,
        "reading": " ".join(stock.reading.split()),
        "data": _data_value(data, folder),
        "sam_file": chosen.sam_file and _relative_path(chosen.sam_file, folder),
        "chosen": chosen,
    }
    # In the text, paths are relative to the study, which is not yet written.
    tables = tomllib.loads(template.render(values, sam_file=str(chosen.sam_file or "")))
    tables["replicates"] = _TRIAL_REPLICATES
    tables["operating_model"]["data"] = data
    _, doubts = condition(make_plan(check(Study, tables)))
    warn([*chosen.warnings, *doubts])
    return FirstStudy(template.render(values), chosen.summary)


def _index_and_catch_values(
    series: tuple[str, ...], ended: list[str], catch: float
) -> dict[str, object]:
    return {
        "series": series,
        "ended": ended,
        "continuing": [name for name in series if name not in ended],
        "index_rho": None,
        "catch": rounded(catch, 3),
        "lower_catch": rounded(_LOWER_CATCH_SHARE * catch, 3),
    }


def _synthesis_study(data: Data, runs: tuple[FilePath, ...], path: Path) -> FirstStudy:
    chosen = synthesis_choices.choose(runs)
    given = Path(runs[0]).resolve()
    values = {
        "name": given.parent.name if given.suffix.lower() in (".sso", ".gz") else given.name,
        "reading": chosen.reading,
        "data": _data_value(data, path.parent),
        "by_age": True,
        "from_synthesis": True,
        "chosen": chosen,
        "next_year": chosen.data.years.stop,
        **_index_and_catch_values(
            chosen.data.series, chosen.ended, _recent_catch(chosen.data.catch)
        ),
    }
    plan = make_plan(_trial_study(values, data, _TRIAL_REPLICATES))
    warn(plan.sources[0].notes)
    condition(plan)
    return FirstStudy(_template().render(values), summary="")


def first_study(source: TableSource, path: Path) -> FirstStudy:
    """A study to be saved at `path`. It has been checked and conditioned as `mse run` would."""
    data = as_data(source)
    if not is_path(data.file):
        raise InputError("a first study needs a data file")
    if runs := runs_named(data):
        return _synthesis_study(data, runs, path)
    stock = read_any(data, with_iterations=True)
    if isinstance(stock, AgeData):
        return _catch_at_age_study(stock, data, path.parent)
    if not isinstance(stock, AgeTable | CatchIndex):
        raise InputError(
            f"{stock.source}: SSB and recruits alone do not define a stock. Fit them with mse "
            "recruit, or see mse init --example flatfish, which joins them to a life history."
        )
    warn(stock.notes)

    catch = _recent_catch(_catch_weight(stock) if isinstance(stock, AgeTable) else stock.catch)
    chosen: age_choices.AgeChoices | biomass_choices.BiomassChoices
    if isinstance(stock, AgeTable):
        chosen = age_choices.choose(stock)
        summary = ""
    else:
        chosen = biomass_choices.choose(stock, catch)
        summary = chosen.summary

    values = {
        "name": Path(data.file).resolve().stem,
        "reading": " ".join(stock.reading.split()),
        "data": _data_value(data, path.parent),
        "by_age": isinstance(stock, AgeTable),
        "from_synthesis": False,
        "chosen": chosen,
        "shapes": biomass_choices.SHAPES,
        **_index_and_catch_values(stock.series, _ended_indices(stock), catch),
        "has_cv": isinstance(stock, CatchIndex) and bool((stock.cv > 0).any()),
    }
    has_iterations = isinstance(stock, AgeTable) and stock.iterations
    trial = _trial_study(values, data, _TRIAL_ITERATIONS if has_iterations else _TRIAL_REPLICATES)
    scenarios, doubts = condition(make_plan(trial))
    if stock.series:
        values["index_rho"] = choose_index_rho(scenarios, trial.seed, trial.replicates)
    warn(chosen.warnings)
    if isinstance(stock, AgeTable):  # its trial was conditioned just as its run will be
        warn(doubts)
    return FirstStudy(_template().render(values), summary)
