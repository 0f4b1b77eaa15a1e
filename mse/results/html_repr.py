"""How a run's decision looks in a notebook."""

import html
import math

import pandas as pd

from mse.tables import amount

_MAX_ROWS = 20


def _with_error(value: float, error: float, like: float) -> str:
    text = amount(value, like)
    if math.isfinite(error) and error > 0:
        text += f" ±{amount(error, like)}"
    return text


def summary(title: str, units: str, sentences: list[str], decision: pd.DataFrame) -> str:
    """HTML of a heading, some paragraphs, and a table of the first procedures."""
    rows = []
    for name, row in decision[:_MAX_ROWS].iterrows():
        mean_yield = _with_error(row["yield"], row["yield_se"], like=row["yield"])
        cost = _with_error(row["cost"], row["cost_se"], like=row["yield"])
        rows.append([name, row["outcome"], mean_yield, cost])
    columns = ["Procedure", "Objectives", f"Yield ({units})", f"Cost ({units})"]
    table = pd.DataFrame(rows, columns=columns)
    if len(decision) > _MAX_ROWS:
        sentences = [*sentences, f"These are the first {_MAX_ROWS} of {len(decision)}."]
    text = "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)
    # The classes keep a notebook from reading the dollar signs of a name as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><h4>{html.escape(title)}</h4>'
        f"{text}{table.to_html(index=False, border=0)}</div>"
    )
