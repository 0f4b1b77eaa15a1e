"""The report and the files of a catch-at-age assessment, and of its forecast."""

import json
import warnings
from functools import partial
from pathlib import Path

import pandas as pd

from mse import plots
from mse.analyses.catch_options import CatchOptions
from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.assessment.catch_at_age.quantities import COMPARED
from mse.errors import ResultWarning
from mse.report import at_age_tables
from mse.report.document import Document
from mse.results.csv import write_csv
from mse.user_code.fingerprint import resolved

FORECAST_FILES = ("catch_options.csv", "forecast.csv")
FIT_FILES = ("summary.csv", "parameters.csv", "natage.csv", "fatage.csv", *FORECAST_FILES)

_RECENT_YEARS = 5  # in the table at the top
_YEARS_OF_REFITS = 12  # that their plots show
_PANELS_IN_A_FIGURE = 6
_BUBBLE_PLOTS_IN_A_FIGURE = 2


def _add_stock(page: Document, fit: CatchAtAgeFit) -> None:
    page.heading("The stock")
    page.panels(
        [partial(plots.stock_summary, fit, name) for name in (*COMPARED, "catch")],
        "The estimates, with 95% intervals. The crosses are the reported catches.",
    )
    page.panels(
        [partial(plots.f_at_age, fit), partial(plots.selectivity, fit)],
        "F at age, and each year's selectivity. The last year with a catch is in black.",
    )


def _add_forecast(page: Document, forecast: CatchOptions) -> None:
    page.notes(forecast.notes)
    page.table(at_age_tables.catch_options(forecast, numbered=True))
    caption = "The SSB that each option of the table leaves"
    if "next_ssb_low" in forecast.table:
        caption += ", with a band from its 5th to its 95th percentile"
    page.figure(plots.catch_options(forecast), f"{caption}.")


def _add_fits(page: Document, fit: CatchAtAgeFit) -> None:
    page.heading("Model fit")
    pairs = fit.residuals[["series", "age"]].drop_duplicates().sort_values("age")
    panels = [
        partial(plots.age_fit, fit, series, None if pd.isna(age) else int(age))
        for series in fit.data.fleets
        for age in pairs["age"][pairs["series"] == series]
    ]
    for start in range(0, len(panels), _PANELS_IN_A_FIGURE):
        shown = panels[start:][:_PANELS_IN_A_FIGURE]
        page.panels(shown, "The observed values (points), and the fitted ones (line).", columns=3)


def _add_residuals(page: Document, fit: CatchAtAgeFit) -> None:
    page.heading("Residuals")
    page.text(
        "Each residual compares an observation with its forecast from all the earlier ones. If the "
        "model is right, they are independent and standard normal. Look for runs of one colour "
        "along an age, down a year, or up a cohort's diagonal."
    )
    observed = set(fit.residuals["series"])
    series = [name for name in fit.data.fleets if name in observed]
    for start in range(0, len(series), _BUBBLE_PLOTS_IN_A_FIGURE):
        shown = series[start:][:_BUBBLE_PLOTS_IN_A_FIGURE]
        page.panels(
            [partial(plots.residual_bubbles, fit, name) for name in shown],
            "A bubble's area is the size of the residual. Blue is more than was forecast, and red "
            "is less.",
            columns=1,
        )
    page.table(at_age_tables.residual_tests(fit))


def _add_refits(page: Document, fit: CatchAtAgeFit, peels: int) -> None:
    recent = {"year": slice(fit.data.years[-1] - _YEARS_OF_REFITS - peels, None)}
    page.heading("Retrospective analysis")
    with page.optional("retrospective"):
        retrospective = fit.retrospective(peels)
        page.notes(retrospective.attrs["notes"])
        page.panels(
            [partial(plots.retrospective, retrospective.sel(recent), name) for name in COMPARED],
            "The full fit in black, and refits without the last years of data.",
            columns=3,
        )
        page.table(at_age_tables.mohn(fit, retrospective))
    page.heading("Leaving out one survey")
    with page.optional("such analysis"):
        left_out = fit.leave_one_out()
        page.notes(left_out.attrs["notes"])
        page.panels(
            [partial(plots.leave_one_out, fit, left_out.sel(recent), name) for name in COMPARED],
            "Refits without one survey, over the full fit and its 95% interval.",
            columns=3,
        )
        page.table(at_age_tables.leave_one_out(fit, left_out))


def _write_forecast_tables(forecast: CatchOptions, folder: Path) -> None:
    write_csv(forecast.table.reset_index(), folder / "catch_options.csv")
    write_csv(forecast.by_year.reset_index(), folder / "forecast.csv")


def _write_tables(fit: CatchAtAgeFit, folder: Path) -> None:
    write_csv(fit.summary().reset_index(), folder / "summary.csv")
    write_csv(fit.parameter_table.reset_index(), folder / "parameters.csv")
    for name, file in (("numbers", "natage.csv"), ("f", "fatage.csv")):
        write_csv(pd.DataFrame(fit.estimates[name].to_pandas()).reset_index(), folder / file)


def write_assessment(
    fit: CatchAtAgeFit, folder: Path, forecast: CatchOptions | None, peels: int
) -> None:
    """`forecast` is None only if the fit failed."""
    data = fit.data
    page = Document(f"Assessment of {Path(data.source).resolve().name}")
    page.notes(fit.notes)
    if forecast is None:
        page.text(f"{fit.title}: failed, so there are no estimates.")
        page.table(at_age_tables.data_summary(fit))
    else:
        _write_tables(fit, folder)
        _write_forecast_tables(forecast, folder)
        page.table(at_age_tables.stock_summary(fit, _RECENT_YEARS))
        _add_stock(page, fit)
        page.heading("Short-term forecast")
        _add_forecast(page, forecast)
        page.heading("Data and parameters")
        page.table(at_age_tables.data_summary(fit))
        page.table(at_age_tables.parameters(fit))
        _add_fits(page, fit)
        _add_residuals(page, fit)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)  # the page itself gives each one
            _add_refits(page, fit, peels)
        page.heading("Every year")
        page.table(at_age_tables.stock_summary(fit))
    page.heading("Provenance")
    page.text(f"{data.reading} SHA-256 {data.sha256}.")
    options = resolved(fit.options)
    if options["sam_configuration"]:
        options["sam_configuration"]["text"] = " ".join(
            options["sam_configuration"]["text"].split()
        )
    page.text(f"Options: {json.dumps(options, ensure_ascii=False)}")
    page.write(folder / "report.html")


def write_forecast(forecast: CatchOptions, folder: Path) -> None:
    _write_forecast_tables(forecast, folder)
    page = Document("Short-term forecast")
    _add_forecast(page, forecast)
    page.write(folder / "report.html")
