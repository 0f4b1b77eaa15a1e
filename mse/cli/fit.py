"""`mse fit`."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.cli.flags import Json, Method, ModelFlags, print_json
from mse.errors import InputError

if TYPE_CHECKING:
    from mse.assessment.production.fit import Fit
    from mse.tables import TextTable


def fit(
    data: Path,
    /,
    *,
    flags: ModelFlags | None = None,
    diagnostics: bool = False,
    uncertainty: Method | None = None,
    draws: int = 1000,
    peels: int = 5,
    seed: int = 1,
    as_json: Json = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Fit a production model to catches and indices.

    Parameters
    ----------
    data
        A file with the columns year, catch, and one or more that start with index or effort.
    diagnostics
        Also print the data check, residual tests, profile intervals, retrospective and hindcast.
    uncertainty
        Also print the quantiles of draws by this method, and use it for the report's projections.
    draws
        How many draws.
    peels
        How many years the retrospective and the hindcast go back.
    seed
        Decides every random number.
    out
        A folder for the full assessment report and the draws.
    overwrite
        Replace the report in a folder that is not empty.
    """
    import mse
    from mse.report import fit_tables
    from mse.results.folder import check_folder

    if draws != 1000 and not (uncertainty or out):
        raise InputError("--draws: applies only with --uncertainty or --out")
    if peels != 5 and not (diagnostics or out):
        raise InputError("--peels: applies only with --diagnostics or --out")
    if out:
        check_folder(out, overwrite)
    result = mse.fit(data, **(flags or ModelFlags()).options())
    values, tables, findings = result.to_dict(), [fit_tables.stock_estimates(result)], ""
    if diagnostics:
        findings = _diagnose(result, peels, values, tables)
    if uncertainty:
        drawn = getattr(result, uncertainty)(draws, seed=seed)
        values["quantiles"] = fit_tables.plain_quantiles(drawn)
        tables.append(fit_tables.quantiles({uncertainty: drawn}))
    if out:
        print(f"Running the diagnostics for {out / 'report.html'}", file=sys.stderr)
        settings: dict[str, Any] = {"draws": draws, "peels": peels, "seed": seed}
        mse.save_fit(result, out, uncertainty=uncertainty, overwrite=overwrite, **settings)

    if as_json:
        print_json(values)
        return
    from mse.cli.terminal import print_table

    for table in tables:
        print_table(table)
    if findings:
        print(textwrap.fill(findings, 80))


def _diagnose(result: "Fit", peels: int, values: dict[str, Any], tables: "list[TextTable]") -> str:
    """Add the diagnostics to the values and the tables, and give the data check's findings."""
    from mse.assessment.data_checks import check_data
    from mse.inference.fitted import json_numbers
    from mse.report import fit_tables

    check = check_data(result.problem.data)
    peeled, hindcast = result.retrospective(peels), result.hindcast(peels)
    profiles = {name: result.profile(name) for name in result.parameters}
    tables += [fit_tables.residual_tests(result), fit_tables.profile_intervals(profiles)]
    tables += [fit_tables.mohn(peeled), fit_tables.mase(hindcast), fit_tables.data_summary(check)]
    numbers: dict[str, dict[str, Any]] = {
        "p_runs": result.residual_tests["p_runs"].to_dict(),
        "profile_interval": {name: each.attrs["interval"] for name, each in profiles.items()},
        "mohn_rho": peeled["mohn_rho"].to_series().to_dict(),
        "mase": hindcast["mase"].to_series().to_dict(),
    }
    values |= {
        key: {name: json_numbers(x) for name, x in table.items()} for key, table in numbers.items()
    }
    values["has_contrast"] = check.has_contrast
    return " ".join(check.notes)
