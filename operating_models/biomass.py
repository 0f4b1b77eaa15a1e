"""The biomass-dynamic stock: B[y+1] = (B[y] + surplus(B[y]) - C[y]) × deviate[y]."""

from dataclasses import dataclass

import numpy as np

from operating_models.arrays import Array
from operating_models.deviates import Deviates, Normals
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve
from operating_models.stock import Conditions, Gear, Outcome, State


@dataclass(frozen=True)
class BiomassDynamics:
    """The parameters and past of every replicate of a study.

    The past is either a `catch` or a `harvest_rate` for each year. Where the biomass was `fitted`
    to data it is replayed as it is, with no more process error and no cap on the catch.
    """

    curve: ProductionCurve
    b0: Array  # (replicate,) the first biomass over K
    years: range  # of the past
    catch: Array | None = None  # (year,)
    harvest_rate: Array | None = None  # (year,)
    fitted: Array | None = None  # (replicate, year + 1)
    process_sd: float | Array = 0.0  # one for all, or (replicate,)
    process_rho: float = 0.0
    max_harvest_rate: float = MAX_HARVEST_RATE

    def stock(self, replicates: slice, normals: Normals) -> "BiomassStock":
        return BiomassStock(self, replicates, normals)

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        """Each replicate's parameters and reference points."""
        curve = self.curve[replicates]
        return {
            "r": curve.r,
            "K": curve.K,
            "p": curve.p,
            "msy": curve.msy,
            "bmsy": curve.bmsy,
            "hmsy": curve.hmsy,
            "b0": self.b0[replicates],
            "process_sd": np.broadcast_to(self.process_sd, len(self.b0))[replicates],
        }


class BiomassStock:
    """A block of replicates, from the first year of their past. It follows the `Stock` protocol."""

    def __init__(self, dynamics: BiomassDynamics, replicates: slice, normals: Normals) -> None:
        self._original_curve = dynamics.curve[replicates]
        self.meet(Conditions())
        self._first_year = dynamics.years[0]
        self._fitted = None if dynamics.fitted is None else dynamics.fitted[replicates]
        self._past_catch = dynamics.catch
        self._past_rate = dynamics.harvest_rate
        self._max_harvest_rate = dynamics.max_harvest_rate
        sd = np.broadcast_to(dynamics.process_sd, len(dynamics.b0))[replicates]
        self._process_error = Deviates(normals, "process", sd, dynamics.process_rho)
        self._biomass = dynamics.b0[replicates] * self._curve.K
        self._next_biomass = self._biomass

    def meet(self, conditions: Conditions) -> None:
        # This stock has no recruits of its own, so a factor on them acts on the surplus production.
        productivity = conditions.productivity * conditions.recruitment
        self._curve = self._original_curve.scaled(productivity, conditions.K)
        self._prevailing_curve = self._original_curve.scaled(conditions.productivity, conditions.K)
        self._event_survival = conditions.survival
        self._reference_curve = self._original_curve.scaled(
            conditions.reference_productivity, conditions.reference_K
        )
        self._bmsy = self._reference_curve.bmsy
        self._hmsy = self._reference_curve.hmsy

    def state(self) -> State:
        curve = self._prevailing_curve
        return State(self._biomass, curve.bmsy, curve.hmsy, curve.K, curve.r, curve.rate_at)

    def replay(self, year: int) -> Outcome:
        t = year - self._first_year
        if self._past_rate is not None:
            return self.fish(self._past_rate[t] * self._biomass, year)
        assert self._past_catch is not None
        catch = np.full_like(self._biomass, self._past_catch[t])
        if self._fitted is None:
            return self.fish(catch, year)
        self._next_biomass = self._fitted[:, t + 1]
        return self._outcome(catch)

    def fish(self, attempt: Array, year: int) -> Outcome:
        catch = np.minimum(attempt, self._max_harvest_rate * self._biomass)
        deviate = self._event_survival * self._process_error.multiplier(year)
        self._next_biomass = self._curve.next_biomass(self._biomass, catch) * deviate
        return self._outcome(catch)

    def _outcome(self, catch: Array) -> Outcome:
        return Outcome.by_harvest_rate(
            self._biomass, catch, self._bmsy, self._hmsy, self._reference_curve.K
        )

    def abundance(self, gear: Gear) -> Array:
        if gear.is_at_start_of_year:
            return self._biomass
        return (1 - gear.timing) * self._biomass + gear.timing * self._next_biomass

    def grow(self) -> None:
        self._biomass = self._next_biomass
