"""What `mse fit` and `mse project` do with `--model catch_at_age`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from mse.cli.json_output import print_json

if TYPE_CHECKING:
    from mse.assessment.catch_at_age.fit import CatchAtAgeFit
    from mse.tables import TextTable

_YEARS_PRINTED = 10


class Asked(NamedTuple):
    """What is to be printed besides the fit."""

    residuals: bool
    retrospective: bool
    leave_one_out: bool
    forecast: bool


def _diagnostics(
    fit: "CatchAtAgeFit", asked: Asked, peels: int
) -> "tuple[dict[str, object], list[TextTable]]":
    """For JSON, and for the terminal."""
    from mse.assessment.catch_at_age.quantities import COMPARED
    from mse.inference.fitted import json_numbers
    from mse.report import at_age_tables

    values: dict[str, object] = {}
    tables = []
    if asked.residuals:
        p_runs = fit.residual_tests["p_runs"]
        values["p_runs"] = {name: json_numbers(p) for name, p in p_runs.items()}
        tables.append(at_age_tables.residual_tests(fit))
    if asked.retrospective:
        peeled = fit.retrospective(peels)
        for key in ("mohn_rho", "mohn_rho_last_catch"):
            values[key] = {x: json_numbers(peeled[key].sel(quantity=x)) for x in COMPARED}
        values["retrospective"] = {name: json_numbers(peeled[name][1:]) for name in COMPARED}
        tables.append(at_age_tables.mohn(fit, peeled))
    has_several_surveys = len(fit.data.surveys) > 1
    if asked.leave_one_out or (asked.residuals and has_several_surveys):
        refits = fit.leave_one_out()
        values["leave_one_out"] = {
            str(survey): {
                name: json_numbers(refits[name].sel(left_out=survey)) for name in COMPARED
            }
            for survey in refits["left_out"].values
        }
        tables.append(at_age_tables.leave_one_out(fit, refits))
    return values, tables


def fit_at_age(
    source: Mapping[str, object],
    model_options: Mapping[str, Any],
    forecast_options: Mapping[str, Any],
    asked: Asked,
    *,
    peels: int,
    as_json: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    import mse
    from mse.report import at_age_tables

    fit = mse.fit(source, "catch_at_age", **model_options)
    values = fit.to_dict()
    tables = []
    forecast = None
    if fit.status != "failed":
        found, diagnostics = _diagnostics(fit, asked, peels)
        values |= found
        tables = [at_age_tables.stock_summary(fit, _YEARS_PRINTED), at_age_tables.parameters(fit)]
        tables += diagnostics
        if asked.forecast or out:
            forecast = mse.forecast(fit, **forecast_options)
        if asked.forecast and forecast:
            values["forecast"] = forecast.to_dict()
            tables.append(at_age_tables.catch_options(forecast))
    if out:
        print(f"Running the diagnostics for {out / 'report.html'}", file=sys.stderr)
        mse.save_fit(fit, out, peels=peels, forecast=forecast, overwrite=overwrite)

    if as_json:
        print_json(values)
        return
    from mse.cli.terminal import print_paragraph, print_table

    for table in tables:
        print_table(table)
    if fit.status == "failed":
        print_paragraph(f"{fit.title}: failed, so there are no estimates.")


def project_at_age(
    source: Mapping[str, object],
    model_options: Mapping[str, Any],
    forecast_options: Mapping[str, Any],
    *,
    as_json: bool,
    out: Path | None,
    overwrite: bool,
) -> None:
    import mse
    from mse.cli.terminal import print_table
    from mse.report import at_age_tables

    forecast = mse.forecast(mse.fit(source, "catch_at_age", **model_options), **forecast_options)
    if out:
        mse.save_projection(forecast, out, overwrite=overwrite)
    if as_json:
        print_json(forecast.to_dict())
    else:
        print_table(at_age_tables.catch_options(forecast))
