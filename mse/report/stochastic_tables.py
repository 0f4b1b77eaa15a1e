"""Stochastic reference points as a table, and as plain values."""

import pandas as pd
import xarray as xr

from mse.inference.fitted import json_numbers
from mse.tables import TextTable, from_frame

_COLUMNS = {
    "f": ("Fbar", ".3f"),
    "yield": ("Yield", ""),
    "ssb": ("SSB", ""),
    "recruits": ("Recruits", ""),
    "risk": ("Below Blim", ".1%"),
}
_SETTINGS = "limit", "relative_to", "btrigger", "f_cv", "f_phi", "replicates", "years", "years_kept"


def are_stochastic(points: xr.Dataset) -> bool:
    """Whether they are from `mse.stochastic_reference_points`, and not `mse.reference_points`."""
    return "scan" in points.dims


def _by_point(points: xr.Dataset, scenario: str) -> pd.DataFrame:
    return points[list(_COLUMNS)].sel(scenario=scenario, drop=True).to_dataframe()


def reference_points(points: xr.Dataset, scenario: str) -> TextTable:
    given = points.attrs
    table = _by_point(points, scenario)
    sentences = [
        f"Medians over the last {given['years_kept']} of {given['years']} years in "
        f"{given['replicates']:,} replicates. Blim is {given['blim']}, Fcv {given['f_cv']:g} and Fphi "
        f"{given['f_phi']:g}.",
        "The range of fmsy has at least 95% of its yield.",
        "The chance of being below Blim is 5% at fp05, and 50% at f50 and at flim.",
        "Only flim has no advice error.",
    ]
    if given["btrigger"]:
        sentences.append(
            f"For fp05 and f50, F falls below a Btrigger of {given['btrigger']:,.10g}."
        )
    for point in ("fmsy", "fmsy_upper"):
        if table["f"][point] > table["f"]["fp05"]:
            sentences.append(f"Note that {point} is above fp05, so it is not precautionary.")
            break
    sentences.append(points["recruitment"].sel(scenario=scenario).item())
    return from_frame(f"Scenario: {scenario}", table, _COLUMNS, " ".join(sentences).strip())


def plain_points(points: xr.Dataset, scenario: str) -> dict[str, object]:
    """For JSON: each point, the settings, and the medians and the risk along the grid."""
    result: dict[str, object] = {
        str(point): {name: json_numbers(value) for name, value in row.items()}
        for point, row in _by_point(points, scenario).iterrows()
    }
    medians = points.sel(scenario=scenario, quantile=0.5)
    curves: dict[str, object] = {"f": json_numbers(medians["curve_f"].values)}
    for scan in medians["scan"].values:
        of_scan = medians.sel(scan=scan)
        names = [name for name in _COLUMNS if name != "f"]
        curves[str(scan)] = {name: json_numbers(of_scan[f"curve_{name}"].values) for name in names}
    return result | {"settings": {key: points.attrs[key] for key in _SETTINGS}, "curves": curves}


def every_point(points: xr.Dataset) -> pd.DataFrame:
    """A row for each scenario and point."""
    return points[list(_COLUMNS)].to_dataframe().reset_index()


def every_f(points: xr.Dataset) -> pd.DataFrame:
    """A row for each scenario, scan and F, with a column such as `yield_q50` for each quantile."""
    columns = {name: points[f"curve_{name}"] for name in ("f", "risk", "mean_yield")}
    for name in ("yield", "ssb", "recruits"):
        for quantile in points["quantile"].values:
            values = points[f"curve_{name}"].sel(quantile=quantile, drop=True)
            columns[f"{name}_q{100 * quantile:02.0f}"] = values
    table = xr.Dataset(columns).to_dataframe(["scenario", "scan", "step"])
    return table.reset_index().drop(columns="step")
