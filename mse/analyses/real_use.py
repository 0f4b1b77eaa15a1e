"""A procedure at work on real data, through the same record and manager as in the loop."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcrs import Evidence
from hcrs.samples import AssumedLifeHistory, Lengths, MeanLength, needs_of
from mse.analyses.real_ages import RealAges
from mse.assessment.protocol import Block
from mse.errors import InputError
from mse.simulation.procedure import Procedure
from mse.simulation.record import Record, discard_share
from mse.simulation.tac_setting import Advice, Manager
from mse.study.plan import check_on_real_data
from operating_models.arrays import Array
from scenarios.management import Management
from scenarios.real_samples import RealLengths
from scenarios.sampling import Sampling
from scenarios.streams import Streams

# How a user gives what a part may need. The parts of a life history are not listed.
_REMEDIES = {
    "lengths": "length samples. Give them with --lengths (in Python, lengths=)",
    "surveys": "a survey at age, and the data have none",
}


@dataclass(frozen=True, kw_only=True)
class Observed:
    """A stock's real data. Each array starts in the first year of the catches."""

    years: range  # of the catches
    catch: Array
    index: Array  # (year, series). It may end after the catches.
    series: tuple[str, ...]
    discards: Array | None = None  # that are in the catch
    lengths: RealLengths | None = None
    mean_length: Array | None = None
    life_history: AssumedLifeHistory | None = None
    at_age: RealAges | None = None

    @property
    def sampling(self) -> Sampling:
        """Its ages and surveys at age."""
        return Sampling() if self.at_age is None else self.at_age.sampling

    def gives(self, kind: str) -> bool:
        """Whether it has one of the kinds of data that `hcrs.samples` names."""
        if kind in AssumedLifeHistory.__dataclass_fields__:
            life = self.life_history
            return life is not None and bool(np.isfinite(getattr(life, kind)).all())
        return kind in self.sampling.gives or vars(self).get(kind) is not None

    def samples_through(self, last_year: int) -> dict[str, object]:
        """The keywords of `Evidence.with_samples`."""
        samples: dict[str, object] = {}
        if self.life_history is not None:
            samples["life_history"] = self.life_history
        if self.lengths is not None:
            years = range(min(self.years.start, self.lengths.years.start), last_year + 1)
            numbers = _in_years(years, self.lengths.years.start, self.lengths.numbers, fill=0.0)
            samples["lengths"] = Lengths(
                years=years, edges=self.lengths.edges, numbers=numbers[None]
            )
        if self.mean_length is not None:
            years = range(self.years.start, last_year + 1)
            values = _in_years(years, years.start, self.mean_length, fill=np.nan)
            samples["mean_length"] = MeanLength(
                years=years, values=values[None], lc=np.full(1, np.nan)
            )
        return samples


class YearOfAdvice(NamedTuple):
    """What the procedure saw and advised for one year, and the TAC that was then set."""

    evidence: Evidence
    advice: Advice
    tac_set: float
    manager: Manager  # as it stands after this year, until the next is asked for


def _in_years(years: range, first_year: int, values: Array, fill: float) -> Array:
    """Rows that start in `first_year`, which is not before the `years`, cut or filled to them."""
    result = np.full((len(years), *values.shape[1:]), fill)
    room = result[first_year - years.start :]
    room[: len(values)] = values[: len(room)]
    return result


def _check_needs(procedure: Procedure, data: Observed) -> None:
    """Refuse data that lack what a part of the procedure declares that it needs."""
    parts = {"rule": procedure.rule, "assessment": procedure.assessment}
    for key, part in (parts | {"fallback": procedure.fallback}).items():
        for need in needs_of(part):
            kinds = need if isinstance(need, tuple) else (need,)
            if not any(map(data.gives, kinds)):
                name = kinds[0]
                in_python = f"life_history={{'{name}': ...}}"
                usual = f"the life history's {name}. Give it with --{name} (in Python, {in_python})"
                raise InputError(f"its {key} needs {_REMEDIES.get(name, usual)}.")


def replay(
    procedure: Procedure,
    data: Observed,
    years: range,
    tacs: Mapping[int, float],
    management: Management,
) -> Iterator[YearOfAdvice]:
    """The procedure's advice for each of `years`, which are those of a projection.

    `tacs` are those that were set, where they are known. Otherwise each year of the history has its
    catch, and each later one the procedure's TAC. Where a catch is still to come, the TAC stands in.
    """
    past = range(data.years.start, years.start)
    sampling = data.sampling
    _check_needs(procedure, data)
    check_on_real_data(procedure, past, data.series, sampling)
    every_year = range(past.start, years.stop)
    catch = _in_years(every_year, past.start, data.catch, fill=np.nan)
    index = _in_years(every_year, past.start, data.index, fill=np.nan)
    record = Record(
        past, len(years), data.series, n_replicates=1, extras=(), surveys=tuple(sampling.surveys)
    )

    def put(year: int, tac: float) -> None:
        i = year - past.start
        reported = tac if np.isnan(catch[i]) else catch[i]
        record.put(year, reported_catch=reported, index=index[i, :, None], tac=tac)

    for year in past:
        latest_catch = data.catch[min(year, data.years[-1]) - past.start]
        put(year, latest_catch if year in data.years else tacs.get(year, latest_catch))

    discarded = discard_share(data.discards, data.catch)
    block = Block.of(past, data.series, 1, Streams(0, slice(0, 1)), sampling)
    manager = Manager(procedure, block, management)
    for year in years:
        evidence = record.as_of(year, procedure, management.first_advice(past))
        evidence = evidence.with_samples(**data.samples_through(year - procedure.lag))
        if data.at_age is not None:
            known = range(past.start, past.start + len(evidence.years))
            evidence = evidence.with_samples(**data.at_age.samples(known, year, procedure))
        if discarded is not None:
            evidence = evidence.with_discard_share(discarded)
        advice = manager.advise(evidence, world=None)
        tac_set = tacs.get(year, float(advice.tac[0]))
        put(year, tac_set)
        yield YearOfAdvice(evidence, advice, tac_set, manager)
