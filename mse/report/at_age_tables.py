"""A catch-at-age fit, its diagnostics and its catch options as tables."""

import dataclasses

import numpy as np
import xarray as xr

from mse.analyses.catch_options import CatchOptions
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.readers.quantities import span
from mse.readers.years_and_ages import describe_years
from mse.report import fit_tables
from mse.tables import TextTable, amount, from_frame, interval

_NAMES = {"ssb": "SSB", "fbar": "Fbar", "recruits": "Recruits"}
_MEASURES = {"ssb": "SSB", "biomass": "Biomass"}


def _number(name: str, value: float) -> str:
    return f"{value:.3f}" if name == "fbar" and np.isfinite(value) else amount(value)


def stock_summary(fit: CatchAtAgeFit, n_years: int | None = None) -> TextTable:
    """The last `n_years`, or all."""
    summary = fit.summary()
    rows = []
    for year, row in summary.tail(n_years or len(summary)).iterrows():
        cells = [str(year)]
        for name in _NAMES:
            value, low, high = (_number(name, row[name + end]) for end in ("", "_low", "_high"))
            cells += [value, f"{low} to {high}" if np.isfinite(row[f"{name}_low"]) else "-"]
        rows.append([*cells, amount(row["catch"])])

    data = fit.data
    first, last = fit.configuration.fbar_ages
    caption = (
        f"Fbar is over ages {first}-{last}, and recruits are of age {data.ages[0]}. The catch is the "
        "fitted one. The intervals include the uncertainty of the parameters. "
    )
    if data.last_catch_year < data.years[-1]:
        caption += (
            f"After {data.last_catch_year} there is no catch, so F rests on its random walk. "
        )
    caption += (
        f"The nll is {fit.nll:.4f}, with {len(fit.parameters)} parameters, and AIC {fit.aic:.2f}."
    )
    header = ["Year", *(x for name in _NAMES.values() for x in (name, "95% interval")), "Catch"]
    return TextTable(f"{fit.title}: {fit.status.replace('_', ' ')}", header, rows, caption)


def parameters(fit: CatchAtAgeFit) -> TextTable:
    rows = []
    for name, row in fit.parameter_table.iterrows():
        ends = "at a bound" if row["at_bound"] else "-"
        if not np.isnan(row["low"]):
            ends = interval(row["low"], row["high"])
        rows.append([str(name), amount(row["estimate"]), amount(row["sd_log"]), ends])
    caption = (
        "q is a catchability. The SDs are of logs: sigma of the observations, f_sd of the yearly "
        "steps in F, and the others of the process error in numbers. rho is the correlation of the "
        "steps in F between ages."
    )
    return TextTable("Parameters", ["", "Estimate", "SE of the log", "95% interval"], rows, caption)


def data_summary(fit: CatchAtAgeFit) -> TextTable:
    data = fit.data
    years = np.array(data.years)

    def row(name: str, ages: str, timing: str, values: np.ndarray) -> list[str]:
        is_observed = values > 0
        observed = describe_years(years[is_observed.any(axis=1)]) or "-"
        return [name, ages, timing, observed, f"{is_observed.sum():,}"]

    rows = [row(data.fleets[0], f"{span(data.ages)}+", "", data.catch)]
    for survey in data.surveys:
        if survey.ages:
            ages = span(survey.ages) if len(survey.ages) > 1 else str(survey.ages[0])
            ages += "+" if survey.plus_group or survey.ages[-1] == data.ages[-1] else ""
        else:
            ages = _MEASURES[survey.measures]
        timing = "spawning" if survey.measures == "ssb" else f"{survey.timing:.3g}"
        rows.append(row(survey.name, ages, timing, survey.values))
    caption = "Timing is the share of the year gone by. A value of zero is taken as missing."
    return TextTable("Data", ["", "Ages", "Timing", "Years", "Values"], rows, caption)


def residual_tests(fit: CatchAtAgeFit) -> TextTable:
    table = fit_tables.residual_tests(fit)
    caption = f"They are one step ahead, so their RMSE should be near 1. {table.caption}"
    return dataclasses.replace(table, title="Residuals by series and age", caption=caption)


def mohn(fit: CatchAtAgeFit, retrospective: xr.Dataset) -> TextTable:
    columns = {"mohn_rho": ("Mohn's rho", "+.3f")}
    if fit.data.last_catch_year < fit.data.years[-1]:
        columns["mohn_rho_last_catch"] = ("In the last year with a catch", "+.3f")
    n_peels = int((retrospective["status"][1:] != "failed").sum())
    caption = (
        f"The mean relative difference of {n_peels} peels from the full fit, each in its last year. "
        "A positive value means that earlier estimates were too high."
    )
    frame = retrospective[list(columns)].to_dataframe().rename(index=_NAMES)
    return from_frame("Retrospective", frame, columns, caption)


def leave_one_out(fit: CatchAtAgeFit, result: xr.Dataset) -> TextTable:
    year = fit.data.years[-1]
    change = result[list(_NAMES)].sel(year=year) / fit.estimates[list(_NAMES)].sel(year=year) - 1
    columns = {name: (heading, "+.1%") for name, heading in _NAMES.items()}
    caption = f"The change in each estimate for {year}, when the survey is left out."
    return from_frame("Leaving out one survey", change.to_dataframe(), columns, caption)


def catch_options(result: CatchOptions, numbered: bool = False) -> TextTable:
    table = result.table
    year = result.year
    shown = {
        "fbar": ("Fbar", ".3f"),
        "catch": ("Catch", ""),
        "landings": ("Landings", ""),
        "discards": ("Discards", ""),
        "catch_change": ("TAC change", "+.1%"),
        "ssb": (f"SSB {year}", ""),
        "next_ssb": (f"SSB {year + 1}", ""),
        "ssb_change": ("SSB change", "+.1%"),
        "next_ssb_low": ("5%", ""),
        "next_ssb_high": ("95%", ""),
        "risk": ("Below Blim", ".1%"),
    }
    columns = {key: column for key, column in shown.items() if key in table}
    caption = result.basis
    if np.allclose(table["landings"], table["catch"]):
        del columns["landings"], columns["discards"]
    if np.allclose(table["ssb"], table["ssb"].iloc[0]):  # no fishing comes before spawning
        del columns["ssb"]
        caption += f" The SSB of {year} is {amount(table['ssb'].iloc[0])}."
    else:
        caption += f" The SSB of {year + 1} is that at the same Fbar."
    if "next_ssb_low" in table:
        caption += (
            f" The percentiles are of the SSB of {year + 1} if the catch is taken, from draws of "
            "the fit and of recent recruits."
        )
    if numbered:
        table = table.set_axis([f"{i}. {name}" for i, name in enumerate(table.index, 1)])
    return from_frame(f"Catch options for {year}", table, columns, caption)
