"""LBSPR fitted to any number of length samples, whose classes are the same."""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from mse.assessment.lbspr import model
from mse.assessment.lbspr.options import Biology, LbsprOptions
from mse.assessment.lbspr.search import maximise
from operating_models.arrays import Array, IntArray

MIN_CLASSES = 4  # with fish, for three parameters
_DIFFERENCE_STEP = 1e-5
_MOST_ADDED_CLASSES = 500


def _padded(edges: Array, longest: float) -> tuple[Array, slice]:
    """Edges that run from zero to `longest` or beyond, and where the given classes are in them."""
    first_width = max(edges[1] - edges[0], edges[0] / _MOST_ADDED_CLASSES)
    last_width = max(edges[-1] - edges[-2], edges[-1] / _MOST_ADDED_CLASSES)
    n_below = math.ceil(round(edges[0] / first_width, 6))
    n_above = max(math.ceil((longest - edges[-1]) / last_width), 0)
    below = edges[0] - first_width * np.arange(n_below, 0, -1)
    above = edges[-1] + last_width * np.arange(1, n_above + 1)
    padded = np.concatenate([below, edges, above]).clip(min=0)
    return padded, slice(n_below, n_below + len(edges) - 1)


class LbsprModel:
    """The model for some length classes and life histories. No fish was seen outside the classes."""

    def __init__(self, edges: Array, biology: Biology, options: LbsprOptions) -> None:
        values = np.column_stack(np.broadcast_arrays(*biology)).astype(float)
        is_one_for_all = bool((values == values[0]).all())
        linf, m_over_k, length50, length95 = (values[:1] if is_one_for_all else values).T.copy()
        self.linf = linf
        group_linf = model.group_linf(options.linf_cv)
        edges, self.classes = _padded(edges, linf.max() * group_linf[-1])
        relative = edges / linf[:, None]
        lower = np.ascontiguousarray(relative[:, :-1])
        width = np.diff(relative)
        middle = lower + width / 2
        as_package = options.fishing_at == "as_package"
        self.in_fit = model.population(
            relative, lower if as_package else middle, m_over_k, options.linf_cv
        )
        self._in_spr = self.in_fit._replace(fished_at=middle - width if as_package else middle)

        # Every group matures at the same share of its own Linf.
        at_50 = (length50 / linf)[:, None, None]
        spread = ((length95 - length50) / linf)[:, None, None]
        mature = expit(np.log(19) * (middle[..., None] / group_linf - at_50) / spread)
        self._eggs = mature * middle[..., None] ** options.fecundity_power
        rows = np.arange(len(linf))
        no_fishing = np.zeros((len(rows), model.N_PARAMETERS))
        self._unfished_eggs = model.eggs_per_recruit(self._in_spr, rows, self._eggs, no_fishing)

    def rows(self, n_samples: int) -> IntArray:
        return np.arange(n_samples).clip(max=len(self.linf) - 1)

    def spr(self, theta: Array) -> Array:
        """The spawning potential ratio: eggs per recruit, over those with no fishing."""
        rows = self.rows(len(theta))
        eggs = model.eggs_per_recruit(self._in_spr, rows, self._eggs, theta)
        return np.where(np.isnan(theta[:, 0]), np.nan, eggs / self._unfished_eggs[rows])


class FittedSamples:
    """The fit of each row of `counts` (sample, class). One with too few classes of fish fails."""

    def __init__(self, lbspr: LbsprModel, counts: Array) -> None:
        self._model = lbspr
        self._rows = lbspr.rows(len(counts))
        counts = np.ascontiguousarray(np.nan_to_num(counts))
        has_enough = (counts > 0).sum(axis=1) >= MIN_CLASSES
        total = np.where(has_enough, counts.sum(axis=1), np.nan)
        self._observed = np.zeros((len(counts), lbspr.in_fit.middle.shape[1]))
        self._observed[:, lbspr.classes] = counts / total[:, None]
        self._theta, self._information, self.status = maximise(
            lbspr.in_fit, self._rows, self._observed
        )

    def _quantities(self, theta: Array) -> dict[str, Array]:
        linf = self._model.linf[self._rows]
        sl50 = linf * np.exp(theta[:, 0])
        return {
            "spr": self._model.spr(theta),
            "f_over_m": theta[:, 2],
            "sl50": sl50,
            "sl95": sl50 + linf * np.exp(theta[:, 1]),
        }

    @cached_property
    def estimates(self) -> dict[str, Array]:
        """`spr`, `f_over_m`, `sl50` and `sl95`, by sample."""
        return self._quantities(self._theta)

    def expected_shares(self) -> Array:
        """Of the catch, by sample and by the classes of the data."""
        *_, shares = model.likelihood(self._model.in_fit, self._rows, self._observed, self._theta)
        return shares[:, self._model.classes]

    def standard_errors(self, n_fish: Array) -> dict[str, Array]:
        """Of the `estimates`, by the delta method, if each sample is of `n_fish` independent fish."""
        covariance = np.full_like(self._information, np.nan)
        for i, information in enumerate(self._information):
            if np.isfinite(information).all() and np.linalg.matrix_rank(information) == 3:
                covariance[i] = np.linalg.inv(information) / n_fish[i]
        steps = _DIFFERENCE_STEP * np.eye(model.N_PARAMETERS)
        moved = [self._quantities(self._theta + step) for step in steps]
        errors = {}
        for name, value in self.estimates.items():
            slope = np.column_stack([each[name] - value for each in moved]) / _DIFFERENCE_STEP
            errors[name] = np.sqrt(np.einsum("si,sij,sj->s", slope, covariance, slope).clip(min=0))
        return errors
