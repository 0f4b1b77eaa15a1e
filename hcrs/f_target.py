"""The rule on F by which ICES gives advice for a stock with an assessment by age."""

from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from hcrs.estimate import CATCH_AT_F, Estimate
from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.rule import NonNegative, Rule, Unit
from hcrs.steps import Step, step

_F_TOLERANCE = 1e-10  # relative
_ABOVE_BLIM = 1 + 1e-8  # the SSB that is aimed at, so that rounding cannot leave it under Blim
_LARGEST_LIKELY_F = 3


class FTarget(Rule):
    """Fish at an Fbar of `f` × min(1, SSB / `btrigger`), and less if that keeps the SSB at `blim`.

    The TAC is the catch that the assessment forecasts at that F.

    Examples
    --------
    An SSB of 1,100 is half of Btrigger, so the stock is fished at 0.15.

    >>> import mse
    >>> import numpy as np
    >>> stock = mse.StockAtAge(
    ...     year=2025, numbers=[[1000, 500, 200]], recruits=900, m=0.2, selectivity=[0.2, 1, 1],
    ...     stock_weight=[1, 2, 3], catch_weight=[1, 2, 3], maturity=[0, 0.5, 1],
    ... )
    >>> evidence = mse.Evidence(
    ...     year=2025, years=np.array([2024]), series=("survey",),
    ...     catch=np.ones((1, 1)), index=np.ones((1, 1, 1)), tacs=np.ones((1, 1)),
    ... )
    >>> rule = mse.FTarget(f=0.3, btrigger=2200)
    >>> tac = rule(evidence.with_estimate(stock.estimate(evidence, fbar=0.4)))
    >>> stock.fbar_for(tac)
    array([0.15])
    """

    needs_assessment: ClassVar[bool] = True
    needs_estimates: ClassVar[tuple[str, ...]] = (CATCH_AT_F,)
    reads_data: ClassVar[bool] = False
    tuned_by: ClassVar[str | None] = "f"

    kind: Literal["f_target"] = "f_target"
    f: NonNegative
    """The Fbar of a healthy stock, such as Fmsy. It is an instantaneous rate per year."""
    btrigger: NonNegative = 0.0
    """The SSB of the advice year below which F falls, in the units of the catch, such as tonnes."""
    blim: NonNegative = 0.0
    """The SSB that the advice must leave for the year after, in the same units. F is lowered until
    it does, to zero if need be."""

    @property
    def setting_units(self) -> dict[str, Unit]:
        return {"btrigger": "biomass", "blim": "biomass"}

    def warnings(self) -> list[str]:
        found = []
        if self.f > _LARGEST_LIKELY_F:
            found.append(
                f"rule.f is an instantaneous rate per year, and {self.f:g} takes nearly every fish."
            )
        if self.blim > self.btrigger > 0:
            found.append(f"rule.blim ({self.blim:g}) is above rule.btrigger ({self.btrigger:g}).")
        for key, ssb in (("btrigger", self.btrigger), ("blim", self.blim)):
            if 0 < ssb <= 1:
                found.append(
                    f"rule.{key} is an SSB in the units of the catch, such as tonnes, and not a "
                    f"multiple of Bmsy. So {ssb:g} may never be reached."
                )
        return found

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        stock = evidence.estimate
        return _ssb(stock, np.full(len(stock.biomass), self.f)) >= self.btrigger

    def fbar(self, stock: Estimate) -> Array:
        """The Fbar that it advises, by replicate.

        Parameters
        ----------
        stock : Estimate
            The assessment's view of the advice year.
        """
        f = np.full(len(stock.biomass), self.f)
        if self.btrigger and stock.ssb_at is None:
            f = f * np.minimum(1, stock.biomass / self.btrigger)
        elif self.btrigger:  # the SSB depends on F, so the two are solved together
            f = _highest_f(lambda x: self.f * _ssb(stock, x) / self.btrigger - x, f)
        if self.blim:
            next_ssb_at = stock.next_ssb_at
            if next_ssb_at is None:
                return np.full_like(f, np.nan)
            f = _highest_f(lambda x: next_ssb_at(x) / self.blim - _ABOVE_BLIM, f)
        return f

    def __call__(self, evidence: Evidence) -> Array:
        stock = evidence.estimate
        f = self.fbar(stock)
        if stock.catch_at is None:
            return np.full_like(f, np.nan)
        return np.where(np.isnan(f), np.nan, stock.catch_at(np.nan_to_num(f)))

    def steps(self, evidence: Evidence) -> list[Step]:
        stock = evidence.estimate
        f = self.fbar(stock)
        steps = [step("advised_fbar", "Fbar that the rule sets", f)]
        if stock.ssb_at is not None:
            steps.append(step("ssb", "SSB at spawning, at that Fbar", stock.ssb_at(f)))
        if self.blim and stock.next_ssb_at is not None:
            label = "SSB that it leaves for the year after"
            steps.append(step("next_ssb", label, stock.next_ssb_at(f)))
        return steps

    def why_no_tac(self, evidence: Evidence, replicates: BoolArray) -> str:
        if evidence.estimate.catch_at is None:
            return ", as the assessment gave it no catch_at. mse.StockAtAge makes one."
        if self.blim and evidence.estimate.next_ssb_at is None:
            return ", as the assessment gave it no next_ssb_at, which rule.blim needs"
        return ""


def _ssb(stock: Estimate, f: Array) -> Array:
    return stock.biomass if stock.ssb_at is None else stock.ssb_at(f)


def _highest_f(margin: Callable[[Array], Array], at_most: Array) -> Array:
    """The highest F at which a falling `margin` is not negative, or zero if there is none."""
    from scipy.optimize import elementwise  # slow to import, and most studies never need it

    margin_at_most = margin(np.nan_to_num(at_most))
    f = np.where(np.isnan(margin_at_most), np.nan, at_most)
    is_too_high = (margin_at_most < 0) & (f > 0)
    if not is_too_high.any():
        return f
    f[is_too_high] = 0.0
    unsolved = np.flatnonzero(is_too_high & (margin(np.zeros_like(f)) > 0))

    def margin_of_some(some_f: Array, replicates: NDArray[np.intp]) -> Array:
        every_f = np.zeros_like(f)
        every_f[replicates] = some_f
        return margin(every_f)[replicates]

    if len(unsolved):
        ends = f[unsolved], at_most[unsolved]
        f[unsolved] = elementwise.find_root(
            margin_of_some, ends, args=(unsolved,), tolerances={"xrtol": _F_TOLERANCE}
        ).x
    return f
