"""A Metropolis sampler that tunes itself.

A proposal is a multiple of the difference between two points visited during the warm-up, so it
takes on the posterior's size and direction, and can jump between modes (ter Braak and Vrugt 2008,
Statistics and Computing 18: 435-446). Nothing adapts after the warm-up, so the chains are exact.
Proposals alternate between the log scale and powers of the parameters that straighten the valley.

Where a parameter has no prior, the prior is flat on its working scale within its bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.inference.convergence import effective_size, rhat
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array
from scenarios.streams import generator

CHAINS = 32
_FEWEST_DRAWS = 128  # a chain, so that convergence can be judged however few are wanted
_WARM_UP = (50,) * 10 + (100,) * 5 + (250, 250)
_PILOT = 1000
_MOST_THINNING = 200
_BATCH = 500
_ACCEPTANCE = 0.25
_NEAR_BOUND, _CROWDED = 0.1, 0.003  # a distance on the working scale, and a share of the draws
_WORST_RHAT, _FEWEST_EFFECTIVE = 1.01, 400


class Chains(NamedTuple):
    values: Array  # (chain, draw, parameter)
    rhat: float  # the worst over the parameters
    effective_size: float  # the smallest
    acceptance: float
    thinning: int
    against_bounds: list[str]  # the parameters whose draws run up to a bound

    def notes(self) -> list[str]:
        notes = [
            f"The posterior of {name} runs up to a bound, so the draws depend on where the bound "
            f"is. Give {name} a prior."
            for name in self.against_bounds
        ]
        if self.rhat <= _WORST_RHAT and self.effective_size >= _FEWEST_EFFECTIVE:
            return notes
        return [
            *notes,
            f"The MCMC chains have not mixed well: R-hat is {self.rhat:.3f} (should be at most "
            f"{_WORST_RHAT}) and the effective sample size is {self.effective_size:.0f} (should be "
            f"at least {_FEWEST_EFFECTIVE}). A prior on what the data do not determine will help.",
        ]


class _Sampler:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self._rng = problem, rng
        self.scale = WorkingScale(problem.parameters, concentrated=False)
        self._power = np.array([each.power for each in self.scale.parameters])
        self._bent = self._power != 0
        self._step = np.full(2, 2.38 / math.sqrt(2 * len(self._power)))  # on each of the two scales
        self._accepted = np.zeros(2)
        self._turn = 0

        # The chains start apart, at any mode that is not far worse than the best.
        modes = problem.modes()
        gap = modes.objective - modes.objective.min()
        weight = np.where(gap < 6, np.exp(-gap / 2), 0.0)
        starts = modes.values[rng.choice(len(gap), CHAINS, p=weight / weight.sum())]
        self._points = self.scale.from_values(starts)
        self._density = np.full(CHAINS, -np.inf)
        for size in 10.0 ** -np.repeat(np.arange(2, 13), 4):
            trial = self._points + size * rng.standard_normal(self._points.shape)
            density = self._log_density(trial)
            take = (self._density == -np.inf) & (density > -modes.objective.min() - 20)
            self._points[take], self._density[take] = trial[take], density[take]
        self._remember(self._points + 1e-3 * rng.standard_normal(self._points.shape))

    def _log_density(self, points: Array) -> Array:
        values = self.scale.to_values(points)
        return np.where(self.scale.within_bounds(values), -self.problem.objective(values), -np.inf)

    def _straighten(self, points: Array) -> Array:
        return np.exp(self._power * points, out=points.copy(), where=self._bent)

    def _remember(self, points: Array) -> None:
        self._archive = np.stack([points, self._straighten(points)])

    def run(self, iterations: int) -> Array:
        """The chains' next points, of shape (iteration, chain, parameter)."""
        rng, shape = self._rng, (iterations, CHAINS)
        straight = (self._turn + np.arange(iterations)) % 2
        a, b = rng.integers(self._archive.shape[1], size=(2, *shape))
        multiple = self._step[straight, None] * np.exp(0.5 * rng.standard_normal(shape))
        multiple[rng.random(shape) < 0.05] = 1.0  # the length of a jump between modes
        difference = self._archive[straight[:, None], a] - self._archive[straight[:, None], b]
        moves, thresholds = multiple[..., None] * difference, -rng.standard_exponential(shape)
        # Now and then one parameter leaps far, to get on or off a plateau such as that of a huge K.
        leaps = np.nonzero((rng.random(shape) < 0.2) & (straight == 0)[:, None])
        which = rng.integers(moves.shape[-1], size=len(leaps[0]))
        moves[leaps] = 0.0
        moves[(*leaps, which)] = 3 * rng.standard_normal(len(which))
        path, divisor = np.empty_like(moves), np.where(self._bent, self._power, 1.0)
        self._accepted[:] = 0
        with np.errstate(invalid="ignore", divide="ignore"):  # a NaN trial is refused
            for i in range(iterations):
                if straight[i]:
                    trial = self._straighten(self._points) + moves[i]
                    trial = np.log(trial, out=trial, where=self._bent) / divisor
                    jacobian = ((self._points - trial) * self._power).sum(axis=1)
                else:
                    trial, jacobian = self._points + moves[i], 0.0
                density = self._log_density(trial)
                take = density - self._density + jacobian > thresholds[i]
                self._points[take], self._density[take] = trial[take], density[take]
                self._accepted[straight[i]] += np.count_nonzero(take)
                path[i] = self._points
        self._accepted /= iterations * CHAINS / 2
        self._turn += iterations
        return path

    def warm_up(self) -> None:
        for iterations in _WARM_UP:
            path = self.run(iterations)
            self._remember(path.reshape(-1, path.shape[-1]))
            self._step *= np.exp(2 * (self._accepted - _ACCEPTANCE))
            self._step = self._step.clip(0.02, 2.0)

    @property
    def acceptance(self) -> float:
        return float(self._accepted.mean())


def sample(problem: Problem, n: int, seed: int) -> Chains:
    """At least `n` nearly independent draws. More draws leave the earlier ones as they were."""
    sampler = _Sampler(problem, generator(seed, "mcmc"))
    sampler.warm_up()
    pilot = sampler.run(_PILOT).T
    slowest = max(pilot[0].size / effective_size(draws) for draws in pilot)
    thinning = min(math.ceil(2 * slowest), _MOST_THINNING)

    wanted, kept = max(math.ceil(n / CHAINS), _FEWEST_DRAWS), []
    each = math.ceil(_BATCH / thinning)
    for _ in range(math.ceil(wanted / each)):
        kept.append(sampler.run(each * thinning)[thinning - 1 :: thinning].copy())
    points = np.concatenate(kept)[:wanted]
    near = _NEAR_BOUND * np.array([each.unit for each in sampler.scale.parameters])
    lower, upper = sampler.scale.bounds()
    crowding = ((points < lower + near) | (points > upper - near)).mean(axis=(0, 1))
    names = np.array([each.name for each in sampler.scale.parameters])
    return Chains(
        values=sampler.scale.to_values(points.swapaxes(0, 1)),
        rhat=max(rhat(draws) for draws in points.T),
        effective_size=min(effective_size(draws) for draws in points.T),
        acceptance=sampler.acceptance,
        thinning=thinning,
        against_bounds=names[crowding > _CROWDED].tolist(),
    )
