"""The short-term forecast of a catch-at-age fit, with its table of catch options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field

from hcrs import Estimate, FTarget
from mse.analyses.short_term import Assumptions, Estimates, ShortTerm
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.errors import InputError, warn
from mse.inference.fitted import json_numbers
from mse.tables import amount
from mse.validation import check
from operating_models.arrays import Array
from operating_models.docstrings import with_keywords
from operating_models.options import NonNegative, Positive, Whole
from operating_models.solvers import find_root
from scenarios.streams import generator

_MULTIPLES_OF_LAST_F = (0.5, 0.75, 1.25, 1.5)
_MOST_OPTIONS = 200
_MOST_DRAWS = 20_000
_FORECAST_YEARS = 5  # from the last catch, to the recruits that the last year of the forecast holds
_TOLERANCE = 1e-9  # relative


def _as_list(values: object) -> object:
    """One number stands for a list of one, and an array for a list."""
    return (
        np.atleast_1d(values).tolist() if isinstance(values, float | int | np.ndarray) else values
    )


_Values = Annotated[
    tuple[NonNegative, ...], BeforeValidator(_as_list), Field(max_length=_MOST_OPTIONS)
]


class ForecastSettings(Assumptions):
    """The keywords of `mse.forecast`."""

    f: _Values = ()
    """Values of Fbar in the advice year, each of which is an option."""
    catch: _Values = ()
    """Catches in the advice year, in weight, each of which is an option."""
    f_target: NonNegative | None = None
    """The `f` of the rule `f_target`, such as Fmsy. The rule's advice is then the first option."""
    btrigger: Positive | None = None
    """The rule's Btrigger. It also gives the option that leaves this SSB."""
    blim: Positive | None = None
    """The rule's Blim. It also gives the option that leaves this SSB, and each option's risk."""
    draws: Annotated[Whole, Field(ge=0, le=_MOST_DRAWS)] = 1000
    """The number of draws from the fit, for the intervals and risks. 0 gives none."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The seed of the random numbers."""


class ForecastKeywords(TypedDict, total=False):
    """The types of `forecast`'s options. `ForecastSettings` declares and checks them."""

    f: float | Sequence[float]
    catch: float | Sequence[float]
    f_target: float | None
    btrigger: float | None
    blim: float | None
    draws: int
    seed: int
    tac: float | None
    intermediate_year: Literal["tac", "last_f", "fitted_f"] | float | None
    average_years: int
    selectivity_years: int | None
    recruits: Literal["geometric_mean", "mean"] | float
    recruit_years: int
    like_sam: bool


@dataclass(frozen=True)
class CatchOptions:
    """A short-term forecast under several options for the advice year.

    Attributes
    ----------
    year : int
        The advice year, which is two years after the last catch.
    table : DataFrame
        A row for each option. `fbar`, `catch`, `landings`, `discards` and `ssb` are those of the
        advice year, `next_ssb` is that of the year after, and `ssb_change` is its relative change.
        With a `tac` there is `catch_change`. With draws there are `next_ssb_low` and
        `next_ssb_high`, a 90% interval, and with a `blim` too the `risk` of being below it.
    by_year : DataFrame
        `fbar`, `recruits`, `ssb`, `catch` and `landings` by option and year, from the intermediate
        year to the year after the advice year. That year has the advice year's Fbar.
    basis : str
        The assumptions, in words.
    blim, btrigger : float or None
        As they were given.
    notes : tuple of str
        The warnings.
    """

    year: int
    table: pd.DataFrame
    by_year: pd.DataFrame
    basis: str
    blim: float | None
    btrigger: float | None
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, object]:
        """The forecast as plain values, as `--json` prints it."""
        options = []
        for name, row in self.table.iterrows():
            path = self.by_year.loc[name]
            option = {"option": name, **{key: json_numbers(value) for key, value in row.items()}}
            options.append(option | {"by_year": {key: json_numbers(path[key]) for key in path}})
        return {
            "advice_year": self.year,
            "years": [self.year - 1, self.year, self.year + 1],
            "options": options,
            "basis": self.basis,
            "notes": list(self.notes),
        }


def _estimates(values: xr.Dataset) -> Estimates:
    """From a fit's estimates or draws, with one axis of replicates in front."""
    shape = values.sizes["year"], values.sizes["age"]
    numbers, f = (values[name].transpose(..., "year", "age").values for name in ("numbers", "f"))
    fbar = values["fbar"].transpose(..., "year").values
    return Estimates(numbers.reshape(-1, *shape), f.reshape(-1, *shape), fbar.reshape(-1, shape[0]))


