"""The flags of the catch-at-age model, and of its short-term forecast."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from mse.cli.flags import NumbersFlag, Repeatable, number_or_word, parse_numbers, without_none
from mse.errors import InputError


def _groups(texts: list[str]) -> list[str]:
    """From texts such as "2-3,5+". "none" shares nothing."""
    groups = [group.strip() for text in texts for group in text.split(",")]
    return [group for group in groups if group.lower() != "none"]


def _groups_by_name(flag: str, texts: list[str]) -> list[str] | dict[str, list[str]]:
    if not any("=" in text for text in texts):
        return _groups(texts)
    by_name: dict[str, list[str]] = {}
    for text in texts:
        name, _, groups = text.rpartition("=")
        if not name:
            raise InputError(f"{flag} {text}: should look like NAME=AGES, as the others do")
        by_name.setdefault(name, []).extend(_groups([groups]))
    return by_name


@Parameter(name="*", group="Catch-at-age model")
@dataclass(kw_only=True)
class CatchAtAgeFlags:
    fbar_ages: str | None = None
    """The first and last age over which F is averaged, such as 2,4. By default those that hold the
    middle half of the catch."""
    shared_f: Repeatable = field(default_factory=list)
    """The groups of ages that have one F, such as 3-4,5+ or none. By default the two oldest."""
    shared_catchability: Repeatable = field(default_factory=list)
    """The groups of ages that have one catchability, as AGES or SURVEY=AGES. By default the two
    oldest of each survey. Repeat the flag for more."""
    shared_observation_sd: Repeatable = field(default_factory=list)
    """The groups of ages that have one observation SD, as AGES, catch=AGES or SURVEY=AGES. By
    default all those of each. Repeat the flag for more."""
    shared_f_sd: Repeatable = field(default_factory=list)
    """The groups of ages that have one SD of the steps in log F. By default all."""
    shared_process_sd: Repeatable = field(default_factory=list)
    """The groups of ages that have one SD of the process error. By default all but the recruits."""
    f_correlation: Literal["ar1", "equal", "none"] | None = None
    """The correlation between ages of the steps in log F. By default ar1."""
    catch_multipliers: Repeatable = field(default_factory=list)
    """The years whose catch is misreported by a factor to be estimated, such as 1993,1994-1999.
    The years of a range share one factor."""
    sam_configuration: Path | None = None
    """SAM's configuration file, such as model.cfg, in place of the flags above."""
    min_sd: float | None = None
    """The floor under every SD. By default 0.02."""

    def options(self) -> dict[str, object]:
        """The keywords of `mse.fit`, which validates them."""
        options: dict[str, object] = {
            "fbar_ages": self._fbar_ages(),
            "f_correlation": self.f_correlation,
            "sam_configuration": self.sam_configuration,
            "min_sd": self.min_sd,
        }
        for key in ("shared_f", "shared_f_sd", "shared_process_sd", "catch_multipliers"):
            if vars(self)[key]:
                options[key] = _groups(vars(self)[key])
        for key in ("shared_catchability", "shared_observation_sd"):
            if vars(self)[key]:
                options[key] = _groups_by_name(f"--{key.replace('_', '-')}", vars(self)[key])
        return without_none(options)

    def _fbar_ages(self) -> list[int] | None:
        if self.fbar_ages is None:
            return None
        match = re.fullmatch(r"([0-9]{1,4})(?:[ ,:-]+([0-9]{1,4}))?", self.fbar_ages.strip())
        if not match:
            raise InputError(
                f"--fbar-ages {self.fbar_ages}: should look like FIRST,LAST, as in 2,4"
            )
        return [int(match[1]), int(match[2] or match[1])]


@Parameter(name="*", group="Catch-at-age forecast")
@dataclass(kw_only=True)
class ForecastFlags:
    f: Annotated[NumbersFlag, Parameter(name="--f")] = None
    """Values of Fbar in the advice year, such as 0.2 0.3, or FIRST:LAST:STEP."""
    f_target: float | None = None
    """The F of the ICES advice rule, such as Fmsy. The rule's advice is then the first option."""
    btrigger: float | None = None
    """The SSB below which the rule lowers F."""
    blim: float | None = None
    """The limit of the SSB. Each option then has its risk."""
    tac: float | None = None
    """The TAC of the intermediate year, which is the first year without a known catch."""
    intermediate_year: str | None = None
    """What is fished in the intermediate year: tac, last_f, fitted_f or an Fbar. By default the
    --tac, or else last_f."""
    average_years: int | None = None
    """The number of recent years whose biology is averaged. By default 3."""
    selectivity_years: int | None = None
    """The number of recent years whose selectivity is averaged. By default --average-years."""
    recruits: str | None = None
    """The recruits to come: geometric_mean (the default), mean, or a number."""
    recruit_years: int | None = None
    """The number of recent years whose recruits are averaged. By default 10."""
    like_sam: bool = False
    """Follow the conventions of SAM's deterministic forecast."""

    def options(self) -> dict[str, object]:
        """The keywords of `mse.forecast`, which validates them."""
        options = dict(vars(self))
        options["f"] = parse_numbers("--f", self.f)
        options["like_sam"] = self.like_sam or None
        for key in ("intermediate_year", "recruits"):
            if options[key] is not None:
                options[key] = number_or_word(options[key])
        return without_none(options)
