"""`mse project`."""

import re
from decimal import ROUND_FLOOR, Context
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import UncertaintyMethod
from mse.cli.json_output import JsonFlag, print_json
from mse.cli.model_flags import ProductionFlags
from mse.errors import InputError

if TYPE_CHECKING:
    from mse import Projection

_NumbersFlag = Annotated[list[str] | None, Parameter(consume_multiple=True)]

_MAX_VALUES_IN_A_RANGE = 200
_ROUNDING_TOLERANCE = 1e-9  # so that 0.1:0.3:0.1 includes 0.3
_THOUSANDS_SEPARATOR = re.compile(r",0\d|^\d{1,2}(,\d{3})+$")  # 1,000 or 12,500, but not 700,800


def _expand_range(flag: str, text: str) -> list[float]:
    """The numbers of "700" or "700:1000:50"."""
    try:
        parts = [float(part) for part in text.split(":")]
        if len(parts) == 1:
            parts = [parts[0], parts[0], 1]
        first, last, step = parts
        count = int((last - first) / step + _ROUNDING_TOLERANCE) + 1
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag} {text}: should be a number, or FIRST:LAST:STEP") from None
    if not 1 <= count <= _MAX_VALUES_IN_A_RANGE:
        raise InputError(f"{flag} {text}: should give from 1 to {_MAX_VALUES_IN_A_RANGE} values")
    return [first + i * step for i in range(count)]


def _parse_numbers(flag: str, texts: list[str] | None) -> list[float] | None:
    """The numbers of texts such as "700", "700,800" or "700:1000:50"."""
    if not texts:
        return None
    numbers = []
    for text in texts:
        if _THOUSANDS_SEPARATOR.search(text):
            raise InputError(
                f"{flag} {text}: leave out thousands separators, and put spaces between values"
            )
        for part in text.split(","):
            numbers += _expand_range(flag, part)
    return numbers


def _rounded_down(catch: float) -> float:
    """To four significant digits. Rounding up could exceed the risk."""
    return float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(catch))


def project(
    data: Path,
    /,
    *,
    catch: _NumbersFlag = None,
    harvest_rate: _NumbersFlag = None,
    effort: _NumbersFlag = None,
    series: str | None = None,
    procedures: Path | None = None,
    risk: float | None = None,
    metric: Literal["risk1", "risk2", "risk3"] = "risk3",
    years: int = 10,
    uncertainty: UncertaintyMethod | None = None,
    draws: int | None = None,
    process_sd: float | None = None,
    process_rho: float = 0.0,
    implementation_sd: float = 0.0,
    limit: float = 0.4,
    relative_to: Literal["bmsy", "K", "absolute"] = "bmsy",
    seed: int = 1,
    flags: ProductionFlags | None = None,
    as_json: JsonFlag = False,
    out: Path | None = None,
    overwrite: bool = False,
    reading: DataFlags | None = None,
) -> None:
    """Fit a production model, and project the stock under several catch options.

    It prints the risks of each option, and the Kobe II strategy matrix.

    Parameters
    ----------
    data
        A file of catches and abundance indices, as for mse fit.
    catch
        Constant catches to project under, such as 700 800 900, or FIRST:LAST:STEP.
    harvest_rate
        Constant harvest rates (catch over biomass) to project under, written as for --catch.
    effort
        Constant efforts (catch over index) to project under, written as for --catch.
    series
        The index that defines the unit of --effort. By default the last in the data.
    procedures
        A TOML file with management procedures to project under, written as in a study.
    risk
        Also find the largest constant catch whose risk is at most this, such as 0.05.
    metric
        The definition of risk for --risk. risk1 is the mean, and risk3 the highest, of the yearly
        probabilities of being below the limit. risk2 is the probability of being below it at least
        once.
    years
        The number of years to project.
    uncertainty
        Draw the parameters by this method. By default only the best fit is projected.
    draws
        The number of replicates. By default 1000, or 1 if nothing is uncertain.
    process_sd
        Process error: the SD of the log of a yearly multiplier on biomass.
    process_rho
        The AR(1) autocorrelation of the process error.
    implementation_sd
        Implementation error: the SD of the log of catch over TAC.
    limit
        The limit reference point for biomass, as a multiple of --relative-to.
    relative_to
        The biomass that --limit is a multiple of. With absolute, --limit is in the units of the
        catch, such as tonnes.
    seed
        The seed of the random numbers.
    out
        A folder for the report and the tables.
    overwrite
        Replace an earlier report and tables in the --out folder.
    """
    import mse
    from mse.cli.terminal import print_table
    from mse.report import advice_tables
    from mse.results.folder import check_folder
    from mse.study.toml import load_procedures

    source = data_source(data, reading)
    if risk is None and metric != "risk3":
        raise InputError("--metric: applies only with --risk")
    if out:
        check_folder(out, overwrite)
    catches = _parse_numbers("--catch", catch)
    harvest_rates = _parse_numbers("--harvest-rate", harvest_rate)
    efforts = _parse_numbers("--effort", effort)
    loaded_procedures = load_procedures(procedures) if procedures else None
    settings: dict[str, Any] = {  # `mse.project` validates them
        "years": years,
        "draws": uncertainty,
        "replicates": draws,
        "seed": seed,
        "process_sd": process_sd,
        "process_rho": process_rho,
        "implementation_sd": implementation_sd,
        "limit": limit,
        "relative_to": relative_to,
    }

    fit = mse.fit(source, **(flags or ProductionFlags()).options())
    largest_catch = None
    if risk is not None:
        largest_catch = mse.largest_catch(fit, risk, metric=metric, **settings)
        catches = [*(catches or []), _rounded_down(largest_catch)]
    projection = mse.project(
        fit,
        catch=catches,
        harvest_rate=harvest_rates,
        effort=efforts,
        series=series,
        procedures=loaded_procedures,
        **settings,
    )
    if out:
        mse.save_projection(projection, out, overwrite=overwrite)

    if as_json:
        print_json(_json_values(projection, largest_catch))
        return
    print_table(advice_tables.risks(projection))
    print_table(advice_tables.kobe_matrix(projection))
    if largest_catch is not None:
        rounded = _rounded_down(largest_catch)
        print(f"The largest catch with {metric} at most {risk:g} is {rounded:,.10g}.")


def _json_values(projection: "Projection", largest_catch: float | None) -> dict[str, object]:
    from mse.inference.fitted import json_numbers

    risk_table = {}
    for option, row in projection.risk_table.to_dict("index").items():
        risk_table[option] = {column: json_numbers(value) for column, value in row.items()}
    matrix = projection.kobe_matrix
    return {
        "option": matrix["option"].values.tolist(),
        "year": matrix["year"].values.tolist(),
        "risk_table": risk_table,
        "kobe_matrix": {name: json_numbers(values) for name, values in matrix.data_vars.items()},
        "median_biomass": json_numbers(projection.trajectories["biomass"].median("replicate")),
        "largest_catch": largest_catch,
        "notes": projection.notes,
    }
