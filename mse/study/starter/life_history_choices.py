"""A first study's stock, from a life history and any catches and lengths."""

import dataclasses
import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from mse.assessment.lbspr.fit import LbsprFit
from mse.assessment.lbspr.options import LbsprFitOptions
from mse.conditioning.life_history import LifeHistory
from mse.readers.lengths import LengthTable
from mse.study.length_sampling import usual_sample_size
from mse.study.starter.choice import Choice, in_words, rounded
from mse.validation import Checked, check, fault
from operating_models.distribution import at_quantile
from operating_models.options import Positive, Real, Whole

STEEPNESS = 0.75

_MATURITY_OVER_LINF = 0.66  # Jensen (1996)
_SPREAD_OF_MATURITY = 0.15  # of length50
_GROWTH_LEFT_IN_PLUS_GROUP = 0.05
_PLUS_GROUPS = 4, 100
_YEARS_POOLED = 5
_USUAL_DEPLETION = 0.3
_DEPLETIONS = 0.1, 0.55  # the range within which the lengths may move it
_DEPLETION_RANGE = 0.5  # to either side, as a share of the middle
_MOST_FISH = 200


class LifeHistoryGiven(Checked):
    """What the user knows. Lengths are in one unit."""

    linf: Positive
    k: Annotated[Positive, Field(le=5)]
    t0: Annotated[Real, Field(lt=1)] | None = None
    a: Positive | None = None
    b: Positive | None = None
    m: Positive | None = None
    max_age: Annotated[Whole, Field(ge=2, le=200)] | None = None
    length50: Positive | None = None
    length95: Positive | None = None
    depletion: Annotated[Positive, Field(lt=1)] | None = None

    @model_validator(mode="after")
    def _matures_before_it_is_full_grown(self) -> Self:
        if self.length95 and not (self.length50 and self.length50 < self.length95):
            raise fault("length95", "needs a length50 that is below it")
        if self.length50 and not self.linf / 20 < self.length50 < self.linf:
            cause = f"is {self.length50:g}, and should be below linf ({self.linf:g}), in its unit"
            raise fault("length50", cause)
        return self


class LifeHistoryChoices(NamedTuple):
    ages: Choice
    growth: Choice
    m: Choice
    maturity: Choice
    selectivity: Choice
    depletion: Choice
    sample_size: Choice
    summary: str


def _ages(life: LifeHistoryGiven) -> Choice:
    if life.max_age:
        return Choice([1, life.max_age], "The age at recruitment, and the plus group.")
    oldest = math.ceil((life.t0 or 0) - math.log(_GROWTH_LEFT_IN_PLUS_GROUP) / life.k)
    reason = "The age at recruitment, and the plus group, where the fish have 95% of Linf."
    return Choice([1, int(np.clip(oldest, *_PLUS_GROUPS))], reason)


def _growth(life: LifeHistoryGiven) -> Choice:
    values = {"linf": life.linf, "k": life.k, "t0": life.t0 or 0, "a": life.a or 1e-5}
    assumed = [key for key in ("t0", "b") if dict(life)[key] is None]
    reason = (
        f"CHECK: {', '.join([*assumed, 'cv'])}. cv is the spread of length at age. Weight is a times "
        "length to the power b, and a changes only the number of fish."
    )
    return Choice(values | {"b": life.b or 3, "cv": 0.1}, reason)


def _m(life: LifeHistoryGiven) -> Choice:
    if life.m:
        return Choice(life.m, "Natural mortality per year.")
    if life.max_age:
        table = {"estimator": "hamel_cope", "max_age": life.max_age}
        return Choice(table, "CHECK: natural mortality, from the greatest age.")
    reason = (
        "CHECK: natural mortality is 1.5 k, as ICES's reference length assumes. Give a number, or "
        'another estimator such as "gislason".'
    )
    return Choice("jensen", reason)


