"""The studies with which the benchmark times the catch-at-age assessment."""

from pathlib import Path

from synthesis_costs import SHARED
from timing import STUDY

import mse

COD = SHARED / "studies" / "cod.toml"


def _refits_alone(path: Path) -> mse.Study:
    study = mse.load_study(path)
    return study.replace(procedures={"refit": dict(study.procedures["refit"]) | {"grid": {}}})


def studies() -> dict[str, mse.Study]:
    """North Sea cod is among them if the reference data are at hand."""
    roundfish = _refits_alone(STUDY.with_name("roundfish.toml"))
    benchmark = mse.load_study(STUDY)
    assert isinstance(benchmark.operating_model, mse.BiomassModel)
    history = benchmark.operating_model.history
    assert history is not None
    growth = {"linf": 60, "k": 0.25, "a": 1e-5}
    stated = {
        "kind": "age",
        "life_history": {"ages": [1, 10], "m": 0.2, "maturity": {"age50": 3}, "growth": growth},
        "recruitment": {"steepness": 0.7, "virgin_ssb": 1000, "sd": 0.3},
        "history": {"first_year": history.first_year, "f": history.harvest_rate},
    }
    refit = dict(roundfish.procedures["refit"]) | {"rule": mse.FTarget(f=0.2)}
    at_age = {"catch_at_age": {"sd": 0.15}, "surveys": {"survey": {"sd": 0.25, "ages": [1, 6]}}}
    ten_ages = benchmark.replace(
        operating_model=stated, observation=at_age, procedures={"refit": refit}
    )
    found = {"roundfish": roundfish, "10 ages": ten_ages}
    return found | ({"North Sea cod": _refits_alone(COD)} if COD.exists() else {})
