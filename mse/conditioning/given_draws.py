"""Draws that a user made earlier and hands to an operating model."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from mse.errors import InputError, located
from mse.inference.draws import by_replicate
from mse.readers.catch_index import CatchIndex
from mse.readers.zarr_folder import load_group
from mse.user_code.fingerprint import digest

_VARIABLES = "r", "K", "b0", "p", "q", "sigma", "biomass"
_SAME_DATA = 1e-9  # the relative difference below which two values count as the same


def _load(source: object) -> xr.Dataset:
    if isinstance(source, str | os.PathLike):
        if not Path(source, "posterior", ".zgroup").is_file():
            raise InputError(f"{source}: there are no saved draws here")
        source = load_group(Path(source), "posterior")
    if not (
        isinstance(source, xr.Dataset)
        and "index_of_series" in source.attrs
        and {*_VARIABLES, "chain", "draw"} <= set(source.variables)
    ):
        raise InputError("should come from a fit's asymptotic(), bootstrap() or mcmc()")
    # Selecting one chain or one draw drops its dimension.
    return source.expand_dims([name for name in ("chain", "draw") if name not in source.dims])


def _require_same_data(draws: xr.Dataset, data: CatchIndex) -> None:
    catch_years = draws["year"].values[:-1]  # the biomass has one more year
    same_years = list(catch_years) == list(data.years)
    if not (same_years and np.allclose(draws.attrs["catch"], data.catch, rtol=_SAME_DATA, atol=0)):
        raise InputError(f"they were made from other catches than those of {data.source}")
    same_names = tuple(dict.fromkeys(draws.attrs["index_of_series"])) == data.series
    trend = draws.attrs["log_index_trend"]
    if not (same_names and np.allclose(trend, data.log_index_trend, rtol=_SAME_DATA)):
        raise InputError(f"they were made from other indices than those of {data.source}")


def open_draws(source: object, data: CatchIndex) -> tuple[xr.Dataset, str]:
    """The draws, checked against the data that they should come from, and their SHA-256."""
    with located("draws"):
        draws = _load(source)
        _require_same_data(draws, data)
        if not draws["r"].size or not all(np.isfinite(draws[name]).all() for name in _VARIABLES):
            raise InputError("there are none, or some are missing values")
    values = {str(name): draws[name].values for name in sorted(draws.data_vars, key=str)}
    return draws, digest([values, draws.attrs["timing"], draws.attrs["typical_cv"]])


def assign_to_replicates(draws: xr.Dataset, seed: int, replicates: int) -> xr.Dataset:
    """One draw for each replicate. It takes a `seed`, as a `Source`'s `draw` must, but needs none."""
    notes = list(draws.attrs["notes"])
    n = draws["r"].size
    if 1 < n < replicates:
        notes.append(
            f"The {replicates} replicates share {n} draws, so Monte Carlo errors are understated."
        )
    return by_replicate(draws, replicates).assign_attrs(notes=notes)
