"""The biomass-dynamic operating model of a study: stated outright, or fitted to data."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.assessment.production.options import DYNAMIC, FitOptions
from mse.conditioning.protocol import Conditioned, Source, ended_series
from mse.conditioning.shortfall import shortfall_notes
from mse.inference.prior import Prior
from mse.readers.catch_index import CatchIndex, read_catch_index
from mse.readers.source import TableSource
from mse.user_code.fingerprint import digest
from mse.validation import fault
from operating_models.biomass import BiomassDynamics
from operating_models.options import Correlation, LogSd, NonNegative, Options, Real, Share, Year
from operating_models.production import MAX_HARVEST_RATE, ProductionCurve
from scenarios.observer import RealData

if TYPE_CHECKING:
    import xarray as xr

_STATED_KEYS = {"shape", "r", "K", "b0"}
_FIT_KEYWORDS = {*FitOptions.model_fields, "model"}
_FITTING_KEYS = {*_FIT_KEYWORDS, "uncertainty"}
_MAX_YEARS = 1000
_NOTABLE_PROCESS_SD = 0.05  # a smaller one hardly changes the fit of the past

_Catches = Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=_MAX_YEARS)]
_HarvestRates = Annotated[tuple[Share, ...], Field(min_length=1, max_length=_MAX_YEARS)]


class History(Options):
    """The fishing before the first TAC: either `catch` or `harvest_rate`, one value a year."""

    first_year: Year
    """The first calendar year of the history."""
    catch: _Catches | None = None
    """The catch of each year, in the units of K."""
    harvest_rate: _HarvestRates | None = None
    """The harvest rate of each year: the catch over the biomass at the start of the year."""

    @model_validator(mode="after")
    def _has_catch_or_harvest_rate(self) -> Self:
        if (self.catch is None) == (self.harvest_rate is None):
            raise ValueError("give either catch or harvest_rate")
        return self

    @property
    def years(self) -> range:
        n_years = len(self.catch or self.harvest_rate or ())
        return range(self.first_year, self.first_year + n_years)


class BiomassModel(FitOptions):
    """A biomass-dynamic stock. Give either `data` to fit, or `r`, `K` and a `history`.

    Examples
    --------
    >>> import mse
    >>> stock = mse.BiomassModel(
    ...     r=0.4, K=1000, history={"first_year": 2020, "catch": [100, 100, 100]}
    ... )
    >>> procedures = {"constant": mse.Procedure(rule=mse.ConstantCatch(tac=80))}
    >>> study = mse.Study(operating_model=stock, procedures=procedures, replicates=1, years=5)
    >>> results = mse.run(study, progress=False)
    >>> results.history["biomass"].values.ravel().round().tolist()
    [1000.0, 900.0, 836.0]
    """

    own_parameters: ClassVar[tuple[str, ...]] = "ratio", "process_sd"

    kind: Literal["biomass"] = "biomass"
    data: TableSource | None = None
    """A file of catches and indices to condition on."""
    model: Literal["production", "state_space"] = "production"
    """The model that is fitted to `data`. A `state_space` fit gives each replicate its own past and
    process SD."""
    priors: dict[str, Prior | Literal["none"]] = Field(default_factory=dict)  # type: ignore[assignment]
    """Lognormal priors by parameter name. `"none"` removes a prior: a default of the state-space
    model, or one that a scenario would take from the study."""
    uncertainty: Literal["bootstrap", "mcmc", "asymptotic", "none"] | None = None
    """How each replicate gets its parameters: by default `bootstrap`, or `mcmc` for a state-space
    model. With `none` all get the best fit."""
    draws: object = None
    """Draws already made from `data`, in place of a fit: a Dataset, or the path of a saved one."""
    history: History | None = None
    """The past fishing of a stock whose parameters are stated, and not fitted."""
    process_sd: LogSd | None = None
    """SD of the log of the yearly multiplier on biomass. By default as fitted, or else 0. It does
    not fix the process SD in a state-space fit."""
    process_rho: Correlation = 0.0
    """Year-to-year autocorrelation (AR(1)) of the log of the multiplier on biomass."""
    max_harvest_rate: Annotated[Real, Field(gt=0, lt=1)] = MAX_HARVEST_RATE
    """The largest share of the biomass that can be caught in a year."""

    @model_validator(mode="after")
    def _is_stated_or_fitted(self) -> Self:
        if (self.data is None) == (self.history is None):
            raise ValueError("give either data to condition on, or r, K and a history")
        if (self.model, self.uncertainty) == ("state_space", "bootstrap"):
            raise fault("uncertainty", "a state-space model takes mcmc or asymptotic")
        if self.history is not None:
            self._check_stated_stock(self.history)
        elif self.draws is not None:
            needless = self.model_fields_set & _FITTING_KEYS
            if needless:
                raise fault(min(needless), "cannot apply, as the draws have already been made")
        return self

    def _check_stated_stock(self, history: History) -> None:
        for name in DYNAMIC:
            if name not in self.fixed():
                key = "shape" if name == "p" else name
                raise fault(key, "needs a value, as there are no data")

        only_for_fitting = {*_FITTING_KEYS, "draws"} - _STATED_KEYS
        if self.uncertainty == "none":
            only_for_fitting.remove("uncertainty")
        needless = self.model_fields_set & only_for_fitting
        if needless:
            raise fault(min(needless), "applies only to a model that is fitted to data")

        highest = max(history.harvest_rate or [0])
        if highest > self.max_harvest_rate:
            cause = f"{highest:g} is above max_harvest_rate, {self.max_harvest_rate:g}"
            raise fault("history.harvest_rate", cause)

    def source(self) -> Source:
        """Read and check the model's files. A study calls this before any slow work.

        Returns
        -------
        Source
            What the model declares, and the functions that condition it.
        """
        if self.history is not None:
            return Source(
                years=self.history.years,
                draw=partial(self._condition_stated, self.history),
                build=lambda conditioned: conditioned,
                notes=(*self._catch_notes(self.history), *self._option_notes()),
            )
        assert self.data is not None
        return self._fitted_source(read_catch_index(self.data))

    def _option_notes(self) -> list[str]:
        has_process_sd = (
            "process_sd" in self.model_fields_set
            or self.model == "state_space"
            or self.draws is not None
        )
        if self.process_rho and not has_process_sd:
            return ["operating_model.process_rho has no effect, as process_sd is not set."]
        return []

    def _stated_dynamics(self, history: History, replicates: int) -> BiomassDynamics:
        values = {name: np.broadcast_to(value, replicates) for name, value in self.fixed().items()}
        return BiomassDynamics(
            curve=ProductionCurve(values["r"], values["K"], values["p"]),
            b0=values["b0"],
            years=history.years,
            catch=np.array(history.catch) if history.catch else None,
            harvest_rate=np.array(history.harvest_rate) if history.harvest_rate else None,
            process_sd=self.process_sd or 0.0,
            process_rho=self.process_rho,
            max_harvest_rate=self.max_harvest_rate,
        )

    def _catch_notes(self, history: History) -> list[str]:
        """A warning if the stated stock cannot give its catches, even without process error."""
        if history.catch is None:
            return []
        stock = self._stated_dynamics(history, 1).stock(slice(1), lambda source, year: np.zeros(1))
        for year, catch in zip(history.years, history.catch, strict=True):
            if stock.replay(year).catch[0] < catch:
                return [
                    f"The stated stock cannot give the catch of {year}, even without process "
                    "error. From then on its catches are capped by max_harvest_rate. Check the "
                    "units of history.catch, or in [operating_model], raise K."
                ]
            stock.grow()
        return []

    def _condition_stated(self, history: History, seed: int, replicates: int) -> Conditioned:
        dynamics = self._stated_dynamics(history, replicates)
        notes = self._catch_notes(history)
        if not notes:
            remedy = "raise K or lower process_sd"
            catches = history.catch or ()
            notes = shortfall_notes(dynamics, catches, "max_harvest_rate", remedy, seed, replicates)
        return Conditioned(dynamics, None, notes)

    def _fit_options(self) -> dict[str, object]:
        options = {name: value for name, value in self if name in _FIT_KEYWORDS}
        if self.model == "production":  # it has no default priors, so "none" is the same as no key
            options["priors"] = {name: x for name, x in self.priors.items() if x != "none"}
        return options

    def _fitted_source(self, data: CatchIndex) -> "Source[xr.Dataset]":
        # These are slow to import, and a stated stock does not need them.
        from mse.assessment.fitting import make_problem
        from mse.conditioning.biomass_fit import fit_and_draw
        from mse.conditioning.given_draws import assign_to_replicates, open_draws

        hashes = {data.source: data.sha256}
        if self.draws is None:
            make_problem(data, self._fit_options())  # checks the options against the data
            has_process_error = self.model == "state_space"
            method = self.uncertainty or ("mcmc" if has_process_error else "bootstrap")
            draw = partial(fit_and_draw, data, self._fit_options(), method)
            method_key = self.model_dump_json(include=_FITTING_KEYS)
        else:
            given, method_key = open_draws(self.draws, data)
            has_process_error = "process_sd" in given
            draw = partial(assign_to_replicates, given)
            hashes["draws"] = method_key
        notes = [*data.notes, *self._option_notes()]
        if not has_process_error:
            notes += self._past_without_process_error_notes()
        data_key = digest([data.years, data.catch, data.index, data.cv, data.series])
        return Source(
            years=data.years,
            draw=draw,
            build=partial(self._condition_fitted, data),
            draw_key=(data_key, method_key),
            series=data.series,
            ended=ended_series(data.years, data.series, data.index),
            fishery=self.data,
            hashes=hashes,
            notes=tuple(notes),
        )

    def _past_without_process_error_notes(self) -> list[str]:
        if (self.process_sd or 0.0) < _NOTABLE_PROCESS_SD:
            return []
        prior = f"priors.process_sd = {{ median = {self.process_sd:g}, sd = 0.2 }}"
        if self.draws is None:
            keys = f'model = "state_space", uncertainty = "mcmc" and {prior}'
            remedy = f"In [operating_model], replace process_sd by {keys}."
        else:
            remedy = (
                f"Make the draws from a state-space fit with {prior}, and leave process_sd out."
            )
        if self.timing:
            remedy += " That model takes no timing."
        return [
            "The operating model has process error in the future, but none in its fitted past. So "
            f"the stock's present state is too certain, and the risks may be too low. {remedy}"
        ]

    def _condition_fitted(self, data: CatchIndex, drawn: "xr.Dataset") -> Conditioned:
        # An index with breaks has a q for each period, and carries on with the latest.
        latest_period = {name: i for i, name in enumerate(drawn.attrs["index_of_series"])}
        latest = [latest_period[name] for name in data.series]
        real = RealData(
            catch=data.catch,
            series=data.series,
            index=data.index,
            q=drawn["q"].values[:, latest],
            sigma=drawn["sigma"].values[:, latest] * np.array(drawn.attrs["typical_cv"])[latest],
            timing=np.array(drawn.attrs["timing"])[latest],
            q_since=np.array(drawn.attrs["first_year"])[latest],
        )
        fitted_sd = np.asarray(drawn.get("process_sd", 0.0))
        dynamics = BiomassDynamics(
            curve=ProductionCurve(drawn["r"].values, drawn["K"].values, drawn["p"].values),
            b0=drawn["b0"].values,
            years=data.years,
            catch=data.catch,
            fitted=drawn["biomass"].values,
            process_sd=fitted_sd if self.process_sd is None else self.process_sd,
            process_rho=self.process_rho,
            max_harvest_rate=self.max_harvest_rate,
        )
        return Conditioned(dynamics, real, drawn.attrs["notes"])
