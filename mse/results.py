"""A finished run."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import zarr

from mse import comparison, metrics
from mse.errors import InputError
from mse.store import FORMAT_VERSION

STORE = "results.zarr"


class Results:
    """The arrays and metrics of a run. `mse.run` and `mse.open_results` return one."""

    def __init__(self, store: Any) -> None:
        self._store = store
        self.provenance: dict[str, Any] = dict(zarr.open_group(store, mode="r").attrs)
        """The format version, the resolved study, its data's hashes, and software versions."""

    def _open(self, group: str) -> xr.Dataset:
        return xr.open_zarr(self._store, group=group, chunks=None, zarr_format=2)

    @cached_property
    def history(self) -> xr.Dataset:
        """By scenario, replicate and year, before the first TAC. Values are read when used."""
        return self._open("history")

    @cached_property
    def projection(self) -> xr.Dataset:
        """By scenario, procedure, replicate and year. Values are read when used."""
        return self._open("projection")

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The true stock's parameters and reference points, by scenario and replicate."""
        return self._open("parameters")

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Rows of scenario, procedure, metric, period, value and mc_se."""
        limit = self.provenance["study"]["metrics"]["limit"]
        return metrics.performance(self.history, self.projection, self.parameters["msy"], limit)

    @property
    def notes(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self.provenance["notes"])

    @property
    def verdict(self) -> str:
        """Which procedure does best, and by what test, in a sentence or two."""
        return comparison.verdict(self.metrics, self.provenance["study"]["metrics"]["limit"])

    def __repr__(self) -> str:
        sizes = self.projection.sizes
        counts = (f"{x}s={sizes[x]}" for x in ("scenario", "procedure", "replicate", "year"))
        return f"Results({self.provenance['study']['name']!r}, {', '.join(counts)})"


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open the output folder of a run, or its `results.zarr`."""
    path = Path(folder).absolute()
    path = path if (path / ".zgroup").is_file() else path / STORE
    if not (path / ".zmetadata").is_file():
        raise InputError(f"{folder}: there are no finished results here")
    results = Results(path)
    version = results.provenance.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{folder}: this Zarr store was not written by fishmse")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: these results have format {version}. Upgrade fishmse to open them."
        )
    return results
