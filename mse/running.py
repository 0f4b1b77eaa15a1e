"""`mse.run`: a study's simulations, and then its report."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.performance.sequential import DEFAULT_CAP
from mse.results.results import Results
from mse.runner import sweep
from mse.study.definition import Replicates, Study
from mse.validation import check
from operating_models.options import Options

if TYPE_CHECKING:
    from distributed import Client


class _Cap(Options):
    max_replicates: Replicates


def _write_report(results: Results, path: Path) -> None:
    from mse.report.study import write_report  # loaded only by a run that has a report

    write_report(results, path)


def _most_replicates(replicates: int | str | None, max_replicates: int | None) -> int | None:
    """The number of replicates, or for "auto" the cap."""
    if not isinstance(replicates, str):
        if max_replicates is not None:
            raise InputError('max_replicates: applies only when replicates is "auto"')
        return replicates
    if replicates != "auto":
        raise InputError(f'replicates: should be a whole number or "auto", not {replicates!r}')
    if max_replicates is None:
        return DEFAULT_CAP
    return check(_Cap, {"max_replicates": max_replicates}).max_replicates


def run(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    replicates: int | str | None = None,
    max_replicates: int | None = None,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Simulate every procedure of a study in every scenario.

    Parameters
    ----------
    study : Study or path
        The study, or its file.
    out : path, optional
        The folder for `results.zarr`, the CSV tables and `report.html`. Work that it already holds
        is not done again. By default the results stay in memory.
    replicates : int or "auto", optional
        The number of replicates, in place of the study's. With "auto", replicates are added until
        every objective's outcome and the winner are settled, or the cap is reached. The results are
        those of a run of that size, and their `settling` says how it ended.
    max_replicates : int, optional
        The cap for "auto", by default 16,000.
    workers : int, optional
        The number of local cores to use, by default all. It does not change the results.
    scheduler : str or distributed.Client, optional
        The address of a dask cluster, or a client of one, to use in place of the local cores. It
        does not change the results.
    report : bool, default True
        Whether to write `report.html` in `out`.
    overwrite : bool, default False
        Whether to start again, and replace any results in `out`. It is needed if the folder holds
        anything other than this study's work.
    progress : bool, default True
        Whether to show a progress bar.

    Returns
    -------
    Results
        The trajectories, the performance metrics and the outcome of each objective.

    Raises
    ------
    InputError
        If the study, its data or the folder cannot be used.
    ProcedureError
        If a procedure fails. The others run to the end, and the error has their `results`.

    Examples
    --------
    >>> import mse
    >>> history = {"first_year": 2000, "catch": [80] * 20}
    >>> study = mse.Study(
    ...     operating_model=mse.BiomassModel(r=0.4, K=1000, process_sd=0.05, history=history),
    ...     observation={"index_sd": 0.2},
    ...     procedures={
    ...         "low": mse.Procedure(rule=mse.ConstantCatch(tac=60)),
    ...         "high": mse.Procedure(rule=mse.ConstantCatch(tac=130)),
    ...     },
    ...     replicates=200,
    ...     years=20,
    ... )
    >>> results = mse.run(study, progress=False)
    >>> results.decision["outcome"].to_dict()
    {'low': 'pass', 'high': 'fail'}
    >>> results.projection["biomass"].dims
    ('scenario', 'procedure', 'replicate', 'year')
    """
    is_auto = replicates == "auto"
    plan = sweep.checked_plan(study, _most_replicates(replicates, max_replicates))
    with sweep.open_workers(workers, scheduler, progress) as pool:
        if out is None:
            return sweep.in_memory(plan, pool, is_auto)
        write_report = _write_report if report else None
        try:
            return sweep.in_folder(plan, pool, Path(out), overwrite, write_report, is_auto)
        except OSError as error:
            error.add_note(f"Finished blocks are kept in {out}. Run the same command to carry on.")
            raise
