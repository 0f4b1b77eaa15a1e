"""What the verdict needs and an older store lacks, found from its trajectories if it kept them."""

import numpy as np
import xarray as xr

from mse.performance.closure_findings import MOST_REPLICATES, count_fixed_years


def first_fit(projection: xr.Dataset) -> xr.DataArray | None:
    """How each replicate's first fit ended, by scenario, procedure and replicate."""
    if "fit_status" not in projection:
        return None
    return projection["fit_status"].isel(year=0)


def fixed_years(projection: xr.Dataset) -> dict[str, int]:
    """By scenario, how many first years are the same under the least and the most first catch."""
    if "biomass" not in projection or "catch" not in projection:
        return {}
    found = {}
    for i, scenario in enumerate(projection["scenario"].values):
        sample = projection.isel(scenario=i, replicate=slice(MOST_REPLICATES))
        first_catch = sample["catch"].isel(year=0).values.mean(axis=1)
        if not np.isclose(first_catch.min(), first_catch.max(), atol=0):
            extremes = [first_catch.argmin(), first_catch.argmax()]
            found[str(scenario)] = count_fixed_years(*sample["biomass"][extremes].values)
    return found
