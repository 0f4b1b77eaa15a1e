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

_REPLICATES_AT_ONCE = 2000  # of a CSV file
_NETCDF_CHUNKS = {"scenario": 1, "procedure": 1, "replicate": 5000}


def _groups(results: Results) -> dict[str, xr.Dataset]:
    return {
        "history": results.history,
        "projection": results.projection,
        "parameters": results.parameters,
    }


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


def _grid_keys(group: xr.Dataset) -> dict[str, str]:
    """Each key of the scenario grid as it was written, by the name of its coordinate."""
    keys = {}
    for name, coordinate in group.coords.items():
        key = coordinate.attrs.get("long_name", name)
        if name not in group.dims and key not in group.variables:
            keys[str(name)] = key
    return keys


def _tidy(group: xr.Dataset) -> Iterator[pd.DataFrame]:
    """A row for each replicate and year, and a column for each variable and each index."""
    outer_dims = [dim for dim in ("scenario", "procedure") if dim in group.dims]
    row_dims = [dim for dim in (*outer_dims, "replicate", "year") if dim in group.dims]
    headers = _grid_keys(group)
    for place in np.ndindex(*(group.sizes[dim] for dim in outer_dims)):
        rows = {dim: slice(i, i + 1) for dim, i in zip(outer_dims, place, strict=True)}
        for start in range(0, group.sizes["replicate"], _REPLICATES_AT_ONCE):
            rows["replicate"] = slice(start, start + _REPLICATES_AT_ONCE)
            block = group.isel(rows).load()
            table = _in_columns(block, row_dims).to_dataframe(row_dims).reset_index()
            yield table.rename(columns=headers)


def _export_csv(results: Results, path: Path, overwrite: bool) -> None:
    check_folder(path, overwrite)
    groups = _groups(results)
    outputs = tuple(f"{name}.csv" for name in (*groups, "metrics"))
    with staged(path, outputs) as scratch:
        write_csv(results.metrics, scratch / "metrics.csv")
        for name, group in groups.items():
            if group.data_vars:
                write_csv_parts(_tidy(group), scratch / f"{name}.csv")


def _for_netcdf(group: xr.Dataset) -> xr.Dataset:
    """In chunks that fit in memory, with text as Python strings, and without Zarr's encoding."""
    chunks = {dim: size for dim, size in _NETCDF_CHUNKS.items() if dim in group.dims}
    group = group.chunk(chunks)
    text = {
        name: (labels.dims, labels.values.astype(object), labels.attrs)
        for name, labels in group.coords.items()
        if labels.dtype.kind in "OT"  # objects, or NumPy's strings of any length
    }
    return group.assign_coords(text).drop_encoding()


def _export_netcdf(results: Results, path: Path, overwrite: bool) -> None:
    if not all(importlib.util.find_spec(package) for package in ("h5netcdf", "h5py")):
        raise InputError('NetCDF needs an extra: pip install "fishmse[netcdf]"')
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and NetCDF needs the name of a file")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: it exists. Replace it with --overwrite, or choose another name.")
    provenance = {key: json.dumps(value) for key, value in results.provenance.items()}
    with staged(path.parent, (path.name,)) as scratch, dask.config.set(scheduler="synchronous"):
        file = scratch / path.name
        xr.Dataset(attrs=provenance).to_netcdf(file, engine="h5netcdf")
        for name, group in _groups(results).items():
            _for_netcdf(group).to_netcdf(file, "a", group=name, engine="h5netcdf")


def export(
    results: Results,
    out: str | os.PathLike[str],
    *,
    format: Literal["netcdf", "csv"] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a run's history, projection and parameters as NetCDF or CSV.

    Parameters
    ----------
    results : Results
        From `mse.run` or `mse.open_results`.
    out : path
        For NetCDF, a file, which gets a group for each of the three. For CSV, a folder, which gets
        a file for each, and `metrics.csv`.
    format : {"netcdf", "csv"}, optional
        By default NetCDF if `out` ends in .nc, and otherwise CSV.
    overwrite : bool, default False
        Whether to replace an existing file, or to write in a folder that is not empty.
    """
    path = Path(out)
    if not format:
        format = "netcdf" if path.suffix.lower() == ".nc" else "csv"
    if format == "csv":
        _export_csv(results, path, overwrite)
    elif format == "netcdf":
        _export_netcdf(results, path, overwrite)
    else:
        raise InputError(f"format: unknown format. {suggest(format, ['netcdf', 'csv'])}")
