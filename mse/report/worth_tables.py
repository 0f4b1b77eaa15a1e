"""What changes to the monitoring are worth, as a table and its notes."""

import math

from mse.analyses.value_of_monitoring import Worth
from mse.analyses.value_of_monitoring.result import CURRENT, TUNED
from mse.performance.wording import plain
from mse.tables import TextTable, amount


def _with_error(value: str, error: float, error_text: str) -> str:
    return f"{value} ±{error_text}" if math.isfinite(error) else value


def table(result: Worth) -> TextTable:
    current = result.table.loc[CURRENT, "yield"]
    rows = []
    for change, row in result.table.iterrows():
        if row["status"] != TUNED:
            rows.append([row["description"], "-", "-", "-", "-", row["status"]])
            continue
        gain = relative = ""
        if change != CURRENT:
            like = current / 10 or row["gain"]  # a digit more than the yield has
            sign = "+" if row["gain"] > 0 else ""
            error = row["gain_se"]
            gain = _with_error(sign + amount(row["gain"], like), error, amount(error, like))
            if math.isfinite(row["relative_gain"]):
                error = row["relative_gain_se"]
                relative = _with_error(
                    f"{sign}{row['relative_gain']:.1%}", error, f"{100 * error:.1f}"
                )
        value = amount(row["value"], row["value"] / 10)
        mean_yield = amount(row["yield"], current / 10 or None)
        rows.append([row["description"], value, mean_yield, gain, relative, row["limited_by"]])

    period = "" if result.period == "all" else f" in the period '{result.period}'"
    caption = (
        f"In each row, {result.parameter} is tuned for the most yield that meets "
        f"{' and '.join(map(plain, result.objectives))}. Yield is the weighted mean over the "
        f"reference set{period}, in {result.units} a year. After each gain is its paired standard "
        f"error from {result.replicates:,} replicates, which allows for the tuning."
    )
    header = ["", result.parameter, "Yield", "Gain", "Share", "Limited by"]
    return TextTable(f"What monitoring is worth to {result.procedure}", header, rows, caption)


def row_notes(result: Worth) -> list[str]:
    """Why a change has no gain, or why its gain needs care."""
    return [f"{row.description}: {row.note}" for row in result.table.itertuples() if row.note]
