"""`mse recruit` and `mse refpts`."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.flags import Constraints, Json, assignments, print_json
from mse.errors import InputError, ResultWarning, warn


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class CurveFlags(Constraints):
    ar1: Annotated[bool, Parameter(name="--ar1")] = False
    """Estimate the residuals' autocorrelation too."""
    depensation: bool = False
    """Raise the leading SSB to a power d."""
    covariate: str | None = None
    """A column that modifies the curve."""
    covariate_on: Literal["survival", "capacity"] = "survival"
    """What it modifies."""
    errors: Literal["lognormal", "normal"] = "lognormal"
    """The law of the residuals."""
    spr0: Annotated[float | None, Parameter(name="--spr0")] = None
    """Unfished SSB per recruit, to report steepness and virgin SSB."""
    steepness_form: bool = False
    """Estimate steepness and virgin_ssb in place of a and b."""

    def options(self) -> dict[str, Any]:
        own = {key: value for key, value in vars(self).items() if not hasattr(Constraints(), key)}
        return own | self.constraints() | {"fixed": assignments("--fix", self.fix, "NAME=VALUE")}


def recruit(
    data: Path,
    /,
    *,
    curve: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None,
    flags: CurveFlags | None = None,
    uncertainty: Literal["asymptotic", "bootstrap", "pairs", "mcmc"] | None = None,
    draws: int = 1000,
    seed: int = 1,
    as_json: Json = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Fit a stock-recruit curve, or compare several.

    Parameters
    ----------
    data
        A file with the columns year, ssb and rec, or an assessment's table by year and age.
    curve
        bevholt (the default), ricker, segreg, shepherd, cushing, geomean, deriso_schnute or
        pella_tomlinson, or your own as file.py:name. Several, or all, are compared, and the lowest
        AIC is shown in full.
    uncertainty
        Also print the quantiles of draws by this method.
    draws
        How many draws.
    seed
        Decides every random number.
    out
        A folder for the full report and the draws.
    overwrite
        Replace the report in a folder that is not empty.
    """
    import mse
    from mse import recruitment
    from mse.cli.terminal import print_table
    from mse.report import fit_tables, recruit_tables
    from mse.results.folder import check_folder
    from operating_models.recruitment import CURVES

    if draws != 1000 and not (uncertainty or out):
        raise InputError("--draws: applies only with --uncertainty or --out")
    if out:
        check_folder(out, overwrite)
    options, names = (flags or CurveFlags()).options(), ",".join(curve or ["bevholt"]).split(",")
    if names == ["all"]:
        names = [name for name in CURVES if not (options["depensation"] and name == "cushing")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        fits = [recruitment.fit(data, name, **options) for name in dict.fromkeys(names)]
    best, *others = fits = sorted(fits, key=lambda each: (each.status == "failed", each.aic))
    warn(best.notes)

    values, tables = best.to_dict(), [recruit_tables.estimates(best)]
    if others:
        values["curves"] = [each.to_dict() for each in fits]
        tables.insert(0, recruit_tables.comparison(fits))
    if uncertainty:
        drawn = getattr(best, uncertainty.replace("pairs", "pairs_bootstrap"))(draws, seed=seed)
        values["quantiles"] = fit_tables.plain_quantiles(drawn)
        tables.append(fit_tables.quantiles({uncertainty: drawn}))
    if out:
        mse.save_recruitment(fits, out, draws=draws, seed=seed, overwrite=overwrite)
    if as_json:
        print_json(values)
    for table in () if as_json else tables:
        print_table(table)


def refpts(
    study: Path,
    /,
    *,
    spr: Annotated[list[float] | None, Parameter(consume_multiple=True)] = None,
    replicates: int | None = None,
    as_json: Json = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Print the equilibrium reference points of a study's age-structured stock.

    Parameters
    ----------
    study
        The study's TOML file. It needs no procedures.
    spr
        Percentages of the unfished SSB per recruit to find the F for, besides 30.
    replicates
        Use this many in place of the study's number.
    out
        A folder for the plots, and the points of every replicate.
    overwrite
        Replace them in a folder that is not empty.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.report import recruit_tables
    from mse.results.folder import check_folder

    if out:
        check_folder(out, overwrite)
    points = mse.reference_points(study, spr=sorted({30, *(spr or ())}), replicates=replicates)
    if out:
        mse.save_reference_points(points, out, overwrite=overwrite)
    names = [str(name) for name in points["scenario"].values]
    if as_json:
        scenarios = {name: recruit_tables.plain_points(points, name) for name in names}
        print_json(scenarios[names[0]] | {"scenarios": scenarios, "notes": points.attrs["notes"]})
    for name in () if as_json else names:
        print_table(recruit_tables.reference_points(points, name))
