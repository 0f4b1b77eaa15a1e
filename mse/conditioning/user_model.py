"""A user's own operating model."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mse.conditioning.biomass import History
from mse.conditioning.protocol import Conditioned, Source
from mse.errors import InputError
from mse.user_code.loading import InvalidOutput, UserCode, by_replicate, user_code_errors
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.options import Real
from operating_models.production import MAX_HARVEST_RATE
from operating_models.stock import Conditions, Gear, Outcome, State
from scenarios.streams import Streams


@runtime_checkable
class _Steps(Protocol):
    def step(self, catch: Array, year: int) -> ArrayLike | None:
        """Take a year's catch and grow. It may return the catch that was actually taken."""


class _UserObject(_Steps, Protocol):
    """What a user's class must give. Each value is one for all, or one for each replicate."""

    biomass: ArrayLike
    bmsy: ArrayLike
    msy: ArrayLike
    K: ArrayLike


class UserModel(UserCode):
    """Your own class of stock, as `kind = "file.py:Name"`. Other keys go to it as keywords."""

    given_to_class: ClassVar[int] = 2

    history: History
    """The fishing before the first TAC."""
    max_harvest_rate: Annotated[Real, Field(gt=0, le=1)] = MAX_HARVEST_RATE
    """The largest share of the biomass that can be caught in a year."""

    def source(self) -> Source:
        if not isinstance(self.kind, type) or not issubclass(self.kind, _Steps):
            raise InputError("kind: should be a class with a method step(catch, year)")
        return Source(
            years=self.history.years,
            takes_stock_trials=False,
            draw=partial(_UserDynamics, self, self.history.years),
            build=lambda dynamics: Conditioned(dynamics, None, []),
        )


@dataclass(frozen=True)
class _UserDynamics:
    model: UserModel
    years: range
    seed: int
    replicates: int

    def stock(self, replicates: slice, normals: Normals) -> "_UserStock":
        return _UserStock(self.model, replicates.stop - replicates.start, normals)

    def parameters(self, replicates: slice = slice(None)) -> dict[str, Array]:
        start, stop, _ = replicates.indices(self.replicates)
        rows = slice(start, stop)
        state = self.stock(rows, Streams(self.seed, rows)).state()
        return {
            "K": state.K,
            "msy": state.hmsy * state.bmsy,
            "bmsy": state.bmsy,
            "hmsy": state.hmsy,
        }


class _UserStock:
    """The user's object, behind the `Stock` protocol."""

    def __init__(self, model: UserModel, n: int, normals: Normals) -> None:
        self._history = model.history
        self._max_harvest_rate = model.max_harvest_rate
        self._n = n
        with user_code_errors("the operating model", model.history.first_year):
            self._object: _UserObject = model.kind(n, normals, **model.keywords)
            self._state = self._read_state()
        self._next_state = self._state

    def _positive(self, value: ArrayLike, name: str) -> Array:
        values = by_replicate(value, self._n, name)
        is_valid = (values > 0) & (values < np.inf)
        if not is_valid.all():
            raise InvalidOutput(
                f"gave a {name} of {values[~is_valid][0]}, and it must be above zero"
            )
        return values

    def _read_state(self) -> State:
        biomass = self._positive(self._object.biomass, "biomass")
        bmsy = self._positive(self._object.bmsy, "bmsy")
        msy = self._positive(self._object.msy, "msy")
        K = self._positive(self._object.K, "K")
        return State(biomass, bmsy, hmsy=msy / bmsy, K=K, r=np.full(self._n, np.nan))

    def meet(self, conditions: Conditions) -> None:
        """Trials on the stock are refused before the run, so there is nothing to apply."""

    def state(self) -> State:
        return self._state

    def replay(self, year: int) -> Outcome:
        history = self._history
        t = year - history.first_year
        if history.catch:
            return self.fish(np.full(self._n, history.catch[t]), year)
        assert history.harvest_rate
        return self.fish(history.harvest_rate[t] * self._state.biomass, year)

    def fish(self, attempt: Array, year: int) -> Outcome:
        state = self._state
        catch = np.minimum(attempt, self._max_harvest_rate * state.biomass)
        with user_code_errors("the operating model", year):
            taken = self._object.step(catch.copy(), year)
            if taken is not None:
                catch = by_replicate(taken, self._n, "catch")
            if not (catch >= 0).all():
                raise InvalidOutput(f"gave a catch of {catch.min()}")
            self._next_state = self._read_state()
        return Outcome.by_harvest_rate(state.biomass, catch, state.bmsy, state.hmsy, state.K)

    def abundance(self, gear: Gear) -> Array:
        return (1 - gear.timing) * self._state.biomass + gear.timing * self._next_state.biomass

    def grow(self) -> None:
        self._state = self._next_state
