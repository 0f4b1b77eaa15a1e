"""A user's own operating model."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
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


class UserModel(UserCode):
    """Your own class of stock, as `kind = "file.py:Name"`. Other keys go to it as keywords."""

    given_to_class: ClassVar[int] = 2

    history: History
    """Its past."""
    max_harvest_rate: Annotated[Real, Field(gt=0, le=1)] = MAX_HARVEST_RATE
    """The largest share of the biomass that can be caught in a year."""

    def source(self) -> Source:
        if not isinstance(self.kind, type) or not hasattr(self.kind, "step"):
            raise InputError("kind: should be a class with a method step(catch, year)")
        return Source(
            years=self.history.years,
            takes_stock_trials=False,
            build=lambda key: Conditioned(_UserDynamics(self, self.history.years, *key), None, []),
            draw=lambda seed, replicates: (seed, replicates),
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
        rows = slice(*replicates.indices(self.replicates)[:2])
        state = self.stock(rows, Streams(self.seed, rows)).state()
        return {
            "K": state.K,
            "msy": state.hmsy * state.bmsy,
            "bmsy": state.bmsy,
            "hmsy": state.hmsy,
        }


class _UserStock:
    """The user's object, behind the loop's protocol."""

    def __init__(self, model: UserModel, n: int, normals: Normals) -> None:
        self._history, self._cap, self._n = model.history, model.max_harvest_rate, n
        with user_code_errors("the operating model", model.history.first_year):
            self._own: Any = model.kind(n, normals, **model.keywords)
            self._now = self._next = self._read()

    def _read(self) -> State:
        values = {
            x: by_replicate(getattr(self._own, x), self._n, x)
            for x in ("biomass", "bmsy", "msy", "K")
        }
        for name, each in values.items():
            if not (usable := (each > 0) & (each < np.inf)).all():
                raise InvalidOutput(
                    f"gave a {name} of {each[~usable][0]}, and it must be above zero"
                )
        hmsy = values["msy"] / values["bmsy"]
        return State(values["biomass"], values["bmsy"], hmsy, values["K"], hmsy * np.nan)

    def meet(self, conditions: Conditions) -> None:
        """Trials on the stock are refused before the run, so there is nothing to meet."""

    def state(self) -> State:
        return self._now

    def replay(self, year: int) -> Outcome:
        t, past = year - self._history.first_year, self._history
        if past.catch:
            return self.fish(np.full(self._n, past.catch[t]), year)
        assert past.harvest_rate
        return self.fish(past.harvest_rate[t] * self._now.biomass, year)

    def fish(self, attempt: Array, year: int) -> Outcome:
        now, catch = self._now, np.minimum(attempt, self._cap * self._now.biomass)
        with user_code_errors("the operating model", year):
            taken = self._own.step(catch.copy(), year)
            catch = catch if taken is None else by_replicate(taken, self._n, "catch")
            if not (catch >= 0).all():
                raise InvalidOutput(f"gave a catch of {catch.min()}")
            self._next = self._read()
        return Outcome.by_harvest_rate(now.biomass, catch, now.bmsy, now.hmsy, now.K)

    def abundance(self, gear: Gear) -> Array:
        return (1 - gear.timing) * self._now.biomass + gear.timing * self._next.biomass

    def grow(self) -> None:
        self._now = self._next
