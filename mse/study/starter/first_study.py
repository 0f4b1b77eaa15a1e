"""A commented study that suits a user's data."""

import datetime
import json
import os
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import jinja2
import numpy as np

from hcrs.index_ratio import TOO_FAST_FOR_RFB
from mse.conditioning.age_from_life_history import FEWEST_INDEX_VALUES
from mse.conditioning.protocol import ended_series
from mse.conditioning.synthesis.runs import runs_named
from mse.errors import InputError, warn
from mse.readers.age_data import AgeData
from mse.readers.age_table import AgeTable
from mse.readers.any_kind import read_any
from mse.readers.catch_index import CatchIndex
from mse.readers.fishery_series import FisherySeries, read_fishery_series
from mse.readers.hints import toml_key
from mse.readers.lengths import LengthData, LengthTable, read_second_file
from mse.readers.source import Data, FilePath, TableSource, as_data, is_path
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.starter import (
    age_choices,
    biomass_choices,
    catch_at_age_choices,
    life_history_choices,
    synthesis_choices,
)
from mse.study.starter.choice import Choice, rounded
from mse.study.starter.index_choices import choose_index_rho
from mse.study.starter.life_history_choices import LifeHistoryGiven
from mse.validation import as_table, check
from operating_models.arrays import Array

# The template's comments state these two values in words.
_RECENT_YEARS = 3
_LOWER_CATCH_SHARE = 0.75

_LARGEST_INTEGER_WRITTEN = 1e15
_COMMENT_WIDTH = 100
_YEARS_OF_FISHING = 40  # where there are no catches
_YEARS_OF_AN_INDEX_RATIO = 5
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


def _index_rules(life: LifeHistoryGiven, has_samples: bool) -> list[str]:
    """ICES's rules on an index that suit the data and the stock's growth."""
    if not has_samples:
        return ["rb"]
    return ["rfb", "chr", "rb"] if life.k < TOO_FAST_FOR_RFB else ["chr", "rb"]


def _series_values(series: FisherySeries | None, lengths: LengthTable | None) -> dict[str, object]:
    """What the template says of the years and the indices, with or without real catches."""
    if series is None:
        last_year = lengths.years[-1] if lengths else datetime.date.today().year - 1
        n_years = max(_YEARS_OF_FISHING, len(lengths.years) if lengths else 0)
        history = {"first_year": last_year + 1 - n_years, "history_years": n_years}
        return history | {"series": (), "has_index": lengths is None, "next_year": None}
    counts = (series.index[: len(series.years)] > 0).sum(axis=0)
    names = [x for x, n in zip(series.series, counts, strict=True) if n >= FEWEST_INDEX_VALUES]
    is_recent = (series.index[-_YEARS_OF_AN_INDEX_RATIO:] > 0).sum(axis=0)
    next_year = series.years.stop
    return {
        "series": names,
        "has_index": bool(names),
        "followed": max(names, key=lambda x: is_recent[series.series.index(x)], default=None),
        "next_year": next_year,
        "known_tac": {str(x): tac for x, tac in series.advice.items() if x == next_year},
        "last_catch": float(series.catch[-1]),
    }


def life_history_study(
    life_history: Mapping[str, object], source: TableSource | None, lengths: object, path: Path
) -> FirstStudy:
    """As `first_study`, from a life history and any catches, indices and lengths."""
    life = check(LifeHistoryGiven, dict(life_history))
    data = None if source is None else as_data(source)
    series = None if data is None else read_fishery_series(data)
    length_data = None if lengths is None else check(LengthData, lengths)
    samples = None
    length_value: object = None
    if length_data is not None:
        last_year = series.years[-1] if series else datetime.date.today().year - 1
        as_read = read_second_file(length_data)
        samples = as_read.dated(last_year)
        samples.check_unit(life.linf)
        file = _data_value(as_data(length_data.data), path.parent)
        options = as_table(length_data) | {"data": file}
        if not as_read.is_dated:
            options["first_year"] = samples.years.start
        length_value = file if options.keys() == {"data"} and isinstance(file, str) else options
    parts = [each for each in (series, samples) if each is not None]
    warn(note for each in parts for note in each.notes)

    if series and series.mean_length is not None and samples is None:
        warn([f"{series.source}: its mean lengths serve mse advise, and are not used in a study."])

    chosen = life_history_choices.choose(life, samples)
    values = _series_values(series, samples)
    has_samples = samples is not None or series is None
    values |= {
        "name": Path(parts[0].source).stem if parts else "A stock with little data",
        "reading": " ".join(word for each in parts for word in each.reading.split()),
        "data": data and _data_value(data, path.parent),
        "lengths": length_value,
        "chosen": chosen,
        "steepness": life_history_choices.STEEPNESS,
        "has_samples": has_samples,
        "index_rules": _index_rules(life, has_samples) if values["has_index"] else [],
    }
    text = _template("life_history").render(values)

    # In the text, paths are relative to the study, which is not yet written.
    tables = tomllib.loads(text) | {"replicates": _TRIAL_REPLICATES}
    if series:
        tables["operating_model"]["history"] = {"data": series}
    if samples:
        tables["operating_model"]["lengths"] = {"data": samples}
    _, doubts = condition(make_plan(check(Study, tables)))
    warn(doubts)
    return FirstStudy(text, chosen.summary)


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
