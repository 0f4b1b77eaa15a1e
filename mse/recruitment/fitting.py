"""A stock-recruit relationship fitted to data."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mse.errors import InputError, warn
from mse.inference import resampling
from mse.inference.fitted import Estimated, Fitted, json_numbers, refits_as_draws, warn_of_notes
from mse.inference.problem import Parameter
from mse.inference.residuals import lowess
from mse.readers.stock_recruit import read_pairs
from mse.recruitment.options import RecruitOptions
from mse.recruitment.problem import RecruitProblem
from mse.validation import check
from operating_models.arrays import Array
from operating_models.recruitment import segreg
from scenarios.streams import generator


class RecruitFit(Fitted):
    """A fitted stock-recruit relationship. `mse.recruitment.fit` makes one."""

    problem: RecruitProblem

    sigma = Estimated()
    """SD of the residuals. With AR(1) it is that of the innovations, and `sd` the marginal one."""

    @property
    def sd(self) -> float:
        return float(self.estimates.get("sd", self.sigma))

    @property
    def title(self) -> str:
        options, parts = self.problem.options, [self.problem.relationship.name]
        parts += ["depensation"] * options.depensation + ["AR(1)"] * options.ar1
        parts += [f"{options.covariate} on {options.covariate_on}"] * bool(options.covariate)
        return " + ".join(parts + ["normal errors"] * (options.errors == "normal"))

    @property
    def params(self) -> dict[str, float]:
        """The curve's parameters, fixed or not, and `rho` with AR(1)."""
        names = *self.problem.relationship.parameters, *["rho"] * self.problem.options.ar1
        return {name: float(self.estimates[name]) for name in names}

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One row a pair: year, ssb, observed, fitted, residual and standardised."""
        data, seen = self.problem.data, self.problem.observations(self.optimum)
        table = {"series": "recruits", "year": data.years, "ssb": data.ssb, "observed": data.rec}
        table |= {"fitted": self.problem.predict(self.optimum[None], data.ssb, data.covariate)[0]}
        residual = {"residual": seen.observed - seen.fitted}
        return pd.DataFrame(table | residual | {"standardised": resampling.standardised(seen)})

    @property
    def r_squared(self) -> float:
        """The share of the variance that the curve explains, in logs if the errors are lognormal."""
        seen = self.problem.observations(self.optimum)
        return float(
            1 - np.mean((seen.observed - seen.fitted) ** 2) / (seen.observed.var() or np.nan)
        )

    def predict(self, ssb: ArrayLike, covariate: ArrayLike | None = None) -> pd.DataFrame:
        """`recruits` on the curve, and their delta-method `se`. A covariate defaults to its mean."""
        ssb, known = np.atleast_1d(np.asarray(ssb, float)), self.problem.data.covariate
        if (ssb < 0).any():
            raise InputError("SSB cannot be negative")
        if covariate is not None and not self.problem.options.covariate:
            raise InputError("this fit has no covariate")
        x = np.asarray(covariate if covariate is not None else 0 if known is None else known.mean())

        def curve(values: Array) -> xr.DataArray:
            return xr.DataArray(self.problem.predict(values, ssb, x), dims=["point", "ssb"])

        table = {
            "recruits": curve(self.optimum[None])[0].values,
            "se": self._delta_method(curve).values,
        }
        return pd.DataFrame(table, pd.Index(ssb, name="ssb"))

    def lowess(self, ssb: ArrayLike, span: float = 2 / 3) -> Array:
        """A smoother through the data, on the scale of the errors, to set beside the curve."""
        data, at = self.problem.data, np.atleast_1d(np.asarray(ssb, float))
        if self.problem.options.errors == "normal":
            return lowess(data.ssb, data.rec, at, span)
        return np.exp(lowess(data.ssb, np.log(data.rec), at, span))

    def pairs_bootstrap(self, n: int = 1000, *, seed: int = 1) -> xr.Dataset:
        """`n` draws: global refits to whole pairs, resampled with replacement."""
        return warn_of_notes(pairs_draws(self, n, seed))

    @cached_property
    def _is_on_a_kink(self) -> bool:
        if self.problem.relationship.curve is not segreg or "b" in self.problem.options.fixed:
            return False
        return bool(np.isclose(self.problem.data.ssb, self.params["b"], 1e-6, 0).any())

    @cached_property
    def _covariance_root(self) -> Array | None:
        return None if self._is_on_a_kink else super()._covariance_root

    @cached_property
    def notes(self) -> list[str]:
        """Reasons to doubt the fit, in words."""
        notes = list(self.problem.data.notes)
        if self.status == "converged" and self._is_on_a_kink:
            notes.append(
                "The breakpoint is at an observed SSB, where the likelihood has a kink, so there are "
                "no standard errors. Use a profile or a bootstrap."
            )
        else:
            notes += self._warnings()
        if self.status != "failed" and np.isnan(self.estimates.get("virgin_ssb", 0)):
            notes.append(
                "At this spr0 the curve has no unfished equilibrium, so it has no steepness."
            )
        return notes

    def _bound_warning(self, parameter: Parameter, is_upper: bool) -> str:
        note = super()._bound_warning(parameter, is_upper)
        if parameter.name in self.problem.options.bounds:
            return note
        if self.problem.relationship.curve is segreg and parameter.name == "b":
            side = "above the highest" if is_upper else "below the lowest"
            return f"The data show no breakpoint: it could be anywhere {side} SSB."
        return f"{note} The curve has no finite optimum on these data, so try a simpler one."

    def to_dict(self) -> dict[str, Any]:
        """What `mse recruit --json` prints."""
        numbers = {
            "sigma": self.sigma,
            "sd": self.sd,
            "nll": self.nll,
            "aic": self.aic,
            "r_squared": self.r_squared,
        }
        numbers |= {
            x: float(self.estimates[x]) for x in ("steepness", "virgin_ssb") if x in self.estimates
        }
        return {
            "curve": self.title,
            "params": {name: json_numbers(value) for name, value in self.params.items()},
            "se": {
                name: json_numbers(each) for name, each in self.standard_errors.data_vars.items()
            },
            **{name: json_numbers(value) for name, value in numbers.items()},
            "n": len(self.problem.data.ssb),
            "status": self.status,
            "notes": self.notes,
        }

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"RecruitFit({self.title}, {numbers}, status={self.status!r})"


def pairs_draws(fit: RecruitFit, n: int, seed: int) -> xr.Dataset:
    fit.require_optimum(n)
    if fit.problem.options.ar1:
        raise InputError("resampling pairs loses the order that AR(1) needs. Use bootstrap().")
    rng, k = generator(seed, "pairs"), len(fit.problem.data.ssb)
    refits = resampling.in_batches(
        lambda size: fit.problem.solve(counts=1.0 * rng.multinomial(k, np.full(k, 1 / k), size)),
        fit.optimum,
        n,
    )
    return refits_as_draws(fit.problem, refits, "pairs bootstrap")


def make_fit(data: Any, options: dict[str, Any]) -> RecruitFit:
    """As `fit`, but without warning of the notes."""
    checked = check(RecruitOptions, options)
    return RecruitFit(RecruitProblem(read_pairs(data, checked.covariate), checked))


def fit(data: Any, curve: str | Callable[..., Any] = "bevholt", **options: Any) -> RecruitFit:
    """Fit a stock-recruit curve to raw data, with no need for scaling or starting values.

    `data` is a file or DataFrame of `year`, `ssb` and `rec`, or an assessment's table by year and
    age. The options include `ar1`, `depensation`, `covariate`, `errors`, `fixed` and `spr0`.
    """
    result = make_fit(data, options | {"curve": curve})
    warn(result.notes)
    return result
