"""The state-space model fitted to real data."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.production.fit import Fit
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.inference.fitted import json_numbers
from mse.inference.status import CONVERGED

_RIVAL = 2.0


class StateSpaceFit(Fit):
    """A fitted state-space model. Its `estimates` have the smoothed `biomass` and each `deviate`."""

    problem: StateSpaceProblem  # type: ignore[assignment]
    model = "state_space"
    title = "State-space model"

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """Every prior in force, the defaults included."""
        return {name: dict(prior) for name, prior in self.problem.model.priors.items()}

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        """Of each of the `estimates`: those of the parameters and of the states, together."""
        paths, errors, values = (
            self.problem.paths(self.optimum[None])[1],
            super().standard_errors,
            self.estimates,
        )
        sd = np.sqrt(paths.variance()[0])
        own = {
            "biomass": values["biomass"] * sd,
            "deviate": np.r_[np.sqrt(paths.deviate_variance()[0]), 0],
        }
        own |= {
            name: values[name] * sd[year]
            for name, year in (("depletion", -1), ("b_bmsy", -1), ("h_hmsy", -2))
        }
        return errors.assign({name: np.hypot(errors[name], each) for name, each in own.items()})

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One step ahead: `fitted` is the prediction from earlier data, and `smoothed` uses all."""
        data, (predicted, sd, smoothed) = (
            self.problem.data,
            self.problem.one_step_ahead(self.optimum),
        )
        year, series = np.nonzero(data.index > 0)
        table = {"series": np.array(data.series)[series], "year": data.years.start + year}
        table |= {"observed": data.index[year, series], "fitted": np.exp(predicted)}
        residual = np.log(table["observed"]) - predicted
        return pd.DataFrame(
            table
            | {"residual": residual, "standardised": residual / sd, "smoothed": np.exp(smoothed)}
        )

    def _warnings(self) -> list[str]:
        """Process and observation error can each explain the same data, as two separate optima."""
        modes, notes = self.problem.modes(), super()._warnings()
        gaps = modes.objective - self._objective
        for i in np.flatnonzero((gaps > 0.01) & (gaps < _RIVAL) & (modes.status == CONVERGED))[:1]:
            other = self.problem.describe(modes.values[i : i + 1]).isel(point=0)
            facts = (f"{name} {float(other[name]):.3g}" for name in ("process_sd", "msy", "b_bmsy"))
            notes.append(
                f"A second optimum is only {gaps[i]:.1f} worse, with {', '.join(facts)}. MCMC "
                "covers both."
            )
        return notes

    def to_dict(self) -> dict[str, Any]:
        errors = {name: json_numbers(self.standard_errors[name]) for name in ("biomass", "deviate")}
        return super().to_dict() | {"se": errors, "priors": self.priors}
