"""What `mse.monitor` found, as a table."""

import math

from mse.analyses.monitoring import Monitoring
from mse.tables import TextTable, amount


def _range(low: float, high: float) -> str:
    return "-" if math.isnan(low) else f"{amount(low)} to {amount(high)}"


def checks(monitoring: Monitoring) -> TextTable:
    """New observations against the prediction intervals and the alarm limits."""
    rate = monitoring.false_alarm_rate
    rows = []
    for row in monitoring.checks.itertuples():
        finding = ""
        if row.alarm:
            finding = "ALARM"
        elif row.outside:
            finding = "outside"
        rows.append(
            [
                f"{row.year} {row.quantity}",
                amount(row.observed),
                amount(row.tac),
                _range(row.low, row.high),
                _range(row.alarm_low, row.alarm_high),
                finding,
            ]
        )
    header = ["", "Observed", "TAC", f"{100 * (1 - rate):g}% interval", "Alarm limits", ""]
    caption = (
        f"Even if all is well, about {100 * rate:g}% of the values fall outside their intervals by "
        "chance. The alarm limits are wider, so that the chance of any false alarm in the whole "
        f"check is at most {100 * rate:g}%. A catch is held against its TAC, with 1% to spare."
    )
    return TextTable("New data against the run's predictions", header, rows, caption)
