"""A stock-recruit relationship fitted to data."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mse.errors import InputError, warn
from mse.inference import resampling
from mse.inference.fitted import Estimated, Fitted, json_numbers, refits_as_draws, warn_of_notes
from mse.inference.problem import Parameter, Solutions
from mse.inference.residuals import lowess
from mse.readers.source import TableSource
from mse.readers.stock_recruit import read_pairs
from mse.recruitment.options import RecruitKeywords, RecruitOptions
from mse.recruitment.problem import RecruitProblem
from mse.validation import check
from operating_models.arrays import Array
from operating_models.docstrings import with_keywords
from operating_models.recruitment import Curve, segreg
from operating_models.steepness import STEEPNESS_FORM
from scenarios.streams import generator

PAIRS_BOOTSTRAP = "pairs bootstrap"  # the method, as draws name it
_SAME_SSB = 1e-6  # a breakpoint within this share of an observed SSB is at that SSB


class RecruitFit(Fitted):
    """A fitted stock-recruit relationship. `mse.recruitment.fit` makes one."""

    problem: RecruitProblem

    sigma = Estimated()
    """SD of the residuals. With AR(1) it is that of the innovations, and `sd` the marginal one."""

    @property
    def sd(self) -> float:
        """The marginal SD of the residuals. It is `sigma` unless the fit has AR(1)."""
        return float(self.estimates.get("sd", self.sigma))

    @property
    def title(self) -> str:
        """The curve and its options in words, such as `"ricker + AR(1)"`."""
        options = self.problem.options
        parts = [self.problem.relationship.name]
        if options.depensation:
            parts.append("depensation")
        if options.ar1:
            parts.append("AR(1)")
        if options.covariate:
            parts.append(f"{options.covariate} on {options.covariate_on}")
        if options.errors == "normal":
            parts.append("normal errors")
        return " + ".join(parts)

    @property
    def params(self) -> dict[str, float]:
        """The curve's parameters, fixed or not, and `rho` with AR(1)."""
        names = list(self.problem.relationship.parameters)
        if self.problem.options.ar1:
            names.append("rho")
        return {name: float(self.estimates[name]) for name in names}

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One row a pair: series, year, ssb, observed, fitted, residual and standardised."""
        data = self.problem.data
        observations = self.problem.observations(self.optimum)
        return pd.DataFrame(
            {
                "series": "recruits",
                "year": data.years,
                "ssb": data.ssb,
                "observed": data.rec,
                "fitted": self.problem.predict(self.optimum[None], data.ssb, data.covariate)[0],
                "residual": observations.observed - observations.fitted,
                "standardised": resampling.standardised(observations),
            }
        )

    @property
    def r_squared(self) -> float:
        """The share of the variance that the curve explains, in logs if the errors are lognormal."""
        observations = self.problem.observations(self.optimum)
        variance = observations.observed.var()
        if variance == 0:
            return np.nan
        return float(1 - np.mean((observations.observed - observations.fitted) ** 2) / variance)

    def predict(self, ssb: ArrayLike, covariate: ArrayLike | None = None) -> pd.DataFrame:
        """The recruits on the fitted curve.

        Parameters
        ----------
        ssb : float or array
            The values of SSB.
        covariate : float or array, optional
            The value of the covariate, if the fit has one. By default its mean in the data.

        Returns
        -------
        pandas.DataFrame
            By SSB, the `recruits` and their delta-method standard error, `se`.
        """
        ssb_values = np.atleast_1d(np.asarray(ssb, float))
        if (ssb_values < 0).any():
            raise InputError("SSB cannot be negative")
        if covariate is not None and not self.problem.options.covariate:
            raise InputError("this fit has no covariate")
        if covariate is None:
            observed = self.problem.data.covariate
            covariate = 0.0 if observed is None else observed.mean()
        covariate_values = np.asarray(covariate)

        def curve(values: Array) -> xr.DataArray:
            recruits = self.problem.predict(values, ssb_values, covariate_values)
            return xr.DataArray(recruits, dims=["point", "ssb"])

        table = {
            "recruits": curve(self.optimum[None])[0].values,
            "se": self._delta_method(curve).values,
        }
        return pd.DataFrame(table, pd.Index(ssb_values, name="ssb"))

    def lowess(self, ssb: ArrayLike, span: float = 2 / 3) -> Array:
        """A LOWESS smoother through the data, to set beside the curve.

        Parameters
        ----------
        ssb : float or array
            The values of SSB at which to give the smoother.
        span : float, default 2/3
            The share of the pairs in each local regression.

        Returns
        -------
        numpy.ndarray
            The recruits. They are smoothed in logs if the errors are lognormal.
        """
        data = self.problem.data
        ssb_values = np.atleast_1d(np.asarray(ssb, float))
        if self.problem.options.errors == "normal":
            return lowess(data.ssb, data.rec, ssb_values, span)
        return np.exp(lowess(data.ssb, np.log(data.rec), ssb_values, span))

    def pairs_bootstrap(self, n: int = 1000, *, seed: int = 1) -> xr.Dataset:
        """Refit the curve to whole pairs, resampled with replacement, with a global search each time.

        Parameters
        ----------
        n : int, default 1000
            The number of draws.
        seed : int, default 1
            The seed of the random numbers.

        Returns
        -------
        xarray.Dataset
            Every estimate by `chain` and `draw`, and the `status` of each refit.
        """
        return warn_of_notes(pairs_draws(self, n, seed))

    @cached_property
    def _is_on_a_kink(self) -> bool:
        """Whether an estimated breakpoint is at an observed SSB, where there is no Hessian."""
        if self.problem.relationship.curve is not segreg or "b" in self.problem.options.fixed:
            return False
        return bool(
            np.isclose(self.problem.data.ssb, self.params["b"], rtol=_SAME_SSB, atol=0).any()
        )

    @cached_property
    def _covariance_root(self) -> Array | None:
        return None if self._is_on_a_kink else super()._covariance_root

    @cached_property
    def notes(self) -> list[str]:
        """Warnings about the data and the fit, in words."""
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
        """The fit as plain values, as `mse recruit --json` prints it.

        Returns
        -------
        dict
            The curve, its parameters and their standard errors, the measures of fit, the status and
            the notes. A number that is not finite is None.
        """
        errors = self.standard_errors.data_vars
        summary = {
            "curve": self.title,
            "params": {name: json_numbers(value) for name, value in self.params.items()},
            "se": {name: json_numbers(value) for name, value in errors.items()},
            "sigma": json_numbers(self.sigma),
            "sd": json_numbers(self.sd),
            "nll": json_numbers(self.nll),
            "aic": json_numbers(self.aic),
            "r_squared": json_numbers(self.r_squared),
        }
        for name in STEEPNESS_FORM:
            if name in self.estimates:
                summary[name] = json_numbers(self.estimates[name])
        summary["n"] = len(self.problem.data.ssb)
        summary["status"] = self.status
        summary["notes"] = self.notes
        return summary

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"RecruitFit({self.title}, {numbers}, status={self.status!r})"


def pairs_draws(fit: RecruitFit, n: int, seed: int) -> xr.Dataset:
    """As `RecruitFit.pairs_bootstrap`, but without issuing the notes as warnings."""
    return refits_as_draws(fit.problem, pairs_refits(fit, n, seed), PAIRS_BOOTSTRAP)


def pairs_refits(fit: RecruitFit, n: int, seed: int) -> Solutions:
    """The resamples depend only on the seed and the number of pairs."""
    fit.require_optimum(n)
    if fit.problem.options.ar1:
        raise InputError("resampling pairs loses the order that AR(1) needs. Use bootstrap().")
    rng = generator(seed, "pairs")
    n_pairs = len(fit.problem.data.ssb)

    def refit(size: int) -> Solutions:
        counts = rng.multinomial(n_pairs, np.full(n_pairs, 1 / n_pairs), size)
        return fit.problem.solve(counts=counts.astype(float))

    return resampling.in_batches(refit, fit.optimum, n)


def make_fit(data: TableSource, options: Mapping[str, object]) -> RecruitFit:
    """As `fit`, but without issuing the notes as warnings."""
    checked = check(RecruitOptions, options)
    return RecruitFit(RecruitProblem(read_pairs(data, checked.covariate), checked))


@with_keywords(RecruitOptions)
def fit(
    data: TableSource, curve: str | Curve = "bevholt", **options: Unpack[RecruitKeywords]
) -> RecruitFit:
    """Fit a stock-recruit curve.

    The search is global, so the data need no scaling and it needs no starting values. Each of the
    fit's `notes` is also issued as a `ResultWarning`.

    Parameters
    ----------
    data : path, DataFrame or Data
        The columns `year`, `ssb` and `rec`, or an assessment's table by year and age.
    curve : str or callable, default "bevholt"
        `bevholt`, `ricker`, `segreg`, `shepherd`, `cushing`, `geomean`, `deriso_schnute`,
        `pella_tomlinson`, or your own function of SSB and its parameters.

    Returns
    -------
    RecruitFit
        The estimates, with methods for their uncertainty and for diagnostics.

    Examples
    --------
    >>> import mse
    >>> import pandas as pd
    >>> data = pd.DataFrame({
    ...     "year": range(2001, 2009),
    ...     "ssb": [20, 40, 60, 90, 120, 160, 200, 260],
    ...     "rec": [70, 140, 150, 210, 180, 200, 150, 130],
    ... })
    >>> fit = mse.recruitment.fit(data, "ricker")
    >>> fit.status, round(fit.params["a"], 1), round(fit.params["b"], 4)
    ('converged', 4.5, 0.0085)
    """
    result = make_fit(data, {**options, "curve": curve})
    warn(result.notes)
    return result
