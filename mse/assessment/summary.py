"""A fit's estimates as rows of text, for the terminal and the report."""

import numpy as np

from mse.assessment.fit import Fit
from mse.comparison import amount

HEADER = "", "Estimate", "SE of log", "95% interval"

_LABELS = {
    "r": "r",
    "K": "K",
    "b0": "b0",
    "p": "p",
    "q": "q",
    "sigma": "sigma",
    "msy": "MSY",
    "bmsy": "Bmsy",
    "hmsy": "Hmsy",
    "emsy": "Emsy",
    "depletion": "B/K in {next}",
    "b_bmsy": "B/Bmsy in {next}",
    "h_hmsy": "H/Hmsy in {last}",
}


def _row(label: str, value: float, error: float) -> list[str]:
    if error == 0 or value == 0:
        return [label, amount(value), "fixed", ""]
    if not np.isfinite(error):
        return [label, amount(value), "-", ""]
    low, high = value * np.exp(np.array([-1.96, 1.96]) * min(error / value, 50))
    return [label, amount(value), f"{error / value:.3f}", f"{amount(low)} to {amount(high)}"]


def summary(fit: Fit) -> list[list[str]]:
    estimates, errors, rows = fit.estimates, fit.standard_errors, []
    year = int(estimates["year"][-1])
    for name, label in _LABELS.items():
        label = label.format(next=year, last=year - 1)
        if "series" not in estimates[name].dims:
            rows.append(_row(label, float(estimates[name]), float(errors[name])))
            continue
        for series, *pair in zip(
            *(x.values for x in (estimates["series"], estimates[name], errors[name])), strict=True
        ):
            rows.append(_row(f"{label} ({series})", *pair))
    return [*rows, ["nll", f"{fit.nll:.4f}", "", ""]]
