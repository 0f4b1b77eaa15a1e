"""The conditioning of a run, kept so that all its work meets the same stocks.

Another processor rounds differently, and MCMC then takes another path. So a model's draws are made
once, and stored. Whether they are read or made again, they must give the parameters that the finished
blocks hold.
"""

import dataclasses
import shutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, located
from mse.results.chunks import BlockIndex, BlockResult
from mse.results.folder import link_or_copy
from mse.runner import draws_file
from mse.runner.cache_keys import CacheKeys
from mse.runner.draws_file import NotPlain, PlainDraws
from mse.runner.threads import Workers
from mse.study.plan import Plan
from mse.study.scenarios import condition, within
from mse.user_code.stable_digest import code_in, stable_digest
from scenarios.scenario import Dynamics, Scenario

FOLDER_NAME = ".draws"  # in the store and in the checkpoint

_DRAWS_LOST = "their draws cannot be read"
_ROUNDING = 1e-6  # relative: the most that two processors may make of the same draws


class _Job(NamedTuple):
    """Draws that are to be made."""

    group: list[int]  # the positions of the scenarios that share them
    earlier: PlainDraws | None  # for another number of replicates


def _sharing_draws(plan: Plan, keys: CacheKeys) -> list[list[int]]:
    """The positions of the scenarios whose draws are slow, in groups that share them."""
    groups: dict[Hashable, list[int]] = {}
    group_of_model: dict[str, Hashable] = {}
    for i, (variant, source) in enumerate(zip(plan.variants, plan.sources, strict=True)):
        if source.draw_key is not None:
            # With the model's class, as a subclass may draw otherwise from the same options.
            key = stable_digest(type(variant.setting.operating_model)), source.draw_key
            groups.setdefault(group_of_model.setdefault(keys.of_model(i), key), []).append(i)
    return list(groups.values())


def _has_parameters(history: BlockResult, dynamics: Dynamics, stop: int) -> bool:
    """Whether the stock has the parameters that a block holds, in its replicates before `stop`."""
    rows = slice(history.start, min(history.stop, stop))
    for name, values in dynamics.parameters(rows).items():
        chunk = history.chunks.get(f"parameters/{name}")
        if chunk is None:
            return False
        stored = chunk.values()[: rows.stop - rows.start]
        typical = np.abs(stored[np.isfinite(stored)]).mean() if np.isfinite(stored).any() else 0
        # The absolute part is for a parameter that can be zero, such as a correlation.
        if not np.allclose(values, stored, _ROUNDING, _ROUNDING**2 * typical, equal_nan=True):
            return False
    return True


