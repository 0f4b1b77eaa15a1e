"""From a stock's quantities and surveys to an `AgeData`, if their years and ages match."""

from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.age_data import AgeBiology, AgeData
from mse.readers.age_gaps import from_nearest_year, or_else
from mse.readers.catch_at_age.surveys import (
    SurveyTable,
    age_survey,
    with_distinct_names,
    with_plus_group,
)
from mse.readers.hints import option
from mse.readers.quantities import (
    BEFORE_SPAWNING,
    CATCH_WEIGHTS,
    LANDED,
    OF_THE_CATCH,
    Quantity,
    ages_error,
    joined,
    span,
    with_whole_catch,
)
from mse.readers.years_and_ages import describe_years
from operating_models.arrays import Array, BoolArray

BIOLOGY = ("m", "mat", "stock_wt")
ROLES = (*BIOLOGY, *BEFORE_SPAWNING, *OF_THE_CATCH)

_SHARES = ("mat", *BEFORE_SPAWNING)
_MOST_YEARS_AFTER_THE_CATCH = 2


class Inputs(NamedTuple):
    """What a source holds. It has each of `BIOLOGY`, and catch or landed numbers."""

    quantities: dict[str, Quantity]  # by role
    surveys: list[SurveyTable]


def _with_catch(quantities: dict[str, Quantity]) -> dict[str, Quantity]:
    """Without catch numbers, the catch is the landings plus any discards."""
    quantities = with_whole_catch(quantities)
    role = "catch_n" if "catch_n" in quantities else "landings_n"
    numbers = quantities[role]
    if numbers.years is None or numbers.ages is None or len(numbers.ages) < 2:
        raise InputError(f"{numbers.file} should give the catch by year, at two or more ages")
    if role == "catch_n":
        return quantities
    discards = quantities["discards_n"]
    discarded = np.nan_to_num(discards.on(numbers.years, numbers.ages))
    total = Quantity(
        f"{numbers.file} + {discards.file}", numbers.years, numbers.ages, numbers.values + discarded
    )
    return {**quantities, "catch_n": total}


def _stock_ages(inputs: Inputs, plus_group: int | None) -> range:
    """From the youngest age of the catch or of any survey, to the plus group."""
    catch = inputs.quantities["catch_n"]
    assert catch.ages
    if plus_group is not None and plus_group not in catch.ages[1:]:
        raise InputError(
            f"plus_group: should be from {catch.ages[1]} to {catch.ages[-1]}, as {catch.file} has "
            f"ages {span(catch.ages)}"
        )
    last = plus_group or catch.ages[-1]
    remedy = f" To join the older ages, give {option('plus_group', str(last))}."

    for role, each in inputs.quantities.items():
        if each.ages is None:
            continue
        may_start_late = role in ("mat", "discards_n", "discards_wt")
        starts_late = each.ages[0] > catch.ages[0] and not may_start_late
        if starts_late or each.ages[-1] < last:
            raise ages_error(each.file, each.ages, catch.file, catch.ages)
        if each.ages[-1] > last and plus_group is None:
            raise InputError(f"{ages_error(each.file, each.ages, catch.file, catch.ages)}{remedy}")

    first = catch.ages[0]
    for survey in inputs.surveys:
        if survey.ages is None:
            continue
        found = f"{survey.label} has ages {span(survey.ages)}, but"
        if survey.ages[-1] > last:
            cause = f"{found} the plus group of {catch.file} is {last}."
            raise InputError(cause + remedy if survey.ages[0] <= last else cause)
        for each in (inputs.quantities[role] for role in ("m", "stock_wt")):
            if each.ages and survey.ages[0] < each.ages[0]:
                raise InputError(f"{found} {each.file} has only {span(each.ages)}")
        first = min(first, survey.ages[0])
    return range(first, last + 1)


def _check_survey_years(survey: SurveyTable, catch: Quantity, notes: list[str]) -> None:
    assert catch.years
    own = survey.observed_years
    if not own:
        notes.append(f"{survey.label} has no values above zero.")
        return
    if len(own) == 1:
        notes.append(f"{survey.label} has values only in {own[0]}, so it can show no change.")
    found = f"{survey.label} has the years {span(own)}, but {catch.file} has {span(catch.years)}"
    years_after = own[-1] - catch.years[-1]
    if own[-1] < catch.years[0] or years_after > _MOST_YEARS_AFTER_THE_CATCH:
        raise InputError(
            f"{found}. A survey must overlap the catches, and end at most "
            f"{_MOST_YEARS_AFTER_THE_CATCH} years after them."
        )
    if years_after > 1 or own[0] < catch.years[0]:
        notes.append(f"{found}. The catches of the other years are taken as unknown.")


def _stock_years(inputs: Inputs, notes: list[str]) -> range:
    """From the first to the last year of the catch or of any survey. The biology must cover them."""
    catch = inputs.quantities["catch_n"]
    assert catch.years
    for survey in inputs.surveys:
        _check_survey_years(survey, catch, notes)
    needs = {catch.file: catch.years}
    needs |= {each.label: each.observed_years for each in inputs.surveys if each.observed_years}

    for role in (*BIOLOGY, *BEFORE_SPAWNING, "catch_wt"):
        each = inputs.quantities.get(role)
        if each is None or each.years is None:
            continue
        for label, needed in needs.items():
            if role == "catch_wt" and label != catch.file:
                continue
            may_be_carried_on = needed[-1] == each.years[-1] + 1 == catch.years[-1] + 1
            if needed[0] < each.years[0] or (needed[-1] > each.years[-1] and not may_be_carried_on):
                raise InputError(
                    f"{label} has the years {span(needed)}, but {each.file} has only "
                    f"{span(each.years)}"
                )
    return range(min(each.start for each in needs.values()), max(x.stop for x in needs.values()))


