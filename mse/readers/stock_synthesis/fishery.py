"""The fleets of a Stock Synthesis run: what they select, keep and kill, and their F and catches."""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers.stock_synthesis.biology import carried_forward, with_benchmark
from mse.readers.stock_synthesis.report import Report, Table
from mse.readers.stock_synthesis.structure import Structure, refuse, time_series
from operating_models.arrays import Array

_KEY_HEADING = re.compile(r"Seas: *(\d+) +Sub_Seas: *(\d+) +Morph: *(\d+)")


class Selection(NamedTuple):
    """The rates at age at an F of 1, with the shape (schedule, season, fleet, sex, age).

    Those of weight are multiplied by the mean weight of the fish in question.
    """

    dead: Array
    dead_weight: Array
    kept: Array
    kept_weight: Array

    def of(self, fleets: list[int]) -> "Selection":
        return Selection(*(each[:, :, fleets] for each in self))


class Catches(NamedTuple):
    """Of each fishery, with the shape (year, season, fishery)."""

    f: Array  # the yearly rate that multiplies its selectivity
    dead: Array  # in weight
    kept: Array


def age_selex(report: Report) -> Table:
    factors = r"(?:Asel2|bodywt|Fecund|F|Aret|Amort)\s"
    return report.section("AGE_SELEX").table("Factor", "Fleet", "Yr", "Seas", row=factors)


def read_ssb(report: Report, structure: Structure) -> Array:
    """With the shape (year, area)."""
    table = time_series(report).where("Seas", "1")
    axes = {"Yr": structure.years, "Area": structure.area_numbers}
    return table.require(table.grid(axes, [table.position("SpawnBio")]), axes, "SpawnBio")[..., 0]


def read_catches(report: Report, structure: Structure) -> Catches:
    table = time_series(report)
    axes = {"Yr": structure.years, "Seas": structure.season_numbers}
    arrays = np.empty((3, len(structure.years), len(structure.seasons), len(structure.fisheries)))
    for i, fleet in enumerate(structure.fisheries):
        positions = [table.position(f"{x}:_{fleet.number}") for x in ("F", "dead(B)", "retain(B)")]
        grid = table.where("Area", str(fleet.area + 1)).grid(axes, positions)
        arrays[..., i] = np.moveaxis(table.require(grid, axes, f"fleet {fleet.number}"), -1, 0)
    return Catches(*arrays)


def read_initial_f(report: Report, structure: Structure) -> Array:
    """The F by season and fishery of the equilibrium before the first year."""
    table = time_series(report).where("Era", "INIT")
    f = np.empty((len(structure.seasons), len(structure.fisheries)))
    for i, fleet in enumerate(structure.fisheries):
        rows = table.where("Area", str(fleet.area + 1))
        position = table.position(f"F:_{fleet.number}")
        f[:, i] = rows.grid({"Seas": structure.season_numbers}, [position])[:, 0]
    return np.where(np.isfinite(f) & (f > 0), f, 0.0)


def _selex_rows(selex: Table, factor: str, structure: Structure) -> Array:
    axes = {
        "Yr": structure.benchmark_and_years,
        "Seas": structure.season_numbers,
        "Fleet": [fleet.number for fleet in structure.fleets],
        "Sex": structure.sex_numbers,
    }
    rows = selex.where("Factor", factor).by_age(axes, structure.n_ages)
    return selex.require(carried_forward(with_benchmark(rows, structure)), axes, factor)


def _age_length_keys(report: Report, structure: Structure, n_lengths: int) -> Array:
    """In the middle of each season, with the shape (season, sex, length, age)."""
    _, *parts = _KEY_HEADING.split(report.section("AGE_LENGTH_KEY").text)
    blocks = {tuple(map(int, parts[i : i + 3])): parts[i + 3] for i in range(0, len(parts), 4)}
    middle = max((sub_season for _, sub_season, _ in blocks), default=0) // 2 + 1
    keys = np.empty((len(structure.seasons), structure.n_sexes, n_lengths, structure.n_ages))
    for season in structure.season_numbers:
        for sex in structure.sex_numbers:
            lines = blocks.get((season, middle, sex), "").split("\n")
            rows = [line for line in lines if line.lstrip()[:1].isdigit()]
            table = Table("AGE_LENGTH_KEY", ["length", *map(str, range(structure.n_ages))], rows)
            key = table.numbers(range(structure.n_ages + 1))
            if len(key) != n_lengths or not np.isfinite(key).all():
                raise InputError(
                    f"AGE_LENGTH_KEY: the key of season {season} and morph {sex} is missing or is "
                    "not whole. It is needed for the discards."
                )
            keys[season - 1, sex - 1] = key[key[:, 0].argsort(), 1:]
    return keys


