"""What the assessment would have said, and forecast, with the last few years left out."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.readers.catch_index import CatchIndex
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve


class Peel(NamedTuple):
    estimates: xr.Dataset
    status: str


def _trajectories(data: CatchIndex, estimates: xr.Dataset) -> xr.Dataset:
    """Through the last year of the peel's data."""
    biomass = estimates["biomass"][:-1]
    h_hmsy = data.catch[: len(biomass)] / biomass / estimates["hmsy"]
    paths = {"biomass": biomass, "b_bmsy": biomass / estimates["bmsy"], "h_hmsy": h_hmsy}
    return xr.Dataset(paths | {name: estimates[name] for name in ("r", "K", "msy")})


def retrospective(data: CatchIndex, peels: list[Peel]) -> xr.Dataset:
    """`peels[0]` is the full fit. Mohn's rho is the mean relative difference in each last year."""
    paths = xr.concat([_trajectories(data, each.estimates) for each in peels], "peel", join="outer")
    paths = paths.assign_coords(peel=np.arange(len(peels)))
    last = xr.DataArray(data.years[-1] - paths["peel"].values[1:], dims="peel")
    peeled, full = paths.isel(peel=slice(1, None)).sel(year=last), paths.isel(peel=0, drop=True)
    rho = (peeled / full.sel(year=last) - 1).to_dataarray("quantity").mean("peel")
    notes = [
        f"The retrospective fit through {data.years[-1] - k} "
        + ("failed." if each.status == "failed" else "is on a bound.")
        for k, each in enumerate(peels)
        if k and each.status != "converged"
    ]
    if (
        unmoved := len(peels)
        - 1
        - np.count_nonzero((data.index[: -len(peels) : -1] > 0).any(axis=1).cumsum())
    ):
        notes.append(f"{unmoved} of the peels remove no index value, so they cannot show a bias.")
    status = ("peel", [each.status for each in peels])
    return paths.assign(mohn_rho=rho, status=status).assign_attrs(notes=notes)


def hindcast(data: CatchIndex, peels: list[Peel]) -> xr.Dataset:
    """MASE is the forecasts' mean absolute log error over that of the last observed value."""
    forecast, naive = np.full((2, len(peels) - 1, len(data.series)), np.nan)
    first = len(data.years) - len(forecast)
    for t, (estimates, _) in enumerate(peels[:0:-1], first):
        curve = ProductionCurve(*(estimates[name].values[None] for name in ("r", "K", "p")))
        start = estimates["biomass"].values[-1:]
        end = curve.next_biomass(start, np.minimum(data.catch[t], MAX_HARVEST_RATE * start))
        facts = estimates.attrs
        for k, name in enumerate(facts["index_of_series"]):
            i = data.series.index(name)
            earlier = data.index[:t, i][data.index[:t, i] > 0]
            if facts["first_year"][k] <= data.years[t] and len(earlier):
                biomass = start + facts["timing"][k] * (end - start)
                forecast[t - first, i] = estimates["q"].values[k] * biomass[0]
                naive[t - first, i] = earlier[-1]

    tables = {"observed": data.index[first:], "forecast": forecast, "naive": naive}
    coords = {"year": list(data.years[first:]), "series": list(data.series)}
    result = xr.Dataset({name: (list(coords), each) for name, each in tables.items()}, coords)
    scored = np.isfinite(tables["observed"] * forecast)
    ours, theirs = (
        np.where(scored, np.abs(np.log(tables["observed"] / x)), 0).sum(0)
        for x in (forecast, naive)
    )
    mase = np.divide(ours, theirs, out=np.full_like(ours, np.nan), where=theirs > 0)
    return result.assign(mase=("series", mase), n=("series", scored.sum(axis=0)))
