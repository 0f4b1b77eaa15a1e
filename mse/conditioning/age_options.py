"""The options of an age-structured operating model, and which of them go together."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.conditioning.growth import GrowthInLength
from mse.conditioning.life_history import Age, LifeHistory
from mse.conditioning.parts import Area, Change, FishingFleet, Sex, SexName
from mse.conditioning.recruitment import RecruitmentModel
from mse.readers.lengths import LengthSource
from mse.readers.source import SourceOrRuns, TableSource
from mse.validation import Checked, fault
from operating_models.distribution import Distribution
from operating_models.equilibrium import HIGHEST_F
from operating_models.options import LogSd, NonNegative, Options, Positive, Real, Share, Whole, Year

_MAX_YEARS = 1000

_Yearly = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=_MAX_YEARS)]


class AgeHistory(Options):
    """The past fishing of a stock that starts unfished. Give one of `data`, `catch`, `f` or `years`."""

    data: TableSource | None = None
    """A file of the real catches by year, and any indices and discards. The procedures see these
    data, and each index carries on with the q and the error that it shows. Nothing is fitted."""
    first_year: Year | None = None
    """The first calendar year of the history. It is required without `data`."""
    catch: _Yearly | None = None
    """The catch of each year, in the units of SSB."""
    f: _Yearly | None = None
    """The Fbar of each year. With a `depletion`, all are scaled by one factor to reach it."""
    years: Annotated[Whole, Field(ge=1, le=_MAX_YEARS)] | None = None
    """The number of years over which F rises linearly to reach the model's `depletion`."""

    @model_validator(mode="after")
    def _has_one_of_catch_f_and_years(self) -> Self:
        given = [each for each in (self.data, self.catch, self.f, self.years) if each is not None]
        if len(given) != 1:
            raise ValueError("give one of catch, f or years, or else data")
        if self.data is None and self.first_year is None:
            raise fault("first_year", "is required")
        if self.data is not None and self.first_year is not None:
            raise fault("first_year", "does not go with data, which have their own years")
        return self

    @property
    def span(self) -> range:
        """The calendar years of the history."""
        assert self.first_year is not None  # `data` are read into `catch` first
        n_years = self.years or len(self.catch or self.f or ())
        return range(self.first_year, self.first_year + n_years)


