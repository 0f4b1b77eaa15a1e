"""Colours and marks that people with any common colour blindness can tell apart."""

# Okabe and Ito's seven, then some of Paul Tol's. No palette is safe at twenty, so marks differ too.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"),
    *("#332288", "#999933", "#882255", "#44AA99", "#CC6677", "#117733", "#AA4499"),
    *("#997700", "#004488", "#EE3377", "#225555", "#6699CC", "#663333"),
)
MARKERS = "osD^vP<>X*"
GREY, RED = "#555555", "#b2182b"
QUADRANTS = {"green": "#d5ecd4", "red": "#f6d2cf", "yellow": "#fbf3cb", "orange": "#fce4c4"}


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def marker(i: int) -> str:
    """Shifted at each round of the colours, so that 200 pairs differ."""
    return MARKERS[(i + i // len(COLOURS)) % len(MARKERS)]
