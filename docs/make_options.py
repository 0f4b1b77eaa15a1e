"""Write options.md from the classes that declare the options: `python docs/make_options.py`."""

import inspect
import json
import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import mse
from hcrs.catalogue import RULES
from mse.analyses.projection import ProjectionOptions
from mse.assessment.forecast import ForecastOptions
from mse.assessment.lbspr.options import LbsprFitOptions
from mse.assessment.production.options import FitOptions, Prior, ProductionOptions
from mse.conditioning.age_options import AgeHistory
from mse.conditioning.biomass import History
from mse.conditioning.growth import Growth, GrowthInLength, Ogive
from mse.conditioning.life_history import LifeHistory
from mse.conditioning.natural_mortality import NaturalMortality
from mse.conditioning.parts import Area, Change, FishingFleet, Sex
from mse.conditioning.recruitment import RecruitmentModel
from mse.performance.options import Metrics, Objective
from mse.readers.lengths import LengthData
from mse.recruitment.options import RecruitOptions
from mse.simulation.procedure import ASSESSMENTS, Procedure
from mse.study.definition import OPERATING_MODELS, NamedScenario, Scenarios, Study
from mse.study.refpts_options import RefptsOptions
from operating_models.distribution import Distribution
from scenarios import Implementation, Observation, sample_options
from scenarios.management import Management
from scenarios.trials import TRIALS

PAGE = Path(__file__).with_name("options.md")
INTRODUCTION = """\
# Options

This page lists every key of a study file. In Python the same keys are keywords, and a table is a dict
or the class that its heading names. The page is written by `python docs/make_options.py`.
"""
NUMPYDOC_HEADING = re.compile(r"^[A-Z][\w ]+\n-+$", re.M)


def kinds(table: str, classes: Mapping[str, type[BaseModel]]) -> dict[str, type[BaseModel]]:
    """A section for each `kind` that a table can have."""
    return {f'`{table}`, `kind = "{kind}"`': model for kind, model in classes.items()}


SECTIONS: dict[str, type[BaseModel]] = {
    "The top level": Study,
    **kinds("operating_model", OPERATING_MODELS),
    "`data`, as a table": mse.Data,
    "`history` of a biomass model": History,
    "`history` of an age model": AgeHistory,
    "`life_history`": LifeHistory,
    "`growth`": Growth,
    "`growth` of a stock with `data`": GrowthInLength,
    "An ogive": Ogive,
    "`m`, from an estimator": NaturalMortality,
    "`lengths`, as a table": LengthData,
    "`sexes.NAME`": Sex,
    "`areas.NAME`": Area,
    "`fleets.NAME`": FishingFleet,
    "`changes`": Change,
    "`recruitment`": RecruitmentModel,
    "A distribution": Distribution,
    "`observation`": Observation,
    "`observation.catch_at_age`": sample_options.CatchSampling,
    "`observation.surveys.NAME`": sample_options.SurveySampling,
    "`observation.length_samples`": sample_options.LengthSampling,
    "`observation.mean_length`": sample_options.MeanLengthSampling,
    "`observation.life_history`": sample_options.Beliefs,
    "`implementation`": Implementation,
    "`management`": Management,
    "`scenarios`": Scenarios,
    "`scenarios.named.NAME`": NamedScenario,
    **kinds("trials", TRIALS),
    "`procedures.NAME`": Procedure,
    **kinds("assessment", ASSESSMENTS),
    "`forecast` of an assessment": ForecastOptions,
    **kinds("rule", RULES),
    "`metrics`": Metrics,
    "`objectives`": Objective,
    "`refpts`": RefptsOptions,
    "Fitting the production model": FitOptions,
    "A prior": Prior,
    "Fitting LBSPR": LbsprFitOptions,
    "Projecting a fit": ProjectionOptions,
    "Fitting a stock-recruit curve": RecruitOptions,
}


def summary(model: type[BaseModel]) -> str:
    """The docstring up to its first numpydoc section."""
    docstring = inspect.cleandoc(model.__doc__ or "")
    return NUMPYDOC_HEADING.split(docstring)[0].strip()


def keys_shared_with_fitting(model: type[BaseModel]) -> list[str]:
    """The keys that the section on fitting describes, so that this section need not repeat them."""
    if model is FitOptions or not issubclass(model, ProductionOptions):
        return []
    fields = model.model_fields
    return [
        key
        for key, field in FitOptions.model_fields.items()
        if key in fields and fields[key].description == field.description
    ]


def row(key: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"the field '{key}' needs a string under it that describes it")
    if field.is_required():
        default = "required"
    elif isinstance(field.default, bool | int | float | str):
        default = f"`{json.dumps(field.default)}`"
    else:
        default = ""
    meaning = " ".join(field.description.split())
    return f"| `{field.alias or key}` | {default} | {meaning} |"


def section(title: str, model: type[BaseModel]) -> str:
    if model.__name__ in mse.__all__:
        title += f" (`mse.{model.__name__}`)"
    paragraphs = [f"## {title}", summary(model)]

    shared = keys_shared_with_fitting(model)
    if shared:
        link = "[Fitting the production model](#fitting-the-production-model)"
        keys = ", ".join(f"`{key}`" for key in shared)
        paragraphs.append(f"{link} describes these keys: {keys}.")

    left_out = {"kind", *shared}
    rows = [row(key, field) for key, field in model.model_fields.items() if key not in left_out]
    if rows:
        paragraphs.append("\n".join(["| key | default | meaning |", "|---|---|---|", *rows]))
    return "\n\n".join(paragraphs) + "\n"


def page() -> str:
    sections = [section(title, model) for title, model in SECTIONS.items()]
    return "\n".join([INTRODUCTION, *sections])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
