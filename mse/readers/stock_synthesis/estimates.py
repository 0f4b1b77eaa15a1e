"""A Stock Synthesis run's recruitment curve, its own reference points, and their errors."""

import re
from typing import NamedTuple

import numpy as np

from mse.errors import InputError
from mse.readers.stock_synthesis.report import Report
from mse.readers.stock_synthesis.structure import Structure, parameters
from operating_models.arrays import Array

_PRINTED_PRECISION = 1e-4
_OFF_THE_CURVE = 0.01
_FEWEST_DEVIATIONS = 3  # for an autocorrelation


class Curve(NamedTuple):
    """A Beverton-Holt curve, and the deviations around it."""

    r0: float
    virgin_ssb: float  # with the biology of the first year
    steepness: float
    benchmark_keeps_it: bool  # or else the benchmark has R0 at its own unfished SSB
    sd: float  # sigmaR
    rho: float
    last_deviate: float | None  # ln(recruits / curve) in the last year, if that is well estimated

    def recruits(self, ssb: Array) -> Array:
        h = self.steepness
        return 4 * h * self.r0 * ssb / (self.virgin_ssb * (1 - h) + ssb * (5 * h - 1))


class Benchmarks(NamedTuple):
    """The run's own reference points. Each is NaN if the run has none."""

    unfished_ssb: float
    msy: float  # of dead catch
    ssb_msy: float
    is_maximum: bool  # or else what the run calls MSY is the yield at a proxy for Fmsy


class Errors(NamedTuple):
    """The asymptotic errors of SSB. A CV is 0 if the run does not give it."""

    virgin_cv: float
    yearly_cv: Array  # in each year of the history, and then in the first year after it
    correlation: float | None  # of virgin SSB with that of the first year after, if the run tells


class Derived:
    """The table DERIVED_QUANTITIES."""

    def __init__(self, report: Report) -> None:
        self.section = report.section("DERIVED_QUANTITIES")
        table = self.section.table(
            "Label", "Value", "StdDev", row=r"(?i:SSB|SPB|Recr|Bratio)_|\w*_MSY"
        )
        labels = [re.sub("^spb_", "ssb_", label.lower()) for label in table.texts("Label")]
        values = table.numbers([table.position("Value"), table.position("StdDev")])
        self._rows = dict(zip(labels, values, strict=True))

    def value(self, *labels: str) -> float:
        """Of the first of these labels that is there and above zero, or else NaN."""
        for label in labels:
            value, _ = self._rows.get(label.lower(), (np.nan, np.nan))
            if 0 < value < np.inf:
                return float(value)
        return np.nan

    def required(self, label: str) -> float:
        if np.isnan(self.value(label)):
            raise InputError(f"DERIVED_QUANTITIES: {label} is missing, or is not above zero")
        return self.value(label)

    def cv(self, label: str) -> float:
        value, sd = self._rows.get(label.lower(), (0.0, 0.0))
        return float(sd / value) if value > 0 and 0 < sd < np.inf else 0.0


def parameter(report: Report, label: str, default: float | None = None) -> float:
    values = parameters(report).where("Label", label).column("Value")
    if len(values) and np.isfinite(values[0]):
        return float(values[0])
    if default is None:
        raise InputError(f"PARAMETERS: {label} is missing")
    return default


def _autocorrelation(deviations: Array) -> float:
    deviations = deviations[np.isfinite(deviations)]
    if len(deviations) < _FEWEST_DEVIATIONS or not np.ptp(deviations):
        return 0.0
    centred = deviations - deviations.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred))


