"""Write options.md from the classes that declare the options: `python docs/make_options.py`."""

import ast
import inspect
import itertools
import json
import textwrap
from pathlib import Path

from pydantic import BaseModel

import mse
from hcrs.catalogue import RULES
from mse.analyses.projection import Outlook
from mse.assessment.production.options import FitOptions, Prior
from mse.conditioning.age import AgeHistory
from mse.conditioning.biomass import History
from mse.conditioning.distribution import Distribution
from mse.conditioning.life_history import Growth, LifeHistory, Ogive
from mse.conditioning.recruitment import RecruitmentModel
from mse.performance.options import Metrics, Objective
from mse.recruitment.options import RecruitOptions
from mse.simulation.procedure import ASSESSMENTS, Procedure
from mse.study.definition import OPERATING_MODELS, NamedScenario, Scenarios, Study
from scenarios import Implementation, Observation
from scenarios.trials import TRIALS

PAGE = Path(__file__).with_name("options.md")
INTRODUCTION = """\
# Options

Every key of a study file. In Python the same keys are keywords, and a table is a dict or the class
named beside it. This page is written by `python docs/make_options.py`.
"""


def sections() -> dict[str, type[BaseModel]]:
    def kinds(table: str, classes: dict) -> dict:
        return {f'`{table}`, `kind = "{kind}"`': each for kind, each in classes.items()}

    return (
        {"The top level": Study}
        | kinds("operating_model", OPERATING_MODELS)
        | {"`data`, as a table": mse.Data}
        | {"`history` of a biomass model": History, "`history` of an age model": AgeHistory}
        | {"`life_history`": LifeHistory, "`growth`": Growth, "An ogive": Ogive}
        | {"`recruitment`": RecruitmentModel, "A distribution": Distribution}
        | {"`observation`": Observation, "`implementation`": Implementation}
        | {"`scenarios`": Scenarios, "`scenarios.named.NAME`": NamedScenario}
        | kinds("trials", TRIALS)
        | {"`procedures.NAME`": Procedure}
        | kinds("assessment", ASSESSMENTS)
        | kinds("rule", RULES)
        | {"`metrics`": Metrics, "`objectives`": Objective}
        | {"Fitting the production model": FitOptions, "A prior": Prior}
        | {"Projecting a fit": Outlook, "Fitting a stock-recruit curve": RecruitOptions}
    )


def meanings(model: type[BaseModel]) -> dict[str, str]:
    """The string under each field, from the class and its bases."""
    found = {}
    for owner in model.__mro__[: model.__mro__.index(BaseModel)]:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
        assert isinstance(definition, ast.ClassDef)
        for field, after in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                text = " ".join(ast.literal_eval(after.value).split())
                found.setdefault(ast.unparse(field.target), text)
    return found


def section(title: str, model: type[BaseModel]) -> str:
    name = f" (`mse.{model.__name__}`)" if model.__name__ in mse.__all__ else ""
    lines = [f"## {title}{name}", "", inspect.cleandoc(model.__doc__ or ""), ""]
    shared = [key for key in FitOptions.model_fields if key in model.model_fields]
    shared = (
        [key for key in shared if key != "priors" or model.__name__ == "Production"]
        if "shape" in shared
        else []
    )
    if model is FitOptions or not shared:
        shared = []
    else:
        keys = ", ".join(f"`{key}`" for key in shared)
        lines += [
            f"From [fitting the production model](#fitting-the-production-model): {keys}.",
            "",
        ]
    rows, texts = [], meanings(model)
    for key, field in model.model_fields.items():
        if key != "kind" and key not in shared:
            default = "required" if field.is_required() else ""
            if isinstance(field.default, bool | int | float | str):
                default = f"`{json.dumps(field.default)}`"
            rows.append(f"| `{field.alias or key}` | {default} | {texts[key]} |")
    table = ["| key | default | meaning |", "|---|---|---|", *rows, ""] if rows else []
    return "\n".join([*lines, *table])


def page() -> str:
    return "\n".join([INTRODUCTION, *(section(*each) for each in sections().items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
