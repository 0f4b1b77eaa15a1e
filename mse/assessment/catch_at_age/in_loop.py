"""The catch-at-age model at work on a block of replicates, from their evidence to its estimate."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hcrs import Evidence
from mse.assessment.catch_at_age.advice import Estimated, estimate_for
from mse.assessment.catch_at_age.layout import Layout, ever_observed, survey_columns
from mse.assessment.catch_at_age.likelihood import Likelihood
from mse.assessment.catch_at_age.options import MIN_YEARS, CatchAtAgeOptions, check_size
from mse.assessment.catch_at_age.refits import LastFit, part_of, refit
from mse.assessment.catch_at_age.sam_configuration import SamFile
from mse.assessment.forecast import ForecastOptions
from mse.assessment.protocol import Assessed, Block
from mse.errors import InputError, suggest
from mse.inference.status import FAILED
from mse.readers.age_data import CATCH, AgeBiology, AgeData, AgeSurvey, Measure
from operating_models.arrays import IntArray
from operating_models.stock import State

_REPLICATES_AT_ONCE = 250  # which bounds the memory of a large block


Indices = Mapping[str, Measure] | None


def _surveys(indices: Indices, block: Block) -> list[AgeSurvey]:
    """With a value in every place. Real ones keep their order, which a file of SAM's relies on."""
    fitted = block.fitted_surveys
    if indices is None:
        indices = {name: each.measures for name, each in fitted.items() if name in block.series}
    for name in indices:
        if name not in block.series:
            raise InputError(f"indices: unknown index '{name}'. {suggest(name, block.series)}")
    used = [*block.surveys, *indices]
    surveys = []
    for name in dict.fromkeys([*(name for name in fitted if name in used), *used]):
        ages = block.surveys.get(name, range(0))
        ones = np.ones((len(block.past), len(ages) or 1))
        _, timing, plus_group = fitted.get(name, (None, 0.0, False))
        surveys.append(
            AgeSurvey(name, ages, ones, timing, indices.get(name, "numbers"), plus_group)
        )
    if not surveys:
        raise InputError(
            "the catch-at-age model needs a survey. Give observation.surveys, or name an index of "
            'biomass, as in assessment.indices = { index = "ssb" }.'
        )
    return surveys


def _outline(indices: Indices, block: Block) -> AgeData:
    """Data with a value in every place, against which the options can be checked."""
    if block.ages is None:
        raise InputError("the catch-at-age model needs catches at age, and there are none")
    ones = np.ones((len(block.past), len(block.ages)))
    biology = AgeBiology._make([ones] * len(AgeBiology._fields))
    data = AgeData(block.past, block.ages, ones, tuple(_surveys(indices, block)), biology)
    if len(set(data.fleets)) < len(data.fleets):
        raise InputError(f"each survey and index needs a name of its own, other than '{CATCH}'")
    return data


def _age_data(evidence: Evidence, outline: AgeData) -> AgeData:
    """The evidence as the model takes it, with an axis of replicates in every array."""
    catch = evidence.catch_at_age.numbers
    surveys = []
    for survey in outline.surveys:
        if survey.ages:
            seen = evidence.surveys[survey.name]
            surveys.append(dataclasses.replace(survey, values=seen.numbers, timing=seen.timing))
        else:
            values = evidence.index[..., evidence.series.index(survey.name), None]
            surveys.append(dataclasses.replace(survey, values=values))
    known = evidence.biology
    biology = AgeBiology(
        m=known.m,
        mat=known.maturity,
        stock_wt=known.stock_weight,
        m_spwn=known.m_before_spawning,
        harvest_spwn=known.f_before_spawning,
        catch_wt=known.catch_weight,
        landings_wt=known.catch_weight,
        discards_wt=known.discard_weight,
        landed_share=np.ones((1, 1, 1)),
    )
    return AgeData(
        years=range(evidence.years[0], evidence.years[-1] + 1),
        ages=outline.ages,
        catch=catch,
        surveys=tuple(surveys),
        biology=AgeBiology._make(np.broadcast_to(each, catch.shape) for each in biology),
    )