def _refuse(is_faulty: BoolArray, file: str, years: range, ages: range, cause: str) -> None:
    if is_faulty.any():
        year, age = np.argwhere(is_faulty)[0]
        raise InputError(f"{file}: year {years[year]}, age {ages[age]}: {cause}")


def _known_biology(
    values: dict[str, Array], inputs: Inputs, years: range, ages: range, notes: list[str]
) -> dict[str, Array]:
    """M, maturity, the stock's weights and the shares before spawning, with no gaps."""
    ends_without_catch = np.isnan(values["catch_n"][-1]).all()
    known = {role: np.zeros((len(years), len(ages))) for role in BEFORE_SPAWNING}
    carried_on = []
    for role in (*BIOLOGY, *BEFORE_SPAWNING):
        if role not in values:
            continue
        quantity = inputs.quantities[role]
        table = values[role].copy()
        if role in _SHARES and quantity.ages and quantity.ages[0] > ages[0]:
            table[:, : quantity.ages[0] - ages[0]] = 0
            notes.append(f"{quantity.file} is taken as 0 below age {quantity.ages[0]}.")
        if ends_without_catch and np.isnan(values[role][-1]).all():
            table[-1] = table[-2]
            carried_on.append(quantity.file)
        place = quantity.file, years, ages
        _refuse(np.isnan(table), *place, "the value is missing")
        if role in _SHARES:
            _refuse(table > 1, *place, "a share cannot be above 1")
        if role == "m":
            _refuse(table == 0, *place, "natural mortality must be above zero")
        known[role] = table
    if carried_on:
        notes.append(
            f"{', '.join(carried_on)}: there are no values for {years[-1]}, which has surveys "
            f"alone. Those of {years[-2]} are used."
        )
    return known


def _landed_share(values: dict[str, Array], stated: Array | None) -> Array:
    """The landed share of the numbers caught, with NaN where it is not known."""
    catch = np.where(values["catch_n"] > 0, values["catch_n"], np.nan)
    if "landings_n" in values:
        share = values["landings_n"] / catch
    elif "discards_n" in values:
        share = 1 - np.nan_to_num(values["discards_n"]) / catch
    else:
        share = np.where(np.isnan(catch), np.nan, 1.0)
    if stated is not None and np.nanmax(stated, initial=0) <= 1:
        share = or_else(share, stated)
    return share.clip(0, 1)


def _catch_biology(
    values: dict[str, Array], inputs: Inputs, years: range, ages: range, notes: list[str]
) -> dict[str, Array]:
    """The weights in the catch and its landed share. Gaps stay only after the last catch."""
    is_caught = values["catch_n"] > 0
    n_catch_years = np.flatnonzero(is_caught.any(axis=1))[-1] + 1

    def filled(table: Array, default: Array | float) -> Array:
        is_empty = np.isnan(table).all(axis=1) & (np.arange(len(years)) >= n_catch_years)
        return np.where(is_empty[:, None], np.nan, or_else(from_nearest_year(table), default))

    stated = inputs.quantities.get(LANDED)
    share = filled(_landed_share(values, stated.on(years, ages) if stated else None), 1.0)
    is_needed = {
        "catch_wt": is_caught,
        "landings_wt": is_caught & (share > 0),
        "discards_wt": is_caught & (share < 1),
    }
    for role in CATCH_WEIGHTS:
        if role in values:
            has_gap = (np.isnan(values[role]) & is_needed[role]).any(axis=1)
            if has_gap.any():
                notes.append(
                    f"{inputs.quantities[role].file} has gaps in "
                    f"{describe_years(np.array(years)[has_gap])}. They are filled from the nearest "
                    "year, or else from the other weights."
                )

    stock_weight = values["stock_wt"]
    if "catch_wt" in values:
        weight = filled(values["catch_wt"], stock_weight)
    elif "landings_wt" in values:
        landed = filled(values["landings_wt"], stock_weight)
        discarded = filled(values.get("discards_wt", landed), landed)
        weight = share * landed + (1 - share) * discarded
    else:
        notes.append("there are no catch weights, so the stock's weights are used for the catch.")
        weight = stock_weight
    return {
        "catch_wt": weight,
        "landings_wt": filled(values.get("landings_wt", weight), weight),
        "discards_wt": filled(values.get("discards_wt", weight), weight),
        "landed_share": share,
    }


def join(inputs: Inputs, plus_group: int | None, notes: list[str]) -> AgeData:
    """The data, without a word of where they came from."""
    quantities = _with_catch(inputs.quantities)
    limits.check_count(len(inputs.surveys), limits.INDICES, "surveys")
    surveys = with_distinct_names(inputs.surveys, notes)
    if plus_group is not None:
        surveys = [with_plus_group(survey, plus_group) for survey in surveys]
    inputs = Inputs(quantities, surveys)
    if not any(survey.observed_years for survey in surveys):
        raise InputError("no survey has a value above zero")
    ages = _stock_ages(inputs, plus_group)
    years = _stock_years(inputs, notes)
    limits.check_count(len(years) * len(ages), limits.ROWS, "pairs of year and age")

    values = joined(quantities, years, ages, notes)
    catch = np.where(values["catch_n"] > 0, values["catch_n"], np.nan)
    if np.isnan(catch).all():
        raise InputError(f"{quantities['catch_n'].file} has no catch above zero")
    values |= _known_biology(values, inputs, years, ages, notes)
    values |= _catch_biology(values, inputs, years, ages, notes)
    return AgeData(
        years=years,
        ages=ages,
        catch=catch,
        surveys=tuple(age_survey(survey, years, notes) for survey in surveys),
        biology=AgeBiology._make(values[name] for name in AgeBiology._fields),
    )
