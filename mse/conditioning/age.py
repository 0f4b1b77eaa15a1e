"""The age-structured operating model of a study: from an assessment's table, or from life history."""

import dataclasses
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from mse.conditioning.assessed import assessed
from mse.conditioning.depletion import to_depletion
from mse.conditioning.life_history import Age, LifeHistory
from mse.conditioning.parts import Area, Change, FishingFleet, Sex, SexName
from mse.conditioning.protocol import Conditioned, Source, ended_series
from mse.conditioning.recruitment import RecruitmentModel
from mse.conditioning.redrawn import with_attempts
from mse.conditioning.shortfall import shortfall_notes
from mse.conditioning.stated_stock import StatedStock
from mse.conditioning.synthesis.runs import run_paths, runs_named
from mse.conditioning.synthesis.source import Variation, synthesis_source
from mse.conditioning.synthesis.stock import Settings
from mse.conditioning.timetables import resampled_from, stated_timetables
from mse.errors import InputError, located
from mse.readers.age_table import AgeTable, read_age_table
from mse.readers.source import FilePath, SourceOrRuns
from mse.readers.stock_recruit import Pairs, pairs_of, read_pairs
from mse.user_code.fingerprint import digest, resolved
from mse.validation import Checked, fault
from operating_models.age import EXTRAS, AgeDynamics
from operating_models.arrays import IntArray
from operating_models.biology import Biology
from operating_models.deviates import Normals
from operating_models.distribution import Distribution, drawn
from operating_models.equilibrium import HIGHEST_F
from operating_models.options import LogSd, NonNegative, Options, Positive, Real, Share, Whole, Year
from operating_models.past import AssessedPast
from operating_models.per_recruit import Cohort
from operating_models.recruits import Recruitment
from operating_models.schedules import Structure
from operating_models.timetable import Timetable
from scenarios.observer import RealData
from scenarios.streams import Streams

_MAX_YEARS = 1000
_DEFAULT_AVERAGE_YEARS = 3
_NEARLY_MAX_F = 0.999  # an Fmsy above this share of max_f is taken to be at max_f
# The last recruits count as at most this many times the curve's, which may be zero there.
_LARGEST_LAST_RATIO = 100

_Yearly = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=_MAX_YEARS)]


class AgeHistory(Options):
    """The past fishing of a stock that starts unfished. Give one of `catch`, `f` or `years`."""

    first_year: Year
    """The first calendar year of the history."""
    catch: _Yearly | None = None
    """The catch of each year, in the units of SSB."""
    f: _Yearly | None = None
    """The Fbar of each year. With a `depletion`, all are scaled by one factor to reach it."""
    years: Annotated[Whole, Field(ge=1, le=_MAX_YEARS)] | None = None
    """The number of years over which F rises linearly to reach the model's `depletion`."""

    @model_validator(mode="after")
    def _has_one_of_catch_f_and_years(self) -> Self:
        given = [each for each in (self.catch, self.f, self.years) if each is not None]
        if len(given) != 1:
            raise ValueError("give one of catch, f or years")
        return self

    @property
    def span(self) -> range:
        """The calendar years of the history."""
        n_years = self.years or len(self.catch or self.f or ())
        return range(self.first_year, self.first_year + n_years)


