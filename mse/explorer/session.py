"""What has been tried and pinned, and the work that each action on the page starts."""

import dataclasses
import itertools
import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.errors import InputError, ProcedureError, warn
from mse.explorer import searches
from mse.explorer.answers import Answer, Futures
from mse.explorer.candidates import Candidate, Candidates, Table
from mse.explorer.controls import Control, Stock, rounded
from mse.explorer.latest import Check, LatestOnly, Superseded
from mse.explorer.lines import Along, Line
from mse.explorer.saved_study import StudyFile
from mse.performance.outcomes import PASS
from mse.performance.scoreboard import position
from mse.runner.sweep import checked_plan
from mse.runner.threads import Workers
from mse.study.plan import Plan
from mse.study.scenarios import condition
from scenarios.scenario import Scenario

PINNED_AT_FIRST = 5
MOST_PINNED = 12
MOST_TRIED = 400
MOST_WITH_DETAILS = 20  # besides those that are pinned
_MOST_DOUBLINGS = 4  # of a slider, by a search that finds it too short
_REPLICATES_FOR_MSY = 100


@dataclass
class Tried:
    """A candidate, and the best answer that it has had so far."""

    candidate: Candidate
    answer: Answer | None = None
    failure: str = ""


def _stock(plan: Plan, scenario: Scenario) -> Stock:
    parameters = scenario.dynamics.parameters(
        slice(min(plan.study.replicates, _REPLICATES_FOR_MSY))
    )
    msy, bmsy = (float(np.nan_to_num(np.median(parameters.get(x, 0)))) for x in ("msy", "bmsy"))
    edges = plan.sources[0].sampling.edges
    length = 0.0 if edges is None else float(np.median(edges))
    return Stock(msy, plan.past, plan.series, bmsy, length)


class Session:
    """One study, open in a page. Hold `lock` to read its state; each action takes it itself."""

    def __init__(self, path: Path, *, progress: bool = False) -> None:
        self.file = StudyFile(path)
        self.plan = plan = checked_plan(path, None)
        scenarios, notes = condition(plan, Workers(show_progress=progress))
        self.notes = list(dict.fromkeys([*plan.notes, *notes]))
        warn(self.notes)
        self.scenario = int(plan.weights.argmax())  # whose trajectories are shown
        stock = _stock(plan, scenarios[self.scenario])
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
            line = self._line(along)
            self._start(
                lambda check: self._tune(line, objectives, clearly, check), f"Tuning {line.name}"
            )

    def draw_frontier(self, along: Along) -> None:
        """Try values along a slider, as far as too much risk, with the other settings as they are."""
        with self._changing():
            line = self._line(along)
            if self.current.candidate.origin not in self.frontiers:
                self.frontiers.append(self.current.candidate.origin)
            self._start(
                lambda check: self._sweep(line, check), f"Drawing the frontier along {line.name}"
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
        kept = {*self.pinned, self.current.candidate.name, self.current.candidate.origin}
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

    def _line(self, along: Along) -> Line:
        self._control(along.key)
        return Line(self.candidates, self.current.candidate, along)

    # The work, on the worker's thread.

    def _unfinished(self) -> Tried | None:
        with self.lock:
            # The current candidate's yield is compared with that of its origin.
            names = self.current.candidate.origin, *self.pinned
            for tried in (self.current, *(self.tried[x] for x in names if x in self.tried)):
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

    def _values_to_try(
        self, line: Line, is_too_short: Callable[[Answer, Answer], bool], check: Check
    ) -> list[float]:
        """The slider's steps, and more beyond its end while the middle and the end say to go on."""

        def answer_at(value: float) -> Answer:
            return self._full_answer(line.candidate_at(value), check)

        along = line.along
        values = line.values(along, check)
        for _ in range(_MOST_DOUBLINGS):
            longer = along.doubled()
            try:
                if not line.is_valid(rounded(along.high + along.step)):
                    break
                if not is_too_short(answer_at(searches.middle(values)), answer_at(values[-1])):
                    break
                more = line.values(longer, check)
                answer_at(more[-1])
            except InputError:  # the procedure fails out there, which spoils nothing nearer
                break
            along, values = longer, more
        return values

    def _tune(self, line: Line, objectives: Sequence[int], clearly: bool, check: Check) -> None:
        too_close = []

        def meets(answer: Answer) -> bool:
            judged = [answer.objectives[i] for i in objectives]
            return all(each.outcome == PASS if clearly else each.margin >= 0 for each in judged)

        def is_met(value: float) -> bool:
            answer = self._full_answer(line.candidate_at(value), check)
            if not meets(answer) and all(answer.objectives[i].margin >= 0 for i in objectives):
                too_close.append(value)
            return meets(answer)

        def has_edge_beyond(middle: Answer, end: Answer) -> bool:
            if meets(middle) != meets(end):
                return False
            gains = [end.objectives[i].margin - middle.objectives[i].margin for i in objectives]
            if meets(end):
                return min(gains) < 0 or _fishes_harder(middle, end)
            return max(gains) > 0

        values = line.values(line.along, check)
        found = searches.just_meeting(values, line.present, is_met)
        if found is None:
            values = self._values_to_try(line, has_edge_beyond, check)
            found = searches.just_meeting(values, line.present, is_met)
        goal = "the objective" if len(objectives) == 1 else "the objectives"
        verb = "passes" if clearly else "meets"
        if found is None:
            which = "Every" if is_met(values[0]) else "No"
            message = (
                f"{which} {line.name} tried {_span(values)} {verb} {goal}, so it is unchanged."
            )
            if too_close:
                message += (
                    f" Some are too close to call with {self.plan.study.replicates:,} replicates: "
                    "tune to just reach the threshold, or give the study more."
                )
        else:
            message = f"{line.name} = {_shown(found)} just {verb} {goal}."
            with self._changing(check):
                self._go_to(line.candidate_at(found))
        self._report(message, check)

    def _sweep(self, line: Line, check: Check) -> None:
        risks = []

        def risk_and_yield(value: float) -> tuple[float, float]:
            answer = self._full_answer(line.candidate_at(value), check)
            risks.append(answer.risk)
            return answer.risk.value, answer.weighted("yield")[0]

        def is_short_of_risk(middle: Answer, end: Answer) -> bool:
            return end.risk.margin >= 0 and _fishes_harder(middle, end)

        values = self._values_to_try(line, is_short_of_risk, check)
        searches.sweep(values, risk_and_yield)
        message = f"The frontier has {line.name} {_span(values)}."
        if all(risk.margin >= 0 for risk in risks):
            message += " None of these has too much risk."
        self._report(f"{message} Click a point to go to it.", check)


def _fishes_harder(first: Answer, second: Answer) -> bool:
    """Whether the second has more risk or more yield."""
    has_more_yield = second.weighted("yield")[0] > first.weighted("yield")[0]
    return has_more_yield or second.risk.value > first.risk.value


def _explained(error: Exception) -> str:
    """The page says what went wrong, and goes on working. The terminal shows an unforeseen error."""
    if isinstance(error, InputError | ProcedureError):
        return str(error)
    logging.getLogger(__name__).error("An unexpected error", exc_info=error)
    return f"{type(error).__name__}: {error}"


def _span(values: Sequence[float]) -> str:
    return f"from {_shown(values[0])} to {_shown(values[-1])}"


def _shown(value: float) -> str:
    return f"{value:,.12g}"
