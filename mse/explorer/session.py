"""What has been tried and pinned, and the work that each action on the page starts."""

import dataclasses
import itertools
import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mse.errors import InputError, ProcedureError, warn
from mse.explorer import searches
from mse.explorer.answers import Answer, Futures
from mse.explorer.candidates import Candidate, Candidates, Table
from mse.explorer.controls import Control, Stock, Value
from mse.explorer.latest import Check, LatestOnly, Superseded
from mse.explorer.saved_study import StudyFile
from mse.performance.outcomes import PASS
from mse.performance.scoreboard import position
from mse.runner.sweep import checked_plan
from mse.runner.threads import Workers
from mse.study.scenarios import condition

PINNED_AT_FIRST = 5
MOST_PINNED = 12
MOST_TRIED = 400
MOST_WITH_DETAILS = 20  # besides those that are pinned
_MOST_STEPS = 2000  # along a slider
_REPLICATES_FOR_MSY = 100


@dataclass
class Tried:
    """A candidate, and the best answer that it has had so far."""

    candidate: Candidate
    answer: Answer | None = None
    failure: str = ""


class Along(NamedTuple):
    """One slider of the current candidate, as the page has it."""

    key: str
    part: int | None  # its position, if the setting is a list
    low: float
    high: float
    step: float


class _Line(NamedTuple):
    """The candidates along a slider."""

    name: str
    present: float
    values: list[float]  # those that are valid, in order
    candidate_at: Callable[[float], Candidate]

    @property
    def span(self) -> str:
        return f"from {_shown(self.values[0])} to {_shown(self.values[-1])}"


