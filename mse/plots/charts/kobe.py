"""The Kobe plot: fishing pressure against biomass, each relative to its value at MSY."""

import numpy as np

from mse.plots.charts.chart import Axis, Chart, Layer
from mse.plots.charts.labels import axis_label
from mse.plots.charts.quantiles import quantiles, quantiles_of_ordered
from mse.plots.charts.sample import Sample
from operating_models.arrays import Array

_GREEN = "#d5ecd4"
_RED = "#f6d2cf"
_YELLOW = "#fbf3cb"
_ORANGE = "#fce4c4"

SHORTEST_AXIS = 2
_LONGEST_B_AXIS = 6
_LONGEST_F_AXIS = 3
_SHARE_HELD = 0.95  # of each procedure's values, by an axis


def quadrants(right: float, top: float) -> list[Layer]:
    """The four quadrants, out to a B/Bmsy of `right` and an F/Fmsy of `top`."""
    overfished = [0.0, 1.0]
    not_overfished = [1.0, right]
    overfishing = [1.0, top]
    no_overfishing = [0.0, 1.0]
    return [
        Layer("box", not_overfished, no_overfishing, colour=_GREEN),
        Layer("box", overfished, overfishing, colour=_RED),
        Layer("box", overfished, no_overfishing, colour=_YELLOW),
        Layer("box", not_overfished, overfishing, colour=_ORANGE),
    ]


def _axis_end(values: Array, longest: float) -> float:
    """The multiple of 0.5 that holds 95% of each procedure's values, within limits."""
    end: float = SHORTEST_AXIS
    for of_procedure in values:
        # A count is far quicker than a quantile, and usually shows that the axis is long enough.
        n_beyond = np.count_nonzero(of_procedure > end)
        if end < longest and n_beyond + 1 > (1 - _SHARE_HELD) * (of_procedure.size - 1):
            (highest,) = quantiles(of_procedure.ravel(), [_SHARE_HELD])
            end = float(np.clip(np.ceil(2 * highest) / 2, end, longest))
    return end


def kobe_chart(sample: Sample) -> Chart:
    """For each procedure and period, the median path and some replicates in the last year."""
    b_bmsy = sample.spread("b_bmsy")
    f_fmsy = sample.spread("f_fmsy")
    right = _axis_end(b_bmsy.ordered, _LONGEST_B_AXIS)
    top = _axis_end(f_fmsy.ordered, _LONGEST_F_AXIS)
    # A replicate beyond an axis is drawn on the edge, so that none is out of sight.
    single_b = b_bmsy.first.clip(max=right)
    single_f = f_fmsy.first.clip(max=top)
    (median_b,) = quantiles_of_ordered(b_bmsy.ordered, [0.5], highest=right)
    (median_f,) = quantiles_of_ordered(f_fmsy.ordered, [0.5], highest=top)

    replicates = []
    medians = []
    for i, procedure in enumerate(sample.procedures):
        for period, years in sample.periods.items():
            first = years[0] - sample.years[0]
            last = years[-1] - sample.years[0]
            replicates.append(
                Layer(
                    "points",
                    single_b[i, :, last],
                    single_f[i, :, last],
                    procedure=procedure,
                    period=period,
                    size=0.45,
                    opacity=0.4,
                )
            )
            x = median_b[i, first : last + 1]
            y = median_f[i, first : last + 1]
            medians += [
                Layer("line", x, y, procedure=procedure, period=period),
                Layer("points", x[-1:], y[-1:], procedure=procedure, period=period, size=1.4),
            ]

    borders = [Layer("horizontal", y=[1], size=0.4), Layer("vertical", x=[1], size=0.4)]
    return Chart(
        Axis(axis_label("b_bmsy"), high=right),
        Axis(axis_label("f_fmsy"), high=top),
        [*quadrants(right, top), *borders, *replicates, *medians],
    )
