"""The report of a fit of LBSPR."""

from functools import partial
from pathlib import Path

from mse import plots
from mse.assessment.lbspr.fit import LbsprFit
from mse.report import lbspr_tables
from mse.report.document import Document
from mse.tables import TextTable, amount

_MOST_YEARS_DRAWN = 24
_CHANGES = {"linf": ("Linf", 0.1), "m_over_k": ("M/k", 0.2)}


def _sensitivity(fit: LbsprFit) -> TextTable:
    """The last year's estimates under other life histories."""
    life = fit.options
    given = {"linf": life.linf, "m_over_k": float(life.biology.m_over_k[0])}
    variants = {"As given": given}
    for key, (name, change) in _CHANGES.items():
        for factor in (1 - change, 1 + change):
            value = given[key] * factor
            variants[f"{name} {value:.4g} ({factor - 1:+.0%})"] = given | {key: value}
    rows = []
    for label, values in variants.items():
        last = LbsprFit(fit.data, life.model_copy(update=values)).estimates.iloc[-1]
        rows.append([label, amount(last["spr"]), amount(last["f_over_m"])])
    title = f"The estimates for year {fit.estimates.index[-1]} under other life histories"
    return TextTable(title, ["", "SPR", "F/M"], rows)


def write_lbspr(fit: LbsprFit, folder: Path) -> None:
    page = Document(f"LBSPR fitted to {Path(fit.data.source).name}")
    page.notes(fit.notes)
    page.table(lbspr_tables.estimates(fit))
    if fit.status != "failed":
        by_year = [
            partial(plots.lbspr_estimates, fit, name) for name in ("spr", "f_over_m", "sl50")
        ]
        page.panels(
            [*by_year, partial(plots.selectivity_and_maturity, fit)],
            "Each year's estimate with its 95% interval, and a smoothed line. The dashed lines are at "
            "an SPR of 0.4 and at F = M, which are usual targets.",
        )
        page.heading("Sensitivity")
        page.table(_sensitivity(fit))
    page.heading("Fit to the lengths")
    years = fit.estimates.index[-_MOST_YEARS_DRAWN:]
    page.panels(
        [partial(plots.length_fit, fit, year) for year in years],
        "The measured fish (bars) and the fitted numbers (line). A second peak suggests a strong year "
        "class or another fleet, which the model cannot follow.",
        columns=3,
    )
    page.heading("Provenance")
    page.text(f"Data: {fit.data.source}, SHA-256 {fit.data.sha256}.")
    page.write(folder / "report.html")
