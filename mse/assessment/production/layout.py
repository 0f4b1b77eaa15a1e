"""From the production model's options to the arrays that its kernels take."""

import itertools
from collections.abc import Mapping

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.options import DYNAMIC, ProductionOptions, tables_by_parameter
from mse.assessment.production.search import Box
from mse.errors import InputError, suggest
from mse.inference.prior import Prior
from mse.inference.problem import SMALLEST_SIGMA
from operating_models.arrays import Array, IntArray
from scenarios.observation import for_series

# The defaults. Those of K are NaN here, as they depend on the catches.
BOUNDS = {"r": (0.001, 2.0), "K": (np.nan, np.nan), "b0": (0.01, 5.0), "p": (0.001, 10.0)}
_STARTING_VALUES = {"r": 0.3, "K": np.nan, "b0": 1.0, "p": 1.0}

_ROUNDS_WITH_PRIORS = 40  # of solving for q and sigma in turn
_NO_END = 100_000  # years: the end of an index's last segment


def to_theta(values: Array) -> Array:
    """(r, K, b0, p) to (r, 1/K, b0, p) along the last axis, or back again."""
    theta = np.array(values, float)
    with np.errstate(divide="ignore"):
        theta[..., w.U] = 1 / theta[..., w.U]
    return theta


def _mean_and_precision(prior: Prior | None) -> tuple[float, float]:
    """The prior's mean and precision on the log scale. Both are zero without a prior."""
    if prior is None:
        return 0.0, 0.0
    return np.log(prior.median), prior.sd**-2


def _segments(
    options: ProductionOptions, first_year: int, series: tuple[str, ...]
) -> tuple[tuple[str, ...], IntArray]:
    """The name of each segment, and its row of `Model.segments`."""
    names = []
    rows = []
    for i, name in enumerate(series):
        breaks = sorted(set(for_series(options.q_breaks, name, ())))
        if breaks and breaks[0] <= first_year:
            raise InputError(f"q_breaks: {breaks[0]} is not after the first year, {first_year}")
        edges = [0, *(year - first_year for year in breaks), _NO_END]
        group = 0 if options.pooled_sigma else i
        rows += [(i, first, stop, group) for first, stop in itertools.pairwise(edges)]
        names += [name, *(f"{name}:{year}" for year in breaks)]
    return tuple(names), np.array(rows, np.intp)


class Layout:
    """The model for data that start in `first_year` and have these `series`.

    `segments` names each q: a series, or "series:year" from a break on. `groups` names each sigma.
    `fixed` and `free` divide r, K, b0 and p into those that are given and those that are estimated.
    """

    def __init__(
        self, options: ProductionOptions, first_year: int, series: tuple[str, ...]
    ) -> None:
        self.options = options
        self.fixed = options.fixed()
        self.free = [name for name in DYNAMIC if name not in self.fixed]
        self.groups = ("pooled",) if options.pooled_sigma else series
        self.segments, segment_rows = _segments(options, first_year, series)
        self.scale_names = [f"q[{name}]" for name in self.segments]
        self.scale_names += [f"sigma[{name}]" for name in self.groups]
        self._check_names(series)
        self.model = self._model(series, segment_rows)
        self.box = self._box()

    def _check_names(self, series: tuple[str, ...]) -> None:
        """Refuse an option that names an index, or a q or sigma, that the data do not have."""
        options = self.options
        by_index = [
            ("q", options.q, self.segments),
            ("sigma", options.sigma, self.groups),
            ("timing", options.timing, series),
            ("q_breaks", options.q_breaks, series),
        ]
        for option, value, known in by_index:
            if not isinstance(value, Mapping):
                continue
            for name in value:
                if name not in known:
                    raise InputError(f"{option}.{name}: unknown index. {suggest(name, known)}")
        for option, table in tables_by_parameter(options).items():
            for name in table:
                if "[" not in name:
                    continue
                if name not in self.scale_names:
                    cause = f"unknown parameter. {suggest(name, self.scale_names)}"
                    raise InputError(f"{option}.{name}: {cause}")
                kind, index = name.removesuffix("]").split("[", 1)
                if self._fixed_scale(kind, index) is not None:
                    raise InputError(f"{option}.{name}: {name} is fixed")

    def _fixed_scale(self, kind: str, name: str) -> float | None:
        """The given value of one `kind`, "q" or "sigma", or None if it is estimated."""
        option = self.options.q if kind == "q" else self.options.sigma
        return for_series(option, name, None)

    def _scale_row(self, kind: str, name: str) -> tuple[float, float, float, float]:
        """One row of `Model.scales`. What is given for `q[name]` comes before what is for `q`."""
        value = self._fixed_scale(kind, name)
        if value is not None:
            return np.log(value), np.log(value), 0.0, 0.0
        key = f"{kind}[{name}]"
        bounds = self.options.bounds
        lower, upper = bounds.get(key, bounds.get(kind, (0.0, np.inf)))
        if kind == "sigma":
            lower = max(lower, SMALLEST_SIGMA)
        priors = self.options.priors
        mean, precision = _mean_and_precision(priors.get(key, priors.get(kind)))
        with np.errstate(divide="ignore"):
            return np.log(lower), np.log(upper), mean, precision

    def _model(self, series: tuple[str, ...], segment_rows: IntArray) -> w.Model:
        qs = np.array([self._scale_row("q", name) for name in self.segments])
        sigmas = np.array([self._scale_row("sigma", name) for name in self.groups])
        scales = np.concatenate([qs, sigmas])
        # Only a sigma that is free to shrink to nothing can be misled by a perfect fit.
        can_vanish = (sigmas[:, w.PRECISION] == 0) & (sigmas[:, w.LOWER] <= np.log(SMALLEST_SIGMA))

        priors = [_mean_and_precision(self.options.priors.get(name)) for name in DYNAMIC]
        prior_mean, prior_precision = np.array(priors).T.copy()
        prior_mean[w.U] *= -1  # ln(1/K) = -ln K
        # The derivatives by r and 1/K are always taken.
        last_varied = max([w.U, *(DYNAMIC.index(name) for name in self.free)])
        return w.Model(
            is_schaefer=self.fixed.get("p") == 1,
            is_fox=self.fixed.get("p") == 0,
            n_derivatives=last_varied + 1,
            prior_mean=prior_mean,
            prior_precision=prior_precision,
            timing=np.array([for_series(self.options.timing, name, 0.0) for name in series], float),
            segments=segment_rows,
            scales=scales,
            rounds=_ROUNDS_WITH_PRIORS if scales[:, w.PRECISION].any() else 1,
            min_freedom=np.where(can_vanish, len(self.free) + 1.0, 0.0),
        )

    def _box(self) -> Box:
        bounds = BOUNDS | self.options.bounds | {key: (x, x) for key, x in self.fixed.items()}
        for name, value in self.options.start.items():
            low, high = bounds.get(name, (0, np.inf))
            if value < low or value > high:
                raise InputError(f"start.{name}: {value:g} is outside the bounds {low:g}-{high:g}")
        lower, upper = np.array([bounds[name] for name in DYNAMIC]).T
        starts = _STARTING_VALUES | self.options.start
        guess = np.array([starts[name] for name in DYNAMIC])
        guess = np.where(np.isnan(lower), guess, guess.clip(lower, upper))
        lower[w.U], upper[w.U] = upper[w.U], lower[w.U]  # the largest K is the smallest 1/K
        return Box(to_theta(lower), to_theta(upper), to_theta(guess))