class AgeModel(Checked):
    """An age-structured stock. Give either `data`, or a `life_history` and a `history`.

    Examples
    --------
    >>> import mse
    >>> stock = mse.AgeModel(
    ...     life_history={
    ...         "ages": [1, 10],
    ...         "m": 0.2,
    ...         "growth": {"linf": 60, "k": 0.25, "a": 1e-5},
    ...         "maturity": {"age50": 3},
    ...     },
    ...     recruitment={"steepness": 0.75, "virgin_ssb": 1000, "sd": 0.4},
    ...     history={"first_year": 2000, "f": [0.1, 0.2, 0.3, 0.3]},
    ... )
    >>> closed = mse.Procedure(rule=mse.ConstantCatch(tac=0))
    >>> study = mse.Study(operating_model=stock, procedures={"closed": closed}, replicates=1)
    >>> points = mse.reference_points(study)
    >>> round(points["ssb"].sel(point="virgin").item())
    1000
    """

    model_config = ConfigDict(populate_by_name=True)

    kind: Literal["age"] = "age"
    data: SourceOrRuns | None = None
    """An assessment's table of numbers, F, M, weights and maturity by year and age. Or the folder
    of a Stock Synthesis run, or its Report.sso. A list of runs, or a pattern with `*`, shares the
    replicates among them."""
    weights: tuple[NonNegative, ...] | None = None
    """A weight for each run of Stock Synthesis, which sets its share of the replicates. A pattern's
    runs are in the order of their names. By default all are equal."""
    factors: dict[str, str | Real] = Field(default_factory=dict)
    """Values that take the place of names in braces in `data`, such as `{ h = 0.7 }` for
    `"runs/h{h}_*"`. On a grid of scenarios, they make the factors of some runs those of the study."""
    uncertainty: Literal["none", "asymptotic"] = "none"
    """With `asymptotic`, the size of a Stock Synthesis stock varies among the replicates, as the
    run's standard errors say. With `none`, all start from its estimates."""
    average_years: tuple[Year, Year] | None = None
    """The first and last year of `data` whose selectivity, weights, maturity and M are averaged for
    the projection. By default the last 3 years."""
    life_history: LifeHistory | None = None
    """The biology of a stock that has no `data`."""
    history: AgeHistory | None = None
    """The past fishing of a stock that has no `data`."""
    depletion: Annotated[Share, Field(gt=0)] | Distribution | None = None
    """The SSB over virgin SSB when the projection starts. The history's F is scaled to reach it.
    With a history of catches, the stock's size is scaled."""
    recruitment: RecruitmentModel = Field(default_factory=RecruitmentModel)
    """The stock-recruit curve and its deviates. By default a Beverton-Holt curve fitted to `data`."""
    fbar_ages: tuple[Age, Age] | None = None
    """The first and last age over which F is averaged. By default F is that of the most fished age."""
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
    survival_sd: LogSd = 0.0
    """SD of the log of a multiplier of mean 1 on the survivors of each age, in each simulated year."""

    @model_validator(mode="after")
    def _is_assessed_or_stated(self) -> Self:
        if (self.data is None) == (self.life_history is None):
            raise ValueError("give either data, or a life_history and a history")
        if self.data is None:
            self._check_stated_stock()
        elif self.history is not None:
            raise fault("history", "does not go with data")
        elif self.depletion is not None:
            raise fault("depletion", "does not go with data")
        self._check_parts()
        return self

    def _check_parts(self) -> None:
        if self.data is not None and self._stated_parts:
            raise fault(self._stated_parts[0], "needs a life_history, and does not go with data")
        if len(self.sexes) == 1:
            raise fault("sexes", "needs both female and male. Either table may be empty.")
        if self.ssb_of == "both" and not self.sexes:
            raise fault("ssb_of", "applies only to a stock with sexes")
        if self.resample_years and self.average_years:
            raise fault("average_years", "does not go with resample_years, whose mean is used")
        if self.resample_years and self.life_history and not self.changes:
            raise fault("resample_years", "needs changes, or every year is the same")

    @property
    def _stated_parts(self) -> list[str]:
        """The keys that are given, of those that make a stated stock more than the simplest."""
        options = dict(self)
        given = [key for key in ("sexes", "areas", "fleets", "changes") if options[key]]
        return [*given, "seasons"] if len(self.seasons) > 1 else given

    def _check_stated_stock(self) -> None:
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
        if self._depletion_sets_size:
            missing = set(self.recruitment.missing_parameters()) - {"c", "d", "g"}
            if missing != {"virgin_ssb"}:
                cause = "with catches it sets the stock's size, so give steepness and no virgin_ssb"
                raise fault("depletion", cause)

    @property
    def _depletion_sets_size(self) -> bool:
        return self.depletion is not None and bool(self.history and self.history.catch)

    @property
    def _landings_only(self) -> bool:
        return self.yield_ == "landings"

    def source(self) -> Source:
        """Read and check the model's files. A study calls this before any slow work.

        Returns
        -------
        Source
            What the model declares, and the functions that condition it.
        """
        runs = runs_named(self.data)
        if runs:
            return self._synthesis_source(run_paths(runs, self.factors))
        if self.weights or self.factors or self.uncertainty != "none":
            key = "weights" if self.weights else "factors" if self.factors else "uncertainty"
            raise InputError(f"{key}: applies only where data names runs of Stock Synthesis")
        assert not isinstance(self.data, tuple)
        if self.data is None:
            return self._stated_source(self._recruitment_pairs())
        return self._assessed_source(read_age_table(self.data), self._recruitment_pairs())

    def _synthesis_source(self, paths: list[FilePath]) -> Source:
        if self.average_years or self.resample_years:
            key = "average_years" if self.average_years else "resample_years"
            raise InputError(f"{key}: a run of Stock Synthesis takes its future from its forecast")
        settings = Settings(self._landings_only, self.fbar_ages, self.max_f, self.share_tac_by)
        variation = Variation(self.recruitment, self.uncertainty == "asymptotic", self.survival_sd)
        source = synthesis_source(paths, self.weights, settings, variation)
        self._check_supplied_years(source.years.stop)
        return source

    def _recruitment_pairs(self) -> Pairs | None:
        if self.recruitment.data is None:
            return None
        with located("recruitment"):
            return read_pairs(self.recruitment.data, self.recruitment.covariate)

    def _check_supplied_years(self, first_simulated: int) -> None:
        earliest = min(self.recruitment.supplied, default=first_simulated)
        if earliest < first_simulated:
            raise InputError(
                f"recruitment.supplied: {earliest} is before the first simulated year, "
                f"{first_simulated}"
            )

    def _stated_source(self, pairs: Pairs | None) -> Source[tuple[Conditioned, IntArray]]:
        assert self.history and self.life_history
        self._check_supplied_years(self.history.first_year)
        timetable, _ = self._stated_timetables(Streams(0, slice(0, 1)))  # to find any fault early
        hashes = {pairs.source: pairs.sha256} if pairs else {}
        return Source(
            years=self.history.span,
            draw=partial(self._condition_stated, pairs),
            build=_with_redrawn_recruitment,
            draw_key=digest([resolved(self), hashes]),
            n_ages=len(self.life_history.age_range),
            labels=timetable.schedules.structure.labels(self.life_history.age_range),
            extras=EXTRAS,
            hashes=hashes,
            notes=pairs.notes if pairs else (),
        )

    def _assessed_source(self, table: AgeTable, pairs: Pairs | None) -> Source[Conditioned]:
        self._check_supplied_years(table.years.stop)
        hashes = {table.source: table.sha256}
        notes = list(table.notes)
        with located(table.source):
            biology, past, catch_notes = self._assessed_biology(table)
            if pairs is None:
                pairs = pairs_of(table)
            else:
                hashes[pairs.source] = pairs.sha256
                notes += pairs.notes
        if self.recruitment.covariate and pairs.covariate is None:
            raise InputError(
                f"recruitment.covariate: '{self.recruitment.covariate}' is not read from a table by "
                "age. Give recruitment.data, a file of year, ssb, rec and that column."
            )
        return Source(
            years=table.years,
            draw=partial(self._condition_assessed, table, biology, past, pairs),
            build=_already_built,
            draw_key=digest([resolved(self), hashes]),
            series=table.series or None,
            ended=ended_series(table.years, table.series, table.index),
            n_ages=len(table.ages),
            labels=Structure().labels(table.ages),
            extras=EXTRAS,
            hashes=hashes,
            notes=(*notes, *catch_notes),
        )

    def _assessed_biology(self, table: AgeTable) -> tuple[Biology, AssessedPast, list[str]]:
        """The projection's schedules, the past, and any warnings."""
        if len(table.years) <= table.ages.start:
            raise InputError(
                f"fish recruit at age {table.ages.start}, so the table needs at least "
                f"{table.ages.start + 1} years to link recruits to their spawners, and it has "
                f"{len(table.years)}"
            )
        if self.average_years:
            recent = _positions("average_years", self.average_years, table.years)
        elif self.resample_years:
            recent = _positions("resample_years", self.resample_years, table.years)
        else:
            recent = slice(-_DEFAULT_AVERAGE_YEARS, None)
        most_fished = table.ages[table.values["harvest"][recent].sum(axis=0).argmax()]
        fbar_ages = _positions(
            "fbar_ages", self.fbar_ages or (most_fished, most_fished), table.ages
        )
        biology, past, notes = assessed(table, fbar_ages, recent, self._landings_only)
        _check_biology(biology, table.ages)
        return biology, past, notes

    def _resampled(self, past: range) -> slice | None:
        if self.resample_years is None:
            return None
        return _positions("resample_years", self.resample_years, past)

    def _stated_timetables(self, normals: Normals) -> tuple[Timetable, Timetable | None]:
        """The stock's timetable, and that of its reference points if it is another."""
        assert self.history and self.life_history
        if not self._stated_parts:
            return Timetable.constant(self._stated_biology(normals).schedules()), None
        ages = self.life_history.age_range
        stock = StatedStock(
            life_history=self.life_history,
            sexes=self.sexes,
            areas=self.areas,
            seasons=self.seasons,
            fleets=self.fleets,
            ssb_of=self.ssb_of,
            share_tac_by=self.share_tac_by,
            landings_only=self._landings_only,
            fbar_ages=_positions("fbar_ages", self.fbar_ages, ages) if self.fbar_ages else None,
        )
        past = self.history.span
        return stated_timetables(stock, self.changes, past, self._resampled(past), normals)

    def _stated_biology(self, normals: Normals) -> Biology:
        """The life history's schedules, with the selectivity scaled so that its Fbar is 1."""
        assert self.life_history
        ages = self.life_history.age_range
        biology = self.life_history.biology(self._landings_only, normals)
        if self.fbar_ages:
            fbar = biology.selectivity[:, _positions("fbar_ages", self.fbar_ages, ages)].mean(
                axis=1
            )
        else:
            fbar = biology.selectivity.max(axis=1)
        if not fbar.all():
            raise InputError("life_history.selectivity: is zero at every age that makes up Fbar")
        biology = dataclasses.replace(biology, selectivity=biology.selectivity / fbar[:, None])
        _check_biology(biology, ages)
        return biology

    def _recruitment(
        self, timetable: Timetable, pairs: Pairs | None, seed: int, n: int
    ) -> tuple[Recruitment, list[str]]:
        spr0 = Cohort(timetable.schedules, timetable.rows[:, 0]).unfished_spr()
        normals = Streams(seed, slice(0, n))
        with located("recruitment"):
            return self.recruitment.build(pairs, spr0, seed, n, normals, self._depletion_sets_size)

    def _condition_assessed(
        self, table: AgeTable, biology: Biology, past: AssessedPast, pairs: Pairs, seed: int, n: int
    ) -> Conditioned:
        average = Timetable.constant(biology.schedules())
        resampled = self._resampled(table.years)
        recruitment, notes = self._recruitment(average, pairs, seed, n)
        model = AgeDynamics(
            timetable=resampled_from(past.timetable, resampled) if resampled else average,
            benchmark=average,
            recruitment=_with_last_residual(recruitment, pairs_of(table)),
            first_age=table.ages.start,
            years=table.years,
            replicates=n,
            max_f=self.max_f,
            survival_sd=self.survival_sd,
            past=past,
        )
        real = RealData(
            past.catch[0].sum(axis=1), table.series, table.index if table.series else None
        )
        return Conditioned(model, real, notes + _check_equilibria(model))

    def _condition_stated(
        self, pairs: Pairs | None, seed: int, n: int
    ) -> tuple[Conditioned, IntArray]:
        """The stock, and which attempt at drawing its past recruitment each replicate takes."""
        assert self.history and self.life_history
        history = self.history
        normals = Streams(seed, slice(0, n))
        timetable, benchmark = self._stated_timetables(normals)
        recruitment, notes = self._recruitment(timetable, pairs, seed, n)

        catch = None
        f = None
        if history.catch:
            catch = np.array(history.catch)
        elif history.f:
            f = np.array([history.f], float)
        else:
            f = np.arange(1.0, len(history.span) + 1)[None]  # only its pattern matters
        model = AgeDynamics(
            timetable=timetable,
            benchmark=benchmark,
            recruitment=recruitment,
            first_age=self.life_history.ages[0],
            years=history.span,
            replicates=n,
            max_f=self.max_f,
            survival_sd=self.survival_sd,
            f=f,
            catch=catch,
        )
        notes += _check_equilibria(model)

        attempts = np.zeros(n, np.intp)
        if self.depletion is not None:
            target = drawn(self.depletion, "depletion", normals)
            if (target <= 0).any():
                raise InputError(
                    "depletion: a draw is not above zero. Give its distribution a min."
                )
            model, attempts, depletion_notes = to_depletion(model, target, seed)
            notes += depletion_notes

        if self._depletion_sets_size:
            remedy = "raise depletion or max_f"
        else:
            remedy = "raise recruitment.virgin_ssb or max_f"
        dynamics = with_attempts(model, attempts)
        notes += shortfall_notes(dynamics, history.catch or (), "max_f", remedy, seed, n)
        return Conditioned(model, None, notes), attempts


