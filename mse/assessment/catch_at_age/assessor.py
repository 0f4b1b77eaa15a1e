"""The catch-at-age model as the assessment of a procedure."""

from typing import ClassVar, Literal

from pydantic import Field

from hcrs.estimate import BIOMASS, CATCH_AT_F
from hcrs.samples import Needs
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.forecast import ForecastOptions
from mse.assessment.protocol import Assessor, Block


class CatchAtAge(CatchAtAgeOptions):
    """The state-space catch-at-age model, with every parameter refitted in every advice year.

    It is fitted to the catches and surveys at age, and its numbers are carried on to the advice
    year. By default its Fbar is over the same ages as the operating model's.
    """

    needs_true_stock: ClassVar[bool] = False
    can_fail: ClassVar[bool] = True
    gives: ClassVar[tuple[str, ...]] = (BIOMASS, CATCH_AT_F)

    kind: Literal["catch_at_age"] = "catch_at_age"
    indices: dict[str, Literal["ssb", "biomass"]] | None = None
    """The indices without ages that are fitted too, by name, with what each is taken to measure:
    the `ssb` at spawning, or the total `biomass` at the start of the year. By default those that
    the operating model was fitted to, if it is this model, and otherwise none."""
    forecast: ForecastOptions = Field(default_factory=ForecastOptions)
    """How the numbers at age are carried from the end of the data to the advice year."""

    @property
    def needs_data(self) -> Needs:
        """What every scenario must give it."""
        return ("catch_at_age",)

    def start_on(self, block: Block) -> Assessor:
        """The assessor of one block of replicates. It starts each fit from the last.

        Parameters
        ----------
        block : Block
            The replicates that it will assess.
        """
        # Imported here, so that a study without this model does not wait for its kernels.
        from mse.assessment.catch_at_age.in_loop import BlockAssessor

        return BlockAssessor(self, self.indices, self.forecast, block)