class AgeOptions(Checked):
    """The options of an `AgeModel`."""

    model_config = ConfigDict(populate_by_name=True)

    kind: Literal["age"] = "age"
    data: SourceOrRuns | None = None
    """An assessment's table of numbers, F, M, weights and maturity by year and age, whose
    iterations the replicates take in turn. Or the folder
    of a Stock Synthesis run, or its Report.sso. A list of runs, or a pattern with `*`, shares the
    replicates among them."""
    model: Literal["catch_at_age"] | None = None
    """With `catch_at_age`, `data` are catches and surveys at age, and that model is fitted to them.
    Each replicate is a draw of its parameters, numbers and F, with a recruitment curve of its own."""
    fit: CatchAtAgeOptions | None = None
    """The options of that `model`, such as `{ shared_f = ["5+"] }`."""
    weights: tuple[NonNegative, ...] | None = None
    """A weight for each run of Stock Synthesis, which sets its share of the replicates. A pattern's
    runs are in the order of their names. By default all are equal."""
    factors: dict[str, str | Real] = Field(default_factory=dict)
    """Values that take the place of names in braces in `data`, such as `{ h = 0.7 }` for
    `"runs/h{h}_*"`. On a grid of scenarios, they make the factors of some runs those of the study."""
    uncertainty: Literal["none", "asymptotic"] | None = None
    """With `asymptotic`, the replicates vary as the standard errors say: in the size of a Stock
    Synthesis stock, or in all that a `model` estimates. With `none`, all start from the estimates.
    By default it is `asymptotic` with a `model`, and otherwise `none`."""
    average_years: tuple[Year, Year] | None = None
    """The first and last year of `data` whose selectivity, weights, maturity and M are averaged for
    the projection. By default the last 3 years."""
    life_history: LifeHistory | None = None
    """The biology of a stock that has no `data`."""
    history: AgeHistory | None = None
    """The past fishing of a stock that has no `data`."""
    growth: GrowthInLength | None = None
    """Lengths at age for a stock that has `data`, so that its catch can be sampled by length. They
    change neither its weights nor its selectivity."""
    lengths: LengthSource | None = None
    """A file of the real length samples of the history's catch, or a table that also says how to read
    it. The projection's samples carry on in its classes."""
    depletion: Annotated[Share, Field(gt=0)] | Distribution | None = None
    """The SSB over virgin SSB when the projection starts. The history's F is scaled to reach it.
    With a history of catches, the stock's size is scaled."""
    recruitment: RecruitmentModel = Field(default_factory=RecruitmentModel)
    """The stock-recruit curve and its deviates. By default a Beverton-Holt curve fitted to `data`."""
    fbar_ages: tuple[Age, Age] | None = None
    """The first and last age over which F is averaged. By default F is that of the most fished age.
    With a `model`, the default is that of its fit."""
    yield_: Literal["catch", "landings"] = Field("catch", alias="yield")
    """What counts towards the TAC and MSY: the whole `catch`, or only the `landings`. Discards die
    either way. In Python the keyword is `yield_`."""
    max_f: Annotated[Positive, Field(le=HIGHEST_F)] = 3.0
    """The highest Fbar that the fleets can exert. Where several fleets or seasons share the catch, it
    is the highest F in a year at any age in any area."""
    sexes: dict[SexName, Sex] = Field(default_factory=dict)
    """The tables `female` and `male`, each with what differs from the `life_history`."""
    ssb_of: Literal["females", "both"] = "females"
    """Whose mature weight is the SSB, in a stock with `sexes`."""
    areas: dict[str, Area] = Field(default_factory=dict)
    """The areas of a stock with a `life_history`, by name."""
    seasons: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=52)] = (1.0,)
    """The lengths of the seasons in any unit, such as `[3, 9]` in months. By default there is one."""
    fleets: dict[str, FishingFleet] = Field(default_factory=dict)
    """The fleets of a stock with a `life_history`, by name. By default there is one."""
    share_tac_by: Literal["catch", "f"] = "catch"
    """What the fleets' and seasons' shares divide: the `catch`, or the fishing mortality `f`."""
    changes: tuple[Change, ...] = ()
    """Changes in the `life_history`, sexes, areas or fleets, in the order of their years."""
    resample_years: tuple[Year, Year] | None = None
    """The first and last year of the history from which each year of the projection takes its
    selectivity, weights, maturity and M, at random. The reference points rest on their mean."""
    survival_sd: LogSd | None = None
    """SD of the log of a multiplier of mean 1 on the survivors of each age, in each simulated year.
    By default there is none, except that a `model` carries on its own process error."""

    @model_validator(mode="after")
    def _is_assessed_or_stated(self) -> Self:
        if (self.data is None) == (self.life_history is None):
            raise ValueError("give either data, or a life_history and a history")
        if self.data is None:
            self._check_stated_stock()
        elif self.history is not None:
            raise fault("history", "does not go with data")
        elif self.lengths is not None and self.growth is None:
            raise fault("lengths", "needs growth, to give the fish of each age their lengths")
        elif self.depletion is not None:
            raise fault("depletion", "does not go with data")
        self._check_parts()
        self._check_model()
        return self

    def _check_model(self) -> None:
        if self.model and (self.data is None or isinstance(self.data, tuple)):
            raise fault("model", "needs data: one folder or table of catches and surveys at age")
        if self.fit and not self.model:
            raise fault("fit", 'needs model = "catch_at_age"')
        if self.fit and self.fit.fbar_ages and self.fbar_ages:
            raise fault(
                "fit.fbar_ages", "is given twice. Keep the operating model's own fbar_ages."
            )

    def _check_parts(self) -> None:
        if self.data is not None and self.stated_parts:
            raise fault(self.stated_parts[0], "needs a life_history, and does not go with data")
        if len(self.sexes) == 1:
            raise fault("sexes", "needs both female and male. Either table may be empty.")
        if self.ssb_of == "both" and not self.sexes:
            raise fault("ssb_of", "applies only to a stock with sexes")
        if self.resample_years and self.average_years:
            raise fault("average_years", "does not go with resample_years, whose mean is used")
        if self.resample_years and self.life_history and not self.changes:
            raise fault("resample_years", "needs changes, or every year is the same")

    @property
    def stated_parts(self) -> list[str]:
        """The keys that are given, of those that make a stated stock more than the simplest."""
        options = dict(self)
        given = [key for key in ("sexes", "areas", "fleets", "changes") if options[key]]
        return [*given, "seasons"] if len(self.seasons) > 1 else given

    def _check_stated_stock(self) -> None:
        if self.growth is not None:
            raise fault("growth", "goes with data. Put it in the life_history.")
        if self.average_years is not None:
            raise fault("average_years", "does not go with a life_history")
        if self.history is None:
            example = "{ first_year = 1990, years = 30 }"
            raise fault("history", f"is required, such as {example} with a depletion")
        if self.history.years and self.depletion is None:
            raise fault("history.years", "needs a depletion to fish down to")
        fishing = self.history.catch or self.history.f
        if self.depletion is not None and fishing and not any(fishing):
            raise fault("depletion", "cannot be reached with no fishing in the history")
        if self.depletion_sets_size:
            missing = set(self.recruitment.missing_parameters()) - {"c", "d", "g"}
            if missing != {"virgin_ssb"}:
                cause = "with catches it sets the stock's size, so give steepness and no virgin_ssb"
                raise fault("depletion", cause)

    @property
    def depletion_sets_size(self) -> bool:
        """Whether the stock's size is scaled to reach the depletion, and not its past F."""
        history = self.history
        has_catches = history is not None and bool(history.catch or history.data is not None)
        return self.depletion is not None and has_catches

    @property
    def fbar_range(self) -> range | None:
        """The ages of `fbar_ages`, if it is given."""
        return range(self.fbar_ages[0], self.fbar_ages[1] + 1) if self.fbar_ages else None

    @property
    def landings_only(self) -> bool:
        """Whether discards are left out of the TAC and MSY."""
        return self.yield_ == "landings"
