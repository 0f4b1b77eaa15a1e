"""The production model fitted to real data."""

from functools import cached_property
from typing import Any

import numpy as np

from mse.assessment.layout import SMALLEST_SIGMA
from mse.assessment.options import FitOptions
from mse.assessment.problem import ProductionProblem
from mse.errors import warn
from mse.inference.fitted import Fitted
from mse.readers.catch_index import read_catch_index
from mse.validation import check

_LOOSE = 1.0  # the SE of a log beyond which the data hardly determine a parameter


def plain(values: Any) -> Any:
    """A number or list for JSON, with None in place of NaN."""
    numbers = np.asarray(values, float)
    return np.where(np.isfinite(numbers), numbers.astype(object), np.array(None)).tolist()


class _Estimate:
    """One of the fit's estimates as an attribute: a float, or a list with one entry an index."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: "Fit | None", owner: type) -> Any:
        return self if fit is None else fit.estimates[self._name].values.tolist()


class Fit(Fitted):
    """A fitted production model. `mse.fit` makes one."""

    _problem: ProductionProblem

    r, K, b0, p, q, sigma = (_Estimate() for _ in range(6))
    nll, msy, bmsy, hmsy, emsy, depletion = (_Estimate() for _ in range(6))

    @cached_property
    def se_log(self) -> dict[str, Any]:
        """The standard error of the log of each estimate, or None without a clear minimum."""
        names = [
            *self._problem.layout.free,
            "q",
            "sigma",
            "msy",
            "bmsy",
            "hmsy",
            "emsy",
            "depletion",
        ]
        return {name: plain(self.standard_errors[name] / self.estimates[name]) for name in names}

    @cached_property
    def notes(self) -> list[str]:
        """Reasons to doubt the fit, in words."""
        notes = [*self._problem.data.notes, *self._doubts()]
        if other := self._problem.tied_b0:
            notes.append(f"The data cannot tell this fit from one with b0 = {other:.3g}.")
        return notes

    def _doubts(self) -> list[str]:
        if self.status == "failed":
            if np.isfinite(self._objective):
                return ["The fit did not converge. The estimates are the best that were found."]
            return ["The fit failed: no stock within the bounds can have given these catches."]
        if self.status == "at_bound":
            sides = zip(self._problem.parameters, self._problem.on_bound(self._best), strict=True)
            notes = [self._bound_note(each, side) for each, side in sides if side]
            return notes or ["The best fit has the last catch take the whole stock."]
        if max(self.sigma) < 2 * SMALLEST_SIGMA:
            return ["The model matches the data exactly, so the standard errors mean nothing."]
        if self._root is None:
            return ["The data do not determine this fit: the likelihood is flat in some direction."]
        errors = zip(self._problem.parameters, np.linalg.norm(self._root, axis=1), strict=True)
        loose = [f"{each.name} ({error:.1f})" for each, error in errors if error > _LOOSE]
        text = f"The data hardly determine these (SE of the log above 1): {', '.join(loose)}."
        return [f"{text} Fix them or give them priors."] if loose else []

    def _bound_note(self, parameter: Any, side: float) -> str:
        which, value = ("upper", parameter.upper) if side > 0 else ("lower", parameter.lower)
        note = f"{parameter.name} is at its {which} bound, {value:.4g}"
        if parameter.name == "K" and side > 0 and "K" not in self._problem.options.bounds:
            return (
                f"{note}: the fit has no finite optimum. The index shows no response to the "
                "catches, so the size of the stock and its MSY are not determined."
            )
        return f"{note}, so the bound and not the data has set it."

    def to_dict(self) -> dict[str, Any]:
        """What `mse fit --json` prints."""
        values = {str(name): plain(each) for name, each in self.estimates.data_vars.items()}
        labels = {name: self.estimates[name].values.tolist() for name in ("series", "year")}
        doubts = {"se_log": self.se_log, "status": self.status, "notes": self.notes}
        return values | labels | doubts

    def __repr__(self) -> str:
        numbers = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("r", "K", "b0", "msy"))
        return f"Fit({numbers}, status={self.status!r})"


def fit(data: Any, **options: Any) -> Fit:
    """Fit the production model to catches and indices, with no need for starting values.

    `data` is the path of a CSV file or a DataFrame, with the columns `year`, `catch` and one or
    more `index`. The options are those of a study's production assessment, such as
    `shape="fox"`, `b0="free"` and `priors={"r": {"median": 0.3, "sd": 0.4}}`.
    """
    checked = check(FitOptions, options)
    result = Fit(ProductionProblem(read_catch_index(data), checked))
    warn(result.notes)
    return result
