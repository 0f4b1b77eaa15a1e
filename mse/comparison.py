"""The metrics as people read them: a table, and which procedure does best."""

import math

import pandas as pd

from mse.metrics import METRICS
from mse.tables import amount

# ICES counts a procedure as precautionary when its risk 3 is at most this.
PRECAUTIONARY_RISK = 0.05


def cell(metric: str, value: float, error: float) -> tuple[str, str]:
    """A metric's value and its Monte Carlo error, as text."""
    form = METRICS[metric][1]
    texts = [format(x, form) if form else amount(x, like=value) for x in (value, error)]
    return texts[0], f"±{texts[1].rstrip('%')}" if math.isfinite(error) else ""


def readable(metrics: pd.DataFrame) -> dict[str, dict[str, dict[str, tuple[str, str]]]]:
    """Cells by scenario, procedure and metric."""
    table: dict[str, dict[str, dict[str, tuple[str, str]]]] = {}
    for row in metrics.to_dict("records"):
        cells = table.setdefault(row["scenario"], {}).setdefault(row["procedure"], {})
        cells[row["metric"]] = cell(row["metric"], row["value"], row["mc_se"])
    return table


def ranking(metrics: pd.DataFrame) -> pd.DataFrame:
    """Each procedure's worst risk 3 and mean yield over the scenarios, the best first.

    The precautionary ones come first, by yield. The others follow by risk.
    """
    risks, yields = (metrics[metrics["metric"] == name] for name in ("risk3", "yield"))
    worst = risks.loc[risks.groupby("procedure", sort=False)["value"].idxmax()].set_index(
        "procedure"
    )
    table = worst[["scenario", "value", "mc_se"]].rename(columns={"value": "risk3"})
    table["yield"] = yields.groupby("procedure")["value"].mean()
    table["excess"] = table["risk3"].clip(lower=PRECAUTIONARY_RISK)
    return table.sort_values(["excess", "yield"], ascending=[True, False], kind="stable")


def verdict(metrics: pd.DataFrame, limit: float) -> str:
    table = ranking(metrics)
    name, best = table.index[0], table.iloc[0]
    test = f"the chance of falling below {limit:g} Bmsy within {PRECAUTIONARY_RISK:.0%}"
    test += " in every year and scenario"
    facts = f"its worst risk 3 is {best['risk3']:.1%} and its mean yield is {amount(best['yield'])}"
    if best["risk3"] > PRECAUTIONARY_RISK:
        text = f"No procedure keeps {test}. The best on risk is {name}: {facts}."
    else:
        text = f"Of the procedures that keep {test}, {name} has the best yield: {facts}."
    close = table.index[(table["risk3"] - PRECAUTIONARY_RISK).abs() < 2 * table["mc_se"]]
    if len(close):
        text += f" More replicates could change this, as the risk of {', '.join(close)} is"
        text += f" within two Monte Carlo errors of {PRECAUTIONARY_RISK:.0%}."
    return text
