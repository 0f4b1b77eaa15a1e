"""`mse refpts`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from mse.cli.json_output import JsonFlag, print_json

_DEFAULT_SPR_PERCENT = 30


def refpts(
    study: Path,
    /,
    *,
    stochastic: bool = False,
    spr: Annotated[list[float] | None, Parameter(consume_multiple=True)] = None,
    replicates: int | None = None,
    workers: int | None = None,
    as_json: JsonFlag = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Print the equilibrium reference points of a study's age-structured stock.

    Parameters
    ----------
    study
        The study's TOML file. It needs no procedures.
    stochastic
        Simulate each F for many years, as ICES's EqSim does, to find Fmsy and its range, Fp05 and
        Flim. The study's refpts table has the settings, and its metrics.limit is Blim.
    spr
        Also find the F that leaves these percentages of the unfished SSB per recruit, such as 35
        40. The F for 30% is always given.
    replicates
        Use this many replicates, in place of the study's number.
    workers
        The number of cores that --stochastic uses, by default all.
    out
        A folder for the plots, and for the reference points of every replicate.
    overwrite
        Replace earlier files in the --out folder.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.report import recruit_tables, stochastic_tables
    from mse.results.folder import check_folder

    if out:
        check_folder(out, overwrite)
    if stochastic:
        if spr:
            raise mse.InputError("--spr: gives deterministic points, so leave out --stochastic")
        points = mse.stochastic_reference_points(
            study, replicates=replicates, workers=workers, progress=not as_json
        )
        as_plain, as_table = stochastic_tables.plain_points, stochastic_tables.reference_points
    else:
        percentages = sorted({_DEFAULT_SPR_PERCENT, *(spr or [])})
        points = mse.reference_points(study, spr=percentages, replicates=replicates)
        as_plain, as_table = recruit_tables.plain_points, recruit_tables.reference_points
    if out:
        mse.save_reference_points(points, out, overwrite=overwrite)

    scenarios = [str(name) for name in points["scenario"].values]
    if as_json:
        by_scenario = {name: as_plain(points, name) for name in scenarios}
        first = by_scenario[scenarios[0]]  # its points are also given at the top level
        print_json({**first, "scenarios": by_scenario, "notes": points.attrs["notes"]})
        return
    for name in scenarios:
        print_table(as_table(points, name))