def _weights_at_length(report: Report, structure: Structure, n_lengths: int) -> Array:
    """With the shape (sex, length)."""
    table = report.section("BIOLOGY").table("GP", "Bin")
    positions = [table.position("Wt_F", "Wt_len_F", "Wt_len")]
    if structure.n_sexes == 2:
        positions.append(table.position("Wt_M", "Wt_len_M"))
    axes = {"Bin": range(1, n_lengths + 1)}
    return table.require(table.grid(axes, positions), axes).T


def _length_selex(report: Report, structure: Structure, fleet: int) -> dict[str, Array]:
    """A fishery's rows Lsel, Keep and Dead, each with the shape (schedule, sex, length)."""
    table = report.section("LEN_SELEX").table("Factor", "Fleet", "Yr", row=r"(?:Lsel|Keep|Dead)\s")
    table = table.where("Fleet", str(fleet))
    axes = {"Yr": structure.benchmark_and_years, "Sex": structure.sex_numbers}
    found = {}
    for factor in ("Lsel", "Keep", "Dead"):
        rows = carried_forward(table.where("Factor", factor).grid(axes, table.numbered_columns()))
        found[factor] = table.require(
            with_benchmark(rows, structure), axes, f"{factor}, Fleet {fleet}"
        )
    return found


def _discarding(report: Report, structure: Structure) -> list[int]:
    """The places among all the fleets of those that ever throw back some of their catch."""
    table = time_series(report)
    found = []
    for i, fleet in enumerate(structure.fleets):
        if fleet.is_fishery:
            positions = [table.position(f"{x}(B):_{fleet.number}") for x in ("sel", "retain")]
            caught, kept = table.numbers(positions).T
            if (kept < caught).any():
                found.append(i)
    return found


def _share(part: Array, whole: Array, keys: Array) -> Array:
    """The share at age that one rate at length (schedule, sex, length) is of another."""
    part, whole = (np.einsum("yxl,sxla->ysxa", each, keys) for each in (part, whole))
    return np.divide(part, whole, out=np.ones_like(whole), where=whole > 0)


def read_selection(report: Report, selex: Table, structure: Structure) -> Selection:
    """Of every fleet, the surveys too.

    The file's Asel2 counts the fish that are met. The shares of them that are kept and that die
    are by length, and the key of lengths at age turns them into shares by age.
    """
    by_age = selex.where("Factor", "Aret", "Amort")
    if (by_age.where("Factor", "Aret").numbers(by_age.numbered_columns()) < 1).any():
        refuse(["retention by age"])
    met = _selex_rows(selex, "Asel2", structure)
    met_weight = met * _selex_rows(selex, "bodywt", structure)
    selection = Selection(met, met_weight, met.copy(), met_weight.copy())

    discarding = _discarding(report, structure)
    at_length = [_length_selex(report, structure, structure.fleets[i].number) for i in discarding]
    if not discarding:
        return selection
    n_lengths = at_length[0]["Lsel"].shape[-1]
    keys = _age_length_keys(report, structure, n_lengths)
    if report.section("MEAN_BODY_WT(begin)").find("(wtatage)"):  # weight does not follow length
        weight = np.ones((structure.n_sexes, n_lengths))
    else:
        weight = _weights_at_length(report, structure, n_lengths)
    for i, rows in zip(discarding, at_length, strict=True):
        selected = rows["Lsel"]
        selection.dead[:, :, i] *= _share(rows["Dead"], selected, keys)
        selection.kept[:, :, i] *= _share(rows["Keep"], selected, keys)
        selection.dead_weight[:, :, i] *= _share(rows["Dead"] * weight, selected * weight, keys)
        selection.kept_weight[:, :, i] *= _share(rows["Keep"] * weight, selected * weight, keys)
    return selection


def benchmark_f(selex: Table, structure: Structure) -> Array | None:
    """The benchmark's F by season and fishery, up to a factor. It is printed from 3.30.15 on."""
    axes = {
        "Yr": structure.benchmark_and_years[:1],
        "Seas": structure.season_numbers,
        "Fleet": [fleet.number for fleet in structure.fisheries],
        "Sex": structure.sex_numbers,
    }
    benchmark = selex.where("Yr", str(axes["Yr"][0]))
    f, met = (
        benchmark.where("Factor", factor).by_age(axes, structure.n_ages)[0].sum(axis=(2, 3))
        for factor in ("F", "Asel2")
    )
    if not (np.isfinite(f).all() and f.any()):
        return None
    return np.divide(f, met, out=np.zeros_like(f), where=met > 0)


def stated_benchmark_f(forecast_report: str, structure: Structure) -> Array | None:
    """The same from the text of Forecast-report.sso, which has a column for every fleet."""
    _, found, rest = forecast_report.partition("Bmark_relF")
    rows = rest.split("\n", len(structure.seasons) + 1)[1:-1]
    if not found or len(rows) != len(structure.seasons):
        return None
    names = [fleet.name for fleet in structure.fleets]
    table = Table("Bmark_relF", names, rows)
    f = table.numbers([i for i, fleet in enumerate(structure.fleets) if fleet.is_fishery])
    return f if (f >= 0).all() and f.any() else None
