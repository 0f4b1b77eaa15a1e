"""Finding a study's runs, and sharing its replicates among them."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import scipy

from mse.errors import InputError
from mse.readers import limits
from mse.readers.numerals import as_text
from mse.readers.source import Data, FilePath, SourceOrRuns, is_path
from mse.readers.stock_synthesis.files import is_run
from mse.user_code.loading import StudyPath
from mse.validation import as_table
from operating_models.arrays import Array, IntArray
from scenarios.streams import Streams

_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def runs_named(data: SourceOrRuns | None) -> tuple[FilePath, ...]:
    """The paths and patterns of runs that `data` gives, or none if they are other data."""
    if isinstance(data, tuple):
        return data
    path = data.file if isinstance(data, Data) else data
    if not is_path(path):
        return ()
    is_pattern = "*" in str(path) or _PLACEHOLDER.search(str(path))
    if not (is_run(Path(path)) or (is_pattern and not os.path.lexists(path))):
        return ()
    if isinstance(data, Data):
        for option in as_table(data).keys() - {"file"}:
            raise InputError(f"data.{option}: does not apply to a run of Stock Synthesis")
    return (path,)


def _rewritten(path: FilePath, text: str) -> FilePath:
    """Another path, which is relative to the same folder."""
    return StudyPath(text, path.folder) if isinstance(path, StudyPath) else text


def _with_factors(path: FilePath, factors: Mapping[str, str | float]) -> FilePath:
    if not factors and os.path.lexists(path):
        return path

    def level(placeholder: re.Match[str]) -> str:
        if placeholder[1] not in factors:
            raise InputError(f"factors: {path} needs a value for '{placeholder[1]}'")
        return as_text(factors[placeholder[1]])

    return _rewritten(path, _PLACEHOLDER.sub(level, str(path)))


def _matches(pattern: FilePath) -> list[FilePath]:
    """The runs that a pattern matches, in the order of their names. Only `*` is special."""
    folder = pattern.folder if isinstance(pattern, StudyPath) else None
    escaped = "*".join(map(glob.escape, str(pattern).replace("\\", "/").split("*")))
    names = [name.replace("\\", "/") for name in glob.glob(escaped, root_dir=folder)]  # noqa: PTH207
    paths = [_rewritten(pattern, name) for name in sorted(names)]
    runs = [path for path in paths if is_run(Path(path))]
    if not runs:
        raise InputError(f"{pattern}: no run of Stock Synthesis matches this pattern")
    return runs


def run_paths(data: Sequence[FilePath], factors: Mapping[str, str | float]) -> list[FilePath]:
    """Every run that some paths and patterns name."""
    for name in factors:
        if not any(name in _PLACEHOLDER.findall(str(path)) for path in data):
            raise InputError(f"factors.{name}: there is no {{{name}}} in data")
    paths: list[FilePath] = []
    for given in data:
        path = _with_factors(given, factors)
        paths += _matches(path) if "*" in str(path) else [path]
    if len(paths) > limits.SYNTHESIS_RUNS:
        raise InputError(f"data: the limit is {limits.SYNTHESIS_RUNS:,} runs")
    return paths


def runs_of_replicates(weights: Array, seed: int, n: int) -> IntArray:
    """The run of each of the first `n` replicates.

    Each run takes a turn at even intervals of 1 / weight, from a random start, and the replicates
    follow the order of those turns. So any first few are shared very nearly as the weights say, and
    more replicates leave the earlier ones as they were.
    """
    weights = weights / weights.sum()
    starts = scipy.special.ndtr(Streams(seed, slice(0, len(weights)))("first turn of a run", 0))
    n_turns = np.ceil(weights * (n + len(weights))).astype(int)  # enough for n in all
    runs = np.repeat(np.arange(len(weights)), n_turns)
    turns = np.concatenate([np.arange(count) for count in n_turns])
    times = (starts[runs] + turns) / weights[runs]
    return runs[times.argsort(kind="stable")[:n]]
