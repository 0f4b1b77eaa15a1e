"""The state-space model fitted to real data."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mse.assessment.production.fit import Fit
from mse.assessment.state_space.problem import StateSpaceProblem
from mse.inference.fitted import json_numbers
from mse.inference.status import CONVERGED

# Another optimum is worth a warning if its objective is above the best by an amount between these.
_SAME_OPTIMUM = 0.01
_CLEARLY_WORSE = 2.0


class StateSpaceFit(Fit):
    """A fitted state-space model. `mse.fit(data, "state_space")` makes one.

    It has all that a `Fit` has. Its `estimates` include the smoothed `biomass`, and each year's
    process error, `deviate`.

    Parameters
    ----------
    problem : StateSpaceProblem
        The model and its data.
    """

    problem: StateSpaceProblem
    model = "state_space"
    title = "State-space model"

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """The `median` and log `sd` of every prior in force, the defaults included."""
        return {name: dict(prior) for name, prior in self.problem.model.priors.items()}

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        """The standard error of each of the `estimates`, from both the parameters and the states."""
        from_parameters = super().standard_errors
        _, paths = self.problem.paths(self.optimum[None])
        sd_log_biomass = np.sqrt(paths.variance()[0])
        from_states = {
            "biomass": self.estimates["biomass"] * sd_log_biomass,
            "deviate": np.r_[np.sqrt(paths.deviate_variance()[0]), 0],
            "depletion": self.estimates["depletion"] * sd_log_biomass[-1],
            "b_bmsy": self.estimates["b_bmsy"] * sd_log_biomass[-1],
            "h_hmsy": self.estimates["h_hmsy"] * sd_log_biomass[-2],
        }
        return from_parameters.assign(
            {name: np.hypot(from_parameters[name], error) for name, error in from_states.items()}
        )

    def _warnings(self) -> list[str]:
        """Process and observation error can each explain the same data, as two separate optima."""
        notes = super()._warnings()
        modes = self.problem.modes()
        gaps = modes.objective - self._objective
        is_close = (gaps > _SAME_OPTIMUM) & (gaps < _CLEARLY_WORSE) & (modes.status == CONVERGED)
        if is_close.any():
            second = is_close.argmax()  # the modes are in order, with the best first
            other = self.problem.describe(modes.values[second, None]).isel(point=0)
            values = [
                f"{name} {float(other[name]):.3g}" for name in ("process_sd", "msy", "b_bmsy")
            ]
            notes.append(
                f"A second optimum is only {gaps[second]:.1f} worse, with {', '.join(values)}. "
                "MCMC covers both."
            )
        return notes

    def _unbounded_warnings(self) -> list[str]:
        if "K" in self.priors:  # the prior, and not the data, then keeps K from its bounds
            return []
        return super()._unbounded_warnings()

    def to_dict(self) -> dict[str, Any]:
        """The fit as plain numbers, lists and text, as `mse fit --json` prints it.

        Returns
        -------
        dict
            As for `Fit`, with the `priors`, and in `se` the standard errors of `biomass` and
            `deviate`.
        """
        errors = {name: json_numbers(self.standard_errors[name]) for name in ("biomass", "deviate")}
        return super().to_dict() | {"se": errors, "priors": self.priors}
