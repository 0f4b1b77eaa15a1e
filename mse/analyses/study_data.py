"""What a study holds for real use: a procedure, and the real data that it was tested with."""

import os
from dataclasses import dataclass, field

from mse.conditioning.age_options import AgeOptions
from mse.errors import InputError, located
from mse.performance.scoreboard import position
from mse.simulation.procedure import Procedure
from mse.study.definition import Study
from mse.study.sampling import usual_life_history
from mse.study.toml import as_study


@dataclass(frozen=True)
class StudyData:
    name: str
    procedure: Procedure
    fishery: object = None  # the catches and indices, as a `data` argument
    lengths: object = None
    life_history: dict[str, float] = field(default_factory=dict)
    tacs: dict[int, float] = field(default_factory=dict)  # that are already set
    landings_only: bool = False  # whether only they count towards the TAC, in data by age
    fbar_ages: range | None = None


def study_data(study: Study | str | os.PathLike[str], name: str | None) -> StudyData:
    """From the study's own tables, before any scenario changes them."""
    study = as_study(study)
    candidates = study.candidates()
    if name is None and len(candidates) > 1:
        raise InputError(
            f"name the procedure with --procedure (in Python, procedure=): one of "
            f"{', '.join(candidates)}"
        )
    name = name or next(iter(candidates))
    position("procedure", name, list(candidates))
    model = study.operating_model
    with located(study.origin), located("operating_model"):
        source = model.source()
    management = study.management
    tacs = dict(management.fixed)
    if management.previous_tac is not None:
        tacs[management.first_advice(source.years) - 1] = management.previous_tac
    return StudyData(
        name=name,
        procedure=candidates[name][0],
        fishery=source.fishery,
        lengths=source.lengths.data if source.lengths else None,
        life_history=usual_life_history(study.observation, source),
        tacs=tacs,
        landings_only=isinstance(model, AgeOptions) and model.landings_only,
        fbar_ages=source.fbar_ages,
    )
