"""A study's procedures, with some of their settings changed.

A candidate is made from the table that a study file would hold. So the procedure that is simulated
is the one that `mse run` reads from the saved study.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mse.errors import InputError
from mse.explorer.controls import Control, Stock, Value, controls_of
from mse.simulation.procedure import Procedure, with_its_preset
from mse.study.plan import Plan, check_procedure
from mse.user_code.loading import is_code_or_reference
from mse.validation import KeyPath, check, with_settings
from scenarios.grid import combinations

Table = dict[str, Any]


@dataclass(frozen=True)
class Candidate:
    name: str  # no other candidate has it
    origin: str  # the name of the study's procedure that it comes from
    changes: Mapping[str, Value]  # by dotted key
    table: Table
    procedure: Procedure


def _with_value(table: Table, path: KeyPath, value: Value) -> Table:
    """A copy of the table. None leaves the key out. A name in the path may have a dot in it."""
    key, *rest = path
    if rest:
        return table | {key: _with_value(table.get(key, {}), tuple(rest), value)}
    if value is None:
        return {name: item for name, item in table.items() if name != key}
    return table | {key: value}


def _parts_as_tables(table: Table) -> Table:
    """A user's code that is named alone becomes the `kind` of a table, which can take keywords."""
    return {key: {"kind": x} if is_code_or_reference(x) else x for key, x in table.items()}


def _has(table: object, path: KeyPath) -> bool:
    if not path:
        return True
    return isinstance(table, Mapping) and path[0] in table and _has(table[path[0]], path[1:])


def _changed(table: Table, path: KeyPath, value: Value) -> Table:
    changed = _with_value(table, path, value)
    if value is None and _has(with_its_preset(changed), path):
        # TOML cannot take a setting away from a preset, so the preset is written out in full.
        in_full = _with_value(with_its_preset(changed), ("preset",), None)
        return _with_value(in_full, path, None)
    return changed


def _with_inner_table(table: Table, controls: Mapping[str, Control], path: KeyPath) -> Table:
    """A table inside a preset or a default is replaced whole, so all its entries must be written."""
    if not _has(table, path):
        for control in controls.values():
            if control.path[: len(path)] == path:
                table = _with_value(table, control.path, control.initial)
    return table


def _in_name(value: Value) -> object:
    if isinstance(value, list):
        return [_in_name(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return "none" if value is None else value


class Candidates:
    """Makes the candidates of one study. `tables` are those of its file's procedures."""

    def __init__(self, plan: Plan, tables: Mapping[str, Table], stock: Stock) -> None:
        self._plan = plan
        self._stock = stock
        self._controls: dict[str, dict[str, Control]] = {}
        self._tables: dict[str, Table] = {}
        for name, procedure in plan.study.procedures.items():
            table = _parts_as_tables(_with_value(tables[name], ("grid",), None))
            for full_name, (_, settings) in procedure.expanded(name).items():
                self._tables[full_name] = _parts_as_tables(with_settings(table, settings))

    @property
    def origins(self) -> list[str]:
        """The names of the study's procedures, with their grids expanded."""
        return list(self._tables)

    def controls(self, origin: str) -> dict[str, Control]:
        if origin not in self._controls:
            self._controls[origin] = controls_of(self._plan.procedures[origin], self._stock)
        return self._controls[origin]

    def values(self, candidate: Candidate) -> dict[str, Value]:
        """The value of each of its controls."""
        initial = {key: each.initial for key, each in self.controls(candidate.origin).items()}
        return initial | dict(candidate.changes)

    def _name(self, origin: str, changes: Mapping[str, Value]) -> str:
        if not changes:
            return origin
        ((label, _),) = combinations({key: [_in_name(value)] for key, value in changes.items()})
        name = f"{origin} ({label})"
        while name in self._tables:
            name += "*"
        return name

    def _unchecked_in_scenarios(self, origin: str, settings: Mapping[str, Value]) -> Candidate:
        controls = self.controls(origin)
        changes = {
            key: settings[key]
            for key, control in controls.items()
            if key in settings and settings[key] != control.initial
        }
        table = self._tables[origin]
        for key, value in changes.items():
            path = controls[key].path
            if path[:-1] not in ((), ("rule",)):
                table = _with_inner_table(table, controls, path[:-1])
            table = _changed(table, path, value)
        procedure = check(Procedure, table)
        return Candidate(self._name(origin, changes), origin, changes, table, procedure)

    def _check_in_scenarios(self, candidate: Candidate, count: int | None = None) -> None:
        for variant, source in list(zip(self._plan.variants, self._plan.sources, strict=True))[
            :count
        ]:
            check_procedure(candidate.procedure, variant.setting, source)

    def make(self, origin: str, settings: Mapping[str, Value]) -> Candidate:
        """A checked candidate, or an `InputError` that says what is wrong with its settings."""
        candidate = self._unchecked_in_scenarios(origin, settings)
        self._check_in_scenarios(candidate)
        return candidate

    def moved(self, candidate: Candidate, settings: Mapping[str, Value]) -> Candidate:
        return self.make(candidate.origin, {**candidate.changes, **settings})

    def can_move(self, candidate: Candidate, settings: Mapping[str, Value]) -> bool:
        """A quick test for each step of a slider, which looks at only the first scenario."""
        try:
            moved = self._unchecked_in_scenarios(
                candidate.origin, {**candidate.changes, **settings}
            )
            self._check_in_scenarios(moved, count=1)
        except InputError:
            return False
        return True
