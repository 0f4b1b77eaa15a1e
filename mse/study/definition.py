"""A study: the worlds to simulate, the procedures to test in them, and how they are judged."""

import itertools
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import ConfigDict, Field, PlainValidator, model_validator

from mse.conditioning.age import AgeModel
from mse.conditioning.biomass import BiomassModel
from mse.conditioning.user_model import UserModel
from mse.errors import located, suggest
from mse.performance.options import PRECAUTIONARY, Metrics, Objective
from mse.performance.scoreboard import WEIGHTED
from mse.simulation.procedure import Procedure
from mse.simulation.record import VARIABLES
from mse.user_code.loading import own_or
from mse.validation import Checked, Dotted, Grid, as_table, check, fault, of_kind
from operating_models.options import NonNegative, Options, Whole
from scenarios import Implementation, Observation, grid
from scenarios.trials import TRIALS, Trial

OPERATING_MODELS: dict[str, Any] = {"biomass": BiomassModel, "age": AgeModel}

_MOST_PROCEDURES = 10_000


class Setting(Checked):
    """The tables that may differ from one scenario to the next."""

    operating_model: Annotated[
        Any, PlainValidator(own_or(of_kind(OPERATING_MODELS, "biomass"), UserModel))
    ]
    """The true stock."""
    observation: Observation = Field(default_factory=Observation)
    """How it is observed."""
    implementation: Implementation = Field(default_factory=Implementation)
    """How advice is followed."""
    trials: tuple[Annotated[Trial, PlainValidator(of_kind(TRIALS))], ...] = ()
    """Things that go wrong in the projection. They are usually given in a named scenario."""


class Variant(NamedTuple):
    """A scenario before its operating model is conditioned."""

    name: str
    factors: dict[str, Any]  # its values on the grid
    setting: Setting
    weight: float  # zero in the robustness set
    is_reference: bool


def _check_changes(keys: Any, prefix: str) -> None:
    for key in keys:
        if (table := key.split(".")[0]) not in Setting.model_fields:
            choices = [*Setting.model_fields, *([] if prefix else ["set", "weight"])]
            raise fault(
                prefix + key, f"a scenario cannot change '{table}'. {suggest(table, choices)}"
            )


class NamedScenario(Options):
    """The study's own tables, with some keys changed: `operating_model.r = 0.2`, `trials = [...]`."""

    model_config = ConfigDict(extra="allow")

    set: Literal["reference", "robustness"] = "reference"
    """The reference set is what is weighted and tuned on. The robustness set is only reported."""
    weight: NonNegative = 1.0
    """Its weight in the reference set. Weights are scaled to sum to 1."""

    @property
    def changes(self) -> dict[str, Any]:
        """By dotted key. A table with a `kind` replaces the study's whole table."""
        return grid.flatten(self.model_extra or {})

    @model_validator(mode="after")
    def _changes_only_the_world(self) -> Self:
        _check_changes(self.changes, "")
        if self.set == "robustness" and self.weight != 1:
            raise fault("weight", "only the reference set is weighted")
        return self


