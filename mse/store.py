"""The Zarr store of a run. Each block of replicates is its own chunk, so tasks never share a file.

It is Zarr format 2 with consolidated metadata, which xarray and R's readers open as it is.
"""

import importlib.metadata
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc

from mse.performance.scoring import Scored
from mse.plan import Plan
from mse.provenance import resolved
from mse.record import HISTORY, PROJECTION, Record
from operating_models.production import Array
from scenarios.grid import label
from scenarios.scenario import Scenario

FORMAT_VERSION = 1

_SOFTWARE = "fishmse", "numpy", "numba", "scipy", "xarray", "zarr", "dask"
_COMPRESSOR = Blosc(cname="lz4", clevel=1, shuffle=Blosc.SHUFFLE)
_MEANINGS = {
    "biomass": "true biomass at the start of the year",
    "catch": "true catch",
    "reported_catch": "catch as the procedure sees it",
    "index": "abundance index",
    "b_bmsy": "true biomass over true Bmsy",
    "f_fmsy": "true fishing pressure over that at MSY (H/Hmsy in a biomass-dynamic stock)",
    "recruits": "numbers at the first age",
    "fbar": "instantaneous fishing mortality, the mean over fbar_ages",
    "discards": "weight discarded",
    "score": "each metric's value in one replicate; risk3 follows from the events",
    "events": "bits: 1 below the limit, 2 green, 4 B >= Bmsy, 8 F <= Fmsy",
    "tac": "total allowable catch",
    "est_biomass": "estimate of start-of-year biomass that set the year's TAC",
    "est_r": "estimate of r that set the year's TAC",
    "est_K": "estimate of K that set the year's TAC",
    "fit_status": "-1 no fit, 0 converged, 1 on a bound, 2 failed",
}


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def _add_labels(group: zarr.Group, name: str, dimension: str, values: Any) -> None:
    is_text = isinstance(values[0], str)
    array = group.create_array(
        name,
        shape=(len(values),),
        dtype=str if is_text else "int64",
        fill_value=None,
        compressors=_COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": [dimension]},
        config={"write_empty_chunks": True},
    )
    array[:] = np.array(values, object if is_text else "int64")


