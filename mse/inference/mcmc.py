"""A differential-evolution Metropolis sampler that tunes itself.

A proposal is a multiple of the difference between two points visited during the warm-up, so it
takes on the posterior's size and direction, and can jump between modes (ter Braak and Vrugt 2008,
Statistics and Computing 18: 435-446). Nothing adapts after the warm-up, so the chains are exact.
Proposals alternate between two scales: the working scale, and the *power scale*, on which each
parameter is raised to a power that straightens the likelihood's valley.

Where a parameter has no prior, the prior is flat on its working scale within its bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from mse.inference.convergence import effective_size, rhat
from mse.inference.problem import Problem, WorkingScale
from operating_models.arrays import Array, IntArray
from scenarios.streams import generator

CHAINS = 32
_MIN_DRAWS_PER_CHAIN = 128  # so that convergence can be judged however few draws are wanted
_WARM_UP = (50,) * 10 + (100,) * 5 + (250, 250)  # the iterations between tunings
_PILOT_ITERATIONS = 1000  # after the warm-up, to choose the thinning
_MAX_THINNING = 200
_BATCH_ITERATIONS = 500

# The start of the chains.
_START_MODES_WITHIN = 6  # of the best objective
_START_POINTS_WITHIN = 20  # of the best objective
_START_JITTERS = 10.0 ** -np.repeat(np.arange(2, 13), 4)  # SDs, tried in turn
_ARCHIVE_JITTER = 1e-3

# The proposals.
_WORKING_SCALE = 0
_POWER_SCALE = 1
_OPTIMAL_STEP = 2.38  # over sqrt(2 × the number of parameters), for a normal posterior
_STEP_LIMITS = 0.02, 2.0
_STEP_LOG_SD = 0.5
_TARGET_ACCEPTANCE = 0.25
_MODE_JUMP_SHARE = 0.05
_LONG_JUMP_SHARE = 0.2
_LONG_JUMP_SD = 3

# The warnings.
_NEAR_BOUND = 0.1  # a distance on the working scale, in units of the parameter
_MAX_SHARE_NEAR_BOUND = 0.003
_MAX_RHAT = 1.01
_MIN_EFFECTIVE_SIZE = 400


class Chains(NamedTuple):
    """The draws, and their diagnostics."""

    values: Array  # (chain, draw, parameter)
    rhat: float  # the worst over the parameters
    effective_size: float  # the smallest over the parameters
    acceptance: float
    thinning: int
    against_bounds: list[str]  # the parameters whose draws run up to a bound

    def notes(self) -> list[str]:
        notes = [
            f"The posterior of {name} runs up to a bound, so the draws depend on where the bound "
            f"is. Give {name} a prior."
            for name in self.against_bounds
        ]
        has_mixed = self.rhat <= _MAX_RHAT and self.effective_size >= _MIN_EFFECTIVE_SIZE
        if not has_mixed:
            notes.append(
                f"The MCMC chains have not mixed well: R-hat is {self.rhat:.3f} (should be at most "
                f"{_MAX_RHAT}) and the effective sample size is {self.effective_size:.0f} (should "
                f"be at least {_MIN_EFFECTIVE_SIZE}). A prior on what the data do not determine "
                "will help."
            )
        return notes


class _Sampler:
    """All the chains, which move together. Their points are on the working scale."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem = problem
        self._rng = rng
        self.scale = WorkingScale(problem.parameters, concentrated=False)
        self._power = np.array([each.power for each in self.scale.parameters])
        self._has_power = self._power != 0
        # Each of the two scales has its own step and acceptance rate.
        self._step = np.full(2, _OPTIMAL_STEP / math.sqrt(2 * len(self._power)))
        self._acceptance = np.zeros(2)
        self._iterations_done = 0
        self._points, self._density = self._starting_points()
        self._set_archive(self._points + _ARCHIVE_JITTER * rng.standard_normal(self._points.shape))

    def _starting_points(self) -> tuple[Array, Array]:
        """The chains start apart, near any mode that is not far worse than the best."""
        modes = self._problem.modes()
        best = modes.objective.min()
        gap = modes.objective - best
        weight = np.where(gap < _START_MODES_WITHIN, np.exp(-gap / 2), 0.0)
        chosen = self._rng.choice(len(gap), CHAINS, p=weight / weight.sum())
        points = self.scale.from_values(modes.values[chosen])
        density = np.full(CHAINS, -np.inf)
        # Each chain takes the first jitter that leaves it at a plausible point.
        for sd in _START_JITTERS:
            trial = points + sd * self._rng.standard_normal(points.shape)
            trial_density = self._log_density(trial)
            accept = (density == -np.inf) & (trial_density > -best - _START_POINTS_WITHIN)
            points[accept] = trial[accept]
            density[accept] = trial_density[accept]
        return points, density

    def _log_density(self, points: Array) -> Array:
        values = self.scale.to_values(points)
        return np.where(self.scale.within_bounds(values), -self._problem.objective(values), -np.inf)

    def _to_power_scale(self, points: Array) -> Array:
        return np.exp(self._power * points, out=points.copy(), where=self._has_power)

    def _set_archive(self, points: Array) -> None:
        """Keep the points whose differences make the proposals: (scale, point, parameter)."""
        self._archive = np.stack([points, self._to_power_scale(points)])

    def _proposed_moves(self, scales: IntArray) -> tuple[Array, Array]:
        """For one iteration on each of `scales`: the moves, and ln(uniform) to accept them by."""
        rng = self._rng
        shape = len(scales), CHAINS
        first, second = rng.integers(self._archive.shape[1], size=(2, *shape))
        difference = self._archive[scales[:, None], first] - self._archive[scales[:, None], second]
        multiple = self._step[scales, None] * np.exp(_STEP_LOG_SD * rng.standard_normal(shape))
        multiple[rng.random(shape) < _MODE_JUMP_SHARE] = 1.0  # the distance between two modes
        moves = multiple[..., None] * difference
        log_uniforms = -rng.standard_exponential(shape)

        # Sometimes one parameter jumps far, to get on or off a plateau such as that of a huge K.
        is_long = (rng.random(shape) < _LONG_JUMP_SHARE) & (scales == _WORKING_SCALE)[:, None]
        iteration, chain = np.nonzero(is_long)
        parameter = rng.integers(moves.shape[-1], size=len(chain))
        moves[iteration, chain] = 0.0
        moves[iteration, chain, parameter] = _LONG_JUMP_SD * rng.standard_normal(len(chain))
        return moves, log_uniforms

    def run(self, iterations: int) -> Array:
        """The chains' next points, of shape (iteration, chain, parameter)."""
        scales = (self._iterations_done + np.arange(iterations)) % 2
        moves, log_uniforms = self._proposed_moves(scales)
        path = np.empty_like(moves)
        divisor = np.where(self._has_power, self._power, 1.0)
        accepted = np.zeros(2)
        with np.errstate(invalid="ignore", divide="ignore"):  # a NaN trial is rejected
            for i, scale in enumerate(scales):
                if scale == _POWER_SCALE:
                    trial = self._to_power_scale(self._points) + moves[i]
                    trial = np.log(trial, out=trial, where=self._has_power) / divisor
                    log_jacobian = ((self._points - trial) * self._power).sum(axis=1)
                else:
                    trial = self._points + moves[i]
                    log_jacobian = 0.0
                density = self._log_density(trial)
                accept = density - self._density + log_jacobian > log_uniforms[i]
                self._points[accept] = trial[accept]
                self._density[accept] = density[accept]
                accepted[scale] += np.count_nonzero(accept)
                path[i] = self._points
        self._acceptance = accepted / (iterations * CHAINS / 2)
        self._iterations_done += iterations
        return path

    def warm_up(self) -> None:
        """Tune the archive and the steps."""
        for iterations in _WARM_UP:
            path = self.run(iterations)
            self._set_archive(path.reshape(-1, path.shape[-1]))
            self._step *= np.exp(2 * (self._acceptance - _TARGET_ACCEPTANCE))
            self._step = self._step.clip(*_STEP_LIMITS)

    @property
    def acceptance(self) -> float:
        """The share of the last run's proposals that were accepted."""
        return float(self._acceptance.mean())


