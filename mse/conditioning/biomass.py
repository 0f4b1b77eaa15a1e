"""The biomass-dynamic operating model of a study: stated outright, or fitted to data."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.assessment.production.options import FitOptions, Prior
from mse.conditioning.protocol import Conditioned, Source, ended_series
from mse.conditioning.shortfall import shortfall_notes
from mse.errors import InputError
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

_STATED = {"shape", "r", "K", "b0"}
_FITTING = {*FitOptions.model_fields, "model", "uncertainty"}
_LONGEST = 1000


class History(Options):
    """The fishing before the first TAC: either `catch` or `harvest_rate`, one value a year."""

    first_year: Year
    """The calendar year of the first value."""
    catch: Annotated[tuple[NonNegative, ...], Field(min_length=1, max_length=_LONGEST)] | None = (
        None
    )
    """In the units of K."""
    harvest_rate: Annotated[tuple[Share, ...], Field(min_length=1, max_length=_LONGEST)] | None = (
        None
    )
    """Catch over start-of-year biomass."""

    @model_validator(mode="after")
    def _one_of_the_two(self) -> Self:
        if (self.catch is None) == (self.harvest_rate is None):
            raise ValueError("give either catch or harvest_rate")
        return self

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + len(self.catch or self.harvest_rate or ()))


class BiomassModel(FitOptions):
    """A biomass-dynamic stock. Give either `data` to fit, or `r`, `K` and a `history`."""

    own_parameters: ClassVar[tuple[str, ...]] = "ratio", "process_sd"

    kind: Literal["biomass"] = "biomass"
    data: TableSource | None = None
    """A file of catches and indices to condition on."""
    model: Literal["production", "state_space"] = "production"
    """What is fitted to them. A state-space fit gives each replicate its own past and process SD."""
    priors: dict[str, Prior | Literal["none"]] = Field(default_factory=dict)  # type: ignore[assignment]
    """As that model takes them."""
    uncertainty: Literal["bootstrap", "mcmc", "asymptotic", "none"] | None = None
    """How each replicate gets its parameters: by default `bootstrap`, or `mcmc` for a state-space
    model. With `none` all get the best fit."""
    draws: Any = None
    """Draws already made from `data`, in place of a fit: a Dataset, or the path of a saved one."""
    history: History | None = None
    """The past of a stock whose parameters are stated."""
    process_sd: LogSd | None = None
    """SD of the log of the yearly multiplier on biomass. By default as fitted, or else 0. It does
    not hold that of a state-space fit."""
    process_rho: Correlation = 0.0
    """Its AR(1) coefficient."""
    max_harvest_rate: Annotated[Real, Field(gt=0, lt=1)] = MAX_HARVEST_RATE
    """The largest share of the biomass that can be caught in a year."""

    @model_validator(mode="after")
    def _stated_or_fitted(self) -> Self:
        if (self.data is None) == (self.history is None):
            raise ValueError("give either data to condition on, or r, K and a history")
        if (self.model, self.uncertainty) == ("state_space", "bootstrap"):
            raise fault("uncertainty", "a state-space model takes mcmc or asymptotic")
        if self.history is None:
            for name in sorted(self.model_fields_set & _FITTING) if self.draws is not None else ():
                raise fault(name, "cannot apply, as the draws have already been made")
            return self
        for name in ("r", "K", "b0", "p"):
            if name not in self.fixed():
                raise fault("shape" if name == "p" else name, "needs a value, as there are no data")
        for name in sorted(self.model_fields_set & {*_FITTING, "draws"}):
            if name not in _STATED and (name, self.uncertainty) != ("uncertainty", "none"):
                raise fault(name, "applies only to a model that is fitted to data")
        if (highest := max(self.history.harvest_rate or [0])) > self.max_harvest_rate:
            cause = f"{highest:g} is above max_harvest_rate, {self.max_harvest_rate:g}"
            raise fault("history.harvest_rate", cause)
        return self

    def source(self) -> Source:
        if self.history:
            return Source(
                years=self.history.years,
                build=lambda drawn: self._replayed(*drawn),
                draw=lambda seed, replicates: (seed, replicates),
                notes=(*self._stated_notes(), *self._option_notes()),
            )
        from mse.assessment.fitting import make_problem
        from mse.conditioning.given_draws import open_draws, share_out

        data = read_catch_index(self.data)
        if self.draws is None:
            make_problem(data, self._fit_options())
            draw, key = partial(self._draw, data), self.model_dump_json(include=_FITTING)
            hashes = {data.source: data.sha256}
        else:
            given, key = open_draws(self.draws, data)
            draw, hashes = partial(share_out, given), {data.source: data.sha256, "draws": key}
        return Source(
            years=data.years,
            series=data.series,
            build=partial(self._fitted, data),
            draw=draw,
            draw_key=(digest([data.years, data.catch, data.index, data.cv, data.series]), key),
            hashes=hashes,
            notes=(*data.notes, *self._option_notes()),
            ended=ended_series(data.years, data.series, data.index),
        )

    def _option_notes(self) -> list[str]:
        has_process_sd = (
            "process_sd" in self.model_fields_set
            or self.model == "state_space"
            or self.draws is not None
        )
        if self.process_rho and not has_process_sd:
            return ["operating_model.process_rho has no effect, as process_sd is not set."]
        return []

    def _fit_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _FITTING - {"uncertainty"}}

    def _dynamics(self, values: Any, years: range, **past: Any) -> BiomassDynamics:
        return BiomassDynamics(
            ProductionCurve(*(np.asarray(values[name]) for name in ("r", "K", "p"))),
            np.asarray(values["b0"]),
            years,
            process_sd=np.asarray(values.get("process_sd", 0.0))
            if self.process_sd is None
            else self.process_sd,
            process_rho=self.process_rho,
            max_harvest_rate=self.max_harvest_rate,
            **past,
        )

    def _stated(self, replicates: int) -> Conditioned:
        assert self.history
        values = {name: np.broadcast_to(value, replicates) for name, value in self.fixed().items()}
        name = "catch" if self.history.catch else "harvest_rate"
        past = {name: np.array(getattr(self.history, name))}
        return Conditioned(self._dynamics(values, self.history.years, **past), None, [])

    def _replayed(self, seed: int, replicates: int) -> Conditioned:
        assert self.history
        made = self._stated(replicates)
        if self._stated_notes():
            return made
        catches = self.history.catch or ()
        return made._replace(
            notes=shortfall_notes(made.dynamics, catches, "max_harvest_rate", seed, replicates)
        )

    def _stated_notes(self) -> tuple[str, ...]:
        assert self.history
        stock = self._stated(1).dynamics.stock(slice(1), lambda source, year: np.zeros(1))
        for year, catch in zip(self.history.years, self.history.catch or (), strict=False):
            if stock.replay(year).catch[0] < catch:
                return (
                    f"The stated stock cannot give the catch of {year}, even without process "
                    "error. From then on its catches are capped by max_harvest_rate.",
                )
            stock.grow()
        return ()

    def _draw(self, data: CatchIndex, seed: int, replicates: int) -> "xr.Dataset":
        from mse.assessment.fitting import make_fit
        from mse.inference import draws, fitted

        fit = make_fit(data, self._fit_options())
        method = self.uncertainty or ("mcmc" if self.model == "state_space" else "bootstrap")
        if not np.isfinite(fit.nll):
            raise InputError(f"{data.source}: no stock within the bounds survives these catches")
        drawn = draws.by_replicate(fitted.draw(fit, method, replicates, seed), replicates)
        return drawn.assign_attrs(notes=[*fit.notes, *drawn.attrs["notes"]])

    def _fitted(self, data: CatchIndex, drawn: "xr.Dataset") -> Conditioned:
        # After a break, an index carries on with its latest q.
        owners = {name: i for i, name in enumerate(drawn.attrs["index_of_series"])}
        latest = [owners[name] for name in data.series]
        real = RealData(
            data.catch,
            data.series,
            data.index,
            q=drawn["q"].values[:, latest],
            sigma=drawn["sigma"].values[:, latest] * np.array(drawn.attrs["typical_cv"])[latest],
            timing=np.array(drawn.attrs["timing"])[latest],
        )
        dynamics = self._dynamics(
            drawn, data.years, catch=data.catch, fitted=drawn["biomass"].values
        )
        return Conditioned(dynamics, real, drawn.attrs["notes"])
