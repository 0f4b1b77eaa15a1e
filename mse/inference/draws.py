"""Labelled draws of a model's parameters, of one kind whichever method made them.

They are an `xarray.Dataset` with the dimensions `chain` and `draw`, as ArviZ expects. A method
without chains has one. Replicate i of a study takes chain i mod n and draw i div n.
"""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.inference.problem import Problem
from operating_models.arrays import Array, IntArray
from scenarios.streams import generator


def label(
    problem: Problem,
    values: Array,
    method: str,
    notes: list[str],
    seed: int | None = None,
    status: IntArray | None = None,
) -> xr.Dataset:
    """Draws of every estimate, from `values` of shape (chain, draw, parameter).

    With a `seed`, a model's hidden states are drawn too. `status` is how each refit ended.
    """
    n_chains, n_draws, n_parameters = values.shape
    normals = None
    if seed is not None and problem.n_hidden:
        # Draw by draw, so that more draws leave the earlier ones as they were.
        normals = generator(seed, "states").standard_normal((n_draws, n_chains, problem.n_hidden))
        normals = normals.swapaxes(0, 1).reshape(n_chains * n_draws, problem.n_hidden)
    by_point = problem.describe(values.reshape(n_chains * n_draws, n_parameters), normals)

    variables = {}
    coords = {
        "chain": xr.Variable("chain", np.arange(n_chains)),
        "draw": xr.Variable("draw", np.arange(n_draws)),
    }
    for name, variable in by_point.variables.items():
        if name in by_point.coords:
            coords[str(name)] = variable
        else:
            dims = ("chain", "draw", *variable.dims[1:])
            variables[name] = dims, variable.values.reshape(n_chains, n_draws, *variable.shape[1:])
    if status is not None:
        variables["status"] = ("chain", "draw"), status.reshape(n_chains, n_draws)
    return xr.Dataset(variables, coords, {**by_point.attrs, "method": method, "notes": notes})


def by_replicate(draws: xr.Dataset, n: int) -> xr.Dataset:
    """One draw for each of `n` replicates, starting again from the first if there are too few."""
    draw, chain = np.divmod(np.arange(n), draws.sizes["chain"])
    chosen = draws.isel(
        chain=xr.Variable("replicate", chain),
        draw=xr.Variable("replicate", draw % draws.sizes["draw"]),
    )
    return chosen.drop_vars(["chain", "draw"], errors="ignore")


def save_draws(draws: xr.Dataset, path: Path) -> None:
    """Write a Zarr store with the one group `posterior`, which is how ArviZ keeps draws."""
    xr.DataTree.from_dict({"posterior": draws}).to_zarr(path, zarr_format=2)
