"""What to change in a study when the data do not determine a fitted part of its operating model."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mse.inference.prior import Prior

_PRIOR_SD = 0.5  # of a prior that is given as an example


def as_number(value: float) -> str:
    """To two digits, as it can be written in a study."""
    return np.format_float_positional(float(f"{value:.2g}"), trim="-")


def _no_remedy() -> str | None:
    return None


@dataclass(frozen=True, kw_only=True)
class FittedPart:
    """A fitted part of an operating model, as a study's author knows it."""

    name: str  # such as "the stock-recruit curve"
    table: str  # where its keys are in a study
    priors: Mapping[str, object]  # those that the study gives
    bounds: Collection[str]  # the parameters whose bounds the study gives
    main: tuple[str, ...]  # the estimated parameters that most often need a prior
    typical: Mapping[str, float]  # a median for an example of a prior, by parameter
    # The parameter, and the side of its range (-1 or 1), at which the stock's size has no limit.
    endless: tuple[str, int] | None = None
    fitted_by: str | None = None  # the function with which the user made the fit, if they did
    tested_remedy: Callable[[], str | None] = _no_remedy  # one that a further fit has confirmed

    def _prior(self, name: str) -> str:
        """The study's own prior made narrower, or else an example."""
        given = self.priors.get(name)
        if isinstance(given, Prior):
            median, sd = given.median, min(given.sd / 2, _PRIOR_SD)
        else:
            median, sd = self.typical[name], _PRIOR_SD
        return f"priors.{name} = {{ median = {as_number(median)}, sd = {as_number(sd)} }}"

    def remedy(self, names: Sequence[str] = ()) -> str:
        """For the parameters that are at fault, or for the main ones if that is not known."""
        tested = self.tested_remedy()
        if tested:
            return tested

        steps = []
        with_bounds = [name for name in names if name in self.bounds]
        if with_bounds:
            steps.append("widen or remove " + " and ".join(f"bounds.{x}" for x in with_bounds))
        others = [name for name in names or self.main if name not in with_bounds]
        priors = [self._prior(name) for name in others if name in self.typical]
        if priors:
            steps.append(f"say what is known of the stock, such as {' and '.join(priors)}")
        without_prior = [name for name in others if name not in self.typical]
        if without_prior or not steps:
            steps.append(f"give {' and '.join(without_prior) or 'each parameter'} a fixed value")
        place = f"the keywords of {self.fitted_by}" if self.fitted_by else f"[{self.table}]"
        return f"In {place}, {', and '.join(steps)}."
