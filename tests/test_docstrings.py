"""Everything public says what it takes, and its examples run."""

import doctest
import importlib
import inspect
import pydoc
import re

import pytest
from pydantic import BaseModel

import mse
from tests.released.surface import MODULES

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
}
# Users get these from a call, and never make one.
NOT_CONSTRUCTED = "Fit", "LbsprFit", "Projection", "RecruitFit", "Results"
WITH_EXAMPLES = (
    *("Study", "Procedure", "BiomassModel", "AgeModel", "HockeyStick"),
    *("run", "fit", "project", "tune", "simulate", "reference_points", "recruitment.fit"),
)


def documented(value):
    """The names in the Parameters section of a docstring."""
    text = inspect.getdoc(value) or ""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", text, re.S | re.M)
    headings = re.findall(r"^(\S.*?)(?: :.*)?\n {4}\S", section[1] if section else "", re.M)
    return {name.strip(" *") for heading in headings for name in heading.split(",")}


def parameters(value):
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return set(value.model_fields)
    taken = inspect.signature(value).parameters.values()
    return {x.name for x in taken if x.kind is not x.VAR_KEYWORD and not x.name.startswith("_")}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented(name):
    value = PUBLIC[name]
    assert inspect.getdoc(value)
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if not is_error and value.__name__ not in NOT_CONSTRUCTED:
        assert parameters(value) - documented(value) == set()


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
@pytest.mark.parametrize("name", [x for x in PUBLIC if x.startswith("mse.")])
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={}):
        runner.run(example)
    assert runner.failures == 0
    assert runner.tries or name.removeprefix("mse.") not in WITH_EXAMPLES


@pytest.mark.parametrize("is_used", [False, True])
def test_help_shows_real_keywords(is_used):
    class Mine(mse.Study):
        """A study."""

    if is_used:
        Mine.model_rebuild()
    heading = pydoc.plain(pydoc.render_doc(Mine)).split("Method resolution order")[0]
    assert "replicates: int = 1000" in heading and "**values" not in heading
    assert "Futures simulated for each scenario and procedure." in heading


def test_a_parameter_that_can_be_given_by_position_is_shown_so():
    assert str(inspect.signature(mse.Data)).startswith("(file")
