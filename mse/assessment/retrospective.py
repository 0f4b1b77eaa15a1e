"""What the assessment would have said, and forecast, with the last few years left out."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.readers.catch_index import CatchIndex
from operating_models.arrays import Array
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve


class Peel(NamedTuple):
    """A fit without the last few years of data. In a list, `peels[k]` leaves out k years."""

    estimates: xr.Dataset
    status: str


def _trajectories(data: CatchIndex, estimates: xr.Dataset) -> xr.Dataset:
    """What a peel is compared on, through the last year of its data."""
    biomass = estimates["biomass"][:-1]
    return xr.Dataset(
        {
            "biomass": biomass,
            "b_bmsy": biomass / estimates["bmsy"],
            "h_hmsy": data.catch[: len(biomass)] / biomass / estimates["hmsy"],
            "r": estimates["r"],
            "K": estimates["K"],
            "msy": estimates["msy"],
        }
    )


def _notes(data: CatchIndex, peels: list[Peel]) -> list[str]:
    notes = []
    n_without_effect = 0
    for k, peel in enumerate(peels[1:], start=1):
        if peel.status == "failed":
            notes.append(f"The retrospective fit through {data.years[-1] - k} failed.")
        elif peel.status == "at_bound":
            notes.append(f"The retrospective fit through {data.years[-1] - k} is on a bound.")
        if not (data.index[-k:] > 0).any():
            n_without_effect += 1
    if n_without_effect:
        notes.append(
            f"{n_without_effect} of the peels remove no index value, so they cannot show a bias."
        )
    return notes


def retrospective(data: CatchIndex, peels: list[Peel]) -> xr.Dataset:
    """The peels side by side, and Mohn's rho.

    That is the mean of peel / full fit - 1, each taken in the peel's last year.
    """
    paths = xr.concat([_trajectories(data, each.estimates) for each in peels], "peel", join="outer")
    paths = paths.assign_coords(peel=np.arange(len(peels)))
    last_years = xr.DataArray(data.years[-1] - paths["peel"].values[1:], dims="peel")
    peeled = paths.isel(peel=slice(1, None)).sel(year=last_years)
    full = paths.isel(peel=0, drop=True).sel(year=last_years)
    rho = (peeled / full - 1).to_dataarray("quantity").mean("peel")
    status = ("peel", [each.status for each in peels])
    return paths.assign(mohn_rho=rho, status=status).assign_attrs(notes=_notes(data, peels))


def _forecasts(data: CatchIndex, estimates: xr.Dataset, t: int) -> tuple[Array, Array]:
    """By series, the model's and the naive forecast of row `t`, from a fit to the rows before it."""
    curve = ProductionCurve(*(estimates[name].values[None] for name in ("r", "K", "p")))
    start = estimates["biomass"].values[-1:]
    end = curve.next_biomass(start, np.minimum(data.catch[t], MAX_HARVEST_RATE * start))
    forecast = np.full(len(data.series), np.nan)
    naive = np.full(len(data.series), np.nan)
    # An index with breaks in q has several segments. The last one that has begun is kept.
    for segment, name in enumerate(estimates.attrs["index_of_series"]):
        i = data.series.index(name)
        earlier = data.index[:t, i][data.index[:t, i] > 0]
        if estimates.attrs["first_year"][segment] <= data.years[t] and len(earlier):
            biomass = start + estimates.attrs["timing"][segment] * (end - start)
            forecast[i] = estimates["q"].values[segment] * biomass[0]
            naive[i] = earlier[-1]
    return forecast, naive


def hindcast(data: CatchIndex, peels: list[Peel]) -> xr.Dataset:
    """Each peel's forecast of the next year's indices, and their mean absolute scaled error (MASE).

    That is the forecasts' mean absolute log error, over that of the last observed value.
    """
    n_forecasts = len(peels) - 1
    observed = data.index[-n_forecasts:]
    forecast = np.empty(observed.shape)
    naive = np.empty(observed.shape)
    for k in range(1, len(peels)):
        forecast[-k], naive[-k] = _forecasts(data, peels[k].estimates, len(data.years) - k)

    scored = np.isfinite(observed * forecast)
    model_error = np.where(scored, np.abs(np.log(observed / forecast)), 0).sum(axis=0)
    naive_error = np.where(scored, np.abs(np.log(observed / naive)), 0).sum(axis=0)
    mase = model_error / np.where(naive_error > 0, naive_error, np.nan)

    dims = "year", "series"
    tables = xr.Dataset(
        {"observed": (dims, observed), "forecast": (dims, forecast), "naive": (dims, naive)},
        {"year": list(data.years[-n_forecasts:]), "series": list(data.series)},
    )
    return tables.assign(mase=("series", mase), n=("series", scored.sum(axis=0)))