def read_curve(
    report: Report, derived: Derived, structure: Structure, ssb: Array, recruits: Array
) -> tuple[Curve, list[str]]:
    """The curve and any warnings. `ssb` and `recruits` are those of every year."""
    section = report.section("SPAWN_RECRUIT")
    table = section.table("exp_recr", "pred_recr", "era", row=r"\d+\s")
    axes = {table.header[0]: structure.years}
    positions = [table.position("exp_recr"), table.position("with_regime", "with_env")]
    expected, with_regime = table.grid(axes, positions).T

    steepness = parameter(report, "SR_BH_steep")
    if not 0.2 < steepness <= 1:
        raise InputError(f"PARAMETERS: SR_BH_steep is {steepness:g}, and not above 0.2 and up to 1")
    sd = parameter(report, "SR_sigmaR")
    rho = parameter(report, "SR_autocorr", 0.0)
    if sd < 0 or abs(rho) >= 1:
        raise InputError("PARAMETERS: SR_sigmaR or SR_autocorr is impossible")
    main = table.where("era", "Main")
    curve = Curve(
        r0=derived.required("Recr_Virgin"),  # the printed log of R0 has fewer digits
        virgin_ssb=derived.required("SSB_Virgin"),
        steepness=steepness,
        benchmark_keeps_it=section.find(r"^ *(\d+) *# *timevary_bio_4SRR") == "1",
        sd=sd,
        rho=rho or _autocorrelation(main.column("dev")),
        last_deviate=None,
    )
    on_curve = curve.recruits(ssb)
    n_past = len(structure.history)
    if structure.history[-1] in main.numbers([0]):
        last_deviate = np.log(recruits[n_past - 1] / on_curve[n_past - 1])
        curve = curve._replace(last_deviate=float(last_deviate))

    notes = []
    if (np.abs(expected / on_curve - 1)[:n_past] > _PRINTED_PRECISION).any():
        notes.append(
            "The run has a time-varying R0 or steepness. The projection uses the virgin curve."
        )
    if (np.abs(with_regime / expected - 1)[:n_past] > _PRINTED_PRECISION).any():
        notes.append(
            "The run has a recruitment regime (SR_regime). The projection uses the curve without it."
        )
    last_ratio = recruits[-1] / on_curve[-1]
    if not notes and abs(last_ratio - 1) > _OFF_THE_CURVE:
        notes.append(
            f"The recruits of the run's own forecast end at {last_ratio:.2f} times its curve, as "
            "forecast.ss may ask. The projection follows the curve."
        )
    return curve, notes


def read_benchmarks(report: Report, derived: Derived) -> Benchmarks:
    basis = report.section("Kobe_Plot").find(r"MSY_basis:(.*)") if report.has("Kobe_Plot") else None
    return Benchmarks(
        unfished_ssb=derived.value("SSB_unfished"),
        msy=derived.value("Dead_Catch_MSY", "TotYield_MSY"),
        ssb_msy=derived.value("SSB_MSY"),
        is_maximum=bool(re.search(r"calculate_FMSY|maximize_dead_catch", basis or "", re.I)),
    )


def read_fbar_ages(derived: Derived, structure: Structure) -> tuple[int, int] | None:
    ages = derived.section.find(r"^F_\w*basis.*for_ages\D*(\d+_\d+)")
    if ages is None:
        return None
    first, last = map(int, ages.split("_"))
    return (first, last) if first <= last < structure.n_ages else None


def read_errors(derived: Derived, history: range) -> Errors:
    """The correlation comes from the CV of the ratio of the two, which is `Bratio`'s.

    B_MSY serves for virgin SSB, as the two are nearly proportional.
    """
    virgin = derived.cv("SSB_Virgin")
    yearly = np.array([derived.cv(f"SSB_{year}") for year in (*history, history.stop)])
    start = yearly[-1]
    ratio = derived.cv(f"Bratio_{history.stop}")
    basis = derived.section.find(r"B_ratio_denominator: *(.*)$") or ""
    is_plain_ratio = re.fullmatch(r"[\d.]+%\*(Virgin_Biomass|B_MSY)\s*", basis)
    if not (virgin and start and ratio and is_plain_ratio):
        return Errors(virgin, yearly, None)
    correlation = (virgin**2 + start**2 - ratio**2) / (2 * virgin * start)
    return Errors(virgin, yearly, float(np.clip(correlation, -1, 1)))


def stated_correlation(covar: str, year: int) -> float | None:
    """That of virgin SSB with the SSB of a year, from the text of covar.sso."""
    for prefix in ("SSB", "SPB"):
        _, found, rest = covar.partition(f" {prefix}_{year} {prefix}_Virgin ")
        match = re.match(r" *(-?\d\.?\d*(?:e-\d+)?)\s", rest[:50]) if found else None
        if match and abs(float(match[1])) <= 1:
            return float(match[1])
    return None
