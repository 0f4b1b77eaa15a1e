"""LBSPR's estimates, as a table."""

from mse.assessment.lbspr.fit import LbsprFit
from mse.tables import TextTable, amount

_HEADINGS = {"spr": "SPR", "f_over_m": "F/M", "sl50": "SL50", "sl95": "SL95"}


def estimates(fit: LbsprFit) -> TextTable:
    header = ["Year", "Fish"]
    for heading in _HEADINGS.values():
        header += [heading, ""]
    rows = []
    for year, values in fit.estimates.iterrows():
        row = [str(year), f"{values['n_fish']:,.0f}"]
        for name in _HEADINGS:
            error = amount(values[f"{name}_se"], like=values[name] or 1)
            row += [amount(values[name]), "" if error == "-" else f"±{error}"]
        rows.append([*row, amount(values["spr_smoothed"]), values["status"].replace("_", " ")])
    life = fit.options
    caption = (
        f"With Linf {life.linf:g}, M/k {life.biology.m_over_k[0]:.3g}, and maturity at "
        f"{life.length50:g} (50%) and {life.length95:g} (95%). ± is one standard error from the "
        "sample alone. Errors in Linf and M/k usually matter more, so try other values. LBSPR "
        "assumes a stock in equilibrium, and a gear that catches the largest fish."
    )
    return TextTable(fit.title, [*header, "Smoothed SPR", "Fit"], rows, caption)
