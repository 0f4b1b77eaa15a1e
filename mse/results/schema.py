"""The layout of a run's store: Zarr format 2, which xarray and R's readers open as it is."""

import itertools
import platform
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from mse.results.chunks import COMPRESSOR
from mse.results.names import array_names
from mse.results.versions import FORMAT_VERSION, NUMERICS_VERSION, package_version
from mse.study.plan import Plan
from mse.study.sampling import usual_life_history
from mse.user_code.fingerprint import resolved
from mse.user_code.stable_digest import stable_digest
from mse.variables import SCORES, describe, stored_dims
from scenarios.grid import label
from scenarios.scenario import Scenario

_SOFTWARE = "fishmse", "numpy", "numba", "scipy", "xarray", "zarr", "dask"
_MAX_LABELS_IN_CHUNK = 100_000


def _life_history(plan: Plan) -> dict[str, float]:
    """The manager's, in the scenario of most weight, so that a procedure can be used for real."""
    i = int(plan.weights.argmax())
    return usual_life_history(plan.variants[i].setting.observation, plan.sources[i])


def _fbar_ages(plan: Plan) -> list[int] | None:
    """The first and the last, in that scenario and for that use too. None for the most fished age."""
    ages = plan.sources[int(plan.weights.argmax())].fbar_ages
    return [ages[0], ages[-1]] if ages else None


def _provenance(plan: Plan, findings: Mapping[str, object]) -> dict[str, Any]:
    """The store's root attributes, as JSON holds them."""
    versions = {package: package_version(package) for package in _SOFTWARE}
    hashes = {name: sha for source in plan.sources for name, sha in source.hashes.items()}
    scenarios = {}
    for variant, weight in zip(plan.variants, plan.weights.tolist(), strict=True):
        scenario_set = "reference" if variant.is_reference else "robustness"
        scenarios[variant.name] = {"weight": weight, "set": scenario_set}
    grid = {name: settings for name, (_, settings) in plan.study.candidates().items()}
    return {
        "format_version": FORMAT_VERSION,
        "numerics_version": NUMERICS_VERSION,
        "study": resolved(plan.study),
        "data_sha256": hashes,
        "versions": {"python": platform.python_version(), **versions},
        **findings,
        "scenarios": scenarios,
        "procedures": resolved(plan.procedures),
        "procedure_digests": {name: stable_digest(x) for name, x in plan.procedures.items()},
        "life_history": _life_history(plan),
        "fbar_ages": _fbar_ages(plan),
        "procedure_grid": resolved(grid),
        "periods": {name: [years[0], years[-1]] for name, years in plan.periods.items()},
    }


def _add_coordinate(
    group: zarr.Group, name: str, dimension: str, labels: range | Sequence[str], **attributes: str
) -> None:
    dtype = "float64" if dimension == "length" else "str"
    array = group.create_array(
        name,
        shape=(len(labels),),
        chunks=(min(len(labels), _MAX_LABELS_IN_CHUNK),),
        dtype="int64" if isinstance(labels, range) else dtype,
        fill_value=None,
        compressors=COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": [dimension], **attributes},
        config={"write_empty_chunks": True},
    )
    if isinstance(labels, range):
        array[:] = np.arange(labels.start, labels.stop)
    else:
        array[:] = np.array(labels, object if dtype == "str" else float)


def _names_by_group(plan: Plan, scenarios: list[Scenario]) -> dict[str, tuple[str, ...]]:
    """The variables that any scenario gives."""
    extras = tuple(name for each in scenarios for name in each.extras)
    parameters = [name for each in scenarios for name in each.dynamics.parameters(slice(1))]
    return plan.variables(extras) | {
        "scores": tuple(SCORES),
        "parameters": tuple(dict.fromkeys(parameters)),
    }


def _labels(plan: Plan, group: str) -> dict[str, range | Sequence[str]]:
    """Along each dimension that a variable of the group may have."""
    return {
        "scenario": [variant.name for variant in plan.variants],
        "procedure": list(plan.procedures),
        "replicate": range(plan.study.replicates),
        "year": plan.past if group == "history" else plan.future,
        "period": list(plan.periods),
        "metric": plan.study.metrics.names,
        **plan.labels,
    }


def _add_group(
    root: zarr.Group,
    name: str,
    variables: tuple[str, ...],
    factors: Mapping[str, str],
    plan: Plan,
    size: int,
) -> dict[str, tuple[int, ...]]:
    """Write a group's coordinates and empty variables. Gives a block's shape in each variable.

    `factors` has the name of the coordinate for each key of the scenario grid.
    """
    labels = _labels(plan, name)
    coordinates = {"coordinates": " ".join(factors.values())} if factors else {}
    group = root.create_group(name, attributes=coordinates)

    outer_dims = ["scenario", "procedure"] if name in ("projection", "scores") else ["scenario"]
    group_dims = [*outer_dims, "replicate"]
    if name != "parameters":  # the years are stored even if no yearly variable is kept
        group_dims.append("year")
    for variable in variables:
        group_dims += stored_dims(name, variable)
    for dim in dict.fromkeys(group_dims):
        _add_coordinate(group, dim, dim, labels[dim])
    for key, coordinate in factors.items():
        levels = [label(variant.factors.get(key, "")) for variant in plan.variants]
        _add_coordinate(group, coordinate, "scenario", levels, long_name=key)

    block_shapes = {}
    for variable in variables:
        inner_dims = stored_dims(name, variable)
        dims = [*outer_dims, "replicate", *inner_dims]
        block_shape = (size, *(len(labels[dim]) for dim in inner_dims))
        description = describe(name, variable).attributes(plan.study.units)
        is_bits = variable == "events"
        group.create_array(
            variable,
            shape=tuple(len(labels[dim]) for dim in dims),
            chunks=(*(1 for _ in outer_dims), *block_shape),
            dtype="uint8" if is_bits else "float64",
            fill_value=None if is_bits else np.nan,
            compressors=COMPRESSOR,
            attributes={"_ARRAY_DIMENSIONS": dims, **coordinates, **description},
        )
        block_shapes[f"{name}/{variable}"] = block_shape
    return block_shapes


def write_metadata(
    store: MemoryStore,
    plan: Plan,
    scenarios: list[Scenario],
    size: int,
    findings: Mapping[str, object],
) -> Mapping[str, tuple[int, ...]]:
    """Write all but the variables' chunks. Gives a block's shape, by "group/variable"."""
    root = zarr.create_group(store, zarr_format=2, attributes=_provenance(plan, findings))
    block_shapes: dict[str, tuple[int, ...]] = {}
    names_by_group = _names_by_group(plan, scenarios)
    taken = [*_labels(plan, "projection"), *itertools.chain(*names_by_group.values())]
    factors = array_names(list(plan.study.scenarios.grid), taken)
    for name, variables in names_by_group.items():
        block_shapes |= _add_group(root, name, variables, factors, plan, size)
    zarr.consolidate_metadata(root.store, zarr_format=2)
    return block_shapes
