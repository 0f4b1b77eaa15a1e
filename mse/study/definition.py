"""A study: the scenarios to simulate, the procedures to test in them, and how they are judged."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from mse import variables
from mse.conditioning.age import AgeModel
from mse.conditioning.biomass import BiomassModel
from mse.conditioning.protocol import OperatingModel
from mse.conditioning.user_model import UserModel
from mse.errors import located, suggest
from mse.performance.options import PRECAUTIONARY, Metrics, Objective
from mse.performance.scoreboard import WEIGHTED
from mse.simulation.procedure import Procedure
from mse.study.refpts_options import RefptsOptions
from mse.user_code.loading import user_code_or
from mse.validation import Checked, Dotted, Grid, check, fault, of_kind, with_settings
from operating_models.options import NonNegative, Options, Whole
from scenarios import Implementation, Observation, grid
from scenarios.management import Management
from scenarios.trials import TRIALS, Trial

OPERATING_MODELS: dict[str, type[BaseModel]] = {"biomass": BiomassModel, "age": AgeModel}

_MAX_PROCEDURES = 10_000

Replicates = Annotated[Whole, Field(ge=1, le=100_000_000)]
AnyOperatingModel = Annotated[
    OperatingModel,
    PlainValidator(user_code_or(of_kind(OPERATING_MODELS, "biomass"), UserModel, OperatingModel)),
]


class Setting(Checked):
    """The tables that may differ from one scenario to the next."""

    operating_model: AnyOperatingModel
    """The true stock."""
    observation: Observation = Field(default_factory=Observation)
    """How the stock is observed."""
    implementation: Implementation = Field(default_factory=Implementation)
    """How advice is followed."""
    management: Management = Field(default_factory=Management)
    """Catches or TACs that are already fixed for the first years."""
    trials: tuple[Annotated[Trial, PlainValidator(of_kind(TRIALS))], ...] = ()
    """Things that go wrong in the projection. They are usually given in a named scenario."""


class Variant(NamedTuple):
    """A scenario before its operating model is conditioned."""

    name: str
    factors: dict[str, object]  # its values on the grid
    setting: Setting
    weight: float  # zero in the robustness set
    is_reference: bool


def _check_changes(keys: Iterable[str], prefix: str = "", other_keys: Iterable[str] = ()) -> None:
    for key in keys:
        table = key.split(".")[0]
        if table not in Setting.model_fields:
            choices = [*Setting.model_fields, *other_keys]
            raise fault(
                prefix + key, f"a scenario cannot change '{table}'. {suggest(table, choices)}"
            )


class NamedScenario(Options):
    """The study's own tables, with some keys changed: `operating_model.r = 0.2`, `trials = [...]`."""

    model_config = ConfigDict(extra="allow")

    set: Literal["reference", "robustness"] = "reference"
    """The reference set is what is weighted and tuned on. The robustness set is only reported."""
    weight: NonNegative = 1.0
    """The scenario's weight in the reference set. Weights are scaled to sum to 1."""

    @property
    def changes(self) -> dict[str, object]:
        """By dotted key. A table with a `kind` replaces the study's whole table."""
        return grid.flatten(self.model_extra or {})

    @model_validator(mode="after")
    def _changes_only_the_scenario_tables(self) -> Self:
        _check_changes(self.changes, other_keys=("set", "weight"))
        if self.set == "robustness" and self.weight != 1:
            raise fault("weight", "only the reference set is weighted")
        return self


