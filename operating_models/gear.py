"""What an index sees of a stock."""

from typing import Literal, NamedTuple

import numpy as np

from operating_models.arrays import Array

BiomassKind = Literal["spawning", "exploitable", "survey"]


class Gear(NamedTuple):
    """What an index measures, and when. Only a stock with ages has several kinds of biomass."""

    timing: float | Array = 0.0  # the share of the year that has passed, perhaps by replicate
    biomass: BiomassKind = "spawning"
    selectivity: tuple[float, ...] = ()  # of a survey, by age; by default 1
    area: str | None = None  # by default the whole stock
    fleet: str | None = None  # whose exploitable biomass it is; by default all fleets'
    series: str | None = None  # a stock that has its own gear for this index uses that instead

    @property
    def is_at_start_of_year(self) -> bool:
        return not np.count_nonzero(self.timing)
