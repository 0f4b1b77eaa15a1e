"""A small study file with every kind of procedure, and ways to open it."""

import threading
import time
import warnings
from contextlib import closing, contextmanager

import mse
from mse.explorer.server import listening, serving
from mse.explorer.session import Session

MARKUP = "</script><img src=x onerror=alert(1)>"

RULES = """import numpy as np

def mine(evidence, share=0.9, fails_above=5.0, label="mine"):
    if share > fails_above:
        raise ValueError("too <b>much</b>")
    return share * evidence.catch[:, :10].mean(axis=1)
"""

STUDY = f"""name = "{MARKUP}"
units = "<t>"
replicates = 130
years = 6

[operating_model]
data = 'data\\stock.csv'
priors = {{ r = {{ median = 0.4, sd = 0.2 }} }}
uncertainty = "none"
process_sd = 0.15

[scenarios]
grid = {{ "implementation.bias" = [0, 0.3] }}
weights = {{ "implementation.bias" = [3, 1] }}
named."<i>trial</i>" = {{ set = "robustness", trials = [{{ kind = "creep", rate = 0.05 }}] }}

[metrics]
limit = 0.6

[[objectives]]
metric = "risk3"
at_most = 0.2

[[objectives]]
metric = "aav"
at_most = 0.9
over = "weighted"

[procedures.stick]
assessment = {{ kind = "production" }}
rule = {{ kind = "hockey_stick" }}
max_change = 0.2

[procedures."{MARKUP}"]
rule = "rules.py:mine"

[procedures.rb]
preset = "ices_rb"
grid = {{ "rule.multiplier" = [0.5, 0.9] }}
lag = 2
"""

# With no error, a constant catch C takes this stock to the depletion d at which C = r K d (1 - d).
WITHOUT_ERROR = """replicates = 2
years = 60
observation.index_sd = 0.1
operating_model = { r = 0.4, K = 1000, process_sd = 0, history = { first_year = 2000, catch = [50] } }
objectives = [{ metric = "final_depletion", at_least = 0.79 }]
procedures.fixed.rule = { kind = "constant_catch", tac = 50 }
"""

BY_FLEET = """replicates = 3
years = 4
observation = { index_sd = 0.1, length_samples = 50 }
management.known_catch = { 2010 = 30 }
metrics = { limit = 0.2, relative_to = "dynamic_b0", fleets = ["nets"] }
objectives = [{ metric = "yield", at_least = 30 }]
procedures.rfb = { preset = "ices_rfb" }

[operating_model]
kind = "age"
history = { first_year = 2000, years = 10 }
depletion = 0.4
recruitment = { steepness = 0.75, virgin_ssb = 1000, sd = 0.3 }
life_history.ages = [1, 8]
life_history.m = 0.3
life_history.growth = { linf = 80, k = 0.19, a = 1e-5 }
life_history.maturity = { age50 = 3 }
fleets.nets = { share = 0.7, selectivity = { age50 = 3 } }
fleets.lines = { share = 0.3, selectivity = { age50 = 4 } }
"""


def write_study(folder):
    stock = {"r": 0.4, "K": 1000, "history": {"first_year": 2000, "harvest_rate": [0.2] * 12}}
    (folder / "data").mkdir()
    table = mse.simulate(mse.BiomassModel(**stock, process_sd=0.02), {"index_sd": 0.05})
    table.to_csv(folder / "data" / "stock.csv", index=False)
    (folder / "rules.py").write_text(RULES)
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def until_idle(session):
    changed = threading.Event()
    session.on_change = changed.set
    deadline = time.monotonic() + 240  # a kernel may be compiling
    while session.is_busy:
        assert time.monotonic() < deadline and changed.wait(240)
        changed.clear()
    return session.current.answer


@contextmanager
def opened(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.ResultWarning)
        session = Session(path)
    with closing(session):
        until_idle(session)
        yield session


@contextmanager
def served(path):
    with (
        listening(None) as listener,
        opened(path) as session,
        serving(session, listener) as address,
    ):
        yield address
