"""The options of the state-space model."""

from typing import ClassVar, Literal

from pydantic import Field

from mse.assessment.production.options import FitOptions, ProductionOptions, tables_by_parameter
from mse.errors import InputError
from mse.inference.prior import Prior
from operating_models.options import NonNegative

# K's median is a multiple of the largest catch, and `ratio` is each sigma over process_sd.
# A default applies only to what is estimated.
DEFAULT_PRIORS = {
    "r": Prior(median=0.3, sd=1.0),
    "K": Prior(median=10.0, sd=2.0),
    "b0": Prior(median=0.8, sd=0.7),
    "p": Prior(median=1.0, sd=1.0),
    "sigma": Prior(median=0.2, sd=1.0),
    "process_sd": Prior(median=0.05, sd=1.0),
    "ratio": Prior(median=2.0, sd=2.0),
}


class StateSpaceOptions(ProductionOptions):
    """The Pella-Tomlinson model with lognormal process and observation error."""

    own_parameters: ClassVar[tuple[str, ...]] = "process_sd", "ratio"

    process_sd: NonNegative | None = None
    """SD of the log of the yearly multiplier on biomass. Estimated unless it is given."""
    priors: dict[str, Prior | Literal["none"]] = Field(default_factory=dict)  # type: ignore[assignment]
    """Lognormal priors by parameter name: `r`, `K`, `b0`, `p`, `q`, `sigma`, one `"q[name]"`,
    `process_sd`, or `ratio` (sigma over `process_sd`). `"none"` drops a default prior."""

    def _fixed_names(self) -> set[str]:
        names = super()._fixed_names()
        if self.process_sd is not None:
            names.add("process_sd")
        return names


class StateSpaceFitOptions(StateSpaceOptions, FitOptions):
    """The Pella-Tomlinson model with process and observation error, fitted to real data."""


def production_part(options: StateSpaceOptions) -> FitOptions:
    """The options that the observation-error model shares, which lay out q and sigma for both."""
    if options.timing:
        raise InputError("timing: the state-space model takes every index at the start of the year")
    shared = {key: value for key, value in options if key in FitOptions.model_fields}
    for key, table in tables_by_parameter(options).items():
        shared[key] = {
            name: value
            for name, value in table.items()
            if name not in options.own_parameters and value != "none"
        }
    return FitOptions(**shared)
