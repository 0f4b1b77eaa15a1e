"""A stock's schedules and past, from an assessment's table."""

from collections.abc import Callable

import numpy as np

from mse.errors import InputError
from mse.readers.age_table import AgeTable
from operating_models.age import AssessedPast
from operating_models.arrays import Array
from operating_models.biology import Biology

_DOUBTFUL, _IMPOSSIBLE = 1.5, 10  # factors between the table's catch and that of its N and F


def _landed(table: AgeTable) -> Array | None:
    """The share of the catch in numbers that was landed, NaN with no catch; None without discards."""
    x = table.values
    if not {"landings_n", "landings_wt"} <= {*x} or not {"discards_n", "catch_n"} & {*x}:
        return None
    caught = x["landings_n"] + x["discards_n"] if "discards_n" in x else x["catch_n"]
    return (x["landings_n"] / np.where(caught > 0, caught, np.nan)).clip(max=1)


def _biology(
    table: AgeTable, selectivity: Array, landings_only: bool, mean: Callable[[Array], Array]
) -> Biology:
    """Each schedule is put through `mean` first, and then they are combined."""
    x, landed = {name: mean(each) for name, each in table.values.items()}, _landed(table)
    if landed is None and landings_only:
        raise InputError(
            'yield: "landings" needs the columns landings_n, landings_wt and discards_n'
        )
    caught = x.get("catch_wt", x.get("landings_wt", x["stock_wt"]))
    kept, discarded = caught, 0 * caught
    if landed is not None:
        share = np.nan_to_num(mean(landed), nan=1.0)
        kept = share * x["landings_wt"]
        discarded = (
            (1 - share) * x["discards_wt"] if "discards_wt" in x else (caught - kept).clip(min=0)
        )
    return Biology(
        m=x["m"],
        selectivity=mean(selectivity),
        weight=x["stock_wt"],
        maturity=x["mat"],
        yield_weight=kept if landings_only else kept + discarded,
        discard_weight=discarded,
        m_before_spawning=x["m_spwn"],
        f_before_spawning=x["harvest_spwn"],
    )


def _filled(selectivity: Array) -> Array:
    """A year without fishing takes the nearest fished year's row, the earlier of two as near."""
    fished = np.flatnonzero(~np.isnan(selectivity[:, 0]))
    return selectivity[fished[np.abs(np.arange(len(selectivity))[:, None] - fished).argmin(axis=1)]]


def _catch_numbers(table: AgeTable) -> tuple[Array, list[str]]:
    """The catch at age, held against what Baranov's equation makes of the table's N, F and M."""
    x = table.values
    Z = x["harvest"] + x["m"]
    killed = x["stock_n"] * x["harvest"] / Z * -np.expm1(-Z)
    stated = {"catch_n": x["catch_n"]} if "catch_n" in x else {}
    if {"landings_n", "discards_n"} <= {*x}:
        stated["landings_n + discards_n"] = x["landings_n"] + x["discards_n"]
    notes = []
    for name, numbers in stated.items():
        ratio = numbers.sum() / killed.sum()
        cause = f"{name} is {ratio:.3g} times the catch that stock_n, harvest and m give."
        if not 1 / _IMPOSSIBLE < ratio < _IMPOSSIBLE:
            raise InputError(f"{cause} Is one in thousands and the other not?")
        if not 1 / _DOUBTFUL < ratio < _DOUBTFUL:
            notes.append(
                f"{table.source}: {cause} The same TAC will not give the same F as before."
            )
    return [killed, *stated.values()][-1], notes


def assessed(
    table: AgeTable, fbar: slice, recent: slice, landings_only: bool
) -> tuple[Biology, AssessedPast, list[str]]:
    """The future's schedules, which are the means over the `recent` rows; the past; any doubts."""
    x = table.values
    mean_f = x["harvest"][:, fbar].mean(axis=1)
    if (unseen := (mean_f == 0) & x["harvest"].any(axis=1)).any():
        raise InputError(f"fbar_ages: in {table.years[unseen.argmax()]} only other ages are fished")
    if not mean_f[recent].any():
        raise InputError("average_years: there is no fishing in them to give a selectivity")
    selectivity = x["harvest"] / np.where(mean_f > 0, mean_f, np.nan)[:, None]

    def recent_mean(values: Array) -> Array:
        return np.ma.masked_invalid(values[recent]).mean(axis=0, keepdims=True).filled(np.nan)

    yearly = _biology(table, _filled(selectivity), landings_only, lambda values: values)
    reported, notes = _catch_numbers(table)
    past = AssessedPast(yearly, x["stock_n"], mean_f, (reported * yearly.yield_weight).sum(axis=1))
    return _biology(table, selectivity, landings_only, recent_mean), past, notes
