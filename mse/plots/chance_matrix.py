"""A Kobe matrix drawn as a grid of shaded cells."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from mse.plots.canvas import labelled_axes, literal
from mse.plots.charts.palette import CHANCE_SHADES

_MOST_YEARS_WITH_NUMBERS = 15
_JUST_ABOVE_ONE = 1.001  # so that a chance of 1 is inside the last shade


def chance_matrix(chances: xr.DataArray, ax: Axes | None) -> Figure:
    """Probabilities by option or procedure and by year, shaded in steps of 10% from 50%."""
    figure, ax = labelled_axes(ax, "Year", "")
    names = chances[chances.dims[0]].values
    years = chances["year"].values

    shades = ListedColormap(["#ffffff", *CHANCE_SHADES.values()])
    boundaries = [0, *(tenths / 10 for tenths in CHANCE_SHADES), _JUST_ABOVE_ONE]
    year_edges = np.r_[years, years[-1] + 1] - 0.5
    row_edges = np.arange(len(names) + 1) - 0.5
    cells = ax.pcolormesh(
        year_edges, row_edges, chances, cmap=shades, norm=BoundaryNorm(boundaries, shades.N)
    )
    figure.colorbar(cells, ax=ax, label="Chance", format="%.1f")

    if len(years) <= _MOST_YEARS_WITH_NUMBERS:
        for (row, column), chance in np.ndenumerate(chances.values):
            percent = f"{100 * chance:.0f}"
            ax.text(years[column], row, percent, ha="center", va="center", size="small")
    ax.set_yticks(np.arange(len(names)), [literal(name) for name in names])
    ax.invert_yaxis()
    return figure