def _maturity(life: LifeHistoryGiven) -> tuple[Choice, float, float]:
    """Also the lengths at 50% and 95%."""
    length50 = life.length50 or rounded(_MATURITY_OVER_LINF * life.linf, 3)
    spread = rounded(
        life.length95 - length50 if life.length95 else _SPREAD_OF_MATURITY * length50, 4
    )
    reason = "The length at which 50% are mature, and how much longer they are at 95%."
    if not life.length50:
        reason = f"CHECK: these are typical for this Linf. {reason}"
    elif not life.length95:
        reason = f"CHECK: the spread is a guess. {reason}"
    return Choice({"length50": length50, "spread": spread}, reason), length50, length50 + spread


def _recent_fit(lengths: LengthTable, options: LbsprFitOptions) -> dict[str, float] | None:
    """LBSPR's estimates from the last samples together, unless they are on a bound."""
    sampled = lengths.numbers[lengths.numbers.any(axis=1)][-_YEARS_POOLED:]
    shares = (sampled / sampled.sum(axis=1, keepdims=True)).sum(axis=0, keepdims=True)
    fit = LbsprFit(dataclasses.replace(lengths, years=range(1), numbers=shares), options)
    return dict(fit.estimates.iloc[0]) if fit.status == "converged" else None


def _depletion(life: LifeHistoryGiven, spr: float | None) -> Choice:
    reason = "CHECK: today's SSB over the unfished SSB, on which the risks depend most."
    if life.depletion:
        return Choice(life.depletion, reason)
    middle = _USUAL_DEPLETION
    if spr is None:
        reason += " The data do not tell it, so each replicate draws its own from this range."
    else:
        # The Beverton-Holt equilibrium at that SPR.
        middle = (4 * STEEPNESS * spr - (1 - STEEPNESS)) / (5 * STEEPNESS - 1)
        reason += f" In equilibrium, the lengths' SPR of {spr:.2f} would give {max(middle, 0):.2f}."
        middle = float(np.clip(middle, *_DEPLETIONS))
    low, high = (rounded(middle * (1 + side * _DEPLETION_RANGE)) for side in (-1, 1))
    return Choice({"min": low, "max": high}, reason)


def _sample_size(lengths: LengthTable | None) -> Choice:
    reason = (
        "CHECK: the effective number of fish measured each year. It is far below the number measured, "
        "as the fish of one haul are alike."
    )
    return Choice(_MOST_FISH if lengths is None else usual_sample_size(lengths.numbers), reason)


def choose(life: LifeHistoryGiven, lengths: LengthTable | None) -> LifeHistoryChoices:
    ages, growth, m = _ages(life), _growth(life), _m(life)
    maturity, length50, length95 = _maturity(life)
    selectivity = Choice(
        maturity.value, "CHECK: fish are caught from the size at which they mature."
    )
    found = None
    summary = ""
    if lengths is not None:
        table = {"ages": ages, "growth": growth, "m": m, "maturity": maturity}
        stock = check(LifeHistory, {key: choice.value for key, choice in table.items()})
        value_of_m = stock.summary(at_quantile(0))["m"].item()
        known = {"linf": life.linf, "length50": length50, "length95": length95}
        options = LbsprFitOptions(**known, m=value_of_m, k=life.k, fishing_at="middle")
        found = _recent_fit(lengths, options)
        summary = "LBSPR cannot be fitted to the last lengths, so they do not inform the stock."
    if found:
        spread = found["sl95"] - found["sl50"]
        ogive = {"length50": rounded(found["sl50"], 3), "spread": rounded(spread)}
        selectivity = Choice(ogive, "From LBSPR, fitted to the last five samples together.")
        summary = (
            f"LBSPR, fitted to the last lengths, gives an SPR of {found['spr']:.2f} and an F/M of "
            f"{in_words(found['f_over_m'])}. Both depend strongly on Linf and M."
        )
    depletion = _depletion(life, found["spr"] if found else None)
    return LifeHistoryChoices(
        ages, growth, m, maturity, selectivity, depletion, _sample_size(lengths), summary
    )
