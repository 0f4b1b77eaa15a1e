"""What is already decided when the projection starts."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from operating_models.options import NonNegative, Options, Year


def _from_text(key: object) -> object:
    """A key in TOML or JSON is always text."""
    return int(key) if isinstance(key, str) and key.isdecimal() else key


YearKey = Annotated[Year, BeforeValidator(_from_text)]


class Management(Options):
    """Catches or TACs that are fixed for the first years, before any procedure gives advice.

    Those years count as years of the projection. The first advice is for the year after them.
    """

    known_catch: dict[YearKey, NonNegative] = Field(default_factory=dict)
    """By year, catches that are taken with no implementation error. Each is stored as the TAC."""
    known_tac: dict[YearKey, NonNegative] = Field(default_factory=dict)
    """By year, TACs that are already set. The fleet follows them with its usual error."""
    previous_tac: NonNegative | None = None
    """The TAC from which the first advice starts. By default the catch or TAC of the year before."""

    @model_validator(mode="after")
    def _fixes_each_year_once(self) -> Self:
        both = sorted(self.known_catch.keys() & self.known_tac.keys())
        if both:
            raise ValueError(f"{both[0]} has both a known_catch and a known_tac")
        return self

    @property
    def fixed(self) -> dict[int, float]:
        """The catch or TAC of each year that has one."""
        return self.known_catch | self.known_tac

    def first_advice(self, past: range) -> int:
        """The year of a procedure's first TAC."""
        return past.stop + len(self.fixed)
