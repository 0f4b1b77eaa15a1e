"""Giving each replicate one of several stock-recruit curves."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from operating_models.arrays import Array, IntArray
from operating_models.deviates import Normals
from operating_models.recruits import Mixture, Recruitment


def at_random(weights: Sequence[float], normals: Normals) -> IntArray:
    """The position of each replicate's part."""
    uniform = ndtr(normals("parameter/mixture", 0))
    return np.searchsorted(np.cumsum(weights)[:-1] / sum(weights), uniform)


def mixed(parts: Sequence[Recruitment], positions: IntArray) -> Recruitment:
    """Each replicate takes the part at its position, with that part's curve and deviates."""
    chosen = positions[:, None]

    def choose(options: Sequence[Array]) -> Array:
        return np.select([chosen == i for i in range(len(parts))], options)

    values = {Mixture.CHOICE: chosen.astype(float)}
    for i, part in enumerate(parts):
        values |= {f"{i}/{name}": each for name, each in part.values.items()}
    pools = [part.multipliers for part in parts if part.multipliers is not None]
    return dataclasses.replace(
        parts[0],
        relationship=Mixture(tuple(part.relationship for part in parts)),
        values=values,
        sd=choose([part.sd for part in parts]),
        rho=choose([part.rho for part in parts]),
        level=choose([part.level for part in parts]),
        multipliers=choose(pools) if pools else None,
    )
