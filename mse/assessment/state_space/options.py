"""The options of the state-space model."""

from typing import ClassVar, Literal

from pydantic import Field

from mse.assessment.production.options import FitOptions, Prior, ProductionOptions
from operating_models.options import NonNegative

# (median, SD of the log). K's median is a multiple of the largest catch, and `ratio` is each sigma
# over process_sd. A default applies only to what is estimated.
DEFAULT_PRIORS = {
    "r": (0.3, 1.0),
    "K": (10.0, 2.0),
    "b0": (0.8, 0.7),
    "p": (1.0, 1.0),
    "sigma": (0.2, 1.0),
    "process_sd": (0.05, 1.0),
    "ratio": (2.0, 2.0),
}


class StateSpaceOptions(ProductionOptions):
    """The Pella-Tomlinson model with lognormal process and observation error."""

    own_parameters: ClassVar[tuple[str, ...]] = "process_sd", "ratio"

    process_sd: NonNegative | None = None
    """SD of the log of the yearly multiplier on biomass. Estimated unless it is given."""
    priors: dict[str, Prior | Literal["none"]] = Field(default_factory=dict)  # type: ignore[assignment]
    """As for the production model, and for `process_sd` and `ratio`. `"none"` drops a default."""

    def _held(self) -> set[str]:
        return super()._held() | ({"process_sd"} if self.process_sd is not None else set())


class StateSpaceFitOptions(StateSpaceOptions, FitOptions):
    """The same, fitted to real data."""
