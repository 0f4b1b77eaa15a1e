"""An advice sheet, as tables."""

import math

from mse.analyses.advice_sheet import AdviceSheet
from mse.tables import TextTable, amount, from_frame

_LENGTH_COLUMNS = {
    "lc_of_year": ("Its own Lc", "g"),
    "mean_length": ("Mean length from Lc upwards", ".5g"),
    "f": ("Over the reference", ".3f"),
}


def _number(value: float) -> str:
    """With four digits, so that a reader can repeat the sums."""
    if math.isnan(value):
        return "-"
    text = amount(value, like=value / 10)
    return text.rstrip("0").removesuffix(".") if "." in text and "e" not in text else text


def steps(sheet: AdviceSheet) -> TextTable:
    rows = [[row.label, _number(row.value)] for row in sheet.steps.itertuples()]
    caption = "Each step is worked out from unrounded values."
    return TextTable(f"The basis for the advice of {sheet.procedure}", ["", "Value"], rows, caption)


def lengths(sheet: AdviceSheet) -> TextTable:
    assert sheet.lengths is not None
    columns = {key: column for key, column in _LENGTH_COLUMNS.items() if key in sheet.lengths}
    return from_frame("Lengths in the catch", sheet.lengths, columns)
