"""Colours and markers that people with any common colour blindness can tell apart."""

_OKABE_AND_ITO = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_PAUL_TOL = (
    "#332288",
    "#999933",
    "#882255",
    "#44AA99",
    "#CC6677",
    "#117733",
    "#AA4499",
    "#997700",
    "#004488",
    "#EE3377",
    "#225555",
    "#6699CC",
    "#663333",
)
# No palette of twenty colours is safe, so the markers differ too.
COLOURS = _OKABE_AND_ITO + _PAUL_TOL
N_SAFE_COLOURS = len(_OKABE_AND_ITO)
MARKERS = "osD^vP<>X*"  # by matplotlib's names

GREY = "#555555"
RED = "#b2182b"
BLACK = "#1c1c1c"

# The cells of a Kobe matrix, by tenths of probability. Those below five tenths are white.
CHANCE_SHADES = {5: "#e5f2e1", 6: "#c7e5c0", 7: "#a1d49b", 8: "#74c476", 9: "#41ab5d"}


def colour(i: int) -> str:
    return COLOURS[i % len(COLOURS)]


def marker(i: int) -> str:
    """Shifted each time the colours repeat, so that 200 pairs of colour and marker differ."""
    shift = i // len(COLOURS)
    return MARKERS[(i + shift) % len(MARKERS)]
