"""Small studies for the tests to vary."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import mse

ROOT = Path(__file__).parent.parent
YELLOWFIN = ROOT / "experiments" / "data" / "yellowfin.csv"
R_PRIOR = {"r": {"median": 0.3, "sd": 0.4}}

# Fished down and partly rebuilt, which gives the data contrast.
TWO_WAY = [*np.linspace(0.02, 0.3, 18), *np.linspace(0.25, 0.1, 7)]

HOCKEY_STICK = {"assessment": {"kind": "production"}, "rule": {"kind": "hockey_stick"}}
INDEX_SLOPE = {"rule": {"kind": "index_slope", "gain": 1.5}}


def constant(tac):
    return {"rule": {"kind": "constant_catch", "tac": tac}}


def stock(harvest_rate=TWO_WAY, **changes):
    history = {"first_year": 2000, "harvest_rate": harvest_rate}
    return {"r": 0.4, "K": 1000, "process_sd": 0.05, "history": history} | changes


def study(procedure=HOCKEY_STICK, **changes):
    tables = {"replicates": 20, "years": 8, "operating_model": stock()}
    tables |= {"observation": {"index_sd": 0.15}, "procedures": {"only": procedure}}
    return mse.Study(**tables | changes)


def run(study, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        return mse.run(study, *arguments, progress=False, **options)


def fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        return mse.fit(data, **options)


def simulate(procedure=HOCKEY_STICK, **changes):
    """The history and projection of a study's first scenario and procedure."""
    results = run(study(procedure, **changes))
    return results.history.isel(scenario=0).load(), results.projection.isel(
        scenario=0, procedure=0
    ).load()


def evidence(index, tacs=(100.0,), elapsed=0, **estimate):
    """For one replicate. `index` is by year, or by year and series."""
    index = np.array(index, float).reshape(1, len(index), -1)
    years = 2000 + np.arange(index.shape[1])
    values = {"biomass": 500.0, "bmsy": 500.0, "hmsy": 0.2, "K": 1000.0, "r": 0.4} | estimate
    return mse.Evidence(
        year=years[-1] + 1,
        years=years,
        catch=np.full((1, len(years)), tacs[-1]),
        index=index,
        series=tuple("abc"[: index.shape[2]]),
        tacs=np.array([tacs], float),
        _estimate=mse.Estimate(
            **{name: np.array([value]) for name, value in values.items()},
            _uncertainty=lambda: np.array([[[0.16, 0, -0.06], [0, 1, 0], [-0.06, 0, 0.05]]]),
            _rate_at=lambda depletion: np.array([0.4 * (1 - depletion)]),
        ),
        _elapsed=elapsed,
    )


def assert_same(ours, theirs):
    for group in ("history", "projection", "parameters"):
        xr.testing.assert_identical(getattr(ours, group), getattr(theirs, group))
    pd.testing.assert_frame_equal(ours.metrics, theirs.metrics, check_exact=True)


def study_with_own_rule(folder, replicates):
    """A study file whose rule is in two files beside it, and waits PAUSE seconds each year."""
    (folder / "own_pause.py").write_text(
        "import functools, os, time\n"
        "@functools.cache\ndef seconds():\n    return float(os.environ.get('PAUSE', 0))\n"
        "def pause():\n    time.sleep(seconds())\n"
    )
    (folder / "rules.py").write_text(
        "from own_pause import pause\n"
        "def mine(evidence):\n    pause()\n    return 0.99 * evidence.previous_tac\n"
    )
    (folder / "study.toml").write_text(
        f"""replicates = {replicates}
        years = 5
        observation.index_sd = 0.15
        procedures.mine.rule = "rules.py:mine"
        procedures.stick = {{ assessment.kind = "production", rule.kind = "hockey_stick" }}
        [operating_model]
        r = 0.4
        K = 1000
        process_sd = 0.05
        history = {{ first_year = 2000, harvest_rate = {[float(x) for x in TWO_WAY]} }}
        """
    )
    return folder / "study.toml"
