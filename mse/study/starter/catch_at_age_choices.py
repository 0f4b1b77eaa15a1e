"""A first study for catches and surveys at age, chosen by fitting the catch-at-age model."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.assessment.catch_at_age.fit import CatchAtAgeFit
from mse.assessment.catch_at_age.options import CatchAtAgeOptions
from mse.assessment.fitting import fit_catch_at_age
from mse.errors import InputError, located
from mse.readers.age_data import AgeData
from mse.readers.stock_recruit import Pairs
from mse.recruitment.fitting import RecruitFit, make_fit
from mse.study.starter.choice import Choice, in_words, rounded
from mse.tables import amount

# The template's comments state these values in words.
_RECENT_YEARS = 5
_BTRIGGER_OVER_BLIM = 1.4
_MULTIPLES_OF_F = (0.7, 1.0, 1.4)

_RECENT_RECRUITMENTS = 10
_CHANGE_IN_RECRUITMENT = 1.5  # a ratio of recent recruits to the curve that is worth a warning


class CatchAtAgeChoices(NamedTuple):
    sam_file: Path | None  # if the model can use it
    fbar_ages: Choice
    resample_years: tuple[int, int]
    recruitment_years: tuple[int, int]
    blim: Choice
    btrigger: float
    fs: list[float]
    index_lag: int
    summary: str
    warnings: list[str]


def _fit(data: AgeData, warnings: list[str]) -> tuple[CatchAtAgeFit, Path | None]:
    """With the configuration file that lies with the data, if the model can use it."""
    path = Path(data.sam_file) if data.sam_file else None
    data = dataclasses.replace(data, sam_file=None, notes=())  # its notes have been given
    if path:
        try:
            return fit_catch_at_age(data, CatchAtAgeOptions(sam_configuration=path)), path
        except InputError as error:
            warnings.append(
                f"The study has the default configuration, and not that of SAM. {error}"
            )
    with located(data.source):
        return fit_catch_at_age(data, CatchAtAgeOptions()), None


def _fit_recruitment(fit: CatchAtAgeFit) -> RecruitFit:
    data = fit.data
    lag = data.ages.start
    n_pairs = max(data.years.index(data.last_catch_year) + 1 - lag, 0)
    pairs = Pairs(
        years=np.array(data.years[:n_pairs]),
        ssb=fit.estimates["ssb"].values[:n_pairs],
        rec=fit.estimates["recruits"].values[lag : lag + n_pairs],
        covariate=None,
        source=data.source,
        sha256=data.sha256,
    )
    return make_fit(pairs, {"curve": "segreg"})


def _recruitment_warnings(curve: RecruitFit) -> list[str]:
    recent = curve.residuals.tail(_RECENT_RECRUITMENTS)
    ratio = float(np.exp(recent["residual"].mean()))
    if 1 / _CHANGE_IN_RECRUITMENT < ratio < _CHANGE_IN_RECRUITMENT:
        return []
    return [
        f"The last {len(recent)} recruitments were {in_words(ratio)} times the fitted curve. If that "
        "will go on, fit the curve to recent years alone, with recruitment.years."
    ]


def _choose_blim(curve: RecruitFit, warnings: list[str]) -> Choice:
    ssb = curve.problem.data.ssb
    breakpoint_ssb = curve.params["b"]
    if breakpoint_ssb > np.quantile(ssb, 0.75):
        reason = (
            "Recruitment rises with SSB over most of the data, so the breakpoint of the curve is "
            "poorly known, and Blim is set at the median SSB."
        )
        warnings.append(f"{reason} Put in the stock's own.")
        return Choice(rounded(np.median(ssb), 3), f"CHECK: {reason}")
    reason = "CHECK: Blim, taken as the SSB below which the fitted recruitment falls."
    return Choice(rounded(breakpoint_ssb, 3), reason)


def choose(data: AgeData) -> CatchAtAgeChoices:
    """The choices, or an `InputError` if the data cannot support a study."""
    warnings: list[str] = []
    fit, sam_file = _fit(data, warnings)
    if fit.status == "failed":
        raise InputError(
            f"{data.source}: these data cannot support a study. {' '.join(fit.notes)} Try other "
            "options with mse fit --model catch_at_age."
        )
    curve = _fit_recruitment(fit)
    warnings += _recruitment_warnings(curve)
    blim = _choose_blim(curve, warnings)
    assert isinstance(blim.value, float)

    last = data.last_catch_year
    first_recent = max(data.years[0], last - _RECENT_YEARS + 1)
    recent_f = float(fit.estimates["fbar"].sel(year=slice(first_recent, last)).mean())
    if sam_file or data.fbar_ages:
        reason = "The ages over which F is averaged, as the files give them."
    else:
        reason = (
            "CHECK: the ages over which F is averaged. These hold the middle half of the catch."
        )
    now = fit.summary().iloc[-1]
    pair_years = curve.problem.data.years
    return CatchAtAgeChoices(
        sam_file=sam_file,
        fbar_ages=Choice(fit.configuration.fbar_ages, reason),
        resample_years=(first_recent, last),
        recruitment_years=(int(pair_years[0]), int(pair_years[-1])),
        blim=blim,
        btrigger=rounded(_BTRIGGER_OVER_BLIM * blim.value, 3),
        fs=[rounded(multiple * recent_f) for multiple in _MULTIPLES_OF_F],
        index_lag=1 if data.years[-1] > last else 2,
        summary=(
            f"The catch-at-age model puts the SSB of {data.years[-1]} at {amount(now['ssb'])} (95% "
            f"interval {amount(now['ssb_low'])} to {amount(now['ssb_high'])}). Fbar was "
            f"{recent_f:.2f} in {first_recent}-{last}."
        ),
        warnings=warnings,
    )
