"""What a first study takes from runs of Stock Synthesis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mse.conditioning.protocol import ended_series
from mse.conditioning.synthesis.loading import load_runs
from mse.conditioning.synthesis.real_data import SharedData, shared_data
from mse.conditioning.synthesis.runs import run_paths
from mse.conditioning.synthesis.source import check_alike, reading
from mse.conditioning.synthesis.stock import RunStock, Settings
from mse.readers.source import FilePath
from mse.study.starter.choice import Choice


class SynthesisChoices(NamedTuple):
    reading: str
    data: SharedData
    ended: list[str]  # the indices that have long been out of use
    uncertainty: Choice
    fleets: list[str]  # those that the TAC is shared among, if there are several
    areas: list[str]  # those in which fish spawn, if there are several


def _choose_uncertainty(stocks: list[RunStock]) -> Choice:
    cv = min(stock.errors.yearly_cv[-1] for stock in stocks)
    if not cv:
        return Choice(
            "none",
            "CHECK: there is no standard error of SSB, so every replicate starts from the estimates, "
            'and the risks are too low. Run Stock Synthesis with the Hessian, and set "asymptotic".',
        )
    reason = (
        "The stock's size varies among the replicates, as Stock Synthesis's standard errors say."
    )
    return Choice("asymptotic", reason)


def _if_several(names: Sequence[str], amounts: np.ndarray) -> list[str]:
    if len(names) == 1:
        return []
    return [name for name, amount in zip(names, amounts, strict=True) if amount > 0]


def choose(named: Sequence[FilePath]) -> SynthesisChoices:
    """For the runs that these paths or patterns name."""
    stocks = load_runs(run_paths(named, {}), Settings(), with_covariance=True)
    check_alike(stocks)
    data = shared_data(stocks, np.ones(len(stocks)))
    first = stocks[0]
    structure = first.future.structure
    return SynthesisChoices(
        reading=reading(stocks),
        data=data,
        ended=list(ended_series(data.years, data.series, data.index)),
        uncertainty=_choose_uncertainty(stocks),
        fleets=_if_several(structure.fleets, first.future.relative_f.sum(axis=(0, 1))),
        areas=_if_several(structure.areas, first.past.unfished_ssb[0, 0]),
    )
