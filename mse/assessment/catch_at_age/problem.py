"""The catch-at-age model bound to one stock's data, as the methods of inference see it."""

import copy
from functools import cached_property

import numpy as np
import scipy
import xarray as xr

from mse.assessment.catch_at_age import quantities, search
from mse.assessment.catch_at_age.band import from_diagonal
from mse.assessment.catch_at_age.configuration import Configuration
from mse.assessment.catch_at_age.layout import Layout
from mse.assessment.catch_at_age.likelihood import Evaluation, Likelihood
from mse.assessment.catch_at_age.options import CatchAtAgeOptions, check_size
from mse.assessment.catch_at_age.search import GUESSES, PRECISE, Fits
from mse.assessment.catch_at_age.workspace import NONE, Known, Workspace
from mse.errors import InputError
from mse.inference.problem import Observations, Solutions
from mse.inference.status import FAILED
from mse.readers.age_data import AgeData
from operating_models.arrays import Array

_SAME_OPTIMUM = 1e-6  # in the nll


def _random_departures(work: Workspace, normals: Array) -> Array:
    """Of the states from their most likely values, with the covariance H⁻¹ = U⁻¹ D⁻¹ U⁻ᵀ."""
    factors = from_diagonal(work.hessian).T  # which is how LAPACK keeps the lower triangle Uᵀ
    scaled = (normals / np.sqrt(factors[0]))[:, None]
    departures, _ = scipy.linalg.lapack.dtbtrs(factors, scaled, uplo="L", trans="T", diag="U")
    return departures[:, 0]


class CatchAtAgeProblem:
    """It follows the `Problem` protocol. A `configuration` takes the place of the options' own."""

    def __init__(
        self, data: AgeData, options: CatchAtAgeOptions, configuration: Configuration | None = None
    ) -> None:
        check_size(data)
        if not (data.catch > 0).any():
            raise InputError("the catch-at-age model needs catches, and none is above zero")
        if configuration is None:
            data = options.data_for(data)
        self.data = data
        self.options = options
        self.configuration = configuration or options.configuration_for(data)
        self.layout = Layout(data, self.configuration, options.min_sd)
        self.likelihood = Likelihood(data, self.layout)
        self.parameters = self.layout.parameters
        self.n_hidden = len(data.years) * (len(data.ages) + self.layout.n_fs)
        self.is_observation = self.likelihood.labels.fleet != NONE  # by equation

    def with_data(self, data: AgeData) -> "CatchAtAgeProblem":
        """The same model on some of the data."""
        return CatchAtAgeProblem(data, self.options, self.configuration)

    @cached_property
    def _searches(self) -> Fits:
        """One from each guess, the best first. Of those that agree, the earliest is the best."""
        jobs = np.zeros(len(GUESSES), np.intp)
        fits = search.fit_from_guesses(self.likelihood, jobs, list(GUESSES), PRECISE)
        order = np.lexsort([fits.nll + _SAME_OPTIMUM * np.arange(len(jobs)), fits.status == FAILED])
        return Fits._make(each[order] for each in fits)

    def _best_states(self, n: int) -> Array:
        states = self._searches.states
        return np.broadcast_to(states[0], (n, *states.shape[1:]))

    def evaluate(self, theta: Array) -> Evaluation:
        """At points on the working scale, of shape (point, parameter)."""
        return self.likelihood(np.zeros(len(theta), np.intp), theta, self._best_states(len(theta)))

    def objective(self, values: Array) -> Array:
        return self.evaluate(self.layout.scale.from_values(values)).nll

    def describe(self, values: Array, normals: Array | None = None) -> xr.Dataset:
        theta = self.layout.scale.from_values(values)
        if normals is None:
            nll, _, states, _ = self.evaluate(theta)
        else:
            nll = np.empty(len(theta))
            states = self._best_states(len(theta)).copy()
            for i in range(len(theta)):
                found = self.evaluate(theta[i, None])
                nll[i] = found.nll[0]
                if np.isfinite(nll[i]):
                    departures = _random_departures(found.work, normals[i])
                    states[i] = found.states[0] + departures.reshape(states[i].shape)
        states[np.isinf(nll)] = np.nan
        variables = quantities.of_states(self.data, self.layout, states)
        variables |= quantities.of_parameters(self.data, self.layout, theta)
        return self.labelled(variables | {"nll": ((), nll)})

    def labelled(self, variables: quantities.Variables) -> xr.Dataset:
        """Along the dimension `point`."""
        data = self.data
        labels = {
            "year": data.years,
            "age": data.ages,
            "series": data.fleets,
            "survey": data.fleets[1:],
        }
        return xr.Dataset(
            {name: (("point", *dims), values) for name, (dims, values) in variables.items()},
            {name: list(each) for name, each in labels.items()},
        )

    def observations(self, values: Array) -> Observations:
        theta = self.layout.scale.from_values(values)
        chosen = self.is_observation
        observed = self.likelihood.known.observed[0, chosen]
        return Observations(
            observed=observed,
            fitted=observed - self.evaluate(theta[None]).work.residual[chosen],
            scale=np.exp(theta[self.likelihood.equations.sd[chosen]]),
            stratum=self.likelihood.labels.fleet[chosen],
            can_be_resampled=False,
        )

    def _solutions(self, fits: Fits) -> Solutions:
        return Solutions(self.layout.scale.to_values(fits.theta), fits.nll, fits.status)

    def _with_observations(self, observed: Array) -> Likelihood:
        """With a replicate for each row."""
        likelihood = copy.copy(self.likelihood)
        likelihood.known = Known._make(each.repeat(len(observed), 0) for each in likelihood.known)
        likelihood.known.observed[:, self.is_observation] = observed
        return likelihood

    def solve(self, fixed: Array | None = None, observed: Array | None = None) -> Solutions:
        """With some parameters fixed, or other data, the search starts from the best fit."""
        best = Fits._make(each[:1] for each in self._searches)
        rows = fixed if observed is None else observed
        if rows is None:
            return self._solutions(best)
        n = len(rows)
        likelihood = self.likelihood if observed is None else self._with_observations(observed)
        fits = search.descend(
            likelihood,
            np.arange(n) % len(likelihood.known.observed),
            best.theta.repeat(n, 0),
            self._best_states(n),
            PRECISE,
            best.hessian.repeat(n, 0),
            None if fixed is None else self.layout.scale.from_values(fixed),
        )
        return self._solutions(fits)

    def descend(self, starts: Array) -> Solutions:
        n = len(starts)
        theta = self.layout.scale.from_values(starts)
        jobs = np.zeros(n, np.intp)
        fits = search.descend(self.likelihood, jobs, theta, self._best_states(n), PRECISE)
        return self._solutions(fits)

    def modes(self) -> Solutions:
        return self._solutions(self._searches)
