"""A projection's risks and Kobe II matrix as tables."""

from mse.analyses.projection import Projection
from mse.performance.limit import limit_in_words
from mse.report.kobe_table import kobe_table
from mse.tables import TextTable, from_frame

EVENTS = {
    "green": "B ≥ Bmsy and H ≤ Hmsy",
    "b_above_bmsy": "B ≥ Bmsy",
    "f_below_fmsy": "H ≤ Hmsy",
}


def risks(projection: Projection) -> TextTable:
    years = projection.trajectories["year"].values
    n_replicates = projection.trajectories.sizes["replicate"]
    columns = {
        "risk1": ("Risk 1", ".1%"),
        "risk2": ("Risk 2", ".1%"),
        "risk3": ("Risk 3", ".1%"),
        "risk3_se": ("Risk 3 SE", ".1%"),
        "mean_catch": ("Mean catch", ""),
        "final_b_bmsy": (f"B/Bmsy {years[-1]}", ".2f"),
        "final_depletion": (f"B/K {years[-1]}", ".2f"),
    }
    caption = (
        f"Risks are of being below {limit_in_words(projection.limit, projection.relative_to)} in "
        f"{years[1]}-{years[-1]}: on average (1), at least once (2), and in the worst year (3). "
    )
    if n_replicates > 1:
        caption += f"B/Bmsy and B/K are medians of {n_replicates:,} replicates."
    else:
        caption += "The projection is deterministic."
        del columns["risk3_se"]
    return from_frame("Risk table", projection.risk_table, columns, caption)


def kobe_matrix(projection: Projection, event: str = "green") -> TextTable:
    title = f"Kobe II matrix: the chance that {EVENTS[event]}"
    return kobe_table(title, projection.kobe_matrix[event])
