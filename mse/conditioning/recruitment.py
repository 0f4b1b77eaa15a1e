"""The recruitment of an age-structured stock: stated, or fitted where it is left out."""

import dataclasses
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PlainValidator, StrictBool, model_validator

from mse.conditioning.best_curve import best_fitting
from mse.conditioning.bias_correction import bias_factor
from mse.conditioning.curve_mixture import at_random, mixed
from mse.conditioning.recruitment_fit import draw_curves, own_curves
from mse.errors import InputError, located
from mse.inference import draws
from mse.readers.source import TableSource
from mse.readers.stock_recruit import OwnPairs, Pairs
from mse.recruitment.fitting import RecruitFit, make_fit
from mse.recruitment.options import CurveOptions, in_steepness_form
from mse.validation import check, fault
from operating_models.arrays import Array
from operating_models.deviates import Normals
from operating_models.distribution import Distribution, drawn
from operating_models.options import Correlation, LogSd, NonNegative, Positive, Real, Year
from operating_models.recruitment import CURVES, Relationship
from operating_models.recruits import Recruitment
from operating_models.steepness import STEEPNESS_FORM, from_steepness, has_steepness_form
from scenarios.management import YearKey

_PARAMETER_KEYS = "a", "b", "c", "d", "g", "steepness", "virgin_ssb"
_ONLY_FOR_FITTING = "ar1", "errors", "priors", "bounds", "start", "uncertainty"
_SAME_IN_A_MIXTURE = {
    *("data", "years", "fit", "draws", "covariate", "covariate_value"),
    *("deviates", "median_one", "truncate", "supplied", "mixture", "choose"),
}
_FEWEST_PAIRS = 2
_ByReplicate = Annotated[tuple[NonNegative, ...], Field(min_length=1)]
_TINY = 1e-300  # stands in for a divisor of zero


def _check_fit(value: object) -> RecruitFit | None:
    if value is None or isinstance(value, RecruitFit):
        return value
    raise ValueError("should be the result of mse.recruitment.fit")


