"""The `--json` flag, and printing what it asks for."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

if TYPE_CHECKING:
    import pandas as pd

JsonFlag = Annotated[bool, Parameter(name="--json", help="Print one JSON object and nothing else.")]


def print_json(values: Mapping[str, object]) -> None:
    print(json.dumps(values, allow_nan=False))


def json_records(frame: "pd.DataFrame") -> list[dict[str, object]]:
    """The frame's rows, with None in place of NaN."""
    without_nan = frame.astype(object).where(frame.notna(), None)
    return list(without_nan.to_dict("records"))
