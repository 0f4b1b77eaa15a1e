"""A run's arrays as NetCDF or tidy CSV, written a block at a time."""

import importlib.util
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import dask
import numpy as np
import pandas as pd
import xarray as xr

from mse.errors import InputError, suggest
from mse.results.csv import write_csv, write_csv_parts
from mse.results.folder import check_folder, staged
from mse.results.results import Results

_GROUPS = "history", "projection", "parameters"
_REPLICATES_AT_ONCE = 2000


def _in_columns(block: xr.Dataset, row_dims: list[str]) -> xr.Dataset:
    """With each variable that has a dimension of its own, such as `series`, split along it."""
    columns = {}
    for name, variable in block.data_vars.items():
        own_dims = [dim for dim in variable.dims if dim not in row_dims]
        if not own_dims:
            continue
        for place in np.ndindex(*(block.sizes[dim] for dim in own_dims)):
            part = variable.isel(dict(zip(own_dims, place, strict=True)))
            labels = [str(part[dim].item()) for dim in own_dims if block.sizes[dim] > 1]
            columns["_".join([str(name), *labels])] = part.drop_vars(own_dims)
    return block.drop_dims([dim for dim in block.dims if dim not in row_dims]).assign(columns)


def _tidy(group: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each replicate and year, and a column for each variable and each index."""
    outer = [x for x in ("scenario", "procedure") if x in group.dims]
    order = [x for x in (*outer, "replicate", "year") if x in group.dims]
    for place in np.ndindex(*(group.sizes[x] for x in outer)):
        for start in range(0, group.sizes["replicate"], _REPLICATES_AT_ONCE):
            rows = {x: slice(i, i + 1) for x, i in zip(outer, place, strict=True)}
            block = group.isel(
                rows | {"replicate": slice(start, start + _REPLICATES_AT_ONCE)}
            ).load()
            block = _in_columns(block, order)
            yield block.to_dataframe(order).reset_index()


def _write_netcdf(results: Results, path: Path) -> None:
    facts = {key: json.dumps(value) for key, value in results.provenance.items()}
    xr.Dataset(attrs=facts).to_netcdf(path, engine="h5netcdf")
    for name in _GROUPS:
        group = getattr(results, name)
        chunks = {"scenario": 1, "procedure": 1, "replicate": 5000}
        group = group.chunk({x: size for x, size in chunks.items() if x in group.dims})
        text = {
            x: (each.dims, each.values.astype(object))
            for x, each in group.coords.items()
            if each.dtype.kind in "OT"
        }
        with dask.config.set(scheduler="synchronous"):
            group.assign_coords(text).drop_encoding().to_netcdf(
                path, "a", group=name, engine="h5netcdf"
            )


def export(
    results: Results,
    out: str | os.PathLike[str],
    *,
    format: Literal["netcdf", "csv"] | None = None,
    overwrite: bool = False,
) -> None:
    """Write the history, projection and parameters, as groups of one file or as CSVs in a folder.

    `format` is by default netcdf for a name that ends in .nc, and otherwise csv.
    """
    path = Path(out)
    format = format or ("netcdf" if path.suffix.lower() == ".nc" else "csv")
    if format == "csv":
        check_folder(path, overwrite)
        with staged(path, tuple(f"{x}.csv" for x in (*_GROUPS, "metrics"))) as folder:
            write_csv(results.metrics, folder / "metrics.csv")
            for name in _GROUPS:
                if (group := getattr(results, name)).data_vars:
                    write_csv_parts(_tidy(group), folder / f"{name}.csv")
        return
    if format != "netcdf":
        raise InputError(f"format: unknown format. {suggest(format, ['netcdf', 'csv'])}")
    if not all(map(importlib.util.find_spec, ("h5netcdf", "h5py"))):
        raise InputError('NetCDF needs an extra: pip install "fishmse[netcdf]"')
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and NetCDF needs the name of a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists. Replace it with --overwrite, or choose another name.")
    with staged(path.parent, (path.name,)) as folder:
        _write_netcdf(results, folder / path.name)
