"""The stock that is simulated: the study's own, with EqSim's conventions where it is silent."""

import dataclasses

import numpy as np

from mse.conditioning.age import AgeModel
from mse.conditioning.age_steps import positions
from mse.conditioning.recruitment import RecruitmentModel
from mse.conditioning.synthesis.runs import runs_named
from mse.errors import InputError
from mse.study.definition import Variant
from mse.study.plan import Plan
from mse.validation import as_written, check
from operating_models.age import AgeDynamics
from operating_models.past import AssessedPast, RecordedPast
from operating_models.schedules import Schedules, rows_of
from operating_models.timetable import Timetable

_TRUNCATION = 3.0  # of the recruitment deviates, in SDs
_FISHERY = "selectivity", "fbar_weight", "relative_f", "catch_shares"  # of the `Schedules`
_MAX_NUMBERS = 20_000_000  # in the selectivities of all replicates and pairs of years


def _fits_its_curves(model: AgeModel) -> bool:
    """A curve that is stated, or comes from Stock Synthesis, already says what its deviates are."""
    if runs_named(model.data) or model.depletion_sets_size:
        return False
    recruitment = model.recruitment
    return bool(recruitment.fit) or all(x.missing_parameters() for x in recruitment.curves())


def _conventions(recruitment: RecruitmentModel) -> dict[str, object]:
    """EqSim's settings for a fitted curve, of those that the study has not chosen or ruled out."""
    settings: dict[str, object] = {}
    curves = [recruitment.fit.problem.options] if recruitment.fit else recruitment.curves()
    if recruitment.draws is None and not any(curve.ar1 for curve in curves):
        settings["uncertainty"] = "pairs"
    if not recruitment.bias_correct:
        settings["median_one"] = True
    if recruitment.deviates == "lognormal":
        settings["truncate"] = _TRUNCATION
    given = as_written(recruitment)
    resamples_pairs = (settings | given).get("uncertainty") == "pairs"
    if resamples_pairs and recruitment.can_choose_by_fit:
        settings["choose"] = "best_fit"
    return {key: value for key, value in settings.items() if key not in given}


def _with_conventions(variant: Variant) -> tuple[Variant, dict[str, object]]:
    model = variant.setting.operating_model
    if not isinstance(model, AgeModel) or not _fits_its_curves(model):
        return variant, {}
    settings = _conventions(model.recruitment)
    recruitment = check(RecruitmentModel, as_written(model.recruitment) | settings)
    model = model.model_copy(update={"recruitment": recruitment})
    setting = variant.setting.model_copy(update={"operating_model": model})
    return variant._replace(setting=setting), settings


def with_eqsim_recruitment(plan: Plan) -> tuple[Plan, list[dict[str, object]]]:
    """The plan, and for each scenario the keys of `recruitment` that have been set."""
    variants, settings = zip(*map(_with_conventions, plan.variants), strict=True)
    sources = [
        variant.setting.operating_model.source() if changed else source
        for variant, changed, source in zip(variants, settings, plan.sources, strict=True)
    ]
    return dataclasses.replace(plan, variants=list(variants), sources=sources), list(settings)


def with_selectivity_apart(model: AgeDynamics, years: tuple[int, int] | None) -> AgeDynamics:
    """Each year takes one year's biology, and separately one year's selectivity."""
    future = model.timetable
    if years is None:
        if future.resampled is None:
            return model
        fishery, fishery_rows = future.schedules, future.resampled
    elif isinstance(model.past, RecordedPast):
        raise InputError(
            "selectivity_years: a run of Stock Synthesis takes its future from its forecast"
        )
    else:
        past = model.past.timetable if isinstance(model.past, AssessedPast) else future
        chosen = np.array(model.years[positions("selectivity_years", years, model.years)])
        columns = (chosen - past.first_year).clip(0, past.rows.shape[1] - 1)
        fishery, fishery_rows = past.schedules, past.rows[:, columns]
    biology_rows = future.rows[:, -1:] if future.resampled is None else future.resampled

    # Every pair of the two, by (replicate, biology, selectivity).
    biology_rows, fishery_rows = np.broadcast_arrays(biology_rows[..., None], fishery_rows[:, None])
    if biology_rows.size * fishery.selectivity[0].size > _MAX_NUMBERS:
        raise InputError(
            "each replicate has its own schedules for each pair of years, and they would take too "
            "much memory. Use fewer replicates, or fewer resample_years or selectivity_years."
        )
    of_fishery: dict = {
        name: rows_of(values, fishery_rows.ravel())
        for name in _FISHERY
        if (values := getattr(fishery, name)) is not None
    }
    pairs = dataclasses.replace(future.schedules[biology_rows.ravel()], **of_fishery)
    new_rows = future.schedules.n_rows + np.arange(biology_rows.size) % pairs.n_rows
    timetable = Timetable(
        Schedules.stacked([future.schedules, pairs]),
        future.rows,
        future.first_year,
        resampled=new_rows.reshape(len(biology_rows), -1),
    )
    return dataclasses.replace(model, timetable=timetable)
