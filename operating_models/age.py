"""The age-structured stock. Its `biomass` is the SSB, and its F is Fbar, the mean over some ages."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from operating_models.age_parameters import AgeParameters
from operating_models.age_stock import AgeStock
from operating_models.arrays import Array
from operating_models.assessed_stocks import AssessedStock, RecordedStock
from operating_models.deviates import Normals
from operating_models.past import AssessedPast, RecordedPast

EXTRAS = "recruits", "fbar", "discards"  # what its outcomes hold besides the usual


@dataclass(frozen=True, kw_only=True)
class AgeDynamics(AgeParameters):
    """It gives the reference points, and the stock of any block. It follows `Dynamics`."""

    @cached_property
    def _reference_points(self) -> dict[str, Array]:
        return self.benchmark_of(slice(None)).points()

    def with_points_of(self, other: "AgeDynamics") -> Self:
        """Take the reference points of a model that differs only in its past, as they are slow."""
        vars(self)["_reference_points"] = other._reference_points
        return self

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        """Each replicate's parameters and reference points."""
        parameters = {
            **self._reference_points,
            "recruitment_sd": self.recruitment.sd[:, 0],
            "recruitment_rho": self.recruitment.rho[:, 0],
        }
        if isinstance(self.past, RecordedPast):
            parameters["run"] = self.past.runs.astype(float) + 1
        return {
            name: np.broadcast_to(values, self.replicates)[replicates]
            for name, values in parameters.items()
        }

    def stock(self, replicates: slice, normals: Normals) -> AgeStock:
        points = self.parameters(replicates)
        match self.past:
            case RecordedPast():
                return RecordedStock(self, replicates, normals, points, self.past[replicates])
            case AssessedPast():
                return AssessedStock(self, replicates, normals, points, self.past[replicates])
        return AgeStock(self, replicates, normals, points)
