"""A control for each setting of a procedure, from the types that its option classes declare.

The controls are also the whole of what a page may change: numbers, and the choices that they list.
"""

import inspect
import math
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hcrs.rule import Rule, Unit
from mse.errors import InputError
from mse.simulation.procedure import Procedure
from mse.user_code.loading import UserCode
from mse.validation import KeyPath

Choice = str | bool | None
Value = Choice | float | list[float]

_LEAST_STEPS = 100  # of a slider, and it has fewer than ten times as many
_SHORTEST_WHOLE_SLIDER = 5
_LARGEST_NUMBER = 1e15  # a browser holds every whole number up to this exactly

# Where a limit on the TAC starts when it is switched on: as a fraction, or as a share of the MSY.
_FRACTIONS = {"max_change": 0.25, "min_change": 0.05}
_SHARES_OF_MSY = {"max_step": 0.2, "min_step": 0.05, "min_tac": 0.25, "max_tac": 1.0}


class Stock(NamedTuple):
    """What the controls need to know of the study's stock."""

    msy: float
    past: range
    series: Sequence[str]
    bmsy: float = 0.0
    length: float = 0.0  # in the middle of its length classes, if it has any

    def typical(self, unit: Unit) -> float:
        """A value of the right size for this stock, or zero if none is known."""
        return {"biomass": self.bmsy, "catch": self.msy, "length": self.length, "multiple": 1}[unit]


@dataclass(frozen=True)
class Slider:
    """The range that is offered for one number. Any other that is valid can be typed."""

    low: float
    high: float
    step: float
    is_whole: bool
    start: float | None  # when the setting is switched on. With none, its scale is unknown too.
    most: float | None  # the highest that its type allows


@dataclass(frozen=True)
class Control:
    """One setting. Its value is one of the `choices`, one `number`, or a list of numbers."""

    path: KeyPath
    meaning: str
    initial: Value  # in the study
    choices: tuple[Choice, ...]  # None leaves the setting out
    number: Slider | None
    parts: tuple[Slider, ...]
    is_tuned: bool = False  # whether it is the one to tune, unless the user chooses another

    @property
    def key(self) -> str:
        return ".".join(self.path)

    def accepted(self, value: object) -> Value:
        """A value from the page, if it has a form that this control offers."""
        for choice in self.choices:
            if value == choice and type(value) is type(choice):
                return choice
        if self.number is not None and _is_number(value):
            return _as_number(value, self.number)
        if isinstance(value, list) and value and len(value) == len(self.parts):
            return [_as_number(x, slider) for x, slider in zip(value, self.parts, strict=True)]
        raise InputError("should be a number, or one of the choices that are listed")


def _is_number(value: object) -> typing.TypeGuard[float]:
    is_numeric = isinstance(value, int | float) and not isinstance(value, bool)
    return is_numeric and abs(typing.cast(float, value)) <= _LARGEST_NUMBER


def _as_number(value: object, slider: Slider) -> float:
    if not _is_number(value):
        raise InputError("should be numbers")
    return int(value) if slider.is_whole and value % 1 == 0 else float(value)


class _Member(NamedTuple):
    """One of the types that a setting may have, and the constraints that are declared on it."""

    type: object
    constraints: tuple[object, ...]

    def bound(self, name: str) -> float | None:
        """Its tightest `ge`, `gt`, `le` or `lt`."""
        found = [getattr(each, name, None) for each in self.constraints]
        tightest = max if name.startswith("g") else min
        return tightest((each for each in found if each is not None), default=None)


def _members(annotation: object, constraints: Sequence[object] = ()) -> Iterator[_Member]:
    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is Annotated:
        for each in arguments[1:]:
            constraints = [
                *constraints,
                *(each.metadata if isinstance(each, FieldInfo) else [each]),
            ]
        yield from _members(arguments[0], constraints)
    elif origin in (typing.Union, types.UnionType):
        for each in arguments:
            yield from _members(each, constraints)
    else:
        yield _Member(annotation, tuple(constraints))


def rounded(value: float, digits: int = 12) -> float:
    return float(f"{value:.{digits}g}")


def _slider(annotation: object, value: object, typical: float, stock: Stock) -> Slider | None:
    """From zero to about twice the value, within the type's bounds. None if it takes no number.

    A `typical` value stands in for one that is zero or not set.
    """
    numeric = [each for each in _members(annotation) if each.type in (int, float)]
    if not numeric:
        return None
    member = numeric[0]
    is_whole = all(each.type is int for each in numeric)
    start = value if _is_number(value) else typical or None
    ge, gt, le, lt = map(member.bound, ("ge", "gt", "le", "lt"))

    reach = 2 * abs(start or typical) or 1.0
    if is_whole:
        reach = max(reach, _SHORTEST_WHOLE_SLIDER)
    elif 1 in (le, lt) and reach > 0.1:  # a share has its whole range, unless it is very small
        reach = 1.0
    step = 10.0 ** math.floor(math.log10(rounded(reach / _LEAST_STEPS)))
    if is_whole:
        step = max(step, 1)
    reach = step * math.ceil(rounded(reach / step))
    low = -reach if start and start < 0 else 0.0
    high = reach
    if is_whole and start and start in stock.past and start > len(stock.past):  # a calendar year
        low, high, step = stock.past[0], stock.past[-1], 1

    lowest = [low, ge, None if gt is None else gt + step]
    highest = [le, None if lt is None else lt - step]
    most = min((each for each in highest if each is not None), default=None)
    low = max(each for each in lowest if each is not None)
    high = max(high, low + _SHORTEST_WHOLE_SLIDER * step)
    if most is not None:
        high = min(high, most)
        if start is None and high == most:
            start = rounded(step * round((low + high) / 2 / step))
    return Slider(rounded(low), rounded(high), rounded(step), is_whole, start, most)


