"""What LBSPR assumes, whether it is fitted once or in the loop."""

from typing import Annotated, Literal

from pydantic import Field

from mse.validation import Checked
from operating_models.options import NonNegative, Positive


class LbsprOptions(Checked):
    """What LBSPR assumes besides the life history."""

    linf_cv: Annotated[Positive, Field(le=0.4)] = 0.1
    """The CV of Linf among the fish."""
    fecundity_power: NonNegative = 3.0
    """A mature fish's eggs are proportional to its length to this power."""
    fishing_at: Literal["as_package", "middle"] = "as_package"
    """The length whose selectivity sets the F of a length class. `as_package` follows the R package
    LBSPR: the class's lower edge in the fit, and the middle of the class below in the SPR. That
    raises the SPR if the classes are wide. `middle` takes the middle of the class in both."""
