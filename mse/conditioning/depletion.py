"""Bringing each replicate of a stated stock to a stated depletion, under its own recruitment."""

import dataclasses
from typing import Any

import numpy as np
from scipy.optimize.elementwise import find_root

from operating_models.age import AgeDynamics, AgeStock
from operating_models.arrays import Array
from scenarios.streams import Streams

_ROWS_AT_ONCE = 5000


def _scaled(model: AgeDynamics, factor: Array) -> AgeDynamics:
    """With its F multiplied by `factor`, or where it has catches, the stock's size divided by it."""
    if model.f is not None:
        return dataclasses.replace(model, f=model.f * factor[:, None])
    scale = model.recruitment.scale / factor[:, None]
    return dataclasses.replace(
        model, recruitment=dataclasses.replace(model.recruitment, scale=scale)
    )


def to_depletion(model: AgeDynamics, target: Array, seed: int) -> tuple[AgeDynamics, list[str]]:
    """The model whose SSB after the history is `target` (one row, or one a replicate) of virgin."""
    n, points = model.replicates, model.parameters()
    target, factors, missed = np.broadcast_to(target[:, 0], n), np.empty(n), 0
    if model.f is not None:
        most = np.full(n, model.max_f / model.f.max())
    else:
        assert model.catch is not None
        most = 100 * points["K"] / model.catch.max()

    for start in range(0, n, _ROWS_AT_ONCE):
        block = slice(start, min(start + _ROWS_AT_ONCE, n))
        streams = Streams(seed, block)

        def excess(
            log_factor: Array, rows: Any, streams: Streams = streams, start: int = start
        ) -> Array:
            rows, factor = rows.astype(int), np.exp(log_factor)
            own = dataclasses.replace(
                model, biology=model.biology[rows], recruitment=model.recruitment[rows]
            )
            known = {name: each[rows] for name, each in points.items()}
            known["K"] = known["K"] / (1 if model.f is not None else factor)
            stock = AgeStock(
                _scaled(own, factor), slice(None), lambda *key: streams(*key)[rows - start], known
            )
            for year in model.years:
                stock.replay(year)
                stock.grow()
            return stock.depletion_at_last_f() - target[rows]

        rows, high = np.arange(n)[block], np.log(most[block])
        low = high - np.log(1e7)
        root = find_root(excess, (low, high), args=(rows,), tolerances={"xatol": 1e-9, "xrtol": 0})
        nearest = np.where(root.f_bracket[1] > 0, high, low)
        factors[block] = np.exp(np.where(root.status == 0, root.x, nearest))
        missed += int(np.sum(~(np.abs(root.f_x) < 1e-3 * target[block])))
    note = (
        f"{missed} of {n} replicates cannot reach the stated depletion under their own recruitment. "
        "They are kept, as near to it as they can get."
    )
    return _scaled(model, factors), [note] * (missed > 0)
