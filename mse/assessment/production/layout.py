"""From the production model's options to the arrays that its kernels take."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from mse.assessment.production import workspace as w
from mse.assessment.production.options import DYNAMIC, ProductionOptions
from mse.assessment.production.search import Box
from mse.errors import InputError, suggest
from mse.inference.problem import SMALLEST_SIGMA
from operating_models.arrays import Array
from scenarios.observation import for_series

BOUNDS = {"r": (0.001, 2.0), "K": (np.nan, np.nan), "b0": (0.01, 5.0), "p": (0.001, 10.0)}

_GUESS = {"r": 0.3, "K": np.nan, "b0": 1.0, "p": 1.0}
_ROUNDS_WITH_PRIORS = 40
_END_OF_TIME = 100_000


def to_theta(values: Array) -> Array:
    """(r, K, b0, p) to (r, 1/K, b0, p) along the last axis, or back again."""
    theta = np.array(values, float)
    with np.errstate(divide="ignore"):
        theta[..., w.U] = 1 / theta[..., w.U]
    return theta


class Layout:
    """The model for data that start in `first_year` and have these `series`.

    `segments` names each q: a series, or "series:year" from a break on. `groups` names each sigma.
    """

    def __init__(
        self, options: ProductionOptions, first_year: int, series: tuple[str, ...]
    ) -> None:
        self.options, self.fixed = options, options.fixed()
        self.groups = ("pooled",) if options.pooled_sigma else series
        rows, names = [], []
        for i, name in enumerate(series):
            breaks = sorted(set(for_series(options.q_breaks, name, ())))
            if breaks and breaks[0] <= first_year:
                raise InputError(f"q_breaks: {breaks[0]} is not after the first year, {first_year}")
            edges = [0, *(year - first_year for year in breaks), _END_OF_TIME]
            group = 0 if options.pooled_sigma else i
            rows += [(i, first, stop, group) for first, stop in itertools.pairwise(edges)]
            names += [name, *(f"{name}:{year}" for year in breaks)]
        self.segments = tuple(names)
        self.scale_names = [f"q[{name}]" for name in names] + [f"sigma[{g}]" for g in self.groups]
        self._check_names(series)

        scales = np.array([self._scale("q", name) for name in names])
        sigmas = np.array([self._scale("sigma", name) for name in self.groups])
        scales = np.concatenate([scales, sigmas])
        self.free = [name for name in DYNAMIC if name not in self.fixed]
        # Only a sigma that is free to shrink to nothing can be fooled by a perfect fit.
        can_vanish = (sigmas[:, w.PRECISION] == 0) & (sigmas[:, w.LOWER] <= np.log(SMALLEST_SIGMA))
        mean, precision = np.array([self._prior(name) for name in DYNAMIC]).T.copy()
        mean[w.U] *= -1
        self.model = w.Model(
            is_schaefer=self.fixed.get("p") == 1,
            is_fox=self.fixed.get("p") == 0,
            n_derivatives=max([2, *(DYNAMIC.index(name) + 1 for name in self.free)]),
            prior_mean=mean,
            prior_precision=precision,
            timing=np.array([for_series(options.timing, name, 0.0) for name in series], float),
            segments=np.array(rows, np.intp),
            scales=scales,
            rounds=_ROUNDS_WITH_PRIORS if scales[:, w.PRECISION].any() else 1,
            least_freedom=np.where(can_vanish, len(self.free) + 1.0, 0.0),
        )
        self.box = self._box()

    def _check_names(self, series: tuple[str, ...]) -> None:
        known = {"q": self.segments, "sigma": self.groups, "timing": series, "q_breaks": series}
        for option, names in known.items():
            table = getattr(self.options, option)
            for name in table if isinstance(table, Mapping) else ():
                if name not in names:
                    raise InputError(f"{option}.{name}: unknown index. {suggest(name, names)}")
        for option in ("priors", "bounds", "start"):
            for name in getattr(self.options, option):
                kind, _, rest = name.partition("[")
                if rest and name not in self.scale_names:
                    cause = f"unknown parameter. {suggest(name, self.scale_names)}"
                    raise InputError(f"{option}.{name}: {cause}")
                if rest and for_series(getattr(self.options, kind), rest[:-1], None):
                    raise InputError(f"{option}.{name}: {name} is fixed")

    def _prior(self, *names: str) -> tuple[float, float]:
        """The mean and precision of the log, from the first of `names` that has a prior."""
        prior = _first(self.options.priors, names, None)
        return (np.log(prior.median), prior.sd**-2) if prior else (0.0, 0.0)

    def _scale(self, kind: str, name: str) -> tuple[float, float, float, float]:
        """One row of `Model.scales`."""
        if value := for_series(getattr(self.options, kind), name, None):
            return np.log(value), np.log(value), 0.0, 0.0
        keys = f"{kind}[{name}]", kind
        lower, upper = _first(self.options.bounds, keys, (0.0, np.inf))
        with np.errstate(divide="ignore"):
            lower = np.log(max(lower, SMALLEST_SIGMA) if kind == "sigma" else lower)
        return lower, np.log(upper), *self._prior(*keys)

    def _box(self) -> Box:
        bounds = BOUNDS | self.options.bounds | {key: (x, x) for key, x in self.fixed.items()}
        for name, value in self.options.start.items():
            low, high = bounds.get(name, (0, np.inf))
            if value < low or value > high:
                raise InputError(f"start.{name}: {value:g} is outside the bounds {low:g}-{high:g}")
        lower, upper = np.array([bounds[name] for name in DYNAMIC]).T
        guess = np.array([(_GUESS | self.options.start)[name] for name in DYNAMIC])
        guess = np.where(np.isnan(lower), guess, guess.clip(lower, upper))
        lower[w.U], upper[w.U] = upper[w.U], lower[w.U]
        return Box(to_theta(lower), to_theta(upper), to_theta(guess))


def _first(table: Mapping[str, Any], keys: tuple[str, ...], default: Any) -> Any:
    return next((table[key] for key in keys if key in table), default)