class Session:
    """One study, open in a page. Hold `lock` to read its state; each action takes it itself."""

    def __init__(self, path: Path, *, progress: bool = False) -> None:
        self.file = StudyFile(path)
        self.plan = plan = checked_plan(path, None)
        scenarios, notes = condition(plan, Workers(show_progress=progress))
        self.notes = list(dict.fromkeys([*plan.notes, *notes]))
        warn(self.notes)
        self.scenario = int(plan.weights.argmax())  # whose trajectories are shown
        first = slice(min(plan.study.replicates, _REPLICATES_FOR_MSY))
        msy = scenarios[self.scenario].dynamics.parameters(first)["msy"]
        stock = Stock(float(np.nan_to_num(np.median(msy))), plan.past, plan.series)
        self.candidates = Candidates(plan, self.file.tables["procedures"], stock)
        self._futures = Futures(plan, scenarios, Workers())
        self._is_scenario_chosen = False  # by the user
        self._scenario_is_for = ""  # the origin whose deciding scenario it is

        self.tried: dict[str, Tried] = {}  # by name, the latest last
        self.pinned: dict[str, int] = {}  # each one's place in the palette
        for place, origin in enumerate(self.candidates.origins[:PINNED_AT_FIRST]):
            self.tried[origin] = Tried(self.candidates.make(origin, {}))
            self.pinned[origin] = place
        self.current = next(iter(self.tried.values()))
        self.frontiers: list[str] = []  # the origins whose frontier is drawn
        self.is_busy = False
        self.search = ""  # what is being searched for
        self.message = ""  # the result of the last search

        self.lock = threading.RLock()
        self.version = 0  # rises with each change
        self.on_change: Callable[[], None] = lambda: None
        self._worker = LatestOnly()
        self.stop()

    def close(self) -> None:
        self._worker.close()

    @contextmanager
    def _changing(self, check: Check = lambda: None) -> Iterator[None]:
        """A job checks under the lock, so that it changes nothing once it has been superseded."""
        with self.lock:
            check()
            yield
            self.version += 1
            self.on_change()

    def is_complete(self, tried: Tried) -> bool:
        return tried.answer is not None and tried.answer.replicates == self.plan.study.replicates

    def place_in_palette(self, candidate: Candidate) -> int:
        """A candidate keeps its colour when it is pinned."""
        reserved = self.candidates.origins[:PINNED_AT_FIRST]
        if candidate.name in self.pinned:
            return self.pinned[candidate.name]
        if candidate.name in reserved:
            return reserved.index(candidate.name)
        return next(i for i in itertools.count(len(reserved)) if i not in self.pinned.values())

    # The actions of the page.

    def choose(self, name: str) -> None:
        """Go to one of the study's procedures, or back to a candidate that was tried."""
        with self._changing():
            if name in self.tried:
                self._go_to(self.tried[name].candidate)
            else:
                position("procedure", name, self.candidates.origins)
                self._go_to(self.candidates.make(name, {}))
            self._start()

    def move(self, settings: Mapping[str, object]) -> None:
        """Change some of the current candidate's settings, by dotted key."""
        with self._changing():
            accepted = {key: self._control(key).accepted(value) for key, value in settings.items()}
            self._go_to(self.candidates.moved(self.current.candidate, accepted))
            self._start()

    def pin(self) -> None:
        with self._changing():
            candidate = self.current.candidate
            if self.current.failure:
                raise InputError("this candidate fails, so it cannot be pinned")
            if len(self.pinned) >= MOST_PINNED:
                raise InputError(f"{MOST_PINNED} candidates are pinned. Unpin one first.")
            self.pinned[candidate.name] = self.place_in_palette(candidate)

    def unpin(self, name: str) -> None:
        with self._changing():
            self.pinned.pop(name, None)

    def show_scenario(self, scenario: int) -> None:
        with self._changing():
            if scenario not in range(len(self.plan.variants)):
                raise InputError("there is no such scenario")
            self.scenario = scenario
            self._is_scenario_chosen = True

    def stop(self) -> None:
        """Give up any search, and finish the candidates that are on show."""
        with self._changing():
            self._start()

    def tune(self, along: Along, objectives: Sequence[int], *, clearly: bool) -> None:
        """Move a slider to where it just meets some of the study's objectives, by position.

        To meet one `clearly` is to pass it, with a margin for Monte Carlo error.
        """
        with self._changing():
            if not set(objectives) <= set(range(len(self.plan.study.objectives))):
                raise InputError("there is no such objective")
            line_of = self._line_maker(along)
            self._start(
                lambda check: self._tune(line_of(check), objectives, clearly, check),
                f"Tuning {_short(along.key)}",
            )

    def draw_frontier(self, along: Along) -> None:
        """Try the length of a slider, with the other settings as they are."""
        with self._changing():
            line_of = self._line_maker(along)
            if self.current.candidate.origin not in self.frontiers:
                self.frontiers.append(self.current.candidate.origin)
            self._start(
                lambda check: self._sweep(line_of(check), check),
                f"Drawing the frontier along {_short(along.key)}",
            )

    def pinned_tables(self) -> dict[str, Table]:
        """The procedures of the study to save."""
        with self.lock:
            if not self.pinned:
                raise InputError("pin a candidate first")
            for name in self.pinned:
                if self.tried[name].failure:
                    raise InputError(f"'{name}' fails, so unpin it first")
            return {name: self.tried[name].candidate.table for name in self.pinned}

    # What the actions share. The lock is held.

    def _control(self, key: str) -> Control:
        controls = self.candidates.controls(self.current.candidate.origin)
        position("setting", key, list(controls))
        return controls[key]

    def _remembered(self, candidate: Candidate) -> Tried:
        """Its record, now as the latest."""
        tried = self.tried.pop(candidate.name, None) or Tried(candidate)
        self.tried[candidate.name] = tried
        return tried

    def _go_to(self, candidate: Candidate) -> None:
        self.current = self._remembered(candidate)
        self._show_deciding_scenario()

    def _show_deciding_scenario(self) -> None:
        """Once for each procedure, so that the trajectories do not jump about as a slider moves."""
        origin = self.current.candidate.origin
        answer = self.current.answer
        if self._is_scenario_chosen or self._scenario_is_for == origin:
            return
        names = [variant.name for variant in self.plan.variants]
        is_known = answer and self.is_complete(self.current) and answer.risk.value > 0
        if answer and is_known and answer.risk.scenario in names:
            self.scenario = names.index(answer.risk.scenario)
            self._scenario_is_for = origin

    def _forget(self) -> None:
        """Keep the memory within bounds, however long the meeting."""
        kept = {*self.pinned, self.current.candidate.name}
        others = [tried for name, tried in self.tried.items() if name not in kept]
        answered = []
        for tried in others:
            if tried.answer is None:
                del self.tried[tried.candidate.name]
            else:
                answered.append(tried)
        for tried in answered[:-MOST_WITH_DETAILS]:
            if tried.answer and tried.answer.details:
                tried.answer = dataclasses.replace(tried.answer, details=None)
        rough_first = sorted(answered, key=self.is_complete)
        for tried in rough_first[:-MOST_TRIED]:
            del self.tried[tried.candidate.name]

    def _start(self, search: Callable[[Check], None] | None = None, what: str = "") -> None:
        """Cancel the work under way. Do any search, and then finish the candidates on show."""

        def job(check: Check) -> None:
            if search:
                try:
                    search(check)
                except Superseded:
                    raise
                except Exception as error:
                    self._report(f"{what} has stopped: {_explained(error)}", check)
            while tried := self._unfinished():
                self._run(tried.candidate, check, rough_first=True)
            with self._changing(check):
                self.is_busy = False

        self.is_busy = True
        self.search = what
        self.message = ""
        self._worker.submit(job)
        self._forget()

    def _line_maker(self, along: Along) -> Callable[[Check], _Line]:
        """The slider is checked now. Its many values are checked later, on the worker's thread."""
        control = self._control(along.key)
        start = self.current.candidate
        value = self.candidates.values(start)[along.key]
        numbers = value if isinstance(value, list) else [value]
        part = along.part or 0
        present = numbers[part] if part < len(numbers) else None
        if not isinstance(present, int | float) or isinstance(present, bool):
            raise InputError(f"{along.key} has no number to vary")
        if not (along.step > 0 and 0 < along.high - along.low <= _MOST_STEPS * along.step):
            raise InputError(f"{along.key} has no range to vary over")

        def settings(number: float) -> dict[str, Value]:
            changed = [*numbers[:part], number, *numbers[part + 1 :]]
            return {along.key: control.accepted(changed if isinstance(value, list) else number)}

        def candidate_at(number: float) -> Candidate:
            return self.candidates.moved(start, settings(number))

        def line_of(check: Check) -> _Line:
            values = []
            for i in range(round((along.high - along.low) / along.step) + 1):
                check()
                number = float(f"{along.low + i * along.step:.12g}")
                if self.candidates.can_move(start, settings(number)):
                    values.append(number)
            if len(values) < 2:
                raise InputError("the other settings leave it no room to vary")
            return _Line(_short(along.key), present, values, candidate_at)

        return line_of

    # The work, on the worker's thread.

    def _unfinished(self) -> Tried | None:
        with self.lock:
            for tried in (self.current, *(self.tried[name] for name in self.pinned)):
                details = tried.answer.details if tried.answer else None
                is_finished = details and len(details.yields) == self.plan.study.replicates
                if not is_finished and not tried.failure:
                    return tried
            return None

    def _keep(self, candidate: Candidate, answer: Answer) -> Tried:
        tried = self._remembered(candidate)
        earlier = tried.answer
        if earlier is None or answer.replicates >= earlier.replicates:
            tried.answer = answer
        elif earlier.details is None or len(earlier.details.yields) < answer.replicates:
            tried.answer = dataclasses.replace(earlier, details=answer.details)
        self._show_deciding_scenario()
        self._forget()
        return tried

    def _run(self, candidate: Candidate, check: Check, *, rough_first: bool) -> Tried:
        try:
            for answer in self._futures.answers(candidate, check, rough_first=rough_first):
                with self._changing(check):
                    tried = self._keep(candidate, answer)
        except Superseded:
            raise
        except Exception as error:
            with self._changing(check):
                tried = self._remembered(candidate)
                tried.answer = None  # no replicate may be dropped, so a rough answer cannot stand
                tried.failure = _explained(error)
        return tried

    def _full_answer(self, candidate: Candidate, check: Check) -> Answer:
        with self.lock:
            tried = self.tried.get(candidate.name)
        if tried is None or not self.is_complete(tried):
            tried = self._run(candidate, check, rough_first=False)
        if tried.answer is None:
            raise InputError(tried.failure)
        return tried.answer

    def _report(self, message: str, check: Check) -> None:
        with self._changing(check):
            self.search = ""
            self.message = message

    def _tune(self, line: _Line, objectives: Sequence[int], clearly: bool, check: Check) -> None:
        def is_met(value: float) -> bool:
            answer = self._full_answer(line.candidate_at(value), check)
            judged = [answer.objectives[i] for i in objectives]
            return all(each.outcome == PASS if clearly else each.margin >= 0 for each in judged)

        found = searches.just_meeting(line.values, line.present, is_met)
        goal = "the objective" if len(objectives) == 1 else "the objectives"
        verb = "passes" if clearly else "meets"
        if found is None:
            which = "Every" if is_met(line.values[0]) else "No"
            message = f"{which} {line.name} tried {line.span} {verb} {goal}, so it is unchanged."
        else:
            message = f"{line.name} = {_shown(found)} just {verb} {goal}."
            with self._changing(check):
                self._go_to(line.candidate_at(found))
        self._report(message, check)

    def _sweep(self, line: _Line, check: Check) -> None:
        def risk_and_yield(value: float) -> tuple[float, float]:
            answer = self._full_answer(line.candidate_at(value), check)
            return answer.risk.value, answer.weighted("yield")[0]

        searches.sweep(line.values, risk_and_yield)
        self._report(f"The frontier has {line.name} {line.span}. Click a point to go to it.", check)


def _explained(error: Exception) -> str:
    """The page says what went wrong, and goes on working. The terminal shows an unforeseen error."""
    if isinstance(error, InputError | ProcedureError):
        return str(error)
    logging.getLogger(__name__).error("An unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}"


def _short(key: str) -> str:
    return key.removeprefix("rule.")


def _shown(value: float) -> str:
    return f"{value:,.12g}"
