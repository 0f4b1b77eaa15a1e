"""The flags that give a life history, and that say how to read a file of lengths."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mse.cli.data_flags import DataFlags, data_source
from mse.cli.flags import refuse_flags, without_none


@Parameter(name="*", group="Reading the lengths")
@dataclass(kw_only=True)
class LengthFileFlags:
    scale: float | None = None
    """Multiplies the file's lengths, to give the unit of the life history, such as 0.1 from
    millimetres to centimetres."""
    length_is: Literal["middle", "lower_edge"] | None = None
    """Which length of its class the file gives. By default the middle."""
    width: float | None = None
    """Join the length classes into wider ones of this width, in the unit of the file."""
    first_year: int | None = None
    """The year of the first column, in a file of lengths with no header."""


def length_source(file: object, flags: LengthFileFlags | None) -> dict[str, object] | None:
    """The file and the flags for reading it, as the lengths of the Python API."""
    options = without_none(asdict(flags)) if flags else {}
    if file is None:
        refuse_flags(options, "applies only to a file of lengths")
        return None
    return {"data": file, **options}


@Parameter(name="*", group="Reading the lengths")
@dataclass(kw_only=True)
class SecondFileFlags(LengthFileFlags):
    """For a file of lengths that goes with a file of catches."""

    lengths_sheet: str | None = None
    """As --sheet, for the lengths."""
    lengths_select: list[str] | None = None
    """As --select, for the lengths."""
    lengths_column: list[str] | None = None
    """As --column, for the lengths. The roles are year, length and numbers."""


def second_file_source(
    file: Path | None, flags: SecondFileFlags | None, reading: DataFlags | None
) -> dict[str, object] | None:
    """The decimal mark, missing values and encoding are those of the catches."""
    flags = flags or SecondFileFlags()
    if file is None:
        return length_source(None, flags)
    reading = reading or DataFlags()
    own = DataFlags(
        sheet=flags.lengths_sheet,
        select=flags.lengths_select or [],
        column=flags.lengths_column or [],
        decimal=reading.decimal,
        missing=reading.missing,
        encoding=reading.encoding,
    )
    given = without_none(asdict(flags))
    options = {key: x for key, x in given.items() if not key.startswith("lengths_")}
    return {"data": data_source(file, own), **options}


@Parameter(name="*", group="Life history")
@dataclass(kw_only=True)
class LifeHistoryFlags:
    linf: float | None = None
    """The asymptotic length of von Bertalanffy growth."""
    k: float | None = None
    """The von Bertalanffy growth coefficient, per year."""
    m: float | None = None
    """Instantaneous natural mortality per year."""
    length50: Annotated[float | None, Parameter(name=["--length50", "--l50"])] = None
    """The length at which 50% of the fish are mature."""
    length95: Annotated[float | None, Parameter(name=["--length95", "--l95"])] = None
    """The length at which 95% of the fish are mature."""

    def options(self) -> dict[str, Any]:
        """Those that were given."""
        return without_none(asdict(self))


@Parameter(name="*", group="Life history")
@dataclass(kw_only=True)
class LbsprFlags(LifeHistoryFlags):
    m_over_k: Annotated[float | None, Parameter(name=["--m-over-k", "--mk"])] = None
    """M/k, in place of --m and --k."""
    linf_cv: float | None = None
    """The CV of Linf among the fish. By default 0.1."""
    fecundity_power: float | None = None
    """A mature fish's eggs are proportional to its length to this power. By default 3."""
    fishing_at: Literal["as_package", "middle"] | None = None
    """The length whose selectivity sets the F of a class. By default as in the R package LBSPR."""
    sample_size: float | None = None
    """The effective number of fish in each year, for the standard errors."""


@Parameter(name="*", group="Life history")
@dataclass(kw_only=True)
class StockFlags(LifeHistoryFlags):
    t0: Annotated[float | None, Parameter(name="--t0")] = None
    """The age at which the length would be zero."""
    a: float | None = None
    """The coefficient of the length-weight relationship."""
    b: float | None = None
    """The exponent of the length-weight relationship."""
    max_age: int | None = None
    """The greatest age that has been seen. It gives the plus group, and M if there is no --m."""
    depletion: float | None = None
    """Today's SSB over the unfished SSB. By default a wide range, which the lengths inform."""
