"""A stock's schedules and past, from an assessment's table."""

from collections.abc import Callable

import numpy as np

from mse.errors import InputError
from mse.readers.age_table import AgeTable
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.catch_equation import numbers_caught
from operating_models.past import AssessedPast
from operating_models.timetable import Timetable

# Factors between the table's catch and the catch that its N, F and M give.
_MISMATCH_TO_WARN_OF = 1.5
_MISMATCH_TO_REFUSE = 10


def _landed_share(table: AgeTable) -> Array | None:
    """The share of the catch in numbers that was landed.

    It is NaN where there was no catch, and None if the table does not tell the discards apart.
    """
    columns = table.values
    if "landings_n" not in columns or "landings_wt" not in columns:
        return None
    if "discards_n" in columns:
        caught = columns["landings_n"] + columns["discards_n"]
    elif "catch_n" in columns:
        caught = columns["catch_n"]
    else:
        return None
    return (columns["landings_n"] / np.where(caught > 0, caught, np.nan)).clip(max=1)


def _landings_and_discards(columns: dict[str, Array], landed: Array | None) -> tuple[Array, Array]:
    """The weight landed and the weight discarded, for each fish that is caught."""
    if "catch_wt" in columns:
        catch_weight = columns["catch_wt"]
    elif "landings_wt" in columns:
        catch_weight = columns["landings_wt"]
    else:
        catch_weight = columns["stock_wt"]
    if landed is None:
        return catch_weight, np.zeros_like(catch_weight)

    landed = np.nan_to_num(landed, nan=1.0)
    landings = landed * columns["landings_wt"]
    if "discards_wt" in columns:
        return landings, (1 - landed) * columns["discards_wt"]
    return landings, (catch_weight - landings).clip(min=0)


def _biology(
    table: AgeTable, selectivity: Array, landings_only: bool, average: Callable[[Array], Array]
) -> Biology:
    """Each schedule is put through `average` first, and then they are combined."""
    columns = {name: average(values) for name, values in table.values.items()}
    landed = _landed_share(table)
    if landed is not None:
        landed = average(landed)
    elif landings_only:
        raise InputError(
            'yield: "landings" needs the columns landings_n, landings_wt and discards_n'
        )
    landings, discards = _landings_and_discards(columns, landed)
    return Biology(
        m=columns["m"],
        selectivity=average(selectivity),
        weight=columns["stock_wt"],
        maturity=columns["mat"],
        yield_weight=landings if landings_only else landings + discards,
        discard_weight=discards,
        m_before_spawning=columns["m_spwn"],
        f_before_spawning=columns["harvest_spwn"],
    )


def _fill_unfished_years(selectivity: Array) -> Array:
    """A year without fishing takes the nearest fished year's row, the earlier of two as near."""
    years = np.arange(len(selectivity))
    fished_years = years[~np.isnan(selectivity[:, 0])]
    distances = np.abs(years[:, None] - fished_years)
    return selectivity[fished_years[distances.argmin(axis=1)]]


def _catch_numbers(table: AgeTable) -> tuple[Array, list[str]]:
    """The catch at age, and a warning if it is far from what Baranov's equation gives.

    It is landings_n + discards_n if the table has them, or else catch_n, or else Baranov's.
    """
    columns = table.values
    predicted = numbers_caught(columns["stock_n"], columns["harvest"], columns["m"])
    reported = {}
    if "catch_n" in columns:
        reported["catch_n"] = columns["catch_n"]
    if "landings_n" in columns and "discards_n" in columns:
        reported["landings_n + discards_n"] = columns["landings_n"] + columns["discards_n"]

    catch = predicted
    notes = []
    for name, numbers in reported.items():
        ratio = numbers.sum() / predicted.sum()
        cause = f"{name} is {ratio:.3g} times the catch that stock_n, harvest and m give."
        if not 1 / _MISMATCH_TO_REFUSE < ratio < _MISMATCH_TO_REFUSE:
            raise InputError(f"{cause} Is one in thousands and the other not?")
        if not 1 / _MISMATCH_TO_WARN_OF < ratio < _MISMATCH_TO_WARN_OF:
            notes.append(
                f"{table.source}: {cause} The same TAC will not give the same F as before."
            )
        catch = numbers
    return catch, notes


def assessed(
    table: AgeTable, fbar_ages: slice, recent: slice, landings_only: bool
) -> tuple[Biology, AssessedPast, list[str]]:
    """The projection's schedules (the means over the `recent` rows), the past, and any warnings."""
    f_at_age = table.values["harvest"]
    fbar = f_at_age[:, fbar_ages].mean(axis=1)
    only_other_ages = (fbar == 0) & f_at_age.any(axis=1)
    if only_other_ages.any():
        year = table.years[only_other_ages.argmax()]
        raise InputError(f"fbar_ages: in {year} only other ages are fished")
    if not fbar[recent].any():
        raise InputError("average_years: there is no fishing in them to give a selectivity")
    selectivity = f_at_age / np.where(fbar > 0, fbar, np.nan)[:, None]

    def each_year(values: Array) -> Array:
        return values

    def recent_mean(values: Array) -> Array:
        return np.ma.masked_invalid(values[recent]).mean(axis=0, keepdims=True).filled(np.nan)

    past_biology = _biology(table, _fill_unfished_years(selectivity), landings_only, each_year)
    future_biology = _biology(table, selectivity, landings_only, recent_mean)
    catch_numbers, notes = _catch_numbers(table)
    catch = (catch_numbers * past_biology.yield_weight).sum(axis=1)
    past = AssessedPast(
        Timetable(past_biology.schedules(), np.arange(len(fbar))[None], table.years.start),
        numbers=table.values["stock_n"][None, :, None],
        f=fbar[None, :, None, None],
        catch=catch[None, :, None],
    )
    return future_biology, past, notes
