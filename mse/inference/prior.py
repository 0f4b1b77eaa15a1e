"""A prior distribution for one parameter of a fitted model."""

from operating_models.options import Options, Positive


class Prior(Options):
    """A lognormal prior."""

    median: Positive
    """The median of the parameter, on its natural scale and not as a log."""
    sd: Positive
    """SD of the parameter's log."""
