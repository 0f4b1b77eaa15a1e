"""The recruitment of an age-structured stock: stated, or fitted where it is left out."""

import dataclasses
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from mse.conditioning.distribution import Distribution, drawn
from mse.errors import InputError
from mse.readers.source import TableSource
from mse.readers.stock_recruit import Pairs
from mse.recruitment.options import CurveOptions
from mse.validation import fault
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.options import Correlation, LogSd, Positive, Real
from operating_models.recruitment import Relationship, geomean
from operating_models.recruits import Recruitment
from operating_models.steepness import from_steepness, has_steepness_form

if TYPE_CHECKING:
    from mse.recruitment import RecruitFit

_NAMED = "a", "b", "c", "d", "g", "steepness", "virgin_ssb"
_ONLY_FOR_FITTING = "ar1", "errors", "priors", "bounds", "start", "uncertainty"


class RecruitmentModel(CurveOptions):
    """The curve that drives the stock. Parameters left out are fitted to the stock's own pairs, or
    to `data`. A stated one may be a distribution."""

    a: Positive | Distribution | None = None
    """The curve's a."""
    b: Real | Distribution | None = None
    """Its b."""
    c: Real | Distribution | None = None
    """Its c."""
    d: Positive | Distribution | None = None
    """The power of depensation."""
    g: Real | Distribution | None = None
    """The covariate's effect."""
    steepness: Positive | Distribution | None = None
    """In place of a and b, with `virgin_ssb`."""
    virgin_ssb: Positive | Distribution | None = None
    """Leave it out to have it found from a catch history and a depletion."""
    params: dict[str, Real | Distribution] = Field(default_factory=dict)
    """The parameters of your own curve, by name."""
    data: TableSource | None = None
    """A file of `year`, `ssb` and `rec` to fit to."""
    fit: Any = None
    """In Python, a `mse.recruitment.RecruitFit`, in place of the curve and its parameters."""
    uncertainty: Literal["none", "asymptotic", "bootstrap", "pairs", "mcmc"] = "none"
    """How each replicate gets its fitted parameters."""
    draws: Any = None
    """In Python, draws already made from `fit`."""
    deviates: Literal["lognormal", "resampled"] = "lognormal"
    """AR(1), or the data's own ratios to the curve in random order. Either has a mean of 1."""
    sd: LogSd | Distribution | None = None
    """Marginal SD of the log deviates. By default that of the residuals, or else 0."""
    rho: Correlation | Distribution | None = None
    """Their AR(1) coefficient. By default that of the residuals, or else 0."""
    bias_correct: StrictBool = False
    """Whether to raise the curve to the data's mean. A lognormal fit follows their median."""
    covariate_value: Real | None = None
    """The covariate from now on. By default its mean in the data."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_fit(cls, value: Any) -> Any:
        return {"fit": value} if hasattr(value, "pairs_bootstrap") else value

    def stated(self) -> dict[str, float | Distribution]:
        return {x: getattr(self, x) for x in _NAMED if getattr(self, x) is not None} | self.params

    def relationship(self) -> Relationship:
        if self.fit is not None:
            return self.fit.problem.relationship
        return dataclasses.replace(
            super().relationship(), depensation=self.depensation or self.d is not None
        )

    def _names(self) -> list[str]:
        names = list(self.relationship().parameters)
        if self.steepness is None and self.virgin_ssb is None:
            return names
        first = (
            ["virgin_ssb"] if self.relationship().curve is geomean else ["steepness", "virgin_ssb"]
        )
        return first + [name for name in names if name not in ("a", "b")]

    def lacking(self) -> list[str]:
        return [name for name in self._names() if name not in self.stated()]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.fit is not None:
            if not hasattr(self.fit, "pairs_bootstrap"):
                raise fault("fit", "should be the result of mse.recruitment.fit")
            for name in sorted(
                self.model_fields_set & {*CurveOptions.model_fields, *_NAMED, "params", "data"}
            ):
                raise fault(name, "cannot apply, as the fit has already been made")
        if self.draws is not None and (self.fit is None or self.uncertainty != "none"):
            raise fault("draws", "go with the fit that they came from, and no uncertainty")
        if "virgin_ssb" in self._names() and not has_steepness_form(self.relationship()):
            raise fault("curve", "your own curve has no steepness form. Write it in those terms.")
        for name in self.stated():
            if name not in self._names():
                raise fault(
                    name, f"is not one of this curve's parameters, {', '.join(self._names())}"
                )
        for name in ("sd", "rho") if self.deviates == "resampled" else ():
            if getattr(self, name) is not None:
                raise fault(name, "does not apply to resampled deviates")
        if self.covariate_value is not None and not self.relationship().covariate_on:
            raise fault("covariate_value", "there is no covariate")
        return self

    def _fitted(self, pairs: Pairs, spr0: Array) -> "RecruitFit":
        from mse.recruitment.fitting import make_fit

        if any(isinstance(value, Distribution) for value in self.stated().values()):
            raise InputError(
                f"a distribution needs every parameter stated, and {self.lacking()[0]} is not"
            )
        options = {name: getattr(self, name) for name in CurveOptions.model_fields}
        options |= {"fixed": self.stated(), "depensation": self.relationship().depensation}
        in_terms_of_spr0 = {"steepness", "virgin_ssb"} & {
            *self.stated(),
            *self.priors,
            *self.bounds,
            *self.start,
        }
        if in_terms_of_spr0 and np.ptp(spr0):
            raise InputError(
                "steepness can be fitted only where the life history has no distributions"
            )
        return make_fit(pairs, options | ({"spr0": float(spr0[0, 0])} if in_terms_of_spr0 else {}))

    def _fitted_values(
        self, fit: "RecruitFit", seed: int, n: int
    ) -> tuple[dict[str, Array], list[str]]:
        from mse.inference import draws, fitted
        from mse.recruitment.fitting import pairs_draws

        made = self.draws
        if made is None:
            made = (
                pairs_draws(fit, n, seed)
                if self.uncertainty == "pairs"
                else fitted.draw(fit, self.uncertainty, n, seed)
            )
        if not {*fit.params, "chain", "draw"} <= {*getattr(made, "variables", ())}:
            raise InputError("draws: should come from the fit")
        shared = draws.by_replicate(made, n if made["nll"].size > 1 else 1)
        values = {str(name): each.values[:, None] for name, each in shared.data_vars.items()}
        return values, [*fit.notes, *made.attrs["notes"]]

    def _stated_values(self, spr0: Array, normals: Normals) -> dict[str, Array]:
        for name in _ONLY_FOR_FITTING:
            if getattr(self, name) != type(self).model_fields[name].get_default(
                call_default_factory=True
            ):
                raise InputError(f"{name}: applies only where a parameter is left to be fitted")
        values = {name: drawn(each, name, normals) for name, each in self.stated().items()}
        if "virgin_ssb" not in self._names():
            return values
        converted = from_steepness(
            self.relationship(), {"virgin_ssb": np.ones((1, 1))} | values, spr0
        )
        if (wrong := np.isnan(converted["a"])).any():
            value = np.broadcast_to(values["steepness"], wrong.shape)[wrong][0]
            name = self.relationship().name
            raise InputError(
                f"steepness: {value:.3g} is impossible for this {name} curve. "
                "Beverton-Holt's is above 0.2 and at most 1."
            )
        return converted

    def build(
        self,
        pairs: Pairs | None,
        spr0: Array,
        seed: int,
        n: int,
        normals: Normals,
        is_scaled_later: bool,
    ) -> tuple[Recruitment, list[str]]:
        """Each replicate's curve and noise, and any doubts. `spr0` has the shape (row, 1)."""
        fit, notes = self.fit, list[str]()
        lacking = [
            name for name in self.lacking() if not (is_scaled_later and name == "virgin_ssb")
        ]
        if fit is None and lacking:
            if pairs is None:
                raise InputError(f"{lacking[0]}: needs a value, as there are no data to fit it to")
            fit = self._fitted(pairs, spr0)
        if fit is None:
            values = self._stated_values(spr0, normals)
        else:
            values, notes = self._fitted_values(fit, seed, n)
            pairs = fit.problem.data

        relationship, noise = self.relationship(), {"sd": np.zeros((1, 1)), "rho": np.zeros((1, 1))}
        curve = {name: values[name] for name in relationship.parameters}
        extras: dict[str, Any] = {"covariate": self.covariate_value or 0.0}
        if pairs is not None:
            if pairs.covariate is not None and self.covariate_value is None:
                extras["covariate"] = float(pairs.covariate.mean())
            ratios = pairs.rec / np.maximum(relationship(pairs.ssb, curve, pairs.covariate), 1e-300)
            noise = _noise_of(ratios, pairs)
            if fit is not None and fit.problem.options.errors == "lognormal":
                noise |= {"sd": values.get("sd", values["sigma"])} | {
                    x: values[x] for x in {"rho"} & {*values}
                }
            mean = ratios.mean(axis=1, keepdims=True)
            extras |= {"multipliers": ratios / mean} if self.deviates == "resampled" else {}
            extras |= {"level": mean} if self.bias_correct else {}
        elif self.deviates == "resampled" or self.bias_correct:
            raise InputError("resampled deviates and bias_correct need data")
        noise |= {
            x: drawn(getattr(self, x), x, normals) for x in noise if getattr(self, x) is not None
        }
        if not ((noise["sd"] >= 0).all() and (np.abs(noise["rho"]) < 1).all()):
            raise InputError(
                "a draw of sd or rho is impossible. Give its distribution a min and a max."
            )
        return Recruitment(relationship, curve, noise["sd"], noise["rho"], **extras), notes


def _noise_of(ratios: Array, pairs: Pairs) -> dict[str, Array]:
    """The SD and lag-1 autocorrelation of the logs of each row, over the years with recruits."""
    logs = np.log(ratios[:, pairs.rec > 0])
    logs -= logs.mean(axis=1, keepdims=True)
    follows = np.diff(pairs.years[pairs.rec > 0]) == 1
    squares = (logs**2).sum(axis=1, keepdims=True)
    lagged = (logs[:, 1:] * logs[:, :-1] * follows).sum(axis=1, keepdims=True)
    return {"sd": np.sqrt(squares / logs.shape[1]), "rho": lagged / np.maximum(squares, 1e-300)}
