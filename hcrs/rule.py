"""What a procedure asks of a harvest control rule, and the base of the built-in rules."""

import inspect
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from hcrs.evidence import Array, BoolArray, Evidence
from hcrs.samples import AssumedLifeHistory
from hcrs.steps import Step

NonNegative = Annotated[float, Field(strict=True, ge=0)]
Positive = Annotated[float, Field(strict=True, gt=0)]
Count = Annotated[int, Field(ge=1)]
Unit = Literal["biomass", "catch", "length", "multiple"]


def _in_order(years: tuple[int, int]) -> tuple[int, int]:
    if years[0] > years[1]:
        raise ValueError("should give the first year first")
    return years


YearRange = Annotated[tuple[int, int], AfterValidator(_in_order)]


@runtime_checkable
class HarvestRule(Protocol):
    """A rule's settings, and what it declares about itself. `Rule` has a default for each.

    One that reads ages, lengths or the life history also has `needs_data`: see `hcrs.samples`.
    """

    needs_assessment: ClassVar[bool]
    """Whether it reads `evidence.estimate`."""
    needs_estimates: ClassVar[tuple[str, ...]]
    """The parts of the estimate that it reads, as `hcrs.estimate` names them."""
    needs_one_index: ClassVar[bool]
    """Whether an index must be named, if the stock has several."""
    reads_data: ClassVar[bool]
    """Whether its advice depends on the catches or indices."""
    sets_effort: ClassVar[bool]
    """Whether it gives an effort in place of a catch."""
    has_trigger: ClassVar[bool]
    """Whether `is_above_trigger` means anything, so that `max_change_when` can use it."""

    @property
    def index_followed(self) -> str | None:
        """The name of the index that it follows, if it names one."""

    @property
    def indices_combined(self) -> tuple[str, ...]:
        """The names of the indices that it combines, if it names any."""

    @property
    def years_referred_to(self) -> tuple[int, int] | None:
        """The first and last of any calendar years whose data it needs at its first advice."""

    def warnings(self) -> list[str]:
        """About settings that are allowed, and are probably not what was meant."""

    def for_block(self) -> Callable[[Evidence], ArrayLike]:
        """The rule for one block of replicates, with a state of its own."""

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        """For each replicate, whether the stock is healthy by the rule's own measure."""

    def why_no_tac(self, evidence: Evidence, replicates: BoolArray) -> str:
        """Why those replicates got no finite TAC, as the end of a sentence. "" if unknown."""

    def check(self, evidence: Evidence) -> None:
        """Raise a ValueError that starts with a key, if that does not suit the first advice's data."""

    def life_history_warnings(self, life: AssumedLifeHistory) -> list[str]:
        """That it may not suit a stock with this life history, which has one replicate."""

    def comparable_previous_tac(self, evidence: Evidence) -> Array:
        """The previous TAC on the terms of the new one, from which a change is measured."""

    def steps(self, evidence: Evidence) -> list[Step]:
        """How it reached the advice that it has just given, for the first replicate."""


class RuleDefaults:
    """The declarations of a rule that sets a TAC from the data alone, and has no trigger."""

    needs_assessment: ClassVar[bool] = False
    needs_estimates: ClassVar[tuple[str, ...]] = ()
    needs_one_index: ClassVar[bool] = False
    reads_data: ClassVar[bool] = True
    sets_effort: ClassVar[bool] = False
    has_trigger: ClassVar[bool] = False

    @property
    def index_followed(self) -> str | None:
        return None

    @property
    def indices_combined(self) -> tuple[str, ...]:
        return ()

    @property
    def years_referred_to(self) -> tuple[int, int] | None:
        return None

    def warnings(self) -> list[str]:
        return []

    def is_above_trigger(self, evidence: Evidence) -> BoolArray:
        return np.ones(len(evidence.tacs), bool)

    def why_no_tac(self, evidence: Evidence, replicates: BoolArray) -> str:
        return missing_estimates(evidence, replicates, ("biomass", "bmsy", "hmsy", "K"))

    def check(self, evidence: Evidence) -> None:
        pass

    def life_history_warnings(self, life: AssumedLifeHistory) -> list[str]:
        return []

    def comparable_previous_tac(self, evidence: Evidence) -> Array:
        return evidence.previous_tac

    def steps(self, evidence: Evidence) -> list[Step]:
        return []


@runtime_checkable
class _NeedsIndex(Protocol):
    needs_index: ClassVar[bool]


def needs_an_index(part: object) -> bool:
    """Whether a rule or an assessment declares `needs_index`. Only real data can lack an index."""
    return isinstance(part, _NeedsIndex) and part.needs_index


def ignores_indices(rule: HarvestRule) -> bool:
    """Whether it reads no data, or declares that it needs no index."""
    return not rule.reads_data or (isinstance(rule, _NeedsIndex) and not rule.needs_index)


def missing_estimates(evidence: Evidence, replicates: BoolArray, names: tuple[str, ...]) -> str:
    """Which of these the assessment left out for the replicates, as the end of a sentence."""
    if not evidence.has_estimate:
        return ""
    is_nan = {name: np.isnan(getattr(evidence.estimate, name)) for name in names}
    # An estimate may hold one number for all the replicates, which cannot be indexed.
    missing = [name for name in names if (is_nan[name] | ~replicates).all()]
    return f", and the assessment gave it no {' or '.join(missing)}" if missing else ""


class _Keywords:
    """A rule's signature for `help()`, without the validators that pydantic's own would list."""

    def __get__(self, instance: "Rule | None", rule: "type[Rule]") -> inspect.Signature:
        if instance is not None:  # an instance's signature is that of its call
            raise AttributeError("__signature__")
        keyword = inspect.Parameter.KEYWORD_ONLY
        return inspect.Signature(
            [
                inspect.Parameter(name, keyword)
                if field.is_required()
                else inspect.Parameter(name, keyword, default=field.default)
                for name, field in rule.model_fields.items()
            ]
        )


class Rule(RuleDefaults, BaseModel):
    """Settings that are checked once, and a call that gives one TAC for each replicate."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    tuned_by: ClassVar[str | None] = None
    """The setting that says how hard it fishes, which `mse worth` and `mse explore` tune unless told
    otherwise."""

    @property
    def setting_units(self) -> dict[str, Unit]:
        """What those settings measure that may be zero or not set, and so do not show their scale."""
        return {}

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: object) -> None:
        cls.__doc__ = _with_parameters(cls)
        cls.__signature__ = _Keywords()  # type: ignore[assignment]
        own = vars(cls)
        if "__call__" in own and "reads_data" not in own:  # a new formula may read anything
            cls.reads_data = True
        if "is_above_trigger" in own:
            cls.has_trigger = True

    @abstractmethod
    def __call__(self, evidence: Evidence) -> Array: ...

    def for_block(self) -> Self:
        return self.model_copy(deep=True)


def _with_parameters(rule: type[Rule]) -> str:
    """The rule's docstring, with a numpydoc Parameters section made from its fields."""
    summary, heading, examples = inspect.cleandoc(rule.__doc__ or "").partition("Examples\n---")
    lines = [summary.rstrip(), "", "Parameters", "----------"]
    for name, field in rule.model_fields.items():
        default = "required" if field.is_required() else f"default {field.default!r}"
        meaning = "The name of this rule in a study file." if name == "kind" else field.description
        lines += [f"{name} : {default}", "    " + " ".join((meaning or "").split())]
    return "\n".join([*lines, "", heading + examples]).rstrip()
