"""A finished run."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr
from zarr.abc.store import Store

from mse.performance import choice, doubts, outcomes
from mse.performance.closure_findings import Closure
from mse.performance.metrics import EVENTS
from mse.performance.options import Objective, stored_objectives
from mse.performance.scoreboard import WEIGHTED, ScoreArray, Scoreboard
from mse.performance.settling import Settling
from mse.performance.verdict import Verdict, findings
from mse.performance.wording import plain
from mse.results import older_scores
from mse.results.html_repr import summary
from mse.results.reader import StoreReader
from operating_models.arrays import Array


class Results:
    """The arrays and metrics of a run. `mse.run` and `mse.open_results` return one."""

    def __init__(self, store: Path | Store) -> None:
        self._store = store
        self.provenance: dict[str, Any] = dict(zarr.open_group(store, mode="r").attrs)
        """The format version, the resolved study, its data's hashes, and software versions."""

    def _open(self, group: str) -> xr.Dataset:
        # Units are the user's own text, and must never be taken for those of a time.
        return xr.open_zarr(
            self._store,
            group=group,
            chunks=None,
            zarr_format=2,
            decode_times=False,
            decode_timedelta=False,
        )

    @cached_property
    def history(self) -> xr.Dataset:
        """The years before the first TAC, by scenario, replicate and year. It is read when used."""
        return self._open("history")

    @cached_property
    def projection(self) -> xr.Dataset:
        """The managed years, by scenario, procedure, replicate and year. It is read when used."""
        return self._open("projection")

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The true stock's parameters and reference points, by scenario and replicate."""
        return self._open("parameters")

    @cached_property
    def reader(self) -> StoreReader:
        """A quick way to read the arrays. It is for the package's own use, and may change."""
        return StoreReader(self._store)

    def _open_scores(self, name: str) -> ScoreArray:
        return self.reader["scores"].variables[name]

    def _score_labels(self, dimension: str) -> list[str]:
        return [str(label) for label in self.reader["scores"].labels(dimension)]

    @cached_property
    def scoreboard(self) -> Scoreboard:
        """The scores behind the metrics. It is for the package's own use, and may change."""
        names = self._score_labels("scenario")
        scenarios = [self.provenance["scenarios"][name] for name in names]
        periods = {}
        for period in self._score_labels("period"):
            first, last = self.provenance["periods"][period]
            periods[period] = range(first, last + 1)
        depth: ScoreArray | None = None
        first_fit: ScoreArray | None
        if "closure" in self.provenance:
            depth = self._open_scores("depth")
            first_fit = self._open_scores("first_fit")
            fixed_years = self._closure.get("fixed_years", {})
        else:
            first_fit = older_scores.first_fit(self.projection)
            fixed_years = older_scores.fixed_years(self.projection)
        return Scoreboard(
            values=self._open_scores("score"),
            events=self._open_scores("events"),
            scenarios=names,
            procedures=self._score_labels("procedure"),
            periods=periods,
            metrics=self._score_labels("metric"),
            weights=np.array([scenario["weight"] for scenario in scenarios]),
            is_reference=[scenario["set"] == "reference" for scenario in scenarios],
            depth=depth,
            first_fit=first_fit,
            fixed_years=fixed_years,
        )

    @property
    def _closure(self) -> Closure:
        closure: Closure = self.provenance.get("closure", {})
        return closure

    @property
    def _objectives(self) -> list[Objective]:
        return stored_objectives(self.provenance["study"])

    @property
    def metrics(self) -> pd.DataFrame:
        """The performance metrics, as rows of scenario, procedure, metric, period, value and mc_se."""
        table = self.scoreboard.table
        return table[table["scenario"] != WEIGHTED]

    @property
    def weighted(self) -> pd.DataFrame:
        """The weighted mean of each metric over the reference set, with the columns of `metrics`."""
        table = self.scoreboard.table
        return table[table["scenario"] == WEIGHTED].reset_index(drop=True)

    @property
    def kobe_matrix(self) -> xr.Dataset:
        """The chance of `green`, `b_above_bmsy`, `f_below_fmsy` and `below_limit`, year by year."""
        board = self.scoreboard
        coords = {
            "scenario": [*board.scenarios, WEIGHTED],
            "procedure": board.procedures,
            "year": list(board.periods["all"]),
        }
        chances = {event: (list(coords), board.chances[:, :, i]) for i, event in enumerate(EVENTS)}
        return xr.Dataset(chances, coords)

    @property
    def settings(self) -> pd.DataFrame:
        """By procedure, its values on its grid."""
        grid = self.provenance["procedure_grid"]
        table = pd.DataFrame(list(grid.values()), index=list(grid))
        return table.reindex(self.scoreboard.procedures).rename_axis("procedure")

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each other procedure's metrics less those of a baseline.

        Parameters
        ----------
        baseline : str
            The name of the procedure to compare with.

        Returns
        -------
        DataFrame
            The columns of `metrics`, for each scenario and for the weighted mean. `mc_se` is the
            standard error of the paired difference.
        """
        return self.scoreboard.differences(baseline)

    @cached_property
    def objectives(self) -> pd.DataFrame:
        """Each procedure's `outcome` on each objective, in the scenario that decides it."""
        return outcomes.judge(self.scoreboard, self._objectives)

    @cached_property
    def decision(self) -> pd.DataFrame:
        """By procedure, in order: its `outcome`, weighted `yield`, and `cost` in yield.

        Those that pass come first, by yield, and then those that may. Those that fail follow, by
        how far they miss in the years that a TAC can influence.
        """
        return choice.decide(self.scoreboard, self._objectives)

    def pareto(
        self, metrics: Sequence[str] | Mapping[str, str] = ("yield", "risk3"), period: str = "all"
    ) -> list[str]:
        """The Pareto set: the procedures that no other beats on all these weighted metrics at once.

        Of two with the same risk, the safer is the one that is less often or less far below the limit.

        Parameters
        ----------
        metrics : list or dict, default ("yield", "risk3")
            The metrics' names. With a metric of your own, say which way each is better:
            `{"yield": "higher", "mine": "lower"}`.
        period : str, default "all"
            The period that they are measured over.

        Returns
        -------
        list of str
            The procedures' names.
        """
        return choice.pareto(self.scoreboard, metrics, period)

    def regret(
        self, metric: str | Mapping[str, str] = "yield_msy", period: str = "all"
    ) -> pd.DataFrame:
        """The most that each procedure falls short of the best one in any scenario.

        Parameters
        ----------
        metric : str or dict, default "yield_msy"
            The metric's name. For your own, say which way is better: `{"mine": "lower"}`.
        period : str, default "all"
            The period that it is measured over.

        Returns
        -------
        DataFrame
            By procedure, the least regret first: its largest `regret`, and in which `scenario`.
        """
        return choice.regret(self.scoreboard, metric, period)

    @property
    def notes(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self.provenance["notes"])

    @property
    def settling(self) -> Settling | None:
        """What a run with `replicates="auto"` settled, and at what error rate. Otherwise None."""
        stored = self.provenance.get("settling")
        return None if stored is None else Settling.from_dict(stored)

    def _size_and_growth(self, scenario: int) -> dict[str, Array]:
        """Those of MSY, K and r that the stock has, by replicate."""
        stored = self.reader["parameters"].variables
        return {name: stored[name][scenario, :] for name in ("msy", "K", "r") if name in stored}

    @cached_property
    def verdict_in_parts(self) -> Verdict:
        """The verdict's paragraphs. It is for the package's own use, and may change."""
        board = self.scoreboard
        objectives = self._objectives
        model = self.provenance["study"]["operating_model"]
        of_conditioning = self.provenance.get("conditioning_notes", self.notes)
        return Verdict(
            findings=findings(board, objectives, self.decision, self._closure),
            doubts=[
                *map(plain, of_conditioning),
                *doubts.fit_doubts(board, objectives, self.provenance["procedures"]),
                *doubts.dominance_doubts(board, objectives, self._size_and_growth, model),
            ],
        )

    @property
    def doubts(self) -> list[str]:
        """The reasons to doubt the verdict, each with a remedy. A sound study has none."""
        return list(self.verdict_in_parts.doubts)

    @property
    def verdict(self) -> str:
        """Which procedure does best, or that none is acceptable, and then a line for each doubt."""
        return "\n".join(self.verdict_in_parts.paragraphs)

    def _repr_html_(self) -> str:
        study = self.provenance["study"]
        verdict = self.verdict_in_parts
        paragraphs = [*verdict.paragraphs, *verdict.other_notes(self.notes)]
        if self.settling:
            paragraphs.append(str(self.settling))
        return summary(study["name"], study["units"], paragraphs, self.decision)

    def __repr__(self) -> str:
        sizes = self.projection.sizes
        counts = (f"{dim}s={sizes[dim]}" for dim in ("scenario", "procedure", "replicate", "year"))
        return f"Results({self.provenance['study']['name']!r}, {', '.join(counts)})"
