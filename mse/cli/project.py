"""`mse project`."""

import re
from decimal import ROUND_FLOOR, Context
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.flags import Json, Method, ModelFlags, print_json
from mse.errors import InputError

Numbers = Annotated[list[str] | None, Parameter(consume_multiple=True)]

_MOST_OPTIONS = 200


def _numbers(flag: str, texts: list[str] | None) -> list[float] | None:
    """From "700", "700,800" or "700:1000:50"."""
    numbers: list[float] = []
    for text in texts or ():
        if re.search(r",0\d|^\d{1,2}(,\d{3})+$", text):
            raise InputError(
                f"{flag} {text}: leave out thousands separators, and part values by spaces"
            )
    for text in ",".join(texts).split(",") if texts else ():
        try:
            parts = [float(part) for part in text.split(":")]
            first, last, step = parts if len(parts) > 1 else (parts[0], parts[0], 1)
            n = int((last - first) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            raise InputError(f"{flag} {text}: should be a number, or FIRST:LAST:STEP") from None
        if not 0 < n <= _MOST_OPTIONS:
            raise InputError(f"{flag} {text}: should give from 1 to {_MOST_OPTIONS} values")
        numbers += [first + i * step for i in range(n)]
    return numbers or None


def _rounded_down(catch: float) -> float:
    """To four digits, and never up, which could break the risk."""
    return float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(catch))


def project(
    data: Path,
    /,
    *,
    catch: Numbers = None,
    harvest_rate: Numbers = None,
    effort: Numbers = None,
    series: str | None = None,
    procedures: Path | None = None,
    risk: float | None = None,
    metric: Annotated[Literal["risk1", "risk2", "risk3"], Parameter(show_choices=True)] = "risk3",
    years: int = 10,
    uncertainty: Method | None = None,
    draws: int | None = None,
    process_sd: float | None = None,
    process_rho: float = 0.0,
    implementation_sd: float = 0.0,
    limit: float = 0.4,
    relative_to: Literal["bmsy", "K"] = "bmsy",
    seed: int = 1,
    flags: ModelFlags | None = None,
    as_json: Json = False,
    out: Path | None = None,
    overwrite: bool = False,
) -> None:
    """Fit a model, project the stock under some options, and print the risks and Kobe II matrix.

    Parameters
    ----------
    data
        A file of catches and indices, as for mse fit.
    catch
        Constant catches: numbers, or FIRST:LAST:STEP.
    harvest_rate
        Constant shares of the biomass.
    effort
        Constant efforts, in units of catch over index.
    series
        The index that the effort belongs to. By default the last.
    procedures
        A TOML file with procedures to project under, as in a study.
    risk
        Also find the largest constant catch whose risk is at most this, such as 0.05.
    metric
        Which risk that is.
    years
        Years of fishing.
    uncertainty
        How to draw the parameters. By default the best fit alone is projected.
    draws
        How many replicates. By default 1,000, or one if nothing is uncertain.
    process_sd
        SD of the log of a yearly multiplier on biomass.
    process_rho
        Its AR(1) coefficient.
    implementation_sd
        SD of the log of catch over TAC.
    limit
        The biomass that the risks count falls below.
    relative_to
        What the limit is a multiple of.
    seed
        Decides every random number.
    out
        A folder for the report and the tables.
    overwrite
        Replace them in a folder that is not empty.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.inference.fitted import json_numbers
    from mse.report import advice_tables
    from mse.results.folder import check_folder
    from mse.study.toml import load_procedures

    if risk is None and metric != "risk3":
        raise InputError("--metric: applies only with --risk")
    if out:
        check_folder(out, overwrite)
    options: dict[str, Any] = {
        "catch": _numbers("--catch", catch),
        "harvest_rate": _numbers("--harvest-rate", harvest_rate),
        "effort": _numbers("--effort", effort),
        "procedures": procedures and load_procedures(procedures),
    }
    outlook: dict[str, Any] = {
        "years": years,
        "draws": uncertainty,
        "replicates": draws,
        "seed": seed,
    }
    outlook |= {"process_sd": process_sd, "process_rho": process_rho}
    outlook |= {"implementation_sd": implementation_sd, "limit": limit, "relative_to": relative_to}
    fit = mse.fit(data, **(flags or ModelFlags()).options())

    largest = None if risk is None else mse.largest_catch(fit, risk, metric=metric, **outlook)
    if largest is not None:
        options["catch"] = [*(options["catch"] or []), _rounded_down(largest)]
    result = mse.project(fit, series=series, **options, **outlook)
    if out:
        mse.save_projection(result, out, overwrite=overwrite)
    if as_json:
        matrix, rows = result.kobe_matrix, result.risk_table.to_dict("index")
        values = {name: matrix[name].values.tolist() for name in ("option", "year")}
        values["risk_table"] = {
            key: {x: json_numbers(row[x]) for x in row} for key, row in rows.items()
        }
        values["kobe_matrix"] = {
            name: json_numbers(each) for name, each in matrix.data_vars.items()
        }
        values["median_biomass"] = json_numbers(result.trajectories["biomass"].median("replicate"))
        print_json(values | {"largest_catch": largest, "notes": result.notes})
        return
    print_table(advice_tables.risks(result))
    print_table(advice_tables.kobe_matrix(result))
    if largest is not None:
        print(
            f"The largest catch with {metric} at most {risk:g} is {_rounded_down(largest):,.10g}."
        )