def _against_bounds(scale: WorkingScale, points: Array) -> list[str]:
    """The names of the parameters that have too many of their draws near a bound."""
    near = _NEAR_BOUND * np.array([each.unit for each in scale.parameters])
    lower, upper = scale.bounds()
    shares = ((points < lower + near) | (points > upper - near)).mean(axis=(0, 1))
    return [scale.parameters[i].name for i in np.flatnonzero(shares > _MAX_SHARE_NEAR_BOUND)]


def sample(problem: Problem, n: int, seed: int) -> Chains:
    """At least `n` nearly independent draws. More draws leave the earlier ones as they were."""
    sampler = _Sampler(problem, generator(seed, "mcmc"))
    sampler.warm_up()
    pilot = sampler.run(_PILOT_ITERATIONS).T  # (parameter, chain, iteration)
    autocorrelation_time = max(draws.size / effective_size(draws) for draws in pilot)
    thinning = min(math.ceil(2 * autocorrelation_time), _MAX_THINNING)

    draws_per_chain = max(math.ceil(n / CHAINS), _MIN_DRAWS_PER_CHAIN)
    draws_per_batch = math.ceil(_BATCH_ITERATIONS / thinning)
    batches = []
    for _ in range(math.ceil(draws_per_chain / draws_per_batch)):
        path = sampler.run(draws_per_batch * thinning)
        batches.append(path[thinning - 1 :: thinning].copy())
    points = np.concatenate(batches)[:draws_per_chain]  # (draw, chain, parameter)
    return Chains(
        values=sampler.scale.to_values(points.swapaxes(0, 1)),
        rhat=max(rhat(draws) for draws in points.T),
        effective_size=min(effective_size(draws) for draws in points.T),
        acceptance=sampler.acceptance,
        thinning=thinning,
        against_bounds=_against_bounds(sampler.scale, points),
    )