class _Coverage(NamedTuple):
    """What a replicate's data cover. Replicates that agree in this are fitted together."""

    first: int  # the place of the first year with a catch at age
    observed: bytes  # by (fleet, age), whether any year has a value


def _by_coverage(data: AgeData) -> Mapping[_Coverage, IntArray]:
    first = (data.catch > 0).any(axis=2).argmax(axis=1)
    is_used = np.arange(len(data.years))[:, None] >= first[:, None, None]
    surveys = [dataclasses.replace(each, values=each.values * is_used) for each in data.surveys]
    observed = ever_observed(dataclasses.replace(data, surveys=tuple(surveys)))
    groups: dict[_Coverage, list[int]] = {}
    for i in range(len(first)):
        groups.setdefault(_Coverage(int(first[i]), observed[i].tobytes()), []).append(i)
    return {coverage: np.array(members) for coverage, members in groups.items()}


class BlockAssessor:
    """It follows the `Assessor` protocol."""

    def __init__(
        self, options: CatchAtAgeOptions, indices: Indices, forecast: ForecastOptions, block: Block
    ) -> None:
        self._options = options
        self._forecast = forecast
        self._outline = outline = options.data_for(_outline(indices, block))
        check_size(outline)
        configuration = options.configuration_for(outline)
        Layout(outline, configuration, options.min_sd)  # which checks the configuration
        file = options.sam_configuration
        first, last = configuration.fbar_ages
        is_stated = options.fbar_ages or (isinstance(file, SamFile) and file.states_fbar_ages)
        self._fbar_ages = range(first, last + 1) if is_stated else None
        self._layouts: dict[bytes, Layout | None] = {}
        self._last: dict[tuple[_Coverage, int], LastFit] = {}  # by coverage and replicate

    def _layout(self, observed: bytes) -> Layout | None:
        """The parameters for data that cover these fleets and ages, if the model can be fitted."""
        if observed not in self._layouts:
            outline = self._outline
            is_seen = np.frombuffer(observed, bool).reshape(len(outline.fleets), -1)
            surveys = [
                dataclasses.replace(s, values=s.values * is_seen[i + 1, survey_columns(outline, i)])
                for i, s in enumerate(outline.surveys)
            ]
            data = dataclasses.replace(
                outline, catch=outline.catch * is_seen[0], surveys=tuple(surveys)
            )
            try:
                configuration = self._options.configuration_for(data)
                self._layouts[observed] = Layout(data, configuration, self._options.min_sd)
            except InputError:  # such as where nothing has been caught yet
                self._layouts[observed] = None
        return self._layouts[observed]

    def __call__(self, evidence: Evidence, truth: State | None) -> Assessed:
        data = _age_data(evidence, self._outline)
        is_closed = evidence.catch == 0
        fitted = Estimated(*np.full((2, *data.catch.shape), np.nan))
        status = np.full(len(data.catch), FAILED)
        earlier, self._last = self._last, {}
        for coverage, members in _by_coverage(data).items():
            layout = self._layout(coverage.observed)
            if layout is None or len(data.years) - coverage.first < MIN_YEARS:
                continue
            for start in range(0, len(members), _REPLICATES_AT_ONCE):
                rows = members[start : start + _REPLICATES_AT_ONCE]
                part = part_of(data, rows, coverage.first)
                likelihood = Likelihood(part, layout, is_closed[rows, coverage.first :])
                fits = refit(likelihood, [earlier.get((coverage, i)) for i in rows.tolist()])
                status[rows] = fits.status
                fitted.numbers[rows, coverage.first :] = np.exp(fits.states[..., : len(data.ages)])
                fitted.f[rows, coverage.first :] = layout.f_at_age(fits.states)
                for job in np.flatnonzero(fits.status != FAILED):
                    last = LastFit(fits.theta[job], fits.states[job], fits.hessian[job])
                    self._last[coverage, int(rows[job])] = last

        fbar_ages = self._fbar_ages or evidence.biology.fbar_ages
        return Assessed(
            estimate_for(evidence, data, fitted, is_closed, fbar_ages, self._forecast), status
        )
