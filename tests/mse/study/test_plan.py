import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, constant, run, study

TABLE = pd.read_csv(YELLOWFIN)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"observation": {"index_sd": {"survey": 0.3}, "creep": {"survy": 0.1}}},
            "Did you mean 'survey'",
        ),
        (
            {"operating_model": {"data": YELLOWFIN}, "observation": {"q": 1}},
            "carries on with its fitted q",
        ),
        ({"observation": {"biomass": "survey"}}, "only to an age-structured stock"),
    ],
)
def test_an_index_that_would_not_be_what_was_meant_is_refused(tables, message):
    with pytest.raises(mse.InputError, match=message):
        run(study(**tables))


def test_a_rule_cannot_follow_an_index_that_has_ended():
    tables = {
        "operating_model": {"data": TABLE.assign(index2=TABLE["index"] ** 2)},
        "observation": {"series": ["index2"]},
    }
    with pytest.raises(mse.InputError, match="'index' has ended"):
        run(study({"rule": mse.IndexSlope(series="index")}, **tables))


def test_an_error_that_is_absent_by_default_is_noted():
    tables = {
        "observation": {"series": ["a", "b"], "index_sd": {"a": 0.2}},
        "implementation": {"rho": 0.5},
    }
    first, second = run(study(constant(1), **tables)).notes
    assert "not set for 'b'" in first and "rho has no effect" in second
