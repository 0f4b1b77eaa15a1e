"""The flags that define a model to fit."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.flags import Repeatable, named_pairs, named_values, number_or_word
from mse.errors import InputError, suggest

_FIXABLE = ("r", "K", "b0", "p", "q", "sigma", "process_sd")
_FIXABLE_BY_INDEX = ("q", "sigma")


@dataclass(kw_only=True)
class ParameterFlags:
    """Priors, bounds, fixed values and starting values, for any model."""

    prior: Repeatable = field(default_factory=list)
    """A lognormal prior, as NAME=MEDIAN,SD, such as r=0.3,0.4. The SD is on the log scale.
    NAME=none removes a default prior. Repeat the flag for more."""
    bound: Repeatable = field(default_factory=list)
    """A parameter's bounds, as NAME=LOWER,UPPER. Repeat the flag for more."""
    fix: Repeatable = field(default_factory=list)
    """Fix a parameter at a value, as NAME=VALUE. Repeat the flag for more."""
    start: Repeatable = field(default_factory=list)
    """A starting value, as NAME=VALUE, to try as well as the automatic ones."""

    def parameter_options(self) -> dict[str, object]:
        """The keywords `priors`, `bounds` and `start`."""
        return {
            "priors": self._priors(),
            "bounds": named_pairs("--bound", self.bound, "NAME=LOWER,UPPER"),
            "start": named_values("--start", self.start, "NAME=VALUE"),
        }

    def fixed_values(self) -> dict[str, float]:
        return named_values("--fix", self.fix, "NAME=VALUE")

    def _priors(self) -> dict[str, object]:
        removed = [text for text in self.prior if text.endswith("=none")]
        lognormal = [text for text in self.prior if text not in removed]
        priors: dict[str, object] = {}
        for name, (median, sd) in named_pairs("--prior", lognormal, "NAME=MEDIAN,SD").items():
            priors[name] = {"median": median, "sd": sd}
        for text in removed:
            priors[text.removesuffix("=none")] = "none"
        return priors


def _names_indices(texts: list[str]) -> bool:
    return any("=" in text for text in texts)


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class ProductionFlags(ParameterFlags):
    model: Literal["production", "state_space", "catch_at_age"] = "production"
    """production has observation error only. state_space has process error too. catch_at_age is
    the state-space model of catches and surveys at age, and has flags of its own."""
    shape: str = "schaefer"
    """The production curve: schaefer, fox, a number for the Pella-Tomlinson p, or free to
    estimate p."""
    b0: Annotated[str, Parameter(name="--b0")] = "1"
    """The first year's biomass as a fraction of K, or free to estimate it."""
    pooled_sigma: bool = False
    """Estimate one observation SD (sigma) for all the indices together."""
    use_cv: bool = False
    """Scale each year's observation SD by its CV in the data. Add --fix sigma=1 to take the CVs as
    they are."""
    timing: Repeatable = field(default_factory=list)
    """When in the year an index is measured, from 0 (start) to 1 (end), as VALUE or INDEX=VALUE."""
    q_break: Repeatable = field(default_factory=list)
    """A year from which a new catchability q is estimated, as YEAR or INDEX=YEAR. Repeat the flag
    for more."""

    def options(self) -> dict[str, Any]:
        """The keywords of `mse.fit`, which validates them."""
        options = {
            **self.parameter_options(),
            "pooled_sigma": self.pooled_sigma,
            "use_cv": self.use_cv,
            "shape": number_or_word(self.shape),
            "b0": number_or_word(self.b0),
            "model": self.model,
            "q_breaks": self._q_breaks(),
        }
        if self.timing:
            options["timing"] = self._timing()
        return options | self._fixed_options()

    def _q_breaks(self) -> list[float | str] | dict[str, list[float]]:
        if not _names_indices(self.q_break):
            return [number_or_word(text) for text in self.q_break]
        by_index: dict[str, list[float]] = {}
        for text in self.q_break:  # one at a time, as an index may have several breaks
            name, year = named_values("--q-break", [text], "INDEX=VALUE").popitem()
            by_index.setdefault(name, []).append(year)
        return by_index

    def _timing(self) -> float | str | list[float | str] | dict[str, float]:
        if _names_indices(self.timing):
            return named_values("--timing", self.timing, "INDEX=VALUE")
        values = [number_or_word(text) for text in self.timing]
        return values[0] if len(values) == 1 else values

    def _fixed_options(self) -> dict[str, object]:
        """`--fix r=0.3` gives the keyword `r=0.3`, and `--fix q[LL]=1` gives `q={"LL": 1}`."""
        fixed = self.fixed_values()
        options: dict[str, object] = {}
        by_index: dict[str, dict[str, float]] = {}
        for name, value in fixed.items():
            parameter, _, index = name.removesuffix("]").partition("[")
            if parameter not in (_FIXABLE_BY_INDEX if index else _FIXABLE):
                raise InputError(f"--fix {name}: unknown parameter. {suggest(name, _FIXABLE)}")
            if name == "p" and self.shape != "schaefer":
                raise InputError("--fix p: --shape has already set it")
            if name == "b0" and self.b0 != "1":
                raise InputError("--fix b0: --b0 has already set it")
            if index and parameter in fixed:
                raise InputError(f"--fix {name}: {parameter} is already fixed for every index")

            if index:
                by_index.setdefault(parameter, {})[index] = value
            elif name == "p":
                options["shape"] = value
            else:
                options[name] = value
        return {**options, **by_index}


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class FitFlags(ProductionFlags):
    model: Literal["production", "state_space", "catch_at_age", "lbspr"] = "production"  # type: ignore[assignment]
    """production has observation error only. state_space has process error too. lbspr is fitted to
    a file of lengths, and takes a life history in place of the flags of this group. catch_at_age
    is fitted to catches and surveys at age, and also has flags of its own."""


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class RecruitmentFlags(ParameterFlags):
    ar1: Annotated[bool, Parameter(name="--ar1")] = False
    """Also estimate the AR(1) autocorrelation of the residuals."""
    depensation: bool = False
    """Allow depensation: estimate a power d on the SSB that multiplies the curve."""
    covariate: str | None = None
    """A column of the data, such as temperature, that modifies the curve."""
    covariate_on: Literal["survival", "capacity"] = "survival"
    """Whether the covariate acts on the survival of recruits or on the carrying capacity."""
    errors: Literal["lognormal", "normal"] = "lognormal"
    """The distribution of recruitment about the curve."""
    spr0: Annotated[float | None, Parameter(name="--spr0")] = None
    """Unfished SSB per recruit. With it, steepness and virgin SSB are reported."""
    steepness_form: bool = False
    """Estimate steepness and virgin_ssb in place of the curve's a and b. It needs --spr0."""

    def options(self) -> dict[str, Any]:
        """The keywords of `mse.recruitment.fit`, which validates them."""
        return {
            "ar1": self.ar1,
            "depensation": self.depensation,
            "covariate": self.covariate,
            "covariate_on": self.covariate_on,
            "errors": self.errors,
            "spr0": self.spr0,
            "steepness_form": self.steepness_form,
            **self.parameter_options(),
            "fixed": self.fixed_values(),
        }
