"""The steps and checks that the kinds of age-structured stock share in their conditioning."""

import numpy as np

from mse.conditioning.age_options import AgeOptions
from mse.errors import InputError, located
from mse.readers.stock_recruit import Pairs, read_pairs
from operating_models.age import AgeDynamics
from operating_models.arrays import Array
from operating_models.biology import Biology
from operating_models.per_recruit import Cohort
from operating_models.recruits import Recruitment
from operating_models.timetable import Timetable
from scenarios.streams import Streams

_NEARLY_MAX_F = 0.999  # an Fmsy above this share of max_f is taken to be at max_f
# The last recruits count as at most this many times the curve's, which may be zero there.
_LARGEST_LAST_RATIO = 100


def positions(key: str, ends: tuple[int, int], known: range) -> slice:
    """Where the years or ages from a first to a last are among the `known` ones."""
    first, last = ends
    if not known[0] <= first <= last <= known[-1]:
        raise InputError(f"{key}: should be a first and a last within {known[0]}-{known[-1]}")
    return slice(first - known.start, last - known.start + 1)


def resampled_positions(options: AgeOptions, past: range) -> slice | None:
    if options.resample_years is None:
        return None
    return positions("resample_years", options.resample_years, past)


def recruitment_pairs(options: AgeOptions) -> Pairs | None:
    if options.recruitment.data is None:
        return None
    with located("recruitment"):
        return read_pairs(options.recruitment.data, options.recruitment.covariate)


def check_supplied_years(options: AgeOptions, first_simulated: int) -> None:
    earliest = min(options.recruitment.supplied, default=first_simulated)
    if earliest < first_simulated:
        raise InputError(
            f"recruitment.supplied: {earliest} is before the first simulated year, "
            f"{first_simulated}"
        )


def built_recruitment(
    options: AgeOptions, timetable: Timetable, pairs: Pairs | None, seed: int, n: int
) -> tuple[Recruitment, list[str]]:
    spr0 = Cohort(timetable.schedules, timetable.rows[:, 0]).unfished_spr()
    normals = Streams(seed, slice(0, n))
    with located("recruitment"):
        return options.recruitment.build(pairs, spr0, seed, n, normals, options.depletion_sets_size)


def check_biology(biology: Biology, ages: range) -> None:
    if ages.start == 0 and biology.maturity[:, 0].any():
        raise InputError("fish of age 0 cannot be mature, as they come from that year's spawning")
    if not (biology.weight * biology.maturity).any(axis=1).all():
        raise InputError("no age is both mature and has a weight, so there is no SSB")
    if not (biology.selectivity * biology.yield_weight).any(axis=1).all():
        raise InputError("no age that is fished gives any yield")


def check_equilibria(model: AgeDynamics) -> list[str]:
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


def last_recruit_ratio(recruits: Array, expected: Array) -> Array:
    """The last recruits over the curve's, from which the future deviates start."""
    return recruits / np.maximum(expected, recruits / _LARGEST_LAST_RATIO)
