"""A finished run."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
import zarr

from mse.errors import InputError, warn
from mse.performance import choice
from mse.performance.metrics import EVENTS
from mse.performance.options import Objective
from mse.performance.scoreboard import WEIGHTED, Scoreboard
from mse.results import manifest
from mse.results.folder import STORE, UNFINISHED
from mse.results.html_repr import summary
from mse.results.schema import FORMAT_VERSION


class Results:
    """The arrays and metrics of a run. `mse.run` and `mse.open_results` return one."""

    def __init__(self, store: Any) -> None:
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
        """By scenario, replicate and year, before the first TAC. Values are read when used."""
        return self._open("history")

    @cached_property
    def projection(self) -> xr.Dataset:
        """By scenario, procedure, replicate and year. Values are read when used."""
        return self._open("projection")

    @cached_property
    def parameters(self) -> xr.Dataset:
        """The true stock's parameters and reference points, by scenario and replicate."""
        return self._open("parameters")

    @cached_property
    def scoreboard(self) -> Scoreboard:
        group: Any = zarr.open_group(self._store, path="scores", mode="r")
        facts = self.provenance
        labels = {
            x: [str(name) for name in group[x][:]]
            for x in ("scenario", "procedure", "period", "metric")
        }
        scenarios = [facts["scenarios"][name] for name in labels["scenario"]]
        return Scoreboard(
            group["score"],
            group["events"],
            labels["scenario"],
            labels["procedure"],
            {
                x: range(facts["periods"][x][0], facts["periods"][x][1] + 1)
                for x in labels["period"]
            },
            labels["metric"],
            np.array([each["weight"] for each in scenarios]),
            [each["set"] == "reference" for each in scenarios],
        )

    @property
    def metrics(self) -> pd.DataFrame:
        """Rows of scenario, procedure, metric, period, value and mc_se."""
        return self.scoreboard.table[self.scoreboard.table["scenario"] != WEIGHTED]

    @property
    def weighted(self) -> pd.DataFrame:
        """The same, for the weighted mean of the reference set."""
        return self.scoreboard.table[self.scoreboard.table["scenario"] == WEIGHTED].reset_index(
            drop=True
        )

    @property
    def kobe_matrix(self) -> xr.Dataset:
        """The chance of `green`, `b_above_bmsy`, `f_below_fmsy` and `below_limit`, year by year."""
        board = self.scoreboard
        coords = {"scenario": [*board.scenarios, WEIGHTED], "procedure": board.procedures}
        coords["year"] = list(board.periods["all"])  # type: ignore[arg-type]
        return xr.Dataset(
            {x: (list(coords), board.chances[:, :, i]) for i, x in enumerate(EVENTS)}, coords
        )

    @property
    def settings(self) -> pd.DataFrame:
        """By procedure, its values on its grid."""
        return (
            pd.DataFrame(
                [*self.provenance["procedure_grid"].values()], [*self.provenance["procedure_grid"]]
            )
            .reindex(self.scoreboard.procedures)
            .rename_axis("procedure")
        )

    def differences(self, baseline: str) -> pd.DataFrame:
        """Each other procedure's metrics less the baseline's, with the errors of paired differences."""
        return self.scoreboard.differences(baseline)

    @cached_property
    def objectives(self) -> pd.DataFrame:
        """Each procedure's `outcome` on each objective, in the scenario that decides it."""
        return choice.judge(
            self.scoreboard, [Objective(**each) for each in self.provenance["study"]["objectives"]]
        )

    @cached_property
    def decision(self) -> pd.DataFrame:
        """By procedure, the best first: its `outcome`, its weighted `yield`, and its `cost` in
        yield."""
        return choice.decide(self.scoreboard, self.objectives)

    def pareto(
        self, metrics: Sequence[str] | Mapping[str, str] = ("yield", "risk3"), period: str = "all"
    ) -> list[str]:
        """The procedures that no other beats on all these weighted metrics at once.

        For your own metric, say which way is better: `{"yield": "higher", "mine": "lower"}`.
        """
        return choice.pareto(self.scoreboard, metrics, period)

    def regret(
        self, metric: str | Mapping[str, str] = "yield_msy", period: str = "all"
    ) -> pd.DataFrame:
        """By procedure, the most that it falls short of a scenario's best, and in which scenario."""
        return choice.regret(self.scoreboard, metric, period)

    @property
    def notes(self) -> list[str]:
        """The warnings that the run gave."""
        return list(self.provenance["notes"])

    @property
    def verdict(self) -> str:
        """Which procedure does best, and by what test, in a sentence or two."""
        return choice.verdict(self.decision, self.objectives)

    def _repr_html_(self) -> str:
        study = self.provenance["study"]
        return summary(study["name"], study["units"], [self.verdict, *self.notes], self.decision)

    def __repr__(self) -> str:
        sizes = self.projection.sizes
        counts = (f"{x}s={sizes[x]}" for x in ("scenario", "procedure", "replicate", "year"))
        return f"Results({self.provenance['study']['name']!r}, {', '.join(counts)})"


def open_results(folder: str | os.PathLike[str]) -> Results:
    """Open the output folder of a run, or its `results.zarr`."""
    path = Path(folder).absolute()
    path = path if (path / ".zgroup").is_file() else path / STORE
    is_unfinished = (path.parent / UNFINISHED).is_file()
    carry_on = "Run the same `mse run` command again to carry on."
    if not (path / ".zmetadata").is_file():
        cause = (
            f"the run is unfinished. {carry_on}"
            if is_unfinished
            else "there are no finished results here"
        )
        raise InputError(f"{folder}: {cause}")
    for damaged in filter(None, (each.wrong_size() for each in manifest.read(path))):
        raise InputError(f"{damaged}: this chunk is missing or cut short. {carry_on}")
    if is_unfinished:
        warn(
            [f"{folder}: a later run is unfinished, and these are the earlier results. {carry_on}"]
        )
    results = Results(path)
    version = results.provenance.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{folder}: this Zarr store was not written by fishmse")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder}: these results have format {version}. Upgrade fishmse to open them."
        )
    return results
