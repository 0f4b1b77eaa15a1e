"""`mse fit`."""

import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

if TYPE_CHECKING:
    from mse.assessment.fit import Fit


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def fit(
    data: Path,
    /,
    *,
    model: Literal["production"] = "production",
    shape: str = "schaefer",
    b0: Annotated[str, Parameter(name="--b0")] = "1",
    json: bool = False,
) -> None:
    """Fit a production model to catches and indices.

    Parameters
    ----------
    data
        A CSV file with the columns year, catch, and one or more that start with index.
    model
        The kind of model.
    shape
        schaefer, fox, a value of p, or free to estimate it.
    b0
        The first year's biomass over K, or free to estimate it.
    json
        Print one JSON object and nothing else.
    """
    from mse.assessment.fit import fit as fit_production

    result = fit_production(data, shape=number_or_word(shape), b0=number_or_word(b0))
    if json:
        print(json_module.dumps(result.to_dict(), allow_nan=False))
    else:
        _print_fit(result)


def _print_fit(result: "Fit") -> None:
    from mse.assessment.summary import HEADER, summary
    from mse.cli.terminal import print_table

    print_table(f"Production model: {result.status.replace('_', ' ')}", HEADER, summary(result))
