"""How a run's decision looks in a notebook."""

import html
import math

import pandas as pd

from mse.tables import amount

_MOST_ROWS = 20


def _with_error(value: float, error: float, like: float) -> str:
    return amount(value, like) + f" ±{amount(error, like)}" * (math.isfinite(error) and error > 0)


def summary(title: str, units: str, sentences: list[str], decision: pd.DataFrame) -> str:
    rows = [
        [
            name,
            x["outcome"],
            *(_with_error(x[key], x[f"{key}_se"], x["yield"]) for key in ("yield", "cost")),
        ]
        for name, x in decision[:_MOST_ROWS].iterrows()
    ]
    table = pd.DataFrame(
        rows, columns=["Procedure", "Objectives", f"Yield ({units})", f"Cost ({units})"]
    )
    sentences = sentences + [f"These are the best {_MOST_ROWS} of {len(decision)}."] * (
        len(decision) > _MOST_ROWS
    )
    text = "".join(f"<p>{html.escape(each)}</p>" for each in sentences)
    # The classes keep a notebook from reading the dollar signs of a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{html.escape(title)}</h4>'
        f"{text}{table.to_html(index=False, border=0)}</div>"
    )
