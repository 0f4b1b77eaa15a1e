"""What a procedure and the loop ask of an assessment, whatever its kind."""

from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

from hcrs import Estimate, Evidence
from operating_models.arrays import IntArray
from operating_models.deviates import Normals
from operating_models.stock import State
from scenarios.real_samples import FittedSurvey
from scenarios.sampling import Sampling


class Block(NamedTuple):
    """What a procedure knows before it starts on a block of replicates."""

    past: range  # the years of the history
    series: tuple[str, ...]  # the names of the indices
    n: int  # the number of replicates
    normals: Normals
    ages: range | None = None  # of the catches at age, if there are any
    surveys: Mapping[str, range] = {}  # the ages of each survey at age, by name
    fitted_surveys: Mapping[str, FittedSurvey] = {}  # as the real assessment took them
    lag: int = 1  # of the catches
    shortest_lag: int = 1  # of any data

    @classmethod
    def of(
        cls, past: range, series: tuple[str, ...], n: int, normals: Normals, sampling: Sampling
    ) -> "Block":
        """With the ages and surveys that the `sampling` gives."""
        return cls(
            past, series, n, normals, sampling.catch_ages, sampling.surveys, sampling.fitted_surveys
        )


class Assessed(NamedTuple):
    """One year's assessment."""

    estimate: Estimate
    status: IntArray  # (replicate,) the codes of `mse.inference.status`


class Assessor(Protocol):
    """An assessment at work on one block of replicates. It may remember its earlier fits."""

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        """`truth` is for the shortcuts, which only imitate an estimate. It is None on real data."""


@runtime_checkable
class Assessment(Protocol):
    """An assessment's options, and what it declares about itself.

    One that reads ages, lengths or the life history also has `needs_data`: see `hcrs.samples`.
    """

    needs_true_stock: ClassVar[bool]
    """Whether it reads `truth`, and so cannot run on real data."""
    can_fail: ClassVar[bool]
    """Whether a fit can fail, so that a fallback rule makes sense."""
    gives: ClassVar[tuple[str, ...]]
    """The parts of its estimates, as `hcrs.estimate` names them. If it needs the true stock, it
    gives only those that the stock has."""

    def start_on(self, block: Block) -> Assessor:
        """An assessor for these replicates, or an `InputError` if the options do not suit them.

        It is also called once before the run, as a check, so it should do no slow work.
        """
