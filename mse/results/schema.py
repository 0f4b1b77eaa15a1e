"""The layout of a run's store: Zarr format 2, which xarray and R's readers open as it is."""

import importlib.metadata
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import zarr

from mse.results.chunks import COMPRESSOR
from mse.study.plan import Plan
from mse.user_code.fingerprint import resolved
from mse.variables import SCORES, describe, stored_dims
from scenarios.grid import label
from scenarios.scenario import Scenario

FORMAT_VERSION = 1

_SOFTWARE = "fishmse", "numpy", "numba", "scipy", "xarray", "zarr", "dask"


def _version(package: str) -> str:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def _provenance(plan: Plan, notes: list[str]) -> dict[str, Any]:
    versions = {"python": platform.python_version()} | {x: _version(x) for x in _SOFTWARE}
    hashes = {name: sha for each in plan.sources for name, sha in each.hashes.items()}
    return {
        "format_version": FORMAT_VERSION,
        "study": resolved(plan.study),
        "data_sha256": hashes,
        "versions": versions,
        "notes": notes,
        "scenarios": {
            x.name: {"weight": weight, "set": "reference" if x.is_reference else "robustness"}
            for x, weight in zip(plan.variants, plan.weights.tolist(), strict=True)
        },
        "procedures": resolved(plan.procedures),
        "procedure_grid": resolved({name: x for name, (_, x) in plan.study.candidates().items()}),
        "periods": {name: [each[0], each[-1]] for name, each in plan.periods.items()},
    }


def _add_labels(group: zarr.Group, name: str, dimension: str, values: Any) -> None:
    dtype: Any = str if isinstance(values[0], str) else "int64"
    array = group.create_array(
        name,
        shape=(len(values),),
        chunks=(min(len(values), 100_000),),
        dtype=dtype,
        fill_value=None,
        compressors=COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": [dimension]},
        config={"write_empty_chunks": True},
    )
    array[:] = np.array(values, object) if dtype is str else np.arange(values.start, values.stop)


def _names_by_group(plan: Plan, scenarios: list[Scenario]) -> dict[str, tuple[str, ...]]:
    """The variables that any scenario gives."""
    extras = tuple(name for each in scenarios for name in each.extras)
    parameters = [name for each in scenarios for name in each.dynamics.parameters(slice(1))]
    return plan.variables(extras) | {
        "scores": tuple(SCORES),
        "parameters": tuple(dict.fromkeys(parameters)),
    }


def lay_out(
    store: Any, plan: Plan, scenarios: list[Scenario], size: int, notes: list[str]
) -> Mapping[str, tuple[int, ...]]:
    """Write all but the variables' chunks. Gives a block's shape, by "group/variable"."""
    root = zarr.create_group(store, zarr_format=2, attributes=_provenance(plan, notes))
    factors = {
        key: [label(variant.factors.get(key, "")) for variant in plan.variants]
        for key in plan.study.scenarios.grid
    }
    labels: dict[str, Any] = {
        "scenario": [each.name for each in scenarios],
        "procedure": list(plan.procedures),
        "replicate": range(plan.study.replicates),
        **plan.labels,
        "period": list(plan.periods),
        "metric": plan.study.metrics.names,
    }
    shapes, coordinates = {}, {"coordinates": " ".join(factors)} if factors else {}
    for name, names in _names_by_group(plan, scenarios).items():
        variables = {variable: stored_dims(name, variable) for variable in names}
        group = root.create_group(name, attributes=coordinates)
        labels["year"] = plan.past if name == "history" else plan.future
        outer = ["scenario", "procedure"] if name in ("projection", "scores") else ["scenario"]
        inner = ["year"] * (name != "parameters") + [x for each in variables.values() for x in each]
        for dimension in dict.fromkeys([*outer, "replicate", *inner]):
            _add_labels(group, dimension, dimension, labels[dimension])
        for key, values in factors.items():
            _add_labels(group, key, "scenario", values)
        for variable, tail in variables.items():
            dimensions = [*outer, "replicate", *tail]
            shape = shapes[f"{name}/{variable}"] = size, *(len(labels[x]) for x in tail)
            attributes: dict[str, Any] = {"_ARRAY_DIMENSIONS": dimensions, **coordinates}
            attributes |= describe(name, variable).attributes(plan.study.units)
            group.create_array(
                variable,
                shape=tuple(len(labels[x]) for x in dimensions),
                chunks=(*[1] * len(outer), *shape),
                dtype="uint8" if variable == "events" else "float64",
                fill_value=None if variable == "events" else np.nan,
                compressors=COMPRESSOR,
                attributes=attributes,
            )
    zarr.consolidate_metadata(root.store, zarr_format=2)
    return shapes
