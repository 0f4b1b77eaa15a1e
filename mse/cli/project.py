"""`mse project`."""

from decimal import ROUND_FLOOR, Context
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mse.cli.at_age import project_at_age
from mse.cli.at_age_flags import CatchAtAgeFlags, ForecastFlags
from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import NumbersFlag, UncertaintyMethod, given_flags, parse_numbers, refuse_flags
from mse.cli.json_output import JsonFlag, print_json
from mse.cli.model_flags import ProductionFlags
from mse.errors import InputError

if TYPE_CHECKING:
    from mse import Projection

_DEFAULT_YEARS = 10
_DEFAULT_LIMIT = 0.4


def _rounded_down(catch: float) -> float:
    """To four significant digits. Rounding up could exceed the risk."""
    return float(Context(prec=4, rounding=ROUND_FLOOR).create_decimal(catch))


def project(
    data: Path,
    /,
    *,
    catch: NumbersFlag = None,
    harvest_rate: NumbersFlag = None,
    effort: NumbersFlag = None,
    series: str | None = None,
    procedures: Path | None = None,
    risk: float | None = None,
    metric: Literal["risk1", "risk2", "risk3"] = "risk3",
    years: int = _DEFAULT_YEARS,
    uncertainty: UncertaintyMethod | None = None,
    draws: int | None = None,
    process_sd: float | None = None,
    process_rho: float = 0.0,
    implementation_sd: float = 0.0,
    limit: float = _DEFAULT_LIMIT,
    relative_to: Literal["bmsy", "K", "absolute"] = "bmsy",
    seed: int = 1,
    flags: ProductionFlags | None = None,
    at_age: CatchAtAgeFlags | None = None,
    short_term: ForecastFlags | None = None,
    as_json: JsonFlag = False,
    out: Path | None = None,
    overwrite: bool = False,
    reading: DataFlags | None = None,
) -> None:
    """Fit a model, and project the stock under several catch options.

    For a production model it prints the risks of each option, and the Kobe II strategy matrix. With
    --model catch_at_age it prints the short-term forecast's table of catch options.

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
    if out:
        check_folder(out, overwrite)
    catches = parse_numbers("--catch", catch)
    if flags and flags.model == "catch_at_age":
        of_production = {
            "harvest_rate": bool(harvest_rate),
            "effort": bool(effort),
            "series": series is not None,
            "procedures": procedures is not None,
            "risk": risk is not None,
            "metric": metric != "risk3",
            "years": years != _DEFAULT_YEARS,
            "uncertainty": uncertainty is not None,
            "process_sd": process_sd is not None,
            "process_rho": process_rho != 0,
            "implementation_sd": implementation_sd != 0,
            "limit": limit != _DEFAULT_LIMIT,
            "relative_to": relative_to != "bmsy",
        }
        refuse_flags(given_flags(flags, **of_production), "does not apply to --model catch_at_age")
        options = (short_term or ForecastFlags()).options()
        options |= {"catch": catches or (), "seed": seed}
        if draws is not None:
            options["draws"] = draws
        model = (at_age or CatchAtAgeFlags()).options()
        project_at_age(source, model, options, as_json=as_json, out=out, overwrite=overwrite)
        return

    refuse_flags(given_flags(at_age, short_term), "applies only to --model catch_at_age")
    if risk is None and metric != "risk3":
        raise InputError("--metric: applies only with --risk")
    harvest_rates = parse_numbers("--harvest-rate", harvest_rate)
    efforts = parse_numbers("--effort", effort)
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
