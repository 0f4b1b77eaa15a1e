"""The schedules of the simplest age-structured stock: one sex, area, season and fleet."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Array
from operating_models.schedules import Schedules


@dataclass(frozen=True)
class Biology:
    """Every array has the shape (row, age). A row is a replicate or a year; one row serves all.

    The last age is a plus group. F at age is Fbar × selectivity, and includes the discards.
    """

    m: Array  # instantaneous natural mortality, per year
    selectivity: Array
    weight: Array  # in the stock
    maturity: Array
    yield_weight: Array  # counted towards the TAC, for each fish that fishing kills
    discard_weight: Array  # discarded, for each fish that fishing kills
    m_before_spawning: Array  # as a share of the year's M
    f_before_spawning: Array  # as a share of the year's F

    def schedules(self) -> Schedules:
        """The same, as a case of the general stock."""
        return Schedules(
            m=self.m[:, None, None],
            weight=self.weight[:, None],
            spawning_output=(self.weight * self.maturity)[:, None],
            m_before_spawning=self.m_before_spawning[:, None],
            f_before_spawning=self.f_before_spawning[:, None],
            recruit_shares=np.ones((1, 1)),
            selectivity=self.selectivity[:, None, None, None],
            yield_weight=self.yield_weight[:, None, None, None],
            discard_weight=self.discard_weight[:, None, None, None],
            fbar_weight=np.ones((1, 1, 1)),
            relative_f=np.ones((1, 1, 1)),
        )
