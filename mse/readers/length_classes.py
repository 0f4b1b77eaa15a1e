"""From the lengths that a file gives to the edges of length classes."""

import itertools
import math
from typing import Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers import limits
from mse.readers.hints import length_option
from operating_models.arrays import Array, IntArray

LengthMeaning = Literal["middle", "lower_edge"]

_ROUNDING = 1e-6  # as a share of a class's width
_USUAL_CLASSES = 50
_MOST_CLASSES_OF_SINGLE_FISH = 200
_RUN_OF_WIDE_CLASSES = 3
_SHARE_IN_WIDE_CLASSES = 0.02  # with fewer of the fish, the gaps are taken for empty classes


class Classes(NamedTuple):
    edges: Array
    places: IntArray  # the class of each distinct length
    note: str = ""


def _are_whole(values: Array) -> bool:
    return bool((abs(values - values.round()) < _ROUNDING * np.maximum(values, 1)).all())


def _even(first_edge: float, width: float, lengths: Array, note: str = "") -> Classes:
    positions = np.floor((lengths - first_edge) / width + _ROUNDING)
    limits.check_count(int(min(positions[-1], 1e18)) + 1, limits.LENGTH_CLASSES, "length classes")
    places = positions.astype(np.intp)
    return Classes((first_edge + width * np.arange(places[-1] + 2)).clip(min=0), places, note)


def _has_wide_classes(multiples: Array, fish: Array) -> bool:
    """Whether several equal wide steps follow one another, among more than a few of the fish."""
    start = 0
    for multiple, run in itertools.groupby(multiples.round()):
        n = len(list(run))
        share = fish[start + 1 : start + n + 1].sum() / fish.sum()
        if multiple > 1 and n >= _RUN_OF_WIDE_CLASSES and share > _SHARE_IN_WIDE_CLASSES:
            return True
        start += n
    return False


def _n_changes(widths: Array) -> int:
    return int((~np.isclose(widths[1:], widths[:-1], rtol=_ROUNDING, atol=0)).sum())


def _uneven(lengths: Array, meaning: LengthMeaning) -> Classes:
    steps = np.diff(lengths)
    if meaning == "lower_edge":
        edges = np.append(lengths, lengths[-1] + steps[-1])
        how = "Each runs from its length to the next."
    else:
        first = lengths[0] - steps[0] / 2
        mirrored = itertools.accumulate(
            lengths, lambda edge, middle: 2 * middle - edge, initial=first
        )
        edges = np.array(list(mirrored))
        how = "Each length is taken as the middle of its class."
        if (np.diff(edges) <= 0).any() or _n_changes(np.diff(edges)) > _n_changes(steps):
            edges = np.array([first, *(lengths[:-1] + steps / 2), lengths[-1] + steps[-1] / 2])
            how = (
                "Their edges are put halfway between the lengths. If the lengths are their lower "
                f"edges, give {length_option('length_is', 'lower_edge')}."
            )
    widths = np.diff(edges)
    note = f"the length classes are uneven, from {widths.min():g} to {widths.max():g} wide. {how}"
    return Classes(edges.clip(min=0), np.arange(len(lengths)), note)


def _round_number(value: float) -> float:
    """The nearest of 1, 2, 5, 10, 20 and so on, by ratio."""
    power = 10.0 ** math.floor(math.log10(value))
    return min((power * each for each in (1, 2, 5, 10)), key=lambda x: abs(math.log(x / value)))


def classes_of_counts(lengths: Array, fish: Array, meaning: LengthMeaning) -> Classes:
    """For distinct rising `lengths`, each of which names a class that has so many `fish`."""
    steps = np.diff(lengths)
    width = steps.min()
    multiples = steps / width
    if not _are_whole(multiples) or _has_wide_classes(multiples, fish):
        limits.check_count(len(lengths), limits.LENGTH_CLASSES, "length classes")
        return _uneven(lengths, meaning)
    note = ""
    if multiples.round().max() > 1:
        note = f"the classes are taken to be {width:g} wide, and those not listed to be empty."
    return _even(lengths[0] - width / 2 * (meaning == "middle"), width, lengths, note)


def classes_of_single_fish(lengths: Array, meaning: LengthMeaning) -> Classes:
    """For the distinct rising `lengths` of fish that are listed one by one."""
    steps = np.diff(lengths)
    width = steps.min()
    if _are_whole(steps / width) and np.ptp(lengths) < width * _MOST_CLASSES_OF_SINGLE_FISH:
        return _even(lengths[0] - width / 2 * (meaning == "middle"), width, lengths)
    width = _round_number(lengths[-1] / _USUAL_CLASSES)
    first_edge = width * math.floor(lengths[0] / width)
    return _even(first_edge, width, lengths, f"the fish are put in classes {width:g} wide.")


def classes_of_ranges(lower: Array, upper: Array) -> Classes:
    """For classes written as 10-15, in rising order. 10-14 before 15-19 also runs up to 15."""
    widths = upper - lower
    gaps = lower[1:] - upper[:-1]
    is_faulty = np.append(gaps < 0, False) | (widths <= 0)
    if is_faulty.any():
        i = is_faulty.argmax()
        raise InputError(f"the class {lower[i]:g}-{upper[i]:g} is empty, or overlaps the next")
    is_in_every_class = len(gaps) > 0 and gaps.min() <= widths.min()
    upper = upper + (gaps.min() if is_in_every_class else 0)
    edges = np.union1d(lower, upper)
    edges = edges[np.diff(edges, append=np.inf) > _ROUNDING * widths.min()]
    limits.check_count(len(edges) - 1, limits.LENGTH_CLASSES, "length classes")
    return Classes(edges, np.searchsorted(edges, (lower + upper) / 2) - 1)


def regrouped(classes: Classes, width: float) -> Classes:
    """In classes of one `width` from the first edge, each of which is some of the old ones."""
    widths = np.diff(classes.edges)
    lower = classes.edges[:-1].copy()
    if lower[0] == 0 and len(widths) > 1:  # the first class may have been cut off at zero
        lower[0] = min(classes.edges[1] - widths[1], 0)
    wider = _even(lower[0], width, lower)
    room = wider.edges[wider.places + 1] - classes.edges[1:]
    if (room < -_ROUNDING * width).any():
        nearest = widths.max() * math.ceil(width / widths.max())
        raise InputError(
            f"width: {width:g} would split some classes, which are up to {widths.max():g} wide. "
            f"Give a multiple of that, as in {length_option('width', f'{nearest:g}')}."
        )
    return Classes(wider.edges, wider.places[classes.places])
