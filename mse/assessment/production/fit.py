"""The production model fitted to real data."""

from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.production.options import DYNAMIC
from mse.assessment.production.problem import ProductionProblem
from mse.assessment.retrospective import Peel, hindcast, retrospective
from mse.errors import warn
from mse.inference.fitted import Estimated, Fitted, json_numbers, require_count
from mse.inference.problem import SMALLEST_SIGMA, Parameter
from operating_models.production import MAX_HARVEST_RATE

ModelName = Literal["production", "state_space"]

_DERIVED = "msy", "bmsy", "hmsy", "emsy", "depletion", "b_bmsy", "h_hmsy"


class Fit(Fitted):
    """A fitted production model. `mse.fit` makes one."""

    problem: ProductionProblem
    model: ClassVar[ModelName] = "production"
    title = "Production model"

    r, K, b0, p, q, sigma = (Estimated() for _ in range(6))
    msy, bmsy, hmsy, emsy, depletion = (Estimated() for _ in range(5))

    @property
    def process_sd(self) -> float:
        """SD of the log process error. It is zero in the model with observation error alone."""
        return float(self.estimates.get("process_sd", 0.0))

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """The `median` and log `sd` of every prior in force, by parameter."""
        return {name: dict(prior) for name, prior in self.problem.options.priors.items()}

    @cached_property
    def se_log(self) -> dict[str, Any]:
        """The standard error of the log of each estimate, or None without a clear minimum."""
        names = [
            *(name for name in (*DYNAMIC, "process_sd") if name in self.parameters),
            "q",
            "sigma",
            *_DERIVED,
        ]
        return {
            name: json_numbers(self.standard_errors[name] / self.estimates[name]) for name in names
        }

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One row an observation: series, year, observed, fitted, residual and standardised."""
        data, (fitted, sd) = self.problem.data, self.problem.fitted_index(self.optimum)
        year, series = np.nonzero(data.index > 0)
        observed, fitted = data.index[year, series], fitted[year, series]
        table = {"series": np.array(data.series)[series], "year": data.years.start + year}
        table |= {"observed": observed, "fitted": fitted, "residual": np.log(observed / fitted)}
        return pd.DataFrame(table | {"standardised": table["residual"] / sd[year, series]})

    def retrospective(self, peels: int = 5) -> xr.Dataset:
        """Refits without the last 1 to `peels` years of data, and Mohn's rho (`mohn_rho`)."""
        result = retrospective(self.problem.data, self._peeled(peels))
        warn(result.attrs["notes"])
        return result

    def hindcast(self, peels: int = 5) -> xr.Dataset:
        """Each peel's forecast of the next year's index, and their `mase` by series."""
        return hindcast(self.problem.data, self._peeled(peels))

    def _peeled(self, peels: int) -> list[Peel]:
        self.require_optimum()
        years = self.problem.data.years
        require_count("peels", peels, len(years) - 1)
        fits = [
            self,
            *(type(self)(self.problem.as_of(years[-1] - k)) for k in range(1, peels + 1)),
        ]
        return [Peel(each.estimates, each.status) for each in fits]

    @cached_property
    def notes(self) -> list[str]:
        """Reasons to doubt the fit, in words."""
        notes = [*self.problem.data.notes, *self._warnings()]
        if other := self.problem.tied_b0:
            notes.append(f"The data cannot tell this fit from one with b0 = {other:.3g}.")
        solved = {
            x
            for each in self.problem.parameters
            if each.solved
            for x in (each.name, each.name.partition("[")[0])
        }
        if needless := [name for name in self.problem.options.start if name in solved]:
            notes.append(f"{' and '.join(needless)} are solved for exactly, and need no start.")
        return notes

    def _warnings(self) -> list[str]:
        if self.status == "converged" and max(self.sigma) < 2 * SMALLEST_SIGMA:
            return ["The model matches the data exactly, so the standard errors mean nothing."]
        emptied = [
            "The best fit is on the brink of collapse: a slightly smaller K kills the stock."
        ]
        notes = super()._warnings() or (emptied if self.status == "at_bound" else [])
        rates = self.problem.data.catch / self.estimates["biomass"].values[:-1]
        if rates.max() > MAX_HARVEST_RATE:
            notes.append(
                f"The fit has the catch of {self.problem.data.years[rates.argmax()]} take "
                f"{rates.max():.0%} of the biomass. Near such a collapse the model is fragile."
            )
        return (
            notes + self._open_ends()
            if self.status == "converged"
            and not (self.model == "state_space" and "K" in self.priors)
            else notes
        )

    def _open_ends(self) -> list[str]:
        """The Hessian can look sound while the fit is almost as good at a far bound."""
        ends = [
            (i, x)
            for i, each in enumerate(self.problem.parameters)
            if each.name in ("r", "K")
            for x in (each.lower, each.upper)
        ]
        fixed = np.full((len(ends), len(self.optimum)), np.nan)
        for row, (i, bound) in zip(fixed, ends, strict=True):
            row[i] = bound
        rise = self.problem.solve(fixed).objective - self._objective if ends else np.zeros(0)
        is_open = dict(
            zip(
                [x for x in self.parameters if x in ("r", "K")],
                (rise < 1.92).reshape(-1, 2),
                strict=True,
            )
        )
        notes = ["The data do not determine r: they reject neither of its bounds."] * all(
            is_open.get("r", [False])
        )
        return notes + ["The data set no upper limit to K, or to MSY."] * int(
            is_open.get("K", [0, 0])[1]
        )

    def _bound_warning(self, parameter: Parameter, is_upper: bool) -> str:
        if parameter.name == "K" and is_upper and "K" not in self.problem.options.bounds:
            return (
                f"K is at its upper bound, {parameter.upper:.4g}: the fit has no finite optimum. The "
                "index shows no response to the catches, so the stock's size and MSY are unknown."
            )
        return super()._bound_warning(parameter, is_upper)

    def to_dict(self) -> dict[str, Any]:
        """What `mse fit --json` prints."""
        values = {str(name): json_numbers(each) for name, each in self.estimates.data_vars.items()}
        labels = {name: self.estimates[name].values.tolist() for name in ("series", "year")}
        doubts = {"se_log": self.se_log, "status": self.status, "notes": self.notes}
        return values | labels | {"aic": json_numbers(self.aic)} | doubts

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("r", "K", "b0", "msy"))
        return f"{type(self).__name__}({numbers}, status={self.status!r})"
