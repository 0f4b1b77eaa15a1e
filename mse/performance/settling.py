"""How a run that chose its own number of replicates ended."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from mse.performance.metrics import describe
from mse.performance.wording import in_scenario, listed, metric_value, plain

_MOST_OUTCOMES = 5  # that are given in words


@dataclass(frozen=True)
class UnsettledOutcome:
    """An objective that a procedure may meet or miss, in the scenario that is most in doubt."""

    procedure: str
    objective: str
    metric: str
    scenario: str
    value: float
    threshold: float

    def __str__(self) -> str:
        text = (
            f"whether {self.procedure} meets {plain(self.objective)}, as its {self.metric} is "
            f"{metric_value(self.metric, self.value)} {in_scenario(self.scenario)}"
        )
        if describe(self.metric).is_share and self.threshold in (0, 1):
            text += f" (no number of replicates can show that it is exactly {self.threshold:.0%})"
        return text


@dataclass(frozen=True)
class Settling:
    """What a run with `replicates="auto"` settled. `str` gives it in words."""

    replicates: int
    """The number of replicates at which the run stopped."""
    max_replicates: int
    """The cap."""
    error_rate: float
    """The most that the chance can be of any settled outcome, or a settled winner, being wrong."""
    unsettled_outcomes: list[UnsettledOutcome]
    """Each with its `procedure`, `objective`, `metric`, `scenario`, `value` and `threshold`."""
    winners: list[str]
    """The settled winner, with any that have its yield in every replicate. It is empty if the choice
    is not settled, or if no procedure is acceptable."""
    contenders: list[str]
    """If the choice is not settled, the procedures that lead or may lead on yield, and may pass."""

    @property
    def is_settled(self) -> bool:
        """Whether every outcome and the choice are settled. If not, the run reached its cap."""
        return not self.unsettled_outcomes and not self.contenders

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the store and `mse run --json` hold them."""
        return {"is_settled": self.is_settled, **dataclasses.asdict(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """The reverse of `to_dict`."""
        values = {field.name: stored[field.name] for field in dataclasses.fields(cls)}
        values["unsettled_outcomes"] = [UnsettledOutcome(**x) for x in stored["unsettled_outcomes"]]
        return cls(**values)

    def _choice(self) -> str:
        if len(self.contenders) > 1:
            return f"The winner is not settled: it may be {listed(self.contenders, 'or')}."
        if self.contenders:
            return f"The winner is not settled: it is {self.contenders[0]} only if that passes."
        if len(self.winners) > 1:
            return f"{listed(self.winners)} tie as winners, with the same yield in every replicate."
        if self.winners:
            return f"The winner is settled: {self.winners[0]}."
        return "It is settled that no procedure is acceptable."

    def _outcomes(self) -> str:
        unsettled = self.unsettled_outcomes
        if not unsettled:
            return "Every objective's outcome is settled."
        items = [str(each) for each in unsettled[:_MOST_OUTCOMES]]
        if len(unsettled) > _MOST_OUTCOMES:
            items.append(f"and {len(unsettled) - _MOST_OUTCOMES} more outcomes")
        return f"Still unsettled: {'; '.join(items)}."

    def __str__(self) -> str:
        if self.is_settled:
            ending = (
                f"Settled at {self.replicates:,} replicates, of at most {self.max_replicates:,}."
            )
        else:
            ending = f"Not settled: the run reached its cap of {self.max_replicates:,} replicates."
        sentences = [
            ending,
            self._outcomes(),
            self._choice(),
            f"The chance that anything settled is wrong is at most {self.error_rate:.0%}, allowing "
            "for every look, procedure, objective and scenario.",
        ]
        if not self.is_settled:
            sentences.append(
                "The tables judge each outcome alone, so they may call one that is not settled. "
                "To go on, raise --max-replicates (in Python, max_replicates)."
            )
        return " ".join(sentences)
