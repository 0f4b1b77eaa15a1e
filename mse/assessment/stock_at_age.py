"""An assessment's numbers at age and schedules, as plain arrays, and their short-term forecast."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self, get_args

import numpy as np
from numpy.typing import ArrayLike

from hcrs import Estimate, Evidence
from mse.assessment.forecast import IntermediateYear, estimate_at_age
from mse.errors import InputError
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.forecast import Forecast


@dataclass(frozen=True, kw_only=True)
class StockAtAge:
    """Estimated numbers at age at the start of a year, with what it takes to forecast them.

    The last age is a plus group. Each schedule is one number, one for each age, or an array of
    shape (replicate, age). An Fbar, a catch or the recruits are one number, or one for each
    replicate. Use `dataclasses.replace` to give a later year other schedules.

    Parameters
    ----------
    year : int
        The year at whose start the `numbers` are.
    numbers : array of shape (replicate, age)
        With that year's recruits. NaN where the fit failed.
    m : array
        Natural mortality per year, above zero.
    selectivity : array
        F at age over Fbar.
    stock_weight : array
        The weight of a fish in the stock.
    catch_weight : array
        The weight that counts towards the TAC, for each fish caught.
    maturity : array
        The share that is mature.
    recruits : array
        The numbers at the first age in every later year.
    m_before_spawning, f_before_spawning : array, default 0
        The shares of the year's M and F that come before spawning.
    max_f : float, default 3
        The highest Fbar that is used to take a catch.

    Examples
    --------
    >>> import mse
    >>> stock = mse.StockAtAge(
    ...     year=2025, numbers=[[1000, 500, 200]], recruits=900, m=0.2, selectivity=[0.2, 1, 1],
    ...     stock_weight=[1, 2, 3], catch_weight=[1, 2, 3], maturity=[0, 0.5, 1],
    ... )
    >>> stock.ssb(0.3), stock.catch(0.3).round()
    (array([1100.]), array([431.]))
    >>> stock.next_year(0.3).numbers.round()
    array([[900., 771., 425.]])
    """

    year: int
    numbers: Array
    m: ArrayLike
    selectivity: ArrayLike
    stock_weight: ArrayLike
    catch_weight: ArrayLike
    maturity: ArrayLike
    recruits: ArrayLike
    m_before_spawning: ArrayLike = 0.0
    f_before_spawning: ArrayLike = 0.0
    max_f: float = 3.0

    @cached_property
    def _forecast(self) -> Forecast:
        numbers = np.array(self.numbers, float, order="C")
        if numbers.ndim != 2 or numbers.shape[1] < 2:
            raise InputError(
                "StockAtAge: numbers should have the shape (replicate, age), with at least two "
                f"ages, not {numbers.shape}"
            )

        def by_age(name: str) -> Array:
            return _shaped(name, getattr(self, name), numbers.shape)

        if (by_age("m") <= 0).any():
            raise InputError("StockAtAge: m should be above zero")
        biology = Biology(
            m=by_age("m"),
            selectivity=by_age("selectivity"),
            weight=by_age("stock_weight"),
            maturity=by_age("maturity"),
            yield_weight=by_age("catch_weight"),
            discard_weight=np.zeros(numbers.shape),
            m_before_spawning=by_age("m_before_spawning"),
            f_before_spawning=by_age("f_before_spawning"),
        )
        rows = np.arange(len(numbers))
        return Forecast(biology.schedules(), rows, numbers[:, None], float(self.max_f))

    def _by_replicate(self, name: str, values: ArrayLike) -> Array:
        return _shaped(name, values, self._forecast.rows.shape)

    def ssb(self, fbar: ArrayLike) -> Array:
        """The SSB at spawning, by replicate.

        Parameters
        ----------
        fbar : array
            This year's Fbar. It matters only if some fishing comes before spawning.
        """
        return self._forecast.ssb(self._by_replicate("fbar", fbar))

    def catch(self, fbar: ArrayLike) -> Array:
        """The catch in weight by Baranov's equation, by replicate.

        Parameters
        ----------
        fbar : array
            This year's Fbar.
        """
        return self._forecast.tac(self._by_replicate("fbar", fbar))

    def fbar_for(self, catch: ArrayLike) -> Array:
        """The Fbar that takes a catch, or `max_f` if that takes less, by replicate.

        Parameters
        ----------
        catch : array
            This year's catch in weight.
        """
        return self._forecast.fbar(self._forecast.f_for_catch(self._by_replicate("catch", catch)))

    def next_year(self, fbar: ArrayLike) -> Self:
        """The stock at the start of the next year.

        Parameters
        ----------
        fbar : array
            This year's Fbar.
        """
        f = self._forecast.f_for_fbar(self._by_replicate("fbar", fbar))
        later = self._forecast.next_year(f, self._by_replicate("recruits", self.recruits))
        return dataclasses.replace(self, year=self.year + 1, numbers=later.numbers[:, 0])

    def estimate(
        self, evidence: Evidence, fbar: ArrayLike, intermediate_year: IntermediateYear = "tac"
    ) -> Estimate:
        """What a rule is given: the stock, carried on to the start of the advice year.

        Parameters
        ----------
        evidence : Evidence
            It has the advice year, and the TACs already set.
        fbar : array
            The Fbar of the last year with a known catch.
        intermediate_year : {"tac", "last_f"}, default "tac"
            Whether the years before the advice year are fished at their TAC or at `fbar`.
        """
        if intermediate_year not in get_args(IntermediateYear):
            raise InputError(
                f'StockAtAge: intermediate_year should be "tac" or "last_f", not {intermediate_year!r}'
            )
        first_year = evidence.year - evidence.tacs.shape[1]
        if not first_year <= self.year <= evidence.year:
            raise InputError(
                f"StockAtAge: year should be from {first_year} to the advice year, "
                f"{evidence.year}, not {self.year}"
            )
        return estimate_at_age(
            self._forecast,
            self.year,
            evidence,
            fbar=self._by_replicate("fbar", fbar),
            recruits=self._by_replicate("recruits", self.recruits),
            intermediate_year=intermediate_year,
        )


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    given = np.asarray(values, float)
    try:
        return np.array(np.broadcast_to(given, shape), order="C")
    except ValueError:
        raise InputError(
            f"StockAtAge: {name} has the shape {given.shape}, which does not fit {shape}"
        ) from None