def _advised_fbar(best: ShortTerm, rule: FTarget) -> float:
    """What the rule advises, given what an assessment in a procedure would tell it."""
    estimate = Estimate(
        biomass=best.stock.ssb(best.last_fbar),
        ssb_at=best.stock.ssb,
        next_ssb_at=lambda fbar: best.year_after(fbar).ssb(0.0),
    )
    return float(rule.fbar(estimate)[0])


def _fbar_that_leaves(best: ShortTerm, ssb: float) -> float:
    """NaN if there is none."""
    ends = np.zeros(1), np.full(1, best.stock.max_f)
    return float(find_root(lambda fbar: best.next_ssb(fbar) - ssb, *ends, _TOLERANCE)[0])


def _options(best: ShortTerm, settings: ForecastSettings, notes: list[str]) -> dict[str, float]:
    """The Fbar of each option, by its name."""
    stock = best.stock
    fbars = {}
    if settings.f_target is not None:
        rule = FTarget(
            f=settings.f_target, btrigger=settings.btrigger or 0, blim=settings.blim or 0
        )
        notes += [warning.replace("rule.", "") for warning in rule.warnings()]
        fbars["Advice rule"] = _advised_fbar(best, rule)
    for f in (*settings.f, 0.0):
        fbars[f"F = {f:.10g}"] = f

    last_f = f"F({stock.year - 2})"
    fbars[f"F = {last_f}"] = float(best.last_fbar[0])
    if not (settings.f or settings.catch):
        for multiple in _MULTIPLES_OF_LAST_F:
            fbars[f"F = {multiple:g} x {last_f}"] = multiple * float(best.last_fbar[0])

    catches = {f"Catch = {catch:,.10g}": catch for catch in settings.catch}
    if settings.tac is not None:
        catches["Same TAC"] = settings.tac
    for name, catch in catches.items():
        fbars[name] = float(stock.fbar_for(catch)[0])
        if fbars[name] >= stock.max_f:
            notes.append(
                f"{name}: this cannot be caught. It is cut to the catch at Fbar {stock.max_f:g}."
            )

    for point, ssb in (("Blim", settings.blim), ("Btrigger", settings.btrigger)):
        if ssb is None:
            continue
        name = f"SSB({stock.year + 1}) = {point}"
        fbar = _fbar_that_leaves(best, ssb)
        if np.isnan(fbar):
            notes.append(f"{name} is left out, as no Fbar from 0 to {stock.max_f:g} gives it.")
        else:
            fbars[name] = fbar
    return fbars


def _by_year(best: ShortTerm, fbars: dict[str, float]) -> pd.DataFrame:
    rows = []
    for name, fbar in fbars.items():
        for year, values in best.years(np.array([fbar])).items():
            numbers = {key: float(value[0]) for key, value in values._asdict().items()}
            rows.append({"option": name, "year": year, **numbers})
    return pd.DataFrame(rows).set_index(["option", "year"])


def _table(by_year: pd.DataFrame, year: int, tac: float | None) -> pd.DataFrame:
    advised = by_year.xs(year, level="year")
    table = pd.DataFrame(advised[["fbar", "catch", "landings"]])
    # Mean weights do not quite add up, so a stock with no discards could show a few below zero.
    table["discards"] = (advised["catch"] - advised["landings"]).clip(lower=0)
    table["ssb"] = advised["ssb"]
    table["next_ssb"] = by_year.xs(year + 1, level="year")["ssb"]
    table["ssb_change"] = table["next_ssb"] / table["ssb"] - 1
    if tac is not None:
        table["catch_change"] = (table["catch"] / tac - 1).round(9) + 0.0  # never "-0.0%"
    return table


def _drawn_recruits(past: Array, settings: ForecastSettings) -> Array:
    """By (draw, year): the recruits of random recent years, scaled to any number that is given."""
    recent = past[:, -settings.recruit_years :]
    if not isinstance(settings.recruits, str):
        recent = recent * (settings.recruits / recent.mean(axis=1, keepdims=True))
    random = generator(settings.seed, "forecast recruits")
    years = random.integers(recent.shape[1], size=(len(past), _FORECAST_YEARS))
    return np.take_along_axis(recent, years, axis=1)


