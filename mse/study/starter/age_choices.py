"""The recruitment of an age-structured stock, chosen by fitting curves to its own estimates."""

from typing import NamedTuple

from mse.errors import InputError
from mse.readers.age_table import AgeTable
from mse.readers.stock_recruit import pairs_of
from mse.recruitment.fitting import RecruitFit, make_fit
from mse.study.starter.choice import Choice

_SMALL_BIAS = (
    0.02  # a mean ratio of the recruits to the curve that is this near to 1 needs no change
)
_FEW_PAIRS = 15


class AgeChoices(NamedTuple):
    curve: Choice  # the robustness scenarios have this one
    curves: list[str]  # those of the reference set
    bias_correct: Choice
    warnings: list[str]


def _refusal(table: AgeTable, cause: str) -> InputError:
    return InputError(
        f"{table.source}: these data cannot support a study. {cause} More years would help. Or write "
        "the study by hand, with a steepness and a virgin_ssb in [operating_model.recruitment]."
    )


def _fit(table: AgeTable, curve: str) -> RecruitFit:
    try:
        return make_fit(pairs_of(table), {"curve": curve, "ar1": True})
    except InputError as error:
        cause = str(error).removeprefix(f"{table.source}: ")
        raise _refusal(table, f"No stock-recruit curve can be fitted: {cause}.") from None


def _levels_off(fit: RecruitFit) -> bool:
    """Whether a Beverton-Holt fit has an optimum, and one that is not far beyond the data."""
    return fit.status == "converged" and fit.params["b"] < fit.problem.data.ssb.max()


def _choose_bias_correct(fit: RecruitFit) -> Choice:
    mean_ratio = (fit.residuals["observed"] / fit.residuals["fitted"]).mean()
    evidence = f"On average the estimated recruits are {mean_ratio:.2f} times the fitted curve"
    if abs(mean_ratio - 1) < _SMALL_BIAS:
        return Choice(False, f"{evidence}, so it needs no correction.")
    return Choice(True, f"{evidence}. This keeps future recruitment at that mean.")


def choose(table: AgeTable) -> AgeChoices:
    """The choices, or an `InputError` if the data cannot support a study."""
    bevholt = _fit(table, "bevholt")
    segreg = _fit(table, "segreg")
    if segreg.status == "failed":
        raise _refusal(table, "The fit of a stock-recruit curve fails.")

    warnings = []
    n_pairs = len(segreg.problem.data.ssb)
    if n_pairs < _FEW_PAIRS:
        warnings.append(
            f"The stock-recruit curve rests on only {n_pairs} pairs of SSB and recruits."
        )
    if _levels_off(bevholt):
        curve = Choice("bevholt", "The fit of a Beverton-Holt curve levels off within the data.")
        return AgeChoices(curve, ["bevholt", "segreg"], _choose_bias_correct(bevholt), warnings)

    reason = (
        "The data do not determine a Beverton-Holt curve, so the study has only the segmented "
        "regression, whose breakpoint stays within the observed SSB."
    )
    warnings.append(f"{reason} Add scenarios with other stock-recruit curves.")
    curve = Choice("segreg", f"CHECK: {reason}")
    return AgeChoices(curve, ["segreg"], _choose_bias_correct(segreg), warnings)