def _with_redrawn_recruitment(drawn: tuple[Conditioned, IntArray]) -> Conditioned:
    conditioned, attempts = drawn
    assert isinstance(conditioned.dynamics, AgeDynamics)
    return conditioned._replace(dynamics=with_attempts(conditioned.dynamics, attempts))


def _already_built(conditioned: Conditioned) -> Conditioned:
    """All of an age model's conditioning is slow, so it is all in `draw`, which a run keeps."""
    return conditioned


def _positions(key: str, ends: tuple[int, int], known: range) -> slice:
    """Where the years or ages from a first to a last are among the `known` ones."""
    first, last = ends
    if not known[0] <= first <= last <= known[-1]:
        raise InputError(f"{key}: should be a first and a last within {known[0]}-{known[-1]}")
    return slice(first - known.start, last - known.start + 1)


def _with_last_residual(recruitment: Recruitment, pairs: Pairs) -> Recruitment:
    """Start the deviates from ln(observed / expected), so that a run of good or bad years goes on."""
    if len(pairs.rec) == 0 or pairs.rec[-1] <= 0:
        return recruitment
    observed = pairs.rec[-1]
    expected = np.maximum(recruitment(pairs.ssb[None, -1:]), observed / _LARGEST_LAST_RATIO)
    return dataclasses.replace(recruitment, last_deviate=np.log(observed / expected))


