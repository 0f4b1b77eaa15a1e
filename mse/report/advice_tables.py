"""A projection's risks and Kobe II matrix as tables."""

from mse.analyses.projection import Projection
from mse.tables import TextTable, from_frame

_MOST_YEARS = 12
EVENTS = {
    "green": "B ≥ Bmsy and H ≤ Hmsy",
    "b_above_bmsy": "B ≥ Bmsy",
    "f_below_fmsy": "H ≤ Hmsy",
}


def risks(projection: Projection) -> TextTable:
    years, n = projection.trajectories["year"].values, projection.trajectories.sizes["replicate"]
    columns = {f"risk{k}": (f"Risk {k}", ".1%") for k in (1, 2, 3)}
    columns |= {"risk3_se": ("Its error", ".1%")} if n > 1 else {}
    columns |= {"mean_catch": ("Mean catch", ""), "final_b_bmsy": (f"B/Bmsy {years[-1]}", ".2f")}
    columns |= {"final_depletion": (f"B/K {years[-1]}", ".2f")}
    caption = (
        f"Risks are of being below {projection.limit:g} {projection.relative_to.capitalize()} in "
        f"{years[1]}-{years[-1]}: on average (1), at least once (2), and in the worst year (3). "
    )
    caption += f"States are medians of {n:,} replicates." if n > 1 else "It is deterministic."
    return from_frame("Risk table", projection.risk_table, columns, caption)


def kobe_matrix(projection: Projection, event: str = "green") -> TextTable:
    chances = projection.kobe_matrix[event]
    step = -(-chances.sizes["year"] // _MOST_YEARS)
    chances = chances[:, ::-step][:, ::-1]  # the last year is always shown
    rows = [[str(row["option"].item()), *(f"{x:.0%}" for x in row.values)] for row in chances]
    header = ["", *map(str, chances["year"].values)]
    title = f"Kobe II matrix: the chance that {EVENTS[event]}"
    return TextTable(title, header, rows, chances=chances.values.tolist())
