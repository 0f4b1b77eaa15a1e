"""Flags that several commands share, and how their text becomes options."""

import json
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.errors import InputError, suggest

Method = Literal["asymptotic", "bootstrap", "mcmc"]
Json = Annotated[bool, Parameter(name="--json", help="Print one JSON object and nothing else.")]


def print_json(values: dict[str, Any]) -> None:
    print(json.dumps(values, allow_nan=False))


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.lower()


def assignments(flag: str, texts: list[str], form: str) -> dict[str, Any]:
    """Texts such as "r=0.3,0.4", checked against a `form` such as "NAME=MEDIAN,SD"."""
    table = {}
    for text in texts:
        name, _, values = text.rpartition("=")
        numbers = [number_or_word(part) for part in values.split(",")]
        is_numeric = all(isinstance(number, float) for number in numbers)
        if not name or not is_numeric or len(numbers) != form.count(",") + 1:
            raise InputError(f"{flag} {text}: should look like {form}")
        if name in table:
            raise InputError(f"{flag} {text}: {name} is given twice")
        table[name] = numbers if len(numbers) > 1 else numbers[0]
    return table


@dataclass(kw_only=True)
class Constraints:
    prior: list[str] = field(default_factory=list)
    """A lognormal prior, as NAME=MEDIAN,SD, such as r=0.3,0.4. NAME=none drops a default."""
    bound: list[str] = field(default_factory=list)
    """Bounds, as NAME=LOWER,UPPER. Repeat it for more."""
    fix: list[str] = field(default_factory=list)
    """A parameter to hold, as NAME=VALUE. Repeat it for more."""
    start: list[str] = field(default_factory=list)
    """A starting value to try as well, as NAME=VALUE. None is needed."""

    def constraints(self) -> dict[str, Any]:
        dropped = {text[:-5]: "none" for text in self.prior if text.endswith("=none")}
        priors = assignments(
            "--prior", [x for x in self.prior if not x.endswith("=none")], "NAME=MEDIAN,SD"
        )
        return {
            "priors": {name: {"median": median, "sd": sd} for name, (median, sd) in priors.items()}
            | dropped,
            "bounds": assignments("--bound", self.bound, "NAME=LOWER,UPPER"),
            "start": assignments("--start", self.start, "NAME=VALUE"),
        }


def _by_index(flag: str, texts: list[str]) -> list[Any] | dict[str, list[Any]]:
    """Values for every index, or INDEX=VALUE for named ones."""
    if not any("=" in text for text in texts):
        return [number_or_word(text) for text in texts]
    table: dict[str, list[Any]] = {}
    for text in texts:
        ((name, value),) = assignments(flag, [text], "INDEX=VALUE").items()
        table.setdefault(name, []).append(value)
    return table


@Parameter(name="*", group="Model")
@dataclass(kw_only=True)
class ModelFlags(Constraints):
    model: Literal["production", "state_space"] = "production"
    """production has observation error only; state_space has process error too."""
    shape: str = "schaefer"
    """schaefer, fox, a value of p, or free to estimate it."""
    b0: Annotated[str, Parameter(name="--b0")] = "1"
    """The first year's biomass over K, or free to estimate it."""
    pooled_sigma: bool = False
    """Give all indices one sigma."""
    use_cv: bool = False
    """Scale each year's SD by its cv column. Add --fix sigma=1 to take the CVs as they are."""
    timing: list[str] = field(default_factory=list)
    """When in the year an index is taken, from 0 to 1, as VALUE or INDEX=VALUE."""
    q_break: list[str] = field(default_factory=list)
    """A year from which q is new, as YEAR or INDEX=YEAR. Repeat it for more."""

    def options(self) -> dict[str, Any]:
        """The keywords of `mse.fit`."""
        options: dict[str, Any] = self.constraints() | {
            "pooled_sigma": self.pooled_sigma,
            "use_cv": self.use_cv,
        }
        options |= {"shape": number_or_word(self.shape), "b0": number_or_word(self.b0)}
        options["model"] = self.model
        options["q_breaks"] = _by_index("--q-break", self.q_break)
        if any("=" in text for text in self.timing):
            options["timing"] = assignments("--timing", self.timing, "INDEX=VALUE")
        elif self.timing:
            values = [number_or_word(text) for text in self.timing]
            options["timing"] = values[0] if len(values) == 1 else values

        fixed = assignments("--fix", self.fix, "NAME=VALUE")
        choices = ("r", "K", "b0", "p", "q", "sigma", "process_sd")
        for name, value in fixed.items():
            kind, _, index = name.removesuffix("]").partition("[")
            if kind not in (choices[4:6] if index else choices):
                raise InputError(f"--fix {name}: unknown parameter. {suggest(name, choices)}")
            if (name, self.shape != "schaefer") == ("p", True) or (name, self.b0 != "1") == (
                "b0",
                True,
            ):
                raise InputError(
                    f"--fix {name}: --{'shape' if name == 'p' else name} has already set it"
                )
            if index and kind in fixed:
                raise InputError(f"--fix {name}: {kind} is already fixed for every index")
            if index:
                options.setdefault(kind, {})[index] = value
            else:
                options["shape" if name == "p" else name] = value
        return options