class Scenarios(Options):
    """The worlds in which every procedure is tested. Without a grid, the study's own is `base`."""

    grid: Grid = Field(default_factory=dict)
    """Lists of values by dotted key, such as `"observation.creep"`. Every combination is run."""
    weights: Annotated[dict[str, list[NonNegative]], Dotted] = Field(default_factory=dict)
    """A weight for each value of some of those keys. A combination's is their product."""
    named: dict[str, NamedScenario] = Field(default_factory=dict)
    """Scenarios beside the grid, by name. One named `base` replaces that one."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_changes(self.grid, "grid.")
        for key, weights in self.weights.items():
            if len(weights) != len(self.grid.get(key, ())):
                raise fault(
                    f"weights.{key}", "should have one weight for each value of a key of the grid"
                )
        if WEIGHTED in self.named:
            raise fault(f"named.{WEIGHTED}", "that is the name of the reference set's mean")
        return self


class Study(Setting):
    """Everything that decides a run's results. Each table may be a dict or its own class."""

    name: str = "Study"
    """The report's title."""
    units: str = "catch units"
    """What catch and biomass are measured in, for the axes."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """Decides every random number."""
    replicates: Annotated[Whole, Field(ge=1, le=100_000_000)] = 1000
    """Futures simulated for each scenario and procedure."""
    years: Annotated[Whole, Field(ge=1, le=1000)] = 30
    """Years of projection."""
    scenarios: Scenarios = Field(default_factory=Scenarios)
    """The worlds to test in."""
    procedures: Annotated[dict[str, Procedure], Field(min_length=1)]
    """The procedures to test, by name."""
    metrics: Metrics = Field(default_factory=Metrics)
    """How they are measured."""
    objectives: Annotated[tuple[Objective, ...], Field(min_length=1)] = (PRECAUTIONARY,)
    """What they must achieve, each in an `[[objectives]]` table."""

    keep: tuple[Literal[VARIABLES], ...] | None = None  # type: ignore[valid-type]
    """The variables to store for every replicate and year. By default all; `[]` for metrics alone."""

    _origin: str = ""

    @property
    def origin(self) -> str:
        """The file that it came from, or "" if it was made in Python."""
        return self._origin

    def with_origin(self, origin: str) -> Self:
        """A copy whose errors name this file."""
        study = self.model_copy()
        study._origin = origin
        return study

    @model_validator(mode="after")
    def _is_valid_throughout(self) -> Self:
        variants = self.variants()
        if not sum(each.weight for each in variants):
            raise fault("scenarios", "the reference set needs a scenario with a weight above zero")
        sizes = (math.prod(map(len, each.grid.values())) for each in self.procedures.values())
        if sum(sizes) > _MOST_PROCEDURES:
            raise fault(
                "procedures", f"their grids make more than the limit of {_MOST_PROCEDURES:,}"
            )
        self.candidates()
        for i, objective in enumerate(self.objectives, 1):
            for key, names in (
                ("metric", self.metrics.names),
                ("period", ["all", *self.metrics.periods]),
            ):
                if (name := getattr(objective, key)) not in names:
                    raise fault(
                        f"objectives[{i}].{key}", f"unknown {key} '{name}'. {suggest(name, names)}"
                    )
            if objective.over == "robustness" and all(each.is_reference for each in variants):
                raise fault(f"objectives[{i}].over", "there is no robustness set")
        return self

    def variants(self) -> list[Variant]:
        """The grid's scenarios, and then the named ones."""
        tables = {name: as_table(getattr(self, name)) for name in Setting.model_fields}
        scenarios = self.scenarios
        weights = itertools.product(
            *(scenarios.weights.get(key, [1.0] * len(x)) for key, x in scenarios.grid.items())
        )
        variants = {}
        for (name, factors), parts in zip(grid.combinations(scenarios.grid), weights, strict=True):
            with located(f"scenarios.grid, at {name}"):
                setting = check(Setting, grid.with_settings(tables, factors))
            variants[name] = Variant(name, factors, setting, math.prod(parts), True)
        for name, named in scenarios.named.items():
            with located(f"scenarios.named.{name}"):
                setting = check(Setting, grid.with_settings(tables, named.changes))
            is_reference = named.set == "reference"
            variants[name] = Variant(name, {}, setting, named.weight * is_reference, is_reference)
        return list(variants.values())

    def candidates(self) -> Mapping[str, tuple[Procedure, dict[str, Any]]]:
        """Every procedure with its grid expanded, and its values on that grid."""
        return {
            key: x
            for name, each in self.procedures.items()
            for key, x in each.expanded(name).items()
        }

    def replace(self, **changes: Any) -> "Study":
        """A copy with some of its keys changed, and checked again."""
        return Study(**dict(self) | changes).with_origin(self.origin)
