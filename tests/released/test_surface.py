"""A program written against a release keeps working. Never edit a stored surface."""

import json
import re

import pytest

import mse
from mse import recruitment
from tests.released.surface import REQUIRED, surface
from tests.studies import ROOT, YELLOWFIN, fit

RELEASES = sorted((ROOT / "tests" / "stored").glob("surface_*.json"))
PAIRS = ROOT / "experiments" / "data" / "plaice_recruitment.csv"

FIT = "shape r K b0 q sigma priors bounds start pooled_sigma timing q_breaks use_cv"
OUTLOOK = "years draws replicates process_sd process_rho implementation_sd limit relative_to seed"
CURVE = (
    "ar1 depensation covariate covariate_on errors spr0 steepness_form priors bounds fixed start"
)


@pytest.fixture(scope="module")
def today():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_every_released_name_parameter_flag_and_key_is_still_there(released, today):
    assert len(released) > 1000
    assert sorted(released.keys() - today.keys()) == []


def test_released_defaults_and_positions_stay(released, today):
    changed = {
        name: (value, today[name])
        for name, value in released.items()
        if value != REQUIRED and today.get(name, value) != value
    }
    assert changed == {}


def test_nothing_released_has_gained_a_required_argument(released, today):
    def owner(name):
        return re.sub(r"(\(\w+\)|\.\w+| --[\w-]+| argument \d+)$", "", name)

    # A key that took only values may now take a table too, and that table may have required keys.
    callables = {name for name, value in released.items() if value in ("name", "member")}
    owners = {owner(name) for name in released} | callables
    added = [name for name, value in today.items() if value == REQUIRED and name not in released]
    assert [name for name in added if owner(name) in owners] == []


@pytest.mark.parametrize(
    ("call", "keywords"),
    [
        (lambda **x: mse.fit(YELLOWFIN, **x), FIT),
        (lambda **x: mse.fit(YELLOWFIN, "state_space", **x), f"{FIT} process_sd"),
        (lambda **x: mse.self_test(fit(YELLOWFIN), replicates=2, **x), FIT),
        (lambda **x: mse.project(fit(YELLOWFIN), catch=1, **x), OUTLOOK),
        (lambda **x: mse.largest_catch(fit(YELLOWFIN), 0.1, **x), OUTLOOK),
        (lambda **x: recruitment.fit(PAIRS, **x), CURVE),
    ],
    ids=["fit", "state_space", "self_test", "project", "largest_catch", "recruitment"],
)
def test_released_keywords_are_still_known(call, keywords):
    """A known keyword with a useless value is refused for its value, and not for its name."""
    for keyword in keywords.split():
        with pytest.raises(mse.InputError, match=keyword) as refusal:
            call(**{keyword: object()})
        assert "unknown key" not in str(refusal.value)
