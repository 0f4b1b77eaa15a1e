"""Natural mortality from the usual life-history estimators."""

from collections.abc import Callable, Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Tag, model_validator

from mse.errors import InputError
from mse.validation import check, fault
from operating_models.arrays import Array
from operating_models.distribution import Distribution
from operating_models.options import Options, Positive

_CENTIMETRES = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54}
_GRAMS = {"g": 1.0, "kg": 1000.0, "t": 1e6, "lb": 453.59237}
_LONGEST_USUAL_CM = 400  # a larger Linf is more likely in millimetres
_SHORTEST_USUAL_CM = 3  # a smaller one is more likely in metres


class Traits(NamedTuple):
    """What the estimators use, each by (row, 1) or by (row, age). NaN where it is not known."""

    max_age: Array
    temperature: Array  # °C
    linf: Array  # cm
    k: Array
    length: Array  # cm, at mid-year
    weight: Array  # g, at mid-year


class _Estimator(NamedTuple):
    uses: tuple[str, ...]  # keys of the options, and "growth"
    m: Callable[[Traits], Array]


# docs/lengths.md cites the source of each.
_ESTIMATORS = {
    "hoenig": _Estimator(("max_age",), lambda x: np.exp(1.46) * x.max_age**-1.01),
    "then_age": _Estimator(("max_age",), lambda x: 4.899 * x.max_age**-0.916),
    "hamel_cope": _Estimator(("max_age",), lambda x: 5.4 / x.max_age),
    "jensen": _Estimator(("growth",), lambda x: 1.5 * x.k),
    "then_growth": _Estimator(
        ("growth", "length_unit"), lambda x: 4.118 * x.k**0.73 * x.linf**-0.33
    ),
    "pauly": _Estimator(
        ("growth", "length_unit", "temperature"),
        lambda x: 10**-0.0066 * x.linf**-0.279 * x.k**0.6543 * x.temperature**0.4634,
    ),
    "gislason": _Estimator(
        ("growth", "length_unit"), lambda x: np.exp(0.55) * x.length**-1.61 * x.linf**1.44 * x.k
    ),
    "charnov": _Estimator(("growth",), lambda x: x.k * (x.length / x.linf) ** -1.5),
    "lorenzen": _Estimator(("weight_unit",), lambda x: 3.0 * x.weight**-0.288),
}


class NaturalMortality(Options):
    """M from a life-history estimator. `m = "gislason"` is short for a table with only that key."""

    estimator: Literal[tuple(_ESTIMATORS)] = "then_age"  # type: ignore[valid-type]
    """From the greatest age: `hoenig`, `then_age` or `hamel_cope`. From growth: `jensen`,
    `then_growth` or `pauly`. By age, from the size at mid-year: `gislason`, `charnov` or `lorenzen`."""
    max_age: Positive | Distribution | None = None
    """The greatest age that has been seen, for the estimators that use it."""
    temperature: Positive | None = None
    """The mean temperature of the water in degrees Celsius, for `pauly`."""
    length_unit: Literal["cm", "mm", "m", "in"] | None = None
    """The unit of `linf`, for `then_growth`, `pauly` and `gislason`. By default `cm`."""
    weight_unit: Literal["g", "kg", "t", "lb"] | None = None
    """The unit of one fish's weight. It is required for `lorenzen`."""
    factor: Positive | Distribution = 1.0
    """Multiplies the estimate. Give a distribution for the estimator's own error."""

    @model_validator(mode="after")
    def _has_what_its_estimator_uses(self) -> Self:
        uses = _ESTIMATORS[self.estimator].uses
        for key in ("max_age", "temperature", "weight_unit"):
            if key in uses and getattr(self, key) is None:
                raise fault(key, f"is required for the estimator {self.estimator}")
        for key in ("max_age", "temperature"):
            if key not in uses and getattr(self, key) is not None:
                raise fault(key, f"is not used by the estimator {self.estimator}")
        return self

    @property
    def needs_growth(self) -> bool:
        return "growth" in _ESTIMATORS[self.estimator].uses

    def estimate(self, traits: Traits, typical_linf: float) -> Array:
        """M by (row, 1) or (row, age), without the `factor`. Sizes are in the study's own units."""
        uses, formula = _ESTIMATORS[self.estimator]
        is_usual = _SHORTEST_USUAL_CM <= typical_linf <= _LONGEST_USUAL_CM
        if "length_unit" in uses and self.length_unit is None and not is_usual:
            raise InputError(
                f"life_history.m: {self.estimator} depends on the unit of length, and a linf of "
                f"{typical_linf:g} may not be in centimetres. Give its unit, as in "
                f'm = {{ estimator = "{self.estimator}", length_unit = "mm" }}.'
            )
        centimetres = _CENTIMETRES[self.length_unit or "cm"]
        in_metric_units = traits._replace(
            linf=traits.linf * centimetres,
            length=traits.length * centimetres,
            weight=traits.weight * _GRAMS[self.weight_unit or "g"],
        )
        with np.errstate(divide="ignore"):
            m = formula(in_metric_units)
        if not np.isfinite(m).all():
            raise InputError(
                f"life_history.m: {self.estimator} gives no M for the youngest fish, whose size is "
                "zero. Start at a later age, or give a lower t0."
            )
        return m


def _form(value: object) -> Literal["stated", "estimated"]:
    is_table = isinstance(value, Mapping) and not value.keys().isdisjoint(
        NaturalMortality.model_fields
    )
    return (
        "estimated" if is_table or _is_name(value) or type(value) is NaturalMortality else "stated"
    )


def _is_name(value: object) -> bool:
    return isinstance(value, str) and value[:1].isalpha()


def _as_estimator(value: object) -> NaturalMortality:
    return check(NaturalMortality, {"estimator": value} if _is_name(value) else value)


AnyMortality = Annotated[
    Annotated[Positive | Distribution | tuple[Positive, ...], Tag("stated")]
    | Annotated[NaturalMortality, BeforeValidator(_as_estimator), Tag("estimated")],
    Discriminator(_form),
]