def _parts(annotation: object, value: object, typical: float, stock: Stock) -> tuple[Slider, ...]:
    """A slider for each number of a list. A list of any length keeps the length that it has."""
    for member in _members(annotation):
        if typing.get_origin(member.type) not in (tuple, list):
            continue
        items = typing.get_args(member.type)
        is_list = isinstance(value, list | tuple)
        if typing.get_origin(member.type) is list or Ellipsis in items:
            items = items[:1] * (len(value) if isinstance(value, list | tuple) else 0)
        values = typing.cast(Sequence[object], value) if is_list else [value] * len(items)
        largest = max((abs(x) for x in values if _is_number(x)), default=0)
        pairs = zip(items, values, strict=False)
        sliders = [_slider(item, x, largest or typical, stock) for item, x in pairs]
        if sliders and all(sliders):
            return tuple(filter(None, sliders))
    return ()


def _choices(annotation: object, default: object) -> list[Choice]:
    choices: list[Choice] = []
    for member in _members(annotation):
        if typing.get_origin(member.type) is Literal:
            choices += typing.get_args(member.type)
        elif member.type is bool:
            choices += [False, True]
        elif member.type is types.NoneType and default is None:  # TOML can only leave it out
            choices.insert(0, None)
    return choices


class _Setting(NamedTuple):
    path: KeyPath
    annotation: object
    value: object
    default: object
    meaning: str = ""


def _declared(options: BaseModel, path: KeyPath) -> Iterator[_Setting]:
    for name, field in type(options).model_fields.items():
        if name == "kind":
            continue
        annotation = Annotated[field.annotation, field]  # type: ignore[name-defined]
        meaning = " ".join((field.description or "").replace("`", "").split())
        key = field.alias or name
        yield _Setting((*path, key), annotation, getattr(options, name), field.default, meaning)


def _type_of(value: object) -> object:
    """For a setting whose type is not declared."""
    if isinstance(value, list | tuple):
        return types.GenericAlias(tuple, tuple(map(type, value)))
    if isinstance(value, Mapping):
        return dict[str, float]
    return type(value)


def _keywords(code: UserCode, path: KeyPath) -> Iterator[_Setting]:
    """Those that the study gives to a user's function or class, and those that have a default."""
    try:
        parameters = dict(inspect.signature(code.kind, eval_str=True).parameters)
    except NameError:  # an annotation is only for type checkers
        parameters = dict(inspect.signature(code.kind).parameters)
    except ValueError:  # it has no signature
        parameters = {}
    empty = inspect.Parameter.empty
    defaults = {name: x.default for name, x in parameters.items() if x.default is not empty}
    for name, value in (defaults | code.keywords).items():
        annotation = parameters[name].annotation if name in parameters else empty
        if annotation is empty or isinstance(annotation, str):
            annotation = _type_of(value)
        meaning = "A setting of your own rule."
        yield _Setting((*path, name), annotation, value, defaults.get(name, empty), meaning)


def _entries(setting: _Setting, table: Mapping[str, object]) -> Iterator[_Setting]:
    """A setting for each entry that a table has."""
    for member in _members(setting.annotation):
        if typing.get_origin(member.type) is dict:
            _, annotation = typing.get_args(member.type)
            for name, value in table.items():
                yield _Setting((*setting.path, name), annotation, value, value, setting.meaning)
            return


def _typical(path: KeyPath, rule: object, stock: Stock) -> float:
    """A value of the right size for a setting, or zero if nothing declares one."""
    key, *rest = path
    if key == "rule" and rest and isinstance(rule, Rule) and rest[0] in rule.setting_units:
        size = stock.typical(rule.setting_units[rest[0]])
    else:
        size = _FRACTIONS.get(key) or _SHARES_OF_MSY.get(key, 0) * stock.msy
    return rounded(size, digits=2)


def _controls(setting: _Setting, rule: object, stock: Stock) -> Iterator[Control]:
    path, annotation, value, default, meaning = setting
    inner: Iterator[_Setting] | None = None
    if isinstance(value, UserCode):
        inner = _keywords(value, path)
    elif isinstance(value, BaseModel):
        inner = _declared(value, path)
    elif isinstance(value, Mapping):
        inner = _entries(setting, value)
    if inner is not None:
        for each in inner:
            yield from _controls(each, rule, stock)
        return

    choices = _choices(annotation, default)
    if path[-1] == "series" and len(stock.series) > 1:  # by convention, the name of an index
        choices += stock.series
    typical = _typical(path, rule, stock)
    first = value[0] if isinstance(value, list | tuple) and value else value
    number = _slider(annotation, first, typical, stock)
    like = value
    if value is None and path[-1].endswith("_years"):  # by convention, a first and a last year
        like = stock.past[0], stock.past[-1]
    parts = _parts(annotation, like, typical, stock)
    initial = typing.cast(Value, list(value) if isinstance(value, tuple) else value)
    is_tuned = isinstance(rule, Rule) and path == ("rule", rule.tuned_by)
    control = Control(path, meaning, initial, tuple(choices), number, parts, is_tuned)
    try:
        control.accepted(initial)
    except InputError:  # it holds text, or something else that no control can show
        return
    if number or parts or len(choices) > 1:
        yield control


def controls_of(procedure: Procedure, stock: Stock) -> dict[str, Control]:
    """By dotted key: the rule's settings, and then the terms on which its advice becomes a TAC."""
    controls: list[Control] = []
    for setting in _declared(procedure, ()):
        is_rule = setting.path == ("rule",)
        is_term = not isinstance(setting.value, BaseModel) and not procedure.rule.sets_effort
        if is_rule or is_term:
            controls += _controls(setting, procedure.rule, stock)
    return {control.key: control for control in controls}
