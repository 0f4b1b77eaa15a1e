"""What a stated stock declares about its lengths, with any real samples of its history."""

import dataclasses
from collections.abc import Callable

import numpy as np

from mse.conditioning.protocol import Source, StockLengths
from mse.errors import InputError, located
from mse.readers.lengths import LengthData, LengthTable, read_lengths
from mse.readers.years_and_ages import describe_years
from operating_models.deviates import Normals
from operating_models.distribution import at_quantile
from operating_models.lengths import SDS_EITHER_SIDE
from operating_models.schedules import Schedules
from scenarios.real_samples import RealLengths

_HIGH_QUANTILE = 2.5  # SDs above the median of every distribution


def _stock_lengths(schedules_at: Callable[[Normals], Schedules]) -> StockLengths | None:
    """They depend on no seed, so that a study's length classes do not."""
    usual = schedules_at(at_quantile(0))
    if usual.length is None or usual.length_sd is None:
        return None
    longest = 0.0
    for schedules in (usual, schedules_at(at_quantile(_HIGH_QUANTILE))):
        assert schedules.length is not None and schedules.length_sd is not None
        longest = max(longest, (schedules.length + SDS_EITHER_SIDE * schedules.length_sd).max())
    return StockLengths(float(usual.length.max()), float(longest), bool(usual.length_sd.any()))


def _within(table: LengthTable, past: range) -> tuple[RealLengths, list[str]]:
    years = range(max(table.years.start, past.start), min(table.years.stop, past.stop))
    is_kept = np.isin(table.years, years)
    if not table.numbers[is_kept].any():
        raise InputError(
            f"{table.source}: its samples are of {table.years[0]}-{table.years[-1]}, and none is in "
            f"the history, {past[0]}-{past[-1]}"
        )
    left_out = np.array(table.years)[~is_kept & table.numbers.any(axis=1)]
    notes = []
    if len(left_out):
        notes.append(
            f"{table.source}: the samples of {describe_years(left_out)} are outside the history, "
            "and are not used in the simulation."
        )
    return RealLengths(years=years, edges=table.edges, numbers=table.numbers[is_kept]), notes


def with_stock_lengths(
    source: Source, schedules_at: Callable[[Normals], Schedules], data: LengthData | None
) -> Source:
    """`schedules_at` gives the stock's schedules of every year, from some random numbers."""
    lengths = _stock_lengths(schedules_at)
    if data is None:
        return dataclasses.replace(source, lengths=lengths)
    with located("lengths"):
        if lengths is None:
            raise InputError("needs a life_history with growth or length")
        table = read_lengths(data).dated(source.years[-1])
        table.check_unit(lengths.of_oldest)
        real, notes = _within(table, source.years)
    return dataclasses.replace(
        source,
        lengths=lengths._replace(real=real, data=data),
        hashes=source.hashes | {table.source: table.sha256},
        notes=(*source.notes, *table.notes, *notes),
    )
