"""Labelled draws of a model's parameters, of one kind whichever method made them.

They are an `xarray.Dataset` with the dimensions `chain` and `draw`, as ArviZ expects. A method
without chains has one. Replicate i of a study takes chain i mod n and draw i div n.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.inference.problem import Problem
from operating_models.arrays import Array
from scenarios.streams import generator


def label(
    problem: Problem,
    values: Array,
    method: str,
    notes: list[str],
    seed: int | None = None,
    **facts: Any,
) -> xr.Dataset:
    """From values of shape (chain, draw, parameter). The `facts` but `status` become attributes."""
    chains, draws, _ = values.shape
    hidden = []  # a model with hidden states draws those too, the first draws first
    if seed is not None and (n := problem.n_hidden):
        normals = generator(seed, "states").standard_normal((draws, chains, n))
        hidden = [normals.swapaxes(0, 1).reshape(chains * draws, n)]
    flat = problem.describe(values.reshape(chains * draws, values.shape[2]), *hidden)
    variables = {
        name: (
            ("chain", "draw", *each.dims[1:]),
            each.values.reshape(chains, draws, *each.shape[1:]),
        )
        for name, each in flat.variables.items()
        if name not in flat.coords
    }
    if "status" in facts:
        variables["status"] = ("chain", "draw"), facts.pop("status").reshape(chains, draws)
    coords = {
        "chain": np.arange(chains),
        "draw": np.arange(draws),
        **{x: flat.variables[x] for x in flat.coords},
    }
    return xr.Dataset(variables, coords, {**flat.attrs, "method": method, "notes": notes, **facts})


def by_replicate(draws: xr.Dataset, n: int) -> xr.Dataset:
    """One draw for each of `n` replicates, starting again from the first if there are too few."""
    draw, chain = np.divmod(np.arange(n), draws.sizes["chain"])
    picks = {"chain": chain, "draw": draw % draws.sizes["draw"]}
    chosen = draws.isel({name: xr.Variable("replicate", rows) for name, rows in picks.items()})
    return chosen.drop_vars(["chain", "draw"], errors="ignore")


def save_draws(draws: xr.Dataset, path: Path) -> None:
    """As a Zarr store with the one group `posterior`, which is how ArviZ keeps draws."""
    xr.DataTree.from_dict({"posterior": draws}).to_zarr(path, zarr_format=2)
