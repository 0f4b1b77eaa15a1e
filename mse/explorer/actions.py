"""What the page may ask of a session. Each request is checked against its class."""

from abc import abstractmethod
from typing import Annotated

from pydantic import Field

from mse.explorer.lines import Along
from mse.explorer.session import Session
from operating_models.options import Options, Positive, Real, Whole

Reply = dict[str, str] | None
Position = Annotated[Whole, Field(ge=0)]


class Action(Options):
    @abstractmethod
    def on(self, session: Session) -> Reply:
        """Do it, or raise an `InputError` whose message the page shows."""


class _Choose(Action):
    name: str

    def on(self, session: Session) -> None:
        session.choose(self.name)


class _Move(Action):
    settings: dict[str, object]

    def on(self, session: Session) -> None:
        session.move(self.settings)


class _Pin(Action):
    def on(self, session: Session) -> None:
        session.pin()


class _Unpin(Action):
    name: str

    def on(self, session: Session) -> None:
        session.unpin(self.name)


class _Scenario(Action):
    scenario: Position

    def on(self, session: Session) -> None:
        session.show_scenario(self.scenario)


class _Stop(Action):
    def on(self, session: Session) -> None:
        session.stop()


class _Search(Action):
    key: str
    part: Position | None = None
    low: Real
    high: Real
    step: Positive

    @property
    def along(self) -> Along:
        return Along(self.key, self.part, self.low, self.high, self.step)


class _Tune(_Search):
    objectives: Annotated[list[Position], Field(min_length=1)]
    clearly: bool = True

    def on(self, session: Session) -> None:
        session.tune(self.along, self.objectives, clearly=self.clearly)


class _Frontier(_Search):
    def on(self, session: Session) -> None:
        session.draw_frontier(self.along)


def _left_out(session: Session) -> dict[str, str]:
    """A warning if the candidate on the screen is not in the saved study."""
    with session.lock:
        name = session.current.candidate.name
        if name in session.pinned:
            return {}
    return {
        "warning": f"'{name}' is not pinned, so it is left out. Pin it and save again to keep it."
    }


class _Save(Action):
    def on(self, session: Session) -> Reply:
        path = session.file.save_beside(session.pinned_tables())
        return {"message": f"Saved {path}", **_left_out(session)}


class _Download(Action):
    def on(self, session: Session) -> Reply:
        return {
            "text": session.file.text(session.pinned_tables(), full_paths=True),
            "name": session.file.new_name,
            "message": "The download runs from any folder of this computer.",
            **_left_out(session),
        }


ACTIONS: dict[str, type[Action]] = {
    "choose": _Choose,
    "move": _Move,
    "pin": _Pin,
    "unpin": _Unpin,
    "scenario": _Scenario,
    "stop": _Stop,
    "tune": _Tune,
    "frontier": _Frontier,
    "save": _Save,
    "download": _Download,
}
