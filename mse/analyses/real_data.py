"""A stock's real series, lengths and life history, checked against one another."""

from collections.abc import Collection, Mapping
from typing import Self

import numpy as np
from pydantic import model_validator

from hcrs.samples import AssumedLifeHistory, needs_of
from mse.analyses.real_ages import RealAges
from mse.analyses.real_use import Observed
from mse.errors import InputError, located
from mse.readers.age_data import AgeData
from mse.readers.fishery_series import FisherySeries, read_fishery_series
from mse.readers.lengths import LengthTable, is_in_unit_of, read_second_file
from mse.readers.source import as_data
from mse.simulation.procedure import Procedure
from mse.simulation.sample_record import assumed_life_history
from mse.validation import Checked, check, fault
from operating_models.arrays import Array
from operating_models.options import NonNegative, Positive, Real
from scenarios.real_samples import RealLengths

_BY_AGE = "catch_at_age", "surveys", "biology"


class _LifeHistory(Checked):
    linf: Positive | None = None
    k: Positive | None = None
    t0: Real | None = None
    a: Positive | None = None
    b: Positive | None = None
    cv: NonNegative | None = None
    m: Positive | None = None
    length50: Positive | None = None
    length95: Positive | None = None

    @model_validator(mode="after")
    def _has_lengths_in_order(self) -> Self:
        if self.length50 and self.length95 and self.length95 <= self.length50:
            raise fault("length95", f"should be above length50, which is {self.length50:g}")
        if self.length50 and self.linf and not 0.02 < self.length50 / self.linf < 1.5:
            cause = f"is {self.length50:g}, and linf is {self.linf:g}. Give both in the same unit."
            raise fault("length50", cause)
        return self


def _checked_life_history(values: Mapping[str, object]) -> AssumedLifeHistory | None:
    """For one replicate. None if no value is given."""
    with located("life_history"):
        life = check(_LifeHistory, dict(values))
    if not values:
        return None
    return assumed_life_history({key: x for key, x in life if x is not None}, 1)


def _dated_lengths(source: object, last_year: int, life: AssumedLifeHistory | None) -> LengthTable:
    """Read the samples. If the file names no years, they are taken to end with the catches."""
    lengths = read_second_file(source).dated(last_year)
    if life is not None and np.isfinite(life.linf[0]):
        lengths.check_unit(life.linf[0])
    return lengths


def _check_mean_lengths(means: Array | None, life: AssumedLifeHistory | None) -> None:
    if means is None or life is None or np.isnan(means).all() or np.isnan(life.linf[0]):
        return
    mean = float(np.nanmean(means))
    if not is_in_unit_of(life.linf[0], mean):
        raise InputError(
            f"its mean_length is about {mean:.3g}, but linf is {life.linf[0]:g}. Give both in the "
            "same unit."
        )


def read_real(
    source: object,
    procedure: Procedure,
    index_names: Collection[str],
    landings_only: bool = False,
    fbar_ages: range | None = None,
) -> tuple[FisherySeries, RealAges | None]:
    """The series by year, and the catches and surveys at age if the procedure declares a need."""
    parts = procedure.rule, procedure.assessment, procedure.fallback
    needs_ages = any(need in _BY_AGE for part in parts for need in needs_of(part))
    if not (needs_ages or isinstance(source, AgeData)):
        return read_fishery_series(source, index_names), None
    from mse.readers.catch_at_age.reading import read_age_data  # slow to import

    data = read_age_data(source if isinstance(source, AgeData) else as_data(source))
    at_age = RealAges(data, landings_only, fbar_ages)
    return at_age.series(), at_age


def observed_data(
    series: FisherySeries,
    lengths: object,
    life_history: Mapping[str, object],
    at_age: RealAges | None,
) -> tuple[Observed, list[str]]:
    """Read the lengths, and check them against the life history. Gives the data, and warnings."""
    life = _checked_life_history(life_history)
    notes = list(series.notes)
    with located(series.source):
        _check_mean_lengths(series.mean_length, life)
    samples = None
    if lengths is not None:
        table = _dated_lengths(lengths, series.years[-1], life)
        samples = RealLengths(years=table.years, edges=table.edges, numbers=table.numbers)
        notes += table.notes
    observed = Observed(
        years=series.years,
        catch=series.catch,
        index=series.index,
        series=series.series,
        discards=series.discards,
        lengths=samples,
        mean_length=series.mean_length,
        life_history=life,
        at_age=at_age,
    )
    return observed, notes
