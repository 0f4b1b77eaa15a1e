"""A commented study that suits a user's data."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from mse.conditioning.protocol import ended_series
from mse.conditioning.synthesis.runs import runs_named
from mse.errors import InputError, warn
from mse.readers.age_data import AgeData
from mse.readers.age_table import AgeTable
from mse.readers.any_kind import read_any
from mse.readers.catch_index import CatchIndex
from mse.readers.source import Data, FilePath, TableSource, as_data, is_path
from mse.study.definition import Study
from mse.study.plan import make_plan
from mse.study.scenarios import condition
from mse.study.starter import (
    age_choices,
    biomass_choices,
    catch_at_age_choices,
    synthesis_choices,
)
from mse.study.starter.choice import rounded
from mse.study.starter.index_choices import choose_index_rho
from mse.study.starter.study_text import (
    TRIAL_REPLICATES,
    FirstStudy,
    data_value,
    load_template,
    relative_path,
)
from mse.validation import check
from operating_models.arrays import Array
from operating_models.catch_equation import numbers_caught

# The template's comments state these two values in words.
_RECENT_YEARS = 3
_LOWER_CATCH_SHARE = 0.75

_TRIAL_ITERATIONS = 3  # each has a fit of its own


def _catch_weight(table: AgeTable) -> Array:
    """Each year's catch. Without catches at age in the table, Baranov's equation gives them."""
    values = table.values
    if "catch_n" in values:
        numbers = values["catch_n"]
    else:
        numbers = numbers_caught(values["stock_n"], values["harvest"], values["m"])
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


def _trial_study(values: Mapping[str, object], data: Data, replicates: int) -> Study:
    """The study, with few replicates and with normal draws in place of MCMC, which is slow."""
    tables = tomllib.loads(load_template().render(values))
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
    template = load_template("catch_at_age")
    values = {
        "name": Path(data.file).resolve().stem,
        "reading": " ".join(stock.reading.split()),
        "data": data_value(data, folder),
        "sam_file": chosen.sam_file and relative_path(chosen.sam_file, folder),
        "chosen": chosen,
    }
    # In the text, paths are relative to the study, which is not yet written.
    tables = tomllib.loads(template.render(values, sam_file=str(chosen.sam_file or "")))
    tables["replicates"] = TRIAL_REPLICATES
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
        "data": data_value(data, path.parent),
        "by_age": True,
        "from_synthesis": True,
        "chosen": chosen,
        "next_year": chosen.data.years.stop,
        **_index_and_catch_values(
            chosen.data.series, chosen.ended, _recent_catch(chosen.data.catch)
        ),
    }
    plan = make_plan(_trial_study(values, data, TRIAL_REPLICATES))
    warn(plan.sources[0].notes)
    condition(plan)
    return FirstStudy(load_template().render(values), summary="")


def _table_values(
    stock: AgeTable | CatchIndex, data: Data, folder: Path, catch: float
) -> dict[str, object]:
    """What the template says of any stock that comes from one table."""
    assert is_path(data.file)
    return {
        "name": Path(data.file).resolve().stem,
        "reading": " ".join(stock.reading.split()),
        "data": data_value(data, folder),
        "from_synthesis": False,
        "shapes": biomass_choices.SHAPES,
        **_index_and_catch_values(stock.series, _ended_indices(stock), catch),
    }


def _age_study(stock: AgeTable, data: Data, folder: Path) -> FirstStudy:
    warn(stock.notes)
    chosen = age_choices.choose(stock)
    values = _table_values(stock, data, folder, _recent_catch(_catch_weight(stock)))
    values |= {"by_age": True, "chosen": chosen, "has_cv": False}
    trial = _trial_study(values, data, _TRIAL_ITERATIONS if stock.iterations else TRIAL_REPLICATES)
    scenarios, doubts = condition(make_plan(trial))
    if stock.series:
        values["index_rho"] = choose_index_rho(scenarios, trial.seed, trial.replicates)
    warn(chosen.warnings)
    warn(doubts)  # the trial was conditioned just as the run will be
    return FirstStudy(load_template().render(values), summary="")


def _biomass_study(stock: CatchIndex, data: Data, folder: Path) -> FirstStudy:
    warn(stock.notes)
    catch = _recent_catch(stock.catch)
    chosen = biomass_choices.choose(stock, catch)
    values = _table_values(stock, data, folder, catch)
    values |= {"by_age": False, "chosen": chosen, "has_cv": bool((stock.cv > 0).any())}
    trial = _trial_study(values, data, TRIAL_REPLICATES)
    scenarios, _ = condition(make_plan(trial))  # its doubts are not those of the run's MCMC
    if stock.series:
        values["index_rho"] = choose_index_rho(scenarios, trial.seed, trial.replicates)
    warn(chosen.warnings)
    return FirstStudy(load_template().render(values), chosen.summary)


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
    if isinstance(stock, AgeTable):
        return _age_study(stock, data, path.parent)
    if isinstance(stock, CatchIndex):
        return _biomass_study(stock, data, path.parent)
    raise InputError(
        f"{stock.source}: SSB and recruits alone do not define a stock. Fit them with mse "
        "recruit, or see mse init --example flatfish, which joins them to a life history."
    )