class Writer:
    """Lays out an empty store, and fills it block by block from any thread."""

    def __init__(self, target: Any, plan: Plan, scenarios: list[Scenario], block_size: int) -> None:
        self._plan, self._scenarios, self._block_size = plan, scenarios, block_size
        self._root = zarr.create_group(target, zarr_format=2)
        self._arrays: dict[tuple[str, str], zarr.Array[Any]] = {}
        names, replicates = [each.name for each in scenarios], np.arange(plan.study.replicates)
        outer: dict[str, Any] = {"scenario": names, "replicate": replicates}
        extras = {name: 0 for each in scenarios for name in each.dynamics.extras}
        self._add_group("history", outer | {"year": plan.past}, (*HISTORY, *extras))
        inner = {
            "scenario": names,
            "procedure": list(plan.procedures),
            "replicate": replicates,
        }
        self._add_group("projection", inner | {"year": plan.future}, (*PROJECTION, *extras))

        group = self._add_group("scores", inner | {"year": plan.future}, ())
        labels = inner | {"period": list(plan.periods), "metric": plan.study.metrics.names}
        for dimension in ("period", "metric"):
            _add_labels(group, dimension, dimension, labels[dimension])
        self._add_variable("scores", "score", labels, "float64")
        self._add_variable("scores", "events", inner | {"year": plan.future}, "uint8")

        parameters = [each.dynamics.parameters() for each in scenarios]
        self._add_group("parameters", outer, tuple({key: 0 for each in parameters for key in each}))
        for i, each in enumerate(parameters):
            for name, values in each.items():
                self._arrays["parameters", name][i] = values

    def _add_group(
        self, name: str, labels: Mapping[str, Any], variables: tuple[str, ...]
    ) -> zarr.Group:
        plan, group = self._plan, self._root.create_group(name)
        factors = {
            key: [label(variant.factors.get(key, "")) for variant in plan.variants]
            for key in plan.study.scenarios.grid
        }
        for dimension, values in labels.items():
            _add_labels(group, dimension, dimension, values)
        if "index" in variables:
            _add_labels(group, "series", "series", plan.series)
        for key, values in factors.items():
            _add_labels(group, key, "scenario", values)

        for variable in variables:
            series = {"series": plan.series} if variable == "index" else {}
            self._add_variable(name, variable, dict(labels) | series, "float64")
        return group

    def _add_variable(self, group: str, name: str, labels: Mapping[str, Any], dtype: str) -> None:
        study, sizes = (
            self._plan.study,
            {dimension: len(each) for dimension, each in labels.items()},
        )
        chunk = {"scenario": 1, "procedure": 1, "replicate": self._block_size}
        if group == "parameters":
            chunk["replicate"] = min(study.replicates, 1_000_000)
        attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": list(sizes)}
        attributes |= (
            {"coordinates": " ".join(study.scenarios.grid)} if study.scenarios.grid else {}
        )
        attributes |= {"long_name": _MEANINGS[name]} if name in _MEANINGS else {}
        self._arrays[group, name] = self._root.create_array(
            f"{group}/{name}",
            shape=tuple(sizes.values()),
            chunks=tuple(chunk.get(dimension, size) for dimension, size in sizes.items()),
            dtype=dtype,
            fill_value=np.nan if dtype == "float64" else None,
            compressors=_COMPRESSOR,
            attributes=attributes,
            config={"write_empty_chunks": True},
        )

    def _padded(self, scenario: int, values: Array, n_years: int) -> Array:
        """NaN for the early years and the series that only other scenarios have."""
        series = self._plan.series
        own = self._scenarios[scenario].series if values.ndim == 3 else series
        if values.shape[1] == n_years and own == series:
            return values
        padded = np.full((len(values), n_years, *[len(series)] * (values.ndim == 3)), np.nan)
        columns = [series.index(name) for name in own] if values.ndim == 3 else ...
        padded[:, -values.shape[1] :, columns] = values
        return padded

    def write_history(self, scenario: int, replicates: slice, record: Record) -> None:
        years = self._scenarios[scenario].dynamics.years
        for name in (*HISTORY, *self._scenarios[scenario].dynamics.extras):
            values = self._padded(scenario, record.get(name, years), len(self._plan.past))
            self._arrays["history", name][scenario, replicates] = values

    def write_projection(self, scenario: int, procedure: int, block: slice, record: Record) -> None:
        future = self._plan.future
        for name in (*PROJECTION, *self._scenarios[scenario].dynamics.extras):
            values = self._padded(scenario, record.get(name, future), len(future))
            self._arrays["projection", name][scenario, procedure, block] = values

    def write_scores(self, scenario: int, procedure: int, block: slice, scored: Scored) -> None:
        self._arrays["scores", "score"][scenario, procedure, block] = scored.values
        self._arrays["scores", "events"][scenario, procedure, block] = scored.events

    def finish(self, notes: list[str]) -> None:
        """Write the provenance. Only a store that has it is whole."""
        versions = {"python": platform.python_version()} | {x: _version(x) for x in _SOFTWARE}
        hashes = {name: sha for each in self._plan.sources for name, sha in each.hashes.items()}
        self._root.attrs.update(
            format_version=FORMAT_VERSION,
            study=resolved(self._plan.study),
            data_sha256=hashes,
            versions=versions,
            notes=notes,
            scenarios={
                x.name: {"weight": weight, "set": "reference" if x.is_reference else "robustness"}
                for x, weight in zip(self._plan.variants, self._plan.weights.tolist(), strict=True)
            },
            procedures=resolved(self._plan.procedures),
            procedure_grid=resolved(
                {name: x for name, (_, x) in self._plan.study.candidates().items()}
            ),
            periods={name: [each[0], each[-1]] for name, each in self._plan.periods.items()},
        )
        zarr.consolidate_metadata(self._root.store, zarr_format=2)
