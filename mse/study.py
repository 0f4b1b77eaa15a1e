"""A study: the worlds to simulate, the procedures to test in them, and how they are judged."""

import math
import os
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, Field, PlainValidator, field_validator, model_validator

from mse.conditioning.age import AgeModel
from mse.conditioning.biomass import BiomassModel
from mse.errors import located, suggest
from mse.procedure import Procedure
from mse.validation import Checked, check, fault, of_kind
from operating_models.options import Options, Positive, Whole
from scenarios import Implementation, Observation, grid

OPERATING_MODELS = {"biomass": BiomassModel, "age": AgeModel}

_MOST_SCENARIOS = 10_000


class Setting(Checked):
    """The tables that may differ from one scenario to the next."""

    operating_model: Annotated[
        BiomassModel | AgeModel, PlainValidator(of_kind(OPERATING_MODELS, "biomass"))
    ]
    """The true stock."""
    observation: Observation = Field(default_factory=Observation)
    """How it is observed."""
    implementation: Implementation = Field(default_factory=Implementation)
    """How advice is followed."""


class Variant(NamedTuple):
    """A scenario before its operating model is conditioned."""

    name: str
    factors: dict[str, Any]
    setting: Setting


class Scenarios(Options):
    """The worlds in which every procedure is tested. Without any, there is one, named `base`."""

    grid: dict[str, list[Any]] = Field(default_factory=dict)
    """Lists of values by dotted key, such as `"observation.creep"`. Every combination is run."""

    @field_validator("grid", mode="before")
    @classmethod
    def _flatten(cls, value: Any) -> Any:
        return grid.flatten(value) if isinstance(value, Mapping) else value

    @model_validator(mode="after")
    def _has_distinct_values(self) -> Self:
        for key, values in self.grid.items():
            table, labels = key.split(".")[0], [grid.label(value) for value in values]
            if table not in Setting.model_fields:
                cause = (
                    f"a scenario cannot change '{table}'. {suggest(table, Setting.model_fields)}"
                )
                raise fault(f"grid.{key}", cause)
            if not values or len(set(labels)) < len(labels):
                raise fault(f"grid.{key}", "should list one or more values, each once")
        if (n := math.prod(len(values) for values in self.grid.values())) > _MOST_SCENARIOS:
            raise fault("grid", f"has {n:,} combinations, and the limit is {_MOST_SCENARIOS:,}")
        return self


class Metrics(Options):
    """How performance is measured."""

    limit: Positive = 0.4
    """The biomass that the risks count falls below, as a multiple of Bmsy."""


class Study(Setting):
    """Everything that decides a run's results. Each table may be a dict or its own class."""

    name: str = "Study"
    """The report's title."""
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

    _origin: str = ""  # the file that it came from, for messages

    @model_validator(mode="after")
    def _every_scenario_is_valid(self) -> Self:
        self.variants()
        return self

    def variants(self) -> list[Variant]:
        """The grid's scenarios, in order."""
        tables = {name: _as_table(getattr(self, name)) for name in Setting.model_fields}
        variants = []
        for name, factors in grid.combinations(self.scenarios.grid):
            with located(f"scenarios.grid, at {name}"):
                setting = check(Setting, grid.with_settings(tables, factors))
            variants.append(Variant(name, factors, setting))
        return variants

    def replace(self, **changes: Any) -> "Study":
        """A copy with some of its keys changed, and checked again."""
        study = Study(**dict(self) | changes)
        study._origin = self._origin
        return study


def _as_table(value: Any) -> Any:
    """Options as the nested tables that the user wrote."""
    if isinstance(value, BaseModel):
        given = value.model_fields_set | {"kind"}
        return {name: _as_table(item) for name, item in value if name in given}
    if isinstance(value, dict):
        return {key: _as_table(item) for key, item in value.items()}
    return value


def resolved(value: Any) -> Any:
    """Options with every default filled in, as plain values for JSON."""
    if isinstance(value, BaseModel | Mapping):
        return {key: resolved(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [resolved(item) for item in value]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, os.PathLike):
        return str(value)
    if getattr(value, "shape", None) == ():
        return value.item()
    return f"<{getattr(value, '__qualname__', type(value).__name__)}>"
