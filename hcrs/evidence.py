"""All that a rule may know when it sets a TAC, for a block of replicates at once."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from hcrs.estimate import Estimate
from hcrs.samples import (
    AssumedLifeHistory,
    CatchAtAge,
    KnownBiology,
    Lengths,
    MeanLength,
    SurveyAtAge,
)

Array = NDArray[np.float64]
BoolArray = NDArray[np.bool_]

Part_co = TypeVar("Part_co", covariant=True)
_SAMPLES = "catch_at_age", "surveys", "biology", "lengths", "mean_length", "life_history"


class _ByYear(Protocol[Part_co]):
    """Data that can be cut to some of their years. Simulated ones are made only for those."""

    @property
    def years(self) -> range: ...

    def __getitem__(self, years: slice) -> Part_co: ...


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """What a rule is given: the data through `year - lag`, and the TACs already set.

    The arrays are read-only.

    Parameters
    ----------
    year : int
        The year that the TAC is for.
    years : array of shape (year,)
        The years of the data.
    catch : array of shape (replicate, year)
        Reported catches. In a year whose index is known before its catch, the TAC stands in.
    index : array of shape (replicate, year, series)
        Abundance indices. NaN in gaps, and where an index has not yet come in.
    series : tuple of str
        The names of the indices.
    tacs : array of shape (replicate, year)
        TACs from the first year through `year - 1`. In the history they are the catches.
    """

    year: int
    years: NDArray[np.int_]
    catch: Array
    index: Array
    series: tuple[str, ...]
    tacs: Array
    _estimate: Estimate | None = None
    _late: tuple[int, ...] = ()
    _late_catch: int = 0
    _elapsed: int = 0
    _interval: int = 1
    _previous_tac: float | None = None
    _discard_share: Array | None = None
    _samples: Mapping[str, object] = field(default_factory=dict)

    def with_estimate(self, estimate: Estimate) -> Self:
        """A copy that also holds an assessment's estimate.

        Parameters
        ----------
        estimate : Estimate
            What the assessment made of this evidence.
        """
        return dataclasses.replace(self, _estimate=estimate)

    def with_timing(
        self, *, elapsed: int, late: tuple[int, ...] = (), interval: int = 1, late_catch: int = 0
    ) -> Self:
        """A copy that knows which of its data are new, and which are still to come.

        Parameters
        ----------
        elapsed : int
            Years since the first TAC.
        late : tuple of int, optional
            For each index, how many of the last `years` it has not yet come in for.
        interval : int, default 1
            Years from one advice to the next.
        late_catch : int, default 0
            How many of the last `years` the catch has not yet come in for.
        """
        return dataclasses.replace(
            self, _elapsed=elapsed, _late=late, _interval=interval, _late_catch=late_catch
        )

    def with_discard_share(self, share: Array) -> Self:
        """A copy that knows how much of each catch was discarded.

        Parameters
        ----------
        share : array of shape (year,)
            That share in the real catches, from the first of the `years`. NaN where it is not known.
        """
        return dataclasses.replace(self, _discard_share=share)

    def with_previous_tac(self, tac: float) -> Self:
        """A copy whose previous TAC is not the last of its `tacs`, which may be a catch.

        Parameters
        ----------
        tac : float
            The TAC in force before this advice.
        """
        return dataclasses.replace(self, _previous_tac=tac)

    def with_only_index(self, index: Array) -> Self:
        """A copy with one index in place of all.

        Parameters
        ----------
        index : array of shape (replicate, year)
            From the first of the `years`. It may end before the last.
        """
        late = len(self.years) - index.shape[1]
        padded = np.pad(index, [(0, 0), (0, late)], constant_values=np.nan)
        return dataclasses.replace(self, index=padded[..., None], series=("index",), _late=(late,))

    def with_samples(self, **samples: object) -> Self:
        """A copy that also holds data by age or length, or a life history.

        Parameters
        ----------
        **samples
            Any of `catch_at_age`, `surveys`, `biology`, `lengths`, `mean_length` and
            `life_history`. Each may be a function that gives it, which is called only on demand.
        """
        for name in samples:
            if name not in _SAMPLES:
                raise TypeError(f"'{name}' is not one of {', '.join(_SAMPLES)}")
        return dataclasses.replace(self, _samples={**self._samples, **samples})

    def has(self, name: str) -> bool:
        """Whether the scenario gives some optional data.

        Parameters
        ----------
        name : str
            `catch_at_age`, `surveys`, `biology`, `lengths`, `mean_length` or `life_history`.
        """
        return name in self._samples

    def _sample(self, name: str, remedy: str) -> Any:
        if name not in self._samples:
            raise AttributeError(f"`{name}` is read, but the study gives none. {remedy}")
        sample = self._samples[name]
        return sample() if callable(sample) else sample

    def _cut(self, data: _ByYear[Part_co], last: int | None, historical: bool) -> Part_co:
        stop = max(len(data.years) - self._elapsed * historical, 0)
        start = 0 if last is None else max(stop - last, 0)
        return data[start:stop]

    @property
    def catch_at_age(self) -> CatchAtAge:
        """The reported catch in numbers at age."""
        catch: CatchAtAge = self._sample("catch_at_age", "Set observation.catch_at_age.")
        return catch

    @property
    def surveys(self) -> Mapping[str, SurveyAtAge]:
        """The surveys at age, by name. They are not among the `series` of `index`."""
        surveys: Mapping[str, SurveyAtAge] = self._sample("surveys", "Set observation.surveys.")
        return surveys

    @property
    def biology(self) -> KnownBiology:
        """M, weights and maturity by year and age. They come with any data by age."""
        biology: KnownBiology = self._sample("biology", "Set observation.catch_at_age.")
        return biology

    @property
    def life_history(self) -> AssumedLifeHistory:
        """Growth, maturity and M as the manager believes them."""
        assumed: AssumedLifeHistory = self._sample("life_history", "Set observation.life_history.")
        return assumed

    def lengths(self, last: int | None = None, historical: bool = False) -> Lengths:
        """The length samples of the catch, through the last year of the catches.

        Parameters
        ----------
        last : int, optional
            Give only so many of the latest years. That is quicker, as no others are simulated.
        historical : bool, default False
            Give only what was known when the first TAC was set, which never changes.
        """
        lengths: _ByYear[Lengths] = self._sample("lengths", "Set observation.length_samples.")
        return self._cut(lengths, last, historical)

    def mean_length(self, last: int | None = None, historical: bool = False) -> MeanLength:
        """The mean length in the catch, where that is observed without any sample.

        Parameters
        ----------
        last : int, optional
            Give only so many of the latest years.
        historical : bool, default False
            Give only what was known when the first TAC was set, which never changes.
        """
        means: _ByYear[MeanLength] = self._sample("mean_length", "Set observation.mean_length.")
        return self._cut(means, last, historical)

    @property
    def has_estimate(self) -> bool:
        """Whether the procedure has an assessment."""
        return self._estimate is not None

    @property
    def estimate(self) -> Estimate:
        """What the procedure's assessment made of the data."""
        if self._estimate is None:
            raise AttributeError("the rule reads `estimate`, but its procedure has no assessment")
        return self._estimate

    @property
    def previous_tac(self) -> Array:
        """Last year's TAC, by replicate. At first it is the last catch, unless the study gives one."""
        if self._previous_tac is not None:
            return np.full(len(self.tacs), self._previous_tac)
        return self.tacs[:, -1]

    @property
    def last_open_tac(self) -> Array:
        """The latest TAC above zero, by replicate, from which to reopen a closed fishery."""
        tac = self.previous_tac.copy()
        closed = np.flatnonzero(tac == 0)
        latest_first = self.tacs[closed, ::-1]
        years_back = (latest_first > 0).argmax(axis=1)
        tac[closed] = latest_first[np.arange(len(closed)), years_back]
        return tac

    def reported_catch(self, historical: bool = False) -> Array:
        """The catches that have come in, of shape (replicate, year). No TAC stands in for one.

        Parameters
        ----------
        historical : bool, default False
            Give only what was known when the first TAC was set, which never changes.
        """
        known = len(self.years) - self._late_catch - self._elapsed * historical
        return self.catch[:, : max(known, 0)]

    def discard_share(self, historical: bool = False) -> Array:
        """The share of each `reported_catch` that was discarded. Only real catches have one.

        It is NaN in the others. A simulated catch holds only the fish that die.

        Parameters
        ----------
        historical : bool, default False
            Give only what was known when the first TAC was set, which never changes.
        """
        catch = self.reported_catch(historical)
        share = np.full(catch.shape, np.nan)
        if self._discard_share is not None:
            share[:, : len(self._discard_share)] = self._discard_share[: catch.shape[1]]
        return share

    def one_index(self, series: str | None = None, historical: bool = False) -> Array:
        """One index through its own last year, of shape (replicate, year).

        Parameters
        ----------
        series : str, optional
            Its name. Needed if there are several.
        historical : bool, default False
            Give only what was known when the first TAC was set, which never changes.
        """
        if series is None and len(self.series) > 1:
            raise ValueError(f"there are several indices, so name one of {', '.join(self.series)}")
        i = self.series.index(series) if series else 0
        known = len(self.years)
        if self._late:
            known -= self._late[i]
        if historical:
            known -= self._elapsed
        return self.index[:, : max(known, 0), i]

    def has_new_index(self, series: str | None = None) -> BoolArray:
        """For each replicate, whether an index has a value that the last advice did not see.

        At the first advice, every value is new.

        Parameters
        ----------
        series : str, optional
            Its name. Needed if there are several.
        """
        index = self.one_index(series)
        new = index[:, -self._interval :] if self._elapsed else index
        return np.asarray((new > 0).any(axis=1))

    def is_due(self, every: int | None) -> bool:
        """Whether this advice takes a step that is taken at the first, and then only now and then.

        Parameters
        ----------
        every : int or None
            The fewest years from one such step to the next. With None it is never taken again.
        """
        if every is None:
            return self._elapsed == 0
        return self._elapsed % (math.ceil(every / self._interval) * self._interval) == 0
