"""`mse recruit`."""

import warnings
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import DEFAULT_DRAWS
from mse.cli.json_output import JsonFlag, print_json
from mse.cli.model_flags import RecruitmentFlags
from mse.errors import InputError, ResultWarning, warn


def _curve_names(texts: list[str], depensation: bool) -> list[str]:
    from operating_models.recruitment import CURVES

    names = ",".join(texts).split(",")
    if names == ["all"]:
        names = list(CURVES)
        if depensation:
            names.remove("cushing")  # it already has a power of SSB
    return list(dict.fromkeys(names))


def recruit(
    data: Path,
    /,
    *,
    curve: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    flags: RecruitmentFlags | None = None,
    uncertainty: Literal["asymptotic", "bootstrap", "pairs", "mcmc"] | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 1,
    as_json: JsonFlag = False,
    out: Path | None = None,
    overwrite: bool = False,
    reading: DataFlags | None = None,
) -> None:
    """Fit a stock-recruit curve, or compare several.

    Parameters
    ----------
    data
        A file with the columns year, ssb and rec, or an assessment's table by year and age.
    curve
        bevholt (the default), ricker, segreg, shepherd, cushing, geomean, deriso_schnute,
        pella_tomlinson, or your own as file.py:name. Give several, or the word all, to compare
        them. The curve with the lowest AIC is then shown in full.
    uncertainty
        Draw parameters by this method, and print their quantiles. bootstrap resamples the
        residuals, and pairs resamples whole pairs of SSB and recruits.
    draws
        The number of parameter draws, for --uncertainty and --out.
    seed
        The seed of the random numbers.
    out
        A folder for the full report and the draws.
    overwrite
        Replace an earlier report in the --out folder.
    """
    import mse
    from mse import recruitment
    from mse.cli.terminal import print_table
    from mse.report import fit_tables, recruit_tables
    from mse.results.folder import check_folder

    source = data_source(data, reading)
    if draws != DEFAULT_DRAWS and not (uncertainty or out):
        raise InputError("--draws: applies only with --uncertainty or --out")
    if out:
        check_folder(out, overwrite)
    flags = flags or RecruitmentFlags()
    options = flags.options()
    names = _curve_names(curve or ["bevholt"], flags.depensation)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # only the best fit's are given, below
        fits = [recruitment.fit(source, name, **options) for name in names]
    fits.sort(key=lambda fit: (fit.status == "failed", fit.aic))
    best = fits[0]
    warn(best.notes)

    values = best.to_dict()
    tables = [recruit_tables.estimates(best)]
    if len(fits) > 1:
        values["curves"] = [fit.to_dict() for fit in fits]
        tables.insert(0, recruit_tables.comparison(fits))
    if uncertainty:
        methods = {
            "asymptotic": best.asymptotic,
            "bootstrap": best.bootstrap,
            "pairs": best.pairs_bootstrap,
            "mcmc": best.mcmc,
        }
        drawn = methods[uncertainty](draws, seed=seed)
        values["quantiles"] = fit_tables.plain_quantiles(drawn)
        tables.append(fit_tables.quantiles({uncertainty: drawn}))
    if out:
        mse.save_recruitment(fits, out, draws=draws, seed=seed, overwrite=overwrite)

    if as_json:
        print_json(values)
        return
    for table in tables:
        print_table(table)