class SavedDraws:
    """Conditions a plan's models, with the draws of earlier work where there are any.

    New draws are written in the `checkpoint` folder. Earlier ones are read from there, and from the
    `store`. Without a checkpoint, nothing is written.
    """

    def __init__(
        self,
        plan: Plan,
        keys: CacheKeys,
        finished: BlockIndex,
        checkpoint: Path | None = None,
        store: Path | None = None,
    ) -> None:
        self._plan = plan
        self._keys = keys
        self._finished = finished
        self._new_folder = checkpoint / FOLDER_NAME if checkpoint else None
        self._folders = [each / FOLDER_NAME for each in (store, checkpoint) if each]
        self._drawn: dict[int, object] = {}  # by scenario
        self._files: list[Path] = []  # of the draws in use

    def condition(self, workers: Workers) -> tuple[list[Scenario], list[str]]:
        """The scenarios, and any warnings about them."""
        plan = self._plan
        to_draw = []
        for group in _sharing_draws(plan, self._keys):
            path, earlier = self._earlier(group)
            if path and earlier and earlier.replicates == plan.study.replicates:
                self._drawn |= dict.fromkeys(group, self._restored(group, earlier))
                self._files.append(path)
            else:
                to_draw.append(_Job(group, earlier))

        def prepare(job: _Job) -> Callable[[], object]:
            source = plan.sources[job.group[0]]
            return partial(source.draw, plan.study.seed, plan.study.replicates)

        with located(plan.study.origin), located("operating_model"):
            workers.stream("Conditioning", to_draw, prepare, self._keep)

        sources = list(plan.sources)
        for i, drawn in self._drawn.items():
            sources[i] = dataclasses.replace(sources[i], draw=lambda *_, x=drawn: x, draw_key=None)
        return condition(dataclasses.replace(plan, sources=sources))

    def check_quick_draws(self, scenarios: list[Scenario]) -> None:
        """Check the models whose draws are made anew in every run, such as a user's own."""
        for i, scenario in enumerate(scenarios):
            if i not in self._drawn and not self._is_same_stock(i, scenario.dynamics):
                raise self._other_stocks(i, "the model gives other parameters than it did then")

    def _file_name(self, scenario: int) -> str:
        return f"{self._keys.of_model(scenario)}.zip"

    def _saved(self, group: list[int]) -> Iterator[tuple[Path, PlainDraws]]:
        """A file is named for one of the scenarios that share it, and more may have been added."""
        for folder in self._folders:
            for name in dict.fromkeys(map(self._file_name, group)):
                draws = draws_file.read(folder / name)
                if draws is not None:
                    yield folder / name, draws

    def _earlier(self, group: list[int]) -> tuple[Path, PlainDraws] | tuple[None, None]:
        """Saved draws that the finished blocks met: for just these replicates, or else the most."""
        n = self._plan.study.replicates
        saved = sorted(self._saved(group), key=lambda x: (x[1].replicates != n, -x[1].replicates))
        for path, draws in saved:
            with suppress(NotPlain):
                drawn = self._restored(group, draws)
                if self._first_changed(group, drawn, draws.replicates) is None:
                    return path, draws
        return None, None

    def _restored(self, group: list[int], draws: PlainDraws) -> object:
        model = self._plan.variants[group[0]].setting.operating_model
        return draws_file.from_plain(draws.values, code_in(model))

    def _keep(self, job: _Job, drawn: object) -> None:
        """Join new draws to the earlier ones, check them against the finished blocks, and save them."""
        group, earlier = job
        n = self._plan.study.replicates
        plain = None
        if self._new_folder:
            with suppress(NotPlain):  # a user's own model may draw anything
                new = PlainDraws(n, draws_file.as_plain(drawn))
                if earlier:
                    new = draws_file.spliced(earlier, new)
                    drawn = self._restored(group, new)
                plain = new

        changed = self._first_changed(group, drawn, n)
        if changed is not None:
            raise self._other_stocks(changed, f"{_DRAWS_LOST}, and new draws give other parameters")
        if not earlier and self._has_only_projections(group):
            raise self._other_stocks(group[0], f"{_DRAWS_LOST}, and nor can their parameters")
        self._drawn |= dict.fromkeys(group, drawn)
        if plain and self._new_folder:
            self._new_folder.mkdir(exist_ok=True)
            path = self._new_folder / self._file_name(group[0])
            draws_file.write(plain, path)
            self._files.append(path)

    def _blocks(self, scenario: int, procedure: str | None = None) -> list[BlockResult]:
        everything = range(self._plan.study.replicates)
        return self._finished.within(self._keys(scenario, procedure), everything)

    def _has_only_projections(self, group: list[int]) -> bool:
        """Whether there is finished work, but no history with its parameters."""
        if any(self._blocks(i) for i in group):
            return False
        return any(self._blocks(i, name) for i in group for name in self._plan.procedures)

    def _is_same_stock(self, scenario: int, dynamics: Dynamics, stop: int | None = None) -> bool:
        stop = stop or self._plan.study.replicates
        histories = [each for each in self._blocks(scenario) if each.start < stop]
        with within(self._plan.variants[scenario].name):
            return all(_has_parameters(history, dynamics, stop) for history in histories)

    def _first_changed(self, group: list[int], drawn: object, replicates: int) -> int | None:
        """The first scenario whose finished blocks met other stocks than these draws give."""
        for i in group:
            if self._blocks(i):
                dynamics = self._plan.sources[i].build(drawn).dynamics
                if not self._is_same_stock(i, dynamics, replicates):
                    return i
        return None

    def _other_stocks(self, scenario: int, cause: str) -> InputError:
        return InputError(
            f"in scenario '{self._plan.variants[scenario].name}', new work could meet other stocks "
            f"than the stored results did: {cause}. The stored results are kept. Run this on the "
            "machine that made them, or start again with --overwrite (in Python, overwrite=True)."
        )

    def add_to(self, store: Path) -> None:
        """Put the draws that are in use into a new store."""
        for path in self._files:
            (store / FOLDER_NAME).mkdir(exist_ok=True)
            link_or_copy(path, store / FOLDER_NAME / path.name)

    def discard_checkpoint(self) -> None:
        if self._new_folder:
            shutil.rmtree(self._new_folder, ignore_errors=True)
