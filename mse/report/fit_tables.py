"""A fit's estimates, diagnostics and uncertainty as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.data_checks import DataCheck
from mse.assessment.production.fit import Fit
from mse.inference.fitted import Fitted, json_numbers
from mse.tables import TextTable, amount, from_frame, interval

LABELS = {
    "msy": "MSY",
    "bmsy": "Bmsy",
    "hmsy": "Hmsy",
    "emsy": "Emsy",
    "depletion": "B/K now",
    "b_bmsy": "B/Bmsy now",
    "h_hmsy": "H/Hmsy last year",
}
_NOT_LISTED = "nll", "status"


def scalars(values: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Each quantity but the trajectories, labelled, and once for each series if it has them."""
    for name, each in values.data_vars.items():
        label = LABELS.get(str(name), str(name))
        if name in _NOT_LISTED or "year" in each.dims:
            continue
        if "series" in each.dims:
            yield from ((f"{label}[{x}]", each.sel(series=x)) for x in each["series"].values)
        else:
            yield label, each


def estimates(fit: Fitted, title: str, caption: str = "") -> TextTable:
    linear = {each.name for each in fit.problem.parameters if not each.log}
    rows, errors = [], dict(scalars(fit.standard_errors))
    for label, each in scalars(fit.estimates):
        value, error = float(each), float(errors[label])
        if error == 0:
            rows.append([label, amount(value), "fixed", ""])
        elif not np.isfinite(error):
            rows.append([label, amount(value), "-", ""])
        else:
            spread = np.array([-1.96, 1.96]) * error
            is_linear = label in linear or value <= 0
            ends = value + spread if is_linear else value * np.exp((spread / value).clip(-99, 99))
            rows.append([label, amount(value), amount(error), interval(*ends)])
    rows += [["nll", f"{fit.nll:.4f}", "", ""], ["AIC", f"{fit.aic:.2f}", "", ""]]
    title = f"{title}: {fit.status.replace('_', ' ')}"
    return TextTable(title, ["", "Estimate", "SE", "95% interval"], rows, caption)


def stock_estimates(fit: Fit) -> TextTable:
    year = fit.problem.data.years.stop
    caption = f"'Now' is the start of {year}. Intervals are lognormal, from the Hessian."
    if fit.model == "state_space" and fit.priors:
        listed = (f"{name} {amount(x['median'])} ({x['sd']:g})" for name, x in fit.priors.items())
        caption += f" Priors, as the median (SD of the log): {', '.join(listed)}."
    return estimates(fit, fit.title, caption)


def data_summary(check: DataCheck) -> TextTable:
    columns = {key: (key.capitalize(), "d") for key in ("first", "last", "n", "gaps")}
    return from_frame(
        "Data", check.summary, columns | {"lowest": ("Lowest", ""), "highest": ("Highest", "")}
    )


def residual_tests(fit: Fitted) -> TextTable:
    columns = {"n": ("N", "d"), "rmse": ("RMSE", ""), "lag1": ("Lag-1 correlation", ".2f")}
    columns |= {"runs": ("Runs", "d"), "p_runs": ("Runs test p", ".3f")}
    caption = "A p below 0.05 means too few runs: the model is missing something that persists."
    return from_frame("Residuals", fit.residual_tests, columns, caption)


def mohn(retrospective: xr.Dataset) -> TextTable:
    names = {"biomass": "Biomass", "b_bmsy": "B/Bmsy", "h_hmsy": "H/Hmsy", "msy": "MSY"}
    n = int(retrospective["K"][1:].count())
    frame = retrospective["mohn_rho"].to_dataframe().rename(index=names)
    caption = (
        f"The mean relative difference of {n} peels from the full fit, "
        "each in its last year. A positive value means that earlier estimates were too high."
    )
    return from_frame("Retrospective", frame, {"mohn_rho": ("Mohn's rho", "+.3f")}, caption)


def mase(hindcast: xr.Dataset) -> TextTable:
    frame = hindcast[["mase", "n"]].to_dataframe()
    caption = "Below 1, the model forecasts next year's index better than assuming no change."
    return from_frame(
        "Hindcast", frame, {"mase": ("MASE", ".2f"), "n": ("Forecasts", "d")}, caption
    )


def profile_intervals(profiles: Mapping[str, xr.Dataset]) -> TextTable:
    rows = [
        [name, amount(each.attrs["estimate"][0]), interval(*each.attrs["interval"])]
        for name, each in profiles.items()
    ]
    caption = "An open end is one that the data do not set within the bounds."
    return TextTable("Profile intervals", ["", "Estimate", "95% interval"], rows, caption)


def quantiles(draws: Mapping[str, xr.Dataset]) -> TextTable:
    columns = [dict(scalars(each)) for each in draws.values()]
    rows = []
    for label in columns[0]:
        found = [np.quantile(column[label], [0.5, 0.025, 0.975]) for column in columns]
        if np.ptp(found):
            rows.append([label, *(f"{amount(x[0])} ({interval(*x[1:])})" for x in found)])
    caption = "Medians and 95% intervals."
    for each in draws.values():
        if "rhat" in each.attrs:
            caption += f" MCMC's worst R-hat is {each.attrs['rhat']:.3f}, and its smallest"
            caption += f" effective sample size is {each.attrs['ess']:,.0f}."
    return TextTable("Draws", ["", *draws], rows, caption)


def plain_quantiles(draws: xr.Dataset) -> dict[str, Any]:
    """For JSON: the `levels`, and each quantity's value at them."""
    levels = [0.025, 0.05, 0.5, 0.95, 0.975]
    found = draws.drop_vars(_NOT_LISTED, errors="ignore").quantile(levels, ["chain", "draw"])
    values = {str(name): json_numbers(each.T) for name, each in found.data_vars.items()}
    return {"method": draws.attrs["method"], "levels": levels} | values


def jackknife(fit: Fitted, errors: xr.Dataset) -> TextTable:
    values, hessian = dict(scalars(fit.estimates)), dict(scalars(fit.standard_errors))
    rows = [
        [label, *(amount(float(x)) for x in (values[label], hessian[label], error))]
        for label, error in scalars(errors)
        if not abs(error) <= 1e-12 * abs(values[label])
    ]
    return TextTable("Standard errors", ["", "Estimate", "From the Hessian", "Jackknife"], rows)


def self_test(result: pd.DataFrame) -> TextTable:
    columns = {"bias": ("Median bias", "+.1%"), "bias_se": ("Its error", ".1%")}
    columns |= {"coverage": ("Coverage", ".0%")}
    columns |= {"coverage_se": ("Its error", ".1%"), "no_interval": ("No interval", ".0%")}
    caption = (
        f"From {result.attrs['replicates']} data sets simulated as if the fit were true. Coverage is "
        f"how often the {result.attrs['level']:.0%} interval held the truth."
    )
    return from_frame("Self-test", result.rename(index=LABELS), columns, caption)
