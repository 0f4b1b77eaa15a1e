"""Scoring a block of replicates as it is simulated, so that metrics never need the trajectories."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.performance import metrics
from mse.performance.options import Metrics
from mse.simulation.record import Record
from mse.user_code.loading import InvalidOutput, by_replicate, user_code_errors
from mse.variables import VARIABLES
from operating_models.arrays import Array


class Scored(NamedTuple):
    values: Array  # (replicate, period, metric)
    events: NDArray[np.uint8]  # (replicate, year): one bit for each of `metrics.EVENTS`


def _own(options: Metrics, record: Record, name: str, period: range) -> dict[str, Array]:
    if not options.own:
        return {}
    variables = {
        key: (("replicate", "year", *VARIABLES[key].dims), record.get(key, period))
        for key in record.names
    }
    labels = {dim: list(names) for dim, names in record.labels.items()}
    block = xr.Dataset(variables, {"year": list(period), **labels})
    values = {}
    for key, own in options.own.items():
        with user_code_errors(
            f"the metric '{key}'", f"period '{name}' (years {period[0]}-{period[-1]})"
        ):
            n = block.sizes["replicate"]
            values[key] = by_replicate(own.fresh()(block), n, "value", one_for_all=False)
            if not np.isfinite(values[key]).all():
                raise InvalidOutput(
                    "gave a value that is not finite, and no replicate may be dropped"
                )
    return values


def score(record: Record, options: Metrics, periods: Mapping[str, range]) -> Scored:
    future = periods["all"]
    names = "catch", "b_bmsy", "f_fmsy", "depletion", "c_msy", "fit_status"
    x: dict[str, Any] = {name: record.get(name, future) for name in names}
    status = x["b_bmsy" if options.relative_to == "bmsy" else "depletion"]
    x |= metrics.events(x["b_bmsy"], x["f_fmsy"], status < options.limit)

    values = np.empty((len(status), len(periods), len(options.names)))
    for i, (name, period) in enumerate(periods.items()):
        columns = slice(period.start - future.start, period.stop - future.start)
        before = record.get("catch", range(period.start - 1, period.start))[:, 0]
        found = metrics.scores({key: each[:, columns] for key, each in x.items()}, before)
        found |= _own(options, record, name, period)
        for j, metric in enumerate(options.names):
            values[:, i, j] = found[metric]
    bits = sum(x[name].view(np.uint8) << bit for bit, name in enumerate(metrics.EVENTS))
    return Scored(values, np.asarray(bits, np.uint8))
