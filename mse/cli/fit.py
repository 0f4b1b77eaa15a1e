"""`mse fit`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from cyclopts import Parameter

from mse.cli.at_age import Asked, fit_at_age
from mse.cli.at_age_flags import CatchAtAgeFlags, ForecastFlags
from mse.cli.data_flags import DataFlags, data_source
from mse.cli.fit_lbspr import fit_lbspr
from mse.cli.flags import (
    DEFAULT_DRAWS,
    NumbersFlag,
    UncertaintyMethod,
    given_flags,
    parse_numbers,
    refuse_flags,
)
from mse.cli.json_output import JsonFlag, print_json
from mse.cli.length_flags import LbsprFlags, LengthFileFlags, length_source
from mse.cli.model_flags import FitFlags
from mse.errors import InputError

if TYPE_CHECKING:
    from mse import Fit
    from mse.tables import TextTable

_DEFAULT_PEELS = 5


def fit(
    data: Path,
    /,
    *,
    flags: FitFlags | None = None,
    at_age: CatchAtAgeFlags | None = None,
    diagnostics: bool = False,
    retrospective: Annotated[bool, Parameter(group="Catch-at-age model")] = False,
    leave_one_out: Annotated[bool, Parameter(group="Catch-at-age model")] = False,
    forecast: Annotated[bool, Parameter(group="Catch-at-age forecast")] = False,
    catch: Annotated[NumbersFlag, Parameter(group="Catch-at-age forecast")] = None,
    short_term: ForecastFlags | None = None,
    uncertainty: UncertaintyMethod | None = None,
    draws: int = DEFAULT_DRAWS,
    peels: int = _DEFAULT_PEELS,
    seed: int = 1,
    as_json: JsonFlag = False,
    out: Path | None = None,
    overwrite: bool = False,
    reading: DataFlags | None = None,
    life_history: LbsprFlags | None = None,
    reading_lengths: LengthFileFlags | None = None,
) -> None:
    """Fit a production or catch-at-age model to catches and indices, or LBSPR to lengths.

    Parameters
    ----------
    data
        A file with the columns year, catch, and one or more that start with index, cpue or effort.
        For catch_at_age, a SAM or Lowestoft folder, or a table by year and age. For lbspr, a
        file of numbers by year and length.
    diagnostics
        Also print a check of the data, residual tests, likelihood profile intervals, a
        retrospective analysis and a hindcast. For catch_at_age: residual tests, --retrospective and
        --leave-one-out.
    retrospective
        Also refit without the last --peels years, and print Mohn's rho.
    leave_one_out
        Also refit without each survey in turn.
    forecast
        Also print the short-term forecast's catch options. Any flag of this group asks for it too.
    catch
        Catches in the advice year, such as 700 800 900, or FIRST:LAST:STEP.
    uncertainty
        Draw parameters by this method, and print their quantiles. The report's projections use the
        same method.
    draws
        The number of parameter draws, for --uncertainty, --forecast and --out.
    peels
        The number of years that the retrospective analysis and the hindcast remove.
    seed
        The seed of the random numbers.
    out
        A folder for the full assessment report and the draws.
    overwrite
        Replace an earlier report in the --out folder.
    """
    import mse
    from mse.report import fit_tables
    from mse.results.folder import check_folder

    source = data_source(data, reading)
    flags = flags or FitFlags()
    life = life_history.options() if life_history else {}
    of_forecast = given_flags(short_term, forecast=forecast, catch=catch)
    if flags.model != "catch_at_age":
        of_fit = given_flags(at_age, retrospective=retrospective, leave_one_out=leave_one_out)
        refuse_flags(of_fit + of_forecast, "applies only to --model catch_at_age")
    if flags.model == "lbspr":
        changed = {"draws": draws != DEFAULT_DRAWS, "peels": peels != _DEFAULT_PEELS}
        others = given_flags(flags, **changed, diagnostics=diagnostics, uncertainty=uncertainty)
        refuse_flags(others, "does not apply to --model lbspr")
        fit_lbspr(length_source(source, reading_lengths), life, as_json, out, overwrite)
        return
    refuse_flags(life, "applies only to --model lbspr")
    length_source(None, reading_lengths)  # refuses any
    if out:
        check_folder(out, overwrite)

    if flags.model == "catch_at_age":
        others = given_flags(flags, uncertainty=uncertainty)
        refuse_flags(others, "does not apply to --model catch_at_age")
        asked = Asked(diagnostics, retrospective or diagnostics, leave_one_out, bool(of_forecast))
        if draws != DEFAULT_DRAWS and not (asked.forecast or out):
            raise InputError("--draws: applies only with --forecast or --out")
        if peels != _DEFAULT_PEELS and not (asked.retrospective or out):
            raise InputError("--peels: applies only with --retrospective, --diagnostics or --out")
        options = (short_term or ForecastFlags()).options()
        options |= {"catch": parse_numbers("--catch", catch) or (), "draws": draws, "seed": seed}
        model = (at_age or CatchAtAgeFlags()).options()
        fit_at_age(
            source,
            model,
            options,
            asked,
            peels=peels,
            as_json=as_json,
            out=out,
            overwrite=overwrite,
        )
        return

    if draws != DEFAULT_DRAWS and not (uncertainty or out):
        raise InputError("--draws: applies only with --uncertainty or --out")
    if peels != _DEFAULT_PEELS and not (diagnostics or out):
        raise InputError("--peels: applies only with --diagnostics or --out")
    result = mse.fit(source, **flags.options())
    values = result.to_dict()
    tables = []
    remarks = ""
    if result.failure:
        remarks = f"{result.title}: failed, so there are no estimates. {result.failure}"
    else:
        tables.append(fit_tables.stock_estimates(result))
    if diagnostics:
        found = _run_diagnostics(result, peels)
        values |= found.values
        tables += found.tables
        remarks = found.data_warnings
    if uncertainty:
        methods = {
            "asymptotic": result.asymptotic,
            "bootstrap": result.bootstrap,
            "mcmc": result.mcmc,
        }
        drawn = methods[uncertainty](draws, seed=seed)
        values["quantiles"] = fit_tables.plain_quantiles(drawn)
        tables.append(fit_tables.quantiles({uncertainty: drawn}))
    if out:
        print(f"Running the diagnostics for {out / 'report.html'}", file=sys.stderr)
        mse.save_fit(
            result,
            out,
            uncertainty=uncertainty,
            draws=draws,
            peels=peels,
            seed=seed,
            overwrite=overwrite,
        )

    if as_json:
        print_json(values)
        return
    from mse.cli.terminal import print_paragraph, print_table

    for table in tables:
        print_table(table)
    if remarks:
        print_paragraph(remarks)


class _Diagnostics(NamedTuple):
    values: dict[str, object]  # for JSON
    tables: "list[TextTable]"  # for the terminal
    data_warnings: str


def _run_diagnostics(result: "Fit", peels: int) -> _Diagnostics:
    import mse
    from mse.inference.fitted import json_numbers
    from mse.report import fit_tables

    data_check = mse.check_data(result.problem.data)
    retrospective = result.retrospective(peels)
    hindcast = result.hindcast(peels)
    profiles = {name: result.profile(name) for name in result.parameters}
    tables = [
        fit_tables.residual_tests(result),
        fit_tables.profile_intervals(profiles),
        fit_tables.mohn(retrospective),
        fit_tables.mase(hindcast),
        fit_tables.data_summary(data_check),
    ]

    statistics = {
        "p_runs": result.residual_tests["p_runs"].to_dict(),
        "profile_interval": {name: profile.attrs["interval"] for name, profile in profiles.items()},
        "mohn_rho": retrospective["mohn_rho"].to_series().to_dict(),
        "mase": hindcast["mase"].to_series().to_dict(),
    }
    values: dict[str, object] = {}
    for statistic, by_name in statistics.items():
        values[statistic] = {name: json_numbers(value) for name, value in by_name.items()}
    values["has_contrast"] = data_check.has_contrast
    return _Diagnostics(values, tables, " ".join(data_check.notes))