class Scenarios(Options):
    """The scenarios in which every procedure is tested. Without a grid, the study's own is `base`."""

    grid: Grid = Field(default_factory=dict)
    """Lists of values by dotted key, such as `"observation.creep"`. Every combination is run."""
    weights: Annotated[dict[str, list[NonNegative]], Dotted] = Field(default_factory=dict)
    """A weight for each value of some of the grid's keys. A combination's is their product."""
    named: dict[str, NamedScenario] = Field(default_factory=dict)
    """Scenarios beside the grid, by name. One named `base` replaces the study's own."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        _check_changes(self.grid, prefix="grid.")
        for key, weights in self.weights.items():
            if len(weights) != len(self.grid.get(key, ())):
                raise fault(
                    f"weights.{key}", "should have one weight for each value of a key of the grid"
                )
        if WEIGHTED in self.named:
            raise fault(f"named.{WEIGHTED}", "that is the name of the reference set's mean")
        return self


class Study(Setting):
    """Everything that decides a run's results. Each table may be a dict or its own class.

    Examples
    --------
    >>> import mse
    >>> history = {"first_year": 2000, "catch": [80] * 20}
    >>> study = mse.Study(
    ...     operating_model=mse.BiomassModel(r=0.4, K=1000, process_sd=0.1, history=history),
    ...     observation={"index_sd": 0.2},
    ...     scenarios={"grid": {"operating_model.r": [0.35, 0.45]}},
    ...     procedures={"slope": mse.Procedure(rule=mse.IndexSlope(), max_change=0.2)},
    ... )
    >>> results = mse.run(study, replicates=20, progress=False)
    >>> results.projection.scenario.values.tolist()
    ['r=0.35', 'r=0.45']
    """

    name: str = "Study"
    """The report's title."""
    units: str = "catch units"
    """What catch and biomass are measured in, for the axes."""
    seed: Annotated[Whole, Field(ge=0)] = 1
    """The seed that decides every random number."""
    replicates: Replicates = 1000
    """Futures simulated for each scenario and procedure."""
    years: Annotated[Whole, Field(ge=1, le=1000)] = 30
    """Years of projection."""
    scenarios: Scenarios = Field(default_factory=Scenarios)
    """The scenarios in which each procedure is tested."""
    procedures: Annotated[dict[str, Procedure], Field(min_length=1)]
    """The procedures to test, by name."""
    metrics: Metrics = Field(default_factory=Metrics)
    """How performance is measured."""
    objectives: Annotated[tuple[Objective, ...], Field(min_length=1)] = (PRECAUTIONARY,)
    """What a procedure must achieve, each in an `[[objectives]]` table."""
    refpts: RefptsOptions = Field(default_factory=RefptsOptions)
    """The settings of `mse refpts --stochastic`."""

    keep: tuple[Literal[variables.STORED], ...] | None = None  # type: ignore[valid-type]
    """The variables to store for every replicate and year. `[]` is for metrics alone. By default
    all but `fleet_catch`, `area_ssb`, `numbers`, `dynamic_b0` and `dynamic_depletion`, unless
    `[metrics]` uses them, and the samples of ages and lengths."""

    _origin: str = ""

    @property
    def origin(self) -> str:
        """The file that it came from, or "" if it was made in Python."""
        return self._origin

    def with_origin(self, origin: str) -> Self:
        """A copy whose errors name a file.

        Parameters
        ----------
        origin : str
            The file's name.
        """
        study = self.model_copy()
        study._origin = origin
        return study

    @model_validator(mode="after")
    def _is_valid_throughout(self) -> Self:
        variants = self.variants()
        if not sum(each.weight for each in variants):
            raise fault("scenarios", "the reference set needs a scenario with a weight above zero")
        sizes = [math.prod(map(len, each.grid.values())) for each in self.procedures.values()]
        if sum(sizes) > _MAX_PROCEDURES:
            raise fault(
                "procedures", f"their grids make more than the limit of {_MAX_PROCEDURES:,}"
            )
        self.candidates()  # checks every procedure of every grid
        has_robustness_set = not all(each.is_reference for each in variants)
        for i, objective in enumerate(self.objectives, 1):
            key = f"objectives[{i}]"
            _check_known(key, "metric", objective.metric, self.metrics.names)
            _check_known(key, "period", objective.period, ["all", *self.metrics.periods])
            if objective.over == "robustness" and not has_robustness_set:
                raise fault(f"{key}.over", "there is no robustness set")
        return self

    def _setting_with(self, changes: Mapping[str, object]) -> Setting:
        tables = {name: getattr(self, name) for name in Setting.model_fields}
        return check(Setting, with_settings(tables, changes))

    def variants(self) -> list[Variant]:
        """The grid's scenarios, and then the named ones."""
        scenarios = self.scenarios
        weights_by_key = [
            scenarios.weights.get(key, [1.0] * len(values))
            for key, values in scenarios.grid.items()
        ]
        combinations = grid.combinations(scenarios.grid)
        variants = {}
        for (name, factors), weights in zip(
            combinations, itertools.product(*weights_by_key), strict=True
        ):
            with located(f"scenarios.grid, at {name}"):
                setting = self._setting_with(factors)
            variants[name] = Variant(name, factors, setting, math.prod(weights), is_reference=True)
        for name, named in scenarios.named.items():
            with located(f"scenarios.named.{name}"):
                setting = self._setting_with(named.changes)
            is_reference = named.set == "reference"
            weight = named.weight if is_reference else 0.0
            variants[name] = Variant(name, {}, setting, weight, is_reference)
        return list(variants.values())

    def candidates(self) -> Mapping[str, tuple[Procedure, dict[str, object]]]:
        """Every procedure with its grid expanded, and its values on that grid, by name."""
        candidates: dict[str, tuple[Procedure, dict[str, object]]] = {}
        for name, procedure in self.procedures.items():
            candidates |= procedure.expanded(name)
        return candidates

    def replace(self, **changes: object) -> Self:
        """A copy with some of its keys changed, and checked again.

        Parameters
        ----------
        **changes
            New values for any of the study's keys, such as `replicates=100`.
        """
        return check(type(self), dict(self) | changes).with_origin(self.origin)


def _check_known(table: str, key: str, name: str, names: list[str]) -> None:
    if name not in names:
        raise fault(f"{table}.{key}", f"unknown {key} '{name}'. {suggest(name, names)}")
