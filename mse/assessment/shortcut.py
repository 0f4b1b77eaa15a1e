"""Assessments that fit nothing, and start from the true stock."""

import dataclasses
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import BeforeValidator

from hcrs import Estimate, Evidence
from hcrs.estimate import BIOMASS, CATCH_AT_F, MSY_POINTS
from mse.assessment.forecast import ForecastOptions, estimate_at_age, of_any_f
from mse.assessment.protocol import Assessed, Assessment, Assessor, Block
from mse.errors import InputError
from mse.inference.status import NO_FIT
from mse.validation import Checked
from operating_models.arrays import Array
from operating_models.deviates import Deviates
from operating_models.forecast import Forecast
from operating_models.options import Change, Correlation, LogSd
from operating_models.schedules import rows_of
from operating_models.stock import State
from operating_models.true_ages import TrueAges, mean_schedules


def _of_the_advice_year(truth: State, biomass: Array, error: Array) -> Estimate:
    """The numbers at every age are the true ones × `error`, and the schedules are the true ones."""
    ages = truth.ages
    if ages is None:
        return Estimate(biomass=biomass)

    def with_error(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return of_any_f(lambda fbar: error * function(fbar), len(error))

    now = ages.now
    return Estimate(
        biomass=biomass,
        numbers=error[:, None] * now.numbers.sum(axis=1),
        fbar=ages.through(1)[-1].fbar / error,
        catch_at=with_error(now.tac),
        ssb_at=with_error(now.ssb) if now.schedules.is_fished_before_spawning else None,
        next_ssb_at=with_error(ages.next_ssb),
    )


def _forecast(
    ages: TrueAges, error: Array, options: ForecastOptions, block: Block, evidence: Evidence
) -> Estimate:
    """Know only what the data reach, with `error`, and forecast the rest.

    The catches give the survivors of their last year. Later indices give the numbers at the start
    of their own last year, with its recruits.
    """
    with_catches = ages.through(block.lag)
    years_ago = min(block.lag - 1, block.shortest_lag)
    known_recruits = np.column_stack([year.recruits for year in ages.through(block.shortest_lag)])
    recruits = options.future_recruits(error[:, None] * known_recruits)

    schedules, rows = mean_schedules(with_catches[-options.average_years :])
    numbers = error[:, None, None] * ages.numbers(years_ago)
    if years_ago < block.shortest_lag:
        numbers[:, :, 0] = recruits[:, None] * rows_of(schedules.recruit_shares, rows)
    return estimate_at_age(
        Forecast(schedules, rows, numbers, ages.now.max_f),
        evidence.year - years_ago,
        evidence,
        fbar=with_catches[-1].fbar / error,
        recruits=recruits,
        intermediate_year=options.intermediate_year,
    )


class _TruthWithError:
    def __init__(
        self, block: Block, forecast: ForecastOptions | None, bias: float, sd: float, rho: float
    ) -> None:
        self._block = block
        self._forecast = forecast
        self._bias = bias
        self._last_year = block.past.stop - 1
        self._covariance = np.broadcast_to(np.diag([sd**2, 0, 0]), (block.n, 3, 3))
        self._error = Deviates(block.normals, "assessment", sd, rho)

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        if truth is None:
            raise InputError(
                "the perfect and shortcut assessments need a simulated stock, and cannot run on "
                "real data"
            )
        # The error runs on through years without advice, so it is the same on any schedule.
        for year in range(self._last_year + 1, evidence.year + 1):
            multiplier = self._error.multiplier(year)
        self._last_year = evidence.year
        error = np.full(len(truth.biomass), (1 + self._bias) * multiplier)

        if self._forecast is None:
            biomass = truth.biomass * (1 + self._bias) * multiplier
            estimate = _of_the_advice_year(truth, biomass, error)
        else:
            assert truth.ages is not None  # the plan has checked
            estimate = _forecast(truth.ages, error, self._forecast, self._block, evidence)
        estimate = dataclasses.replace(
            estimate,
            bmsy=truth.bmsy.copy(),
            hmsy=truth.hmsy.copy(),
            K=truth.K.copy(),
            r=truth.r.copy(),
        ).with_functions(rate_at=truth.rate_at, uncertainty=lambda: self._covariance)
        return Assessed(estimate, np.full(len(truth.biomass), NO_FIT))


def _true_as_defaults(value: object) -> object:
    if isinstance(value, bool):
        return {} if value else None
    return value


_OptionalForecast = Annotated[ForecastOptions | None, BeforeValidator(_true_as_defaults)]


class Perfect(Checked):
    """Perfect knowledge of the biomass at the start of the advice year, and the reference points."""

    needs_true_stock: ClassVar[bool] = True
    can_fail: ClassVar[bool] = False
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, MSY_POINTS, CATCH_AT_F)

    kind: Literal["perfect"] = "perfect"
    forecast: _OptionalForecast = None
    """With `true` or a table, it knows a stock with ages only as far as the procedure's lags allow,
    and forecasts from there to the advice year, as a real assessment does."""

    def start_on(self, block: Block) -> Assessor:
        return _TruthWithError(block, self.forecast, bias=0.0, sd=0.0, rho=0.0)


class Shortcut(Checked):
    """The true biomass × (1 + `bias`) × a lognormal AR(1) error, and the true reference points.

    In a stock with ages, that factor multiplies the numbers at every age, and divides the last F.
    """

    needs_true_stock: ClassVar[bool] = True
    can_fail: ClassVar[bool] = False
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, MSY_POINTS, CATCH_AT_F)

    kind: Literal["shortcut"] = "shortcut"
    bias: Change = 0.0
    """Mean error of the biomass, as a fraction."""
    sd: LogSd
    """SD of the log of the error."""
    rho: Correlation = 0.0
    """AR(1) coefficient of the log of the error."""
    forecast: _OptionalForecast = None
    """With `true` or a table, it knows a stock with ages only as far as the procedure's lags allow,
    and forecasts from there to the advice year, as a real assessment does."""

    def start_on(self, block: Block) -> Assessor:
        return _TruthWithError(block, self.forecast, self.bias, self.sd, self.rho)


def forecasts_the_truth(assessment: Assessment | None) -> bool:
    """Whether it starts from the true numbers at age of an earlier year."""
    return isinstance(assessment, Perfect | Shortcut) and assessment.forecast is not None
