import numpy as np
import pytest

from mse import variables
from tests.operating_models.test_age import aged
from tests.studies import constant, run, stock, study


@pytest.mark.parametrize("model", [stock(), aged()], ids=["biomass", "age"])
def test_every_stored_variable_has_units_and_a_long_name(model):
    results = run(study(constant(10), operating_model=model, units="tonnes"))
    for group in (results.history, results.projection, results.parameters):
        for name, values in group.items():
            assert values.attrs["long_name"] != name
            assert values.attrs["units"] != "unknown"
    assert results.projection.tac.attrs["units"] == "tonnes"
    assert results.projection.b_bmsy.attrs["units"] == "1"


@pytest.mark.parametrize("units", ["days", "days since 2000-01-01"])
def test_a_study_s_units_are_never_taken_for_a_time(units):
    np.testing.assert_array_equal(run(study(constant(10), units=units)).projection.tac, 10.0)


def test_an_extra_without_a_row_in_the_table_is_named():
    with pytest.raises(KeyError, match="'eggs' needs a row"):
        variables.recorded(["eggs"])