def _check_biology(biology: Biology, ages: range) -> None:
    if ages.start == 0 and biology.maturity[:, 0].any():
        raise InputError("fish of age 0 cannot be mature, as they come from that year's spawning")
    if not (biology.weight * biology.maturity).any(axis=1).all():
        raise InputError("no age is both mature and has a weight, so there is no SSB")
    if not (biology.selectivity * biology.yield_weight).any(axis=1).all():
        raise InputError("no age that is fished gives any yield")


def _check_equilibria(model: AgeDynamics) -> list[str]:
    """Refuse a stock that has no equilibrium, and give a warning if its yield has no peak."""
    points = model.parameters()
    n = model.replicates
    n_unstable = np.count_nonzero(~(points["msy"] > 0))  # NaN too
    if n_unstable:
        raise InputError(
            f"recruitment: in {n_unstable} of {n} replicates the stock has no stable size, even "
            "unfished. Are the curve's units those of the stock, whose spr0 is "
            f"{points['spr0'][0]:.3g}? If the draws are the cause, give the curve a prior or bounds."
        )
    n_at_max_f = np.count_nonzero(points["fmsy"] > _NEARLY_MAX_F * model.max_f)
    if not n_at_max_f:
        return []
    return [
        f"In {n_at_max_f} of {n} replicates the yield still rises at max_f, so that limit is taken "
        "as Fmsy, and Bmsy depends on it. In [operating_model], raise max_f, or give a curve whose "
        "recruits fall sooner at low SSB, such as one with a lower recruitment.steepness."
    ]