def _uncertainty(
    fit: CatchAtAgeFit, catches: pd.Series, settings: ForecastSettings
) -> pd.DataFrame:
    """The spread of the SSB that is left, if each option's catch is taken from an uncertain stock."""
    estimates = _estimates(fit.asymptotic(settings.draws, seed=settings.seed))
    n_recruited = len(settings.recruited_years(fit.data))
    recruits = _drawn_recruits(estimates.numbers[:, :n_recruited, 0], settings)
    drawn = ShortTerm(fit.data, estimates, settings, recruits)
    ssb = np.array([drawn.next_ssb(drawn.stock.fbar_for(catch)) for catch in catches])
    low, high = np.quantile(ssb, [0.05, 0.95], axis=1)
    columns = {"next_ssb_low": low, "next_ssb_high": high}
    if settings.blim is not None:
        columns["risk"] = (ssb < settings.blim).mean(axis=1)
    return pd.DataFrame(columns, index=catches.index)


def _last_years(years: range, n: int) -> str:
    return f"{years[-n:][0]}-{years[-1]}" if n > 1 else str(years[-1])


def _basis(fit: CatchAtAgeFit, best: ShortTerm, settings: ForecastSettings) -> str:
    years = fit.data.years
    year = best.intermediate_year
    ways: dict[str | float, str] = {
        "tac": "takes its TAC",
        "last_f": f"has the Fbar of {year - 1}",
        "fitted_f": f"has the fitted F of {min(year, years[-1])}",
    }
    fbar, _, ssb, catch, _ = (float(value[0]) for value in best.intermediate)
    recruited = settings.recruited_years(fit.data)
    recruits = amount(float(best.recruits_of(recruited.stop)[0]))
    if isinstance(settings.recruits, str):
        kind = settings.recruits.replace("_", " ")
        recruits += f", the {kind} of {_last_years(recruited, settings.recruit_years)}"
    n_selectivity = settings.selectivity_years or settings.average_years
    return (
        f"{year} {ways.get(settings.fished, 'has the given Fbar')}: Fbar {fbar:.3f}, catch "
        f"{amount(catch)} and SSB {amount(ssb)}. The recruits from {recruited.stop} on are "
        f"{recruits}. The biology is that of {_last_years(years, settings.average_years)}, and the "
        f"selectivity that of {_last_years(settings.fished_years(fit.data), n_selectivity)}."
    )


def make_forecast(fit: CatchAtAgeFit, settings: ForecastSettings) -> CatchOptions:
    """As `forecast`, but without issuing the notes as warnings."""
    if fit.status == "failed":
        raise InputError("the fit failed, so there is nothing to forecast")
    notes: list[str] = []
    best = ShortTerm(fit.data, _estimates(fit.estimates), settings)
    if settings.fished == "tac" and best.intermediate.fbar[0] >= best.stock.max_f:
        notes.append(
            f"The tac cannot be caught. It is cut to the catch at Fbar {best.stock.max_f:g}."
        )
    year = best.stock.year
    by_year = _by_year(best, _options(best, settings, notes))
    table = _table(by_year, year, settings.tac)
    if settings.draws:
        try:
            table = table.join(_uncertainty(fit, table["catch"], settings))
        except InputError as error:
            notes.append(f"The forecast has no intervals or risks: {error}")
    basis = _basis(fit, best, settings)
    return CatchOptions(year, table, by_year, basis, settings.blim, settings.btrigger, tuple(notes))


@with_keywords(ForecastSettings)
def forecast(fit: CatchAtAgeFit, **options: Unpack[ForecastKeywords]) -> CatchOptions:
    """Make the short-term forecast of a catch-at-age fit, with its table of catch options.

    The stock is carried through the intermediate year, which follows the last catch, to the advice
    year. No fishing and the last Fbar are always among the options. Without `f` or `catch`, so are
    four multiples of the last Fbar.

    Parameters
    ----------
    fit : CatchAtAgeFit
        What `mse.fit` returns for the model `catch_at_age`.

    Returns
    -------
    CatchOptions
        Its `table` has a row for each option.
    """
    if not isinstance(fit, CatchAtAgeFit):
        raise InputError(
            "fit: should be a catch_at_age fit. mse.project serves a production model."
        )
    result = make_forecast(fit, check(ForecastSettings, dict(options)))
    warn(result.notes)
    return result