class RecruitmentModel(CurveOptions):
    """The stock-recruit curve of an age-structured stock, and the deviates around it.

    Parameters that are left out are fitted to the stock's own SSB and recruits, or to `data`. A
    stated parameter may be a distribution.
    """

    a: Positive | Distribution | None = None
    """The curve's parameter a."""
    b: Real | Distribution | None = None
    """The curve's parameter b."""
    c: Real | Distribution | None = None
    """The curve's parameter c, for `shepherd`, `deriso_schnute` and `pella_tomlinson`."""
    d: Positive | Distribution | None = None
    """The power of SSB under depensation. Giving it turns `depensation` on."""
    g: Real | Distribution | None = None
    """The effect of the covariate x, which modifies the curve by the factor 1 + g x."""
    steepness: Positive | Distribution | None = None
    """The recruitment at 20% of virgin SSB, over the virgin recruitment. With `virgin_ssb`, it
    takes the place of a and b."""
    virgin_ssb: Positive | Distribution | None = None
    """The equilibrium SSB without fishing. Leave it out to have it found from a history of catches
    and a depletion."""
    r0: Positive | Distribution | None = None
    """The equilibrium recruitment without fishing. Give it in place of `virgin_ssb`."""
    params: dict[str, Real | Distribution] = Field(default_factory=dict)
    """The parameters of your own curve, by name."""
    data: TableSource | None = None
    """A file of `year`, `ssb` and `rec` to fit the curve to."""
    years: tuple[Year, Year] | None = None
    """The first and last year of spawning whose SSB and recruits are used. By default all."""
    fit: Annotated[RecruitFit | None, PlainValidator(_check_fit)] = None
    """In Python, the result of `mse.recruitment.fit`, in place of the curve and its parameters."""
    uncertainty: Literal["none", "asymptotic", "bootstrap", "pairs", "mcmc"] = "none"
    """How each replicate gets its fitted parameters: `asymptotic`, `bootstrap` (of the residuals),
    `pairs` (a bootstrap of the pairs) or `mcmc`. With `none` all get the best fit."""
    draws: object = None
    """In Python, a Dataset of draws already made from `fit`, in place of `uncertainty`."""
    deviates: Literal["lognormal", "resampled"] = "lognormal"
    """The multipliers on the curve: `lognormal` with AR(1), or `resampled` from the data's own
    ratios to the curve. Either has a mean of 1."""
    sd: LogSd | Distribution | None = None
    """Marginal SD of the log deviates. By default that of the residuals, or else 0."""
    rho: Correlation | Distribution | None = None
    """Year-to-year autocorrelation (AR(1)) of the log deviates. By default that of the residuals,
    or else 0."""
    bias_correct: StrictBool = False
    """Whether to raise the curve from the median of the observed recruits, which a lognormal fit
    follows, to their mean. A fitted curve's draws share one factor. A stated curve is taken as a
    median, and is raised only by the scatter of the recruits around it."""
    covariate_value: Real | None = None
    """The value of the covariate in every simulated year. By default its mean in the data."""
    median_one: StrictBool = False
    """Whether the multipliers on the curve have a median of 1, in place of a mean of 1. The reference
    points stay on the curve."""
    truncate: Annotated[Real, Field(ge=2)] | None = None
    """Hold the log deviates within this many SDs of their median. EqSim takes 3."""
    supplied: dict[YearKey, NonNegative | _ByReplicate] = Field(default_factory=dict)
    """By the year in which the fish recruit, a multiplier on the curve in place of a random one. The
    replicates take the values of a list in turn."""
    mixture: tuple[dict[str, Any], ...] = ()
    """Several curves, of which each replicate takes one at random. Each is a table with a `weight`, by
    default 1, and the keys in which it differs from this table, such as `curve`."""
    choose: Literal["random", "best_fit"] = "random"
    """Which curve of a `mixture` a replicate takes: one at `random`, or the `best_fit` to its own
    resample of the pairs, as in EqSim. That needs `uncertainty = "pairs"`."""

    @model_validator(mode="before")
    @classmethod
    def _accept_a_fit_alone(cls, value: object) -> object:
        return {"fit": value} if isinstance(value, RecruitFit) else value

    def stated(self) -> dict[str, float | Distribution]:
        """The curve's parameters that are given, by name. `r0` stands under `virgin_ssb`."""
        options = dict(self)
        options["virgin_ssb"] = self.virgin_ssb or self.r0
        given = {name: options[name] for name in _PARAMETER_KEYS if options[name] is not None}
        return given | self.params

    def relationship(self) -> Relationship:
        if self.fit is not None:
            return self.fit.problem.relationship
        depensation = self.depensation or self.d is not None
        return dataclasses.replace(super().relationship(), depensation=depensation)

    def _parameter_names(self) -> list[str]:
        names = list(self.relationship().parameters)
        if self.steepness is None and self.virgin_ssb is None and self.r0 is None:
            return names
        return in_steepness_form(names)

    def missing_parameters(self) -> list[str]:
        """The curve's parameters that are not given."""
        if self.mixture:
            missing = [name for part in self.curves() for name in part.missing_parameters()]
            return list(dict.fromkeys(missing))
        return [name for name in self._parameter_names() if name not in self.stated()]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.fit is not None:
            set_by_the_fit = {*CurveOptions.model_fields, *_PARAMETER_KEYS, "params", "data"}
            set_by_the_fit |= {"r0", "years", "mixture"}
            needless = self.model_fields_set & set_by_the_fit
            if needless:
                raise fault(min(needless), "cannot apply, as the fit has already been made")
        if self.draws is not None and (self.fit is None or self.uncertainty != "none"):
            raise fault("draws", "go with the fit that they came from, and no uncertainty")

        if self.r0 is not None and self.virgin_ssb is not None:
            raise fault("r0", "takes the place of virgin_ssb, so give only one")
        if self.median_one and self.bias_correct:
            raise fault("median_one", "with bias_correct, it would raise the recruits twice")
        if len({len(x) for x in self.supplied.values() if isinstance(x, tuple)}) > 1:
            raise fault("supplied", "its lists should all have the same length")
        if self.truncate is not None and self.deviates == "resampled":
            raise fault("truncate", "does not apply to resampled deviates")
        if self.choose == "best_fit" and not (
            self.uncertainty == "pairs" and self.can_choose_by_fit
        ):
            raise fault(
                "choose",
                'best_fit needs uncertainty = "pairs", and a mixture whose curves each have a '
                "parameter to fit, and no weight, errors or uncertainty of their own",
            )
        if self.mixture:
            self.curves()
            return self

        names = self._parameter_names()
        if "virgin_ssb" in names and not has_steepness_form(self.relationship()):
            raise fault("curve", "your own curve has no steepness form. Write it in those terms.")
        for name in self.stated():
            if name not in names:
                raise fault(name, f"is not one of this curve's parameters, {', '.join(names)}")
        if self.deviates == "resampled" and self.sd is not None:
            raise fault("sd", "does not apply to resampled deviates")
        if self.deviates == "resampled" and self.rho is not None:
            raise fault("rho", "does not apply to resampled deviates")
        if self.covariate_value is not None and not self.relationship().covariate_on:
            raise fault("covariate_value", "there is no covariate")
        return self

    @property
    def can_choose_by_fit(self) -> bool:
        """Whether it is a mixture of fitted curves whose likelihoods can be compared."""
        if not self.mixture or any(
            {"weight", "errors", "uncertainty"} & {*x} for x in self.mixture
        ):
            return False
        return all(curve.missing_parameters() for curve in self.curves())

    def curves(self) -> "list[RecruitmentModel]":
        """Each curve of the mixture, as options of its own. With no mixture, only this one."""
        if not self.mixture:
            return [self]
        shared_keys = self.model_fields_set - {"mixture", "choose"}
        shared = {key: value for key, value in self if key in shared_keys}
        curves = []
        for i, table in enumerate(self.mixture, 1):
            own = dict(table)
            weight = own.pop("weight", 1)
            if type(weight) not in (int, float) or not 0 < weight < np.inf:
                raise fault(f"mixture[{i}].weight", "should be a number above 0")
            for key in sorted(_SAME_IN_A_MIXTURE.intersection(own)):
                raise fault(f"mixture[{i}].{key}", "is the same for all curves, so give it outside")
            if "curve" in own and own["curve"] not in list(CURVES):
                raise fault(f"mixture[{i}].curve", f"should be one of {', '.join(CURVES)}")
            with located(f"mixture[{i}]"):
                curves.append(check(RecruitmentModel, shared | own))
        return curves

    def _within_years(self, pairs: Pairs | None) -> Pairs | None:
        if self.years is None:
            return pairs
        if pairs is None:
            raise InputError("years: there are no data to choose from")
        first, last = self.years
        is_used = (first <= pairs.years) & (pairs.years <= last)
        if is_used.sum() < _FEWEST_PAIRS:
            raise InputError(f"years: the data have {is_used.sum()} pairs in {first}-{last}")
        return dataclasses.replace(
            pairs,
            years=pairs.years[is_used],
            ssb=pairs.ssb[is_used],
            rec=pairs.rec[is_used],
            covariate=None if pairs.covariate is None else pairs.covariate[is_used],
            own=pairs.own and OwnPairs._make(each[:, is_used] for each in pairs.own),
        )

    def _fit_missing_parameters(self, pairs: Pairs, spr0: Array) -> RecruitFit:
        stated = self.stated()
        if any(isinstance(value, Distribution) for value in stated.values()):
            missing = self.missing_parameters()[0]
            raise InputError(f"a distribution needs every parameter stated, and {missing} is not")
        options = {name: value for name, value in self if name in CurveOptions.model_fields}
        options["fixed"] = stated
        options["depensation"] = self.relationship().depensation

        named = {*stated, *self.priors, *self.bounds, *self.start}
        if named.intersection(STEEPNESS_FORM):
            if np.ptp(spr0):
                raise InputError(
                    "steepness can be fitted only where the life history has no distributions"
                )
            options["spr0"] = float(spr0[0, 0])
            if isinstance(self.r0, float):
                options["fixed"] = stated | {"virgin_ssb": self.r0 * options["spr0"]}
        return make_fit(pairs, options)

    def _draws_of(
        self, fit: RecruitFit, seed: int, n: int, given: xr.Dataset | None
    ) -> tuple[xr.Dataset, list[str]]:
        if self.draws is not None:
            needed = {*fit.params, "chain", "draw"}
            if not (isinstance(self.draws, xr.Dataset) and needed <= set(self.draws.variables)):
                raise InputError("draws: should come from the fit")
            given = self.draws
        is_users_fit = self.fit is not None
        return draw_curves(fit, self.uncertainty, n, seed, given=given, is_users_fit=is_users_fit)

    def _fitted_values(
        self, fit: RecruitFit, seed: int, n: int, given: xr.Dataset | None
    ) -> tuple[dict[str, Array], list[str]]:
        """Every estimate of the fit as a column, and any warnings."""
        sample, notes = self._draws_of(fit, seed, n, given)
        n_rows = n if sample["nll"].size > 1 else 1  # one row can serve all the replicates
        by_replicate = draws.by_replicate(sample, n_rows)
        if fit.problem.data.own is not None:
            by_replicate, own_notes = own_curves(fit, by_replicate)
            notes += own_notes
        estimates = by_replicate.data_vars
        values = {str(name): each.values[:, None] for name, each in estimates.items()}
        return values, notes

    def _stated_values(self, spr0: Array, normals: Normals) -> dict[str, Array]:
        """The curve's parameters as columns, in the form with a and b."""
        options = dict(self)
        for name in _ONLY_FOR_FITTING:
            default = type(self).model_fields[name].get_default(call_default_factory=True)
            if options[name] != default:
                raise InputError(f"{name}: applies only where a parameter is left to be fitted")
        values = {name: drawn(value, name, normals) for name, value in self.stated().items()}
        if "virgin_ssb" not in self._parameter_names():
            return values

        if self.r0 is not None:
            values["virgin_ssb"] = values["virgin_ssb"] * spr0
        values.setdefault("virgin_ssb", np.ones((1, 1)))  # the depletion will then set the size
        converted = from_steepness(self.relationship(), values, spr0)
        is_impossible = np.isnan(converted["a"])
        if is_impossible.any():
            steepness = np.broadcast_to(values["steepness"], is_impossible.shape)[is_impossible][0]
            raise InputError(
                f"steepness: {steepness:.3g} is impossible for this {self.relationship().name} "
                "curve. Beverton-Holt's is above 0.2 and at most 1."
            )
        return converted

    def build(
        self,
        pairs: Pairs | None,
        spr0: Array,
        seed: int,
        n: int,
        normals: Normals,
        depletion_sets_size: bool,
    ) -> tuple[Recruitment, list[str]]:
        """Each replicate's curve and deviates, and any warnings. `spr0` has the shape (row, 1)."""
        if self.choose == "best_fit":
            return self._best_of_mixture(pairs, spr0, seed, n, normals)
        if self.mixture:
            parts, warnings = [], []
            for i, curve in enumerate(self.curves(), 1):
                with located(f"mixture[{i}]"):
                    part, notes = curve.build(pairs, spr0, seed, n, normals, depletion_sets_size)
                parts.append(part)
                warnings += notes
            weights = [table.get("weight", 1) for table in self.mixture]
            return mixed(parts, at_random(weights, normals)), list(dict.fromkeys(warnings))

        pairs = self._within_years(pairs)
        missing = self.missing_parameters()
        if depletion_sets_size:
            missing = [name for name in missing if name != "virgin_ssb"]
        fit = self.fit
        if fit is None and missing:
            if pairs is None:
                raise InputError(f"{missing[0]}: needs a value, as there are no data to fit it to")
            fit = self._fit_missing_parameters(pairs, spr0)
        return self._one_curve(fit, None, pairs, spr0, seed, n, normals)

    def _best_of_mixture(
        self, pairs: Pairs | None, spr0: Array, seed: int, n: int, normals: Normals
    ) -> tuple[Recruitment, list[str]]:
        pairs = self._within_years(pairs)
        if pairs is None:
            raise InputError("choose: there are no data to fit the curves to")
        curves = self.curves()
        fits = []
        for i, curve in enumerate(curves, 1):
            with located(f"mixture[{i}]"):
                fits.append(curve._fit_missing_parameters(pairs, spr0))
        chosen, drawn = best_fitting(fits, seed, n)

        parts, warnings = [], []
        for i, curve in enumerate(curves):
            part, notes = curve._one_curve(fits[i], drawn[i], pairs, spr0, seed, n, normals)
            parts.append(part)
            if i in chosen:
                warnings += notes
        return mixed(parts, chosen), list(dict.fromkeys(warnings))

    def _one_curve(
        self,
        fit: RecruitFit | None,
        given: xr.Dataset | None,
        pairs: Pairs | None,
        spr0: Array,
        seed: int,
        n: int,
        normals: Normals,
    ) -> tuple[Recruitment, list[str]]:
        """With no `fit`, the curve is stated. `given` are any draws of the fit already made."""
        notes: list[str] = []
        if fit is None:
            values = self._stated_values(spr0, normals)
        else:
            values, notes = self._fitted_values(fit, seed, n, given)
            pairs = fit.problem.data

        relationship = self.relationship()
        recruitment = Recruitment(
            relationship,
            {name: values[name] for name in relationship.parameters},
            sd=np.zeros((1, 1)),
            rho=np.zeros((1, 1)),
            covariate=self._future_covariate(pairs),
        )
        # The deviates follow the residuals, unless the fit estimates them or they are stated.
        if pairs is not None:
            recruitment = self._with_residuals(recruitment, pairs, fit)
        elif self.deviates == "resampled" or self.bias_correct:
            raise InputError("resampled deviates and bias_correct need data")
        if fit is not None and fit.problem.options.errors == "lognormal":
            marginal_sd = values.get("sd", values["sigma"])  # they differ only with AR(1)
            rho = values.get("rho", recruitment.rho)
            recruitment = dataclasses.replace(recruitment, sd=marginal_sd, rho=rho)
        recruitment = self.with_stated_deviates(recruitment, normals)
        return self.with_supplied_deviates(recruitment, n), notes

    def with_supplied_deviates(self, recruitment: Recruitment, n: int) -> Recruitment:
        if not self.supplied:
            return recruitment
        supplied = np.column_stack([np.resize(each, n) for each in self.supplied.values()])
        years = tuple(self.supplied)
        return dataclasses.replace(recruitment, supplied_years=years, supplied=supplied)

    def _future_covariate(self, pairs: Pairs | None) -> float:
        if self.covariate_value is not None:
            return self.covariate_value
        if pairs is not None and pairs.covariate is not None:
            return float(pairs.covariate.mean())
        return 0.0

    def _with_residuals(
        self, recruitment: Recruitment, pairs: Pairs, fit: RecruitFit | None
    ) -> Recruitment:
        """With what comes from the ratios of the observed recruits to the curve."""
        ssb, rec = pairs.own or (pairs.ssb, pairs.rec)
        expected = recruitment.relationship(ssb, recruitment.values, pairs.covariate)
        ratios = rec / np.maximum(expected, _TINY)
        mean_ratio = ratios.mean(axis=1, keepdims=True)
        sd, rho = _sd_and_autocorrelation(ratios, pairs)
        recruitment = dataclasses.replace(recruitment, sd=sd, rho=rho)
        if self.deviates == "resampled":
            centre = np.median(ratios, axis=1, keepdims=True) if self.median_one else mean_ratio
            if not centre.all():
                raise InputError("median_one: most of the years have no recruits")
            recruitment = dataclasses.replace(recruitment, multipliers=ratios / centre)
        if self.bias_correct:
            recruitment = dataclasses.replace(recruitment, level=bias_factor(ratios, fit))
        return recruitment

    def with_stated_deviates(self, recruitment: Recruitment, normals: Normals) -> Recruitment:
        """With the `sd` and `rho` that are given, in place of its own."""
        sd = recruitment.sd if self.sd is None else drawn(self.sd, "sd", normals)
        rho = recruitment.rho if self.rho is None else drawn(self.rho, "rho", normals)
        if not ((sd >= 0).all() and (np.abs(rho) < 1).all()):
            raise InputError(
                "a draw of sd or rho is impossible. Give its distribution a min and a max."
            )
        return dataclasses.replace(
            recruitment, sd=sd, rho=rho, has_median_one=self.median_one, truncate=self.truncate
        )


def _sd_and_autocorrelation(ratios: Array, pairs: Pairs) -> tuple[Array, Array]:
    """The SD and lag-1 autocorrelation of the logs of each row, over the years with recruits."""
    has_recruits = pairs.rec > 0
    residuals = np.log(ratios[:, has_recruits])
    residuals -= residuals.mean(axis=1, keepdims=True)
    is_consecutive = np.diff(pairs.years[has_recruits]) == 1
    squares = (residuals**2).sum(axis=1, keepdims=True)
    products = (residuals[:, 1:] * residuals[:, :-1] * is_consecutive).sum(axis=1, keepdims=True)
    return np.sqrt(squares / residuals.shape[1]), products / np.maximum(squares, _TINY)
