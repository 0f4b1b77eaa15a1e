import numpy as np
import pandas as pd
import pytest

from tests.studies import YELLOWFIN, fit

TABLE = pd.read_csv(YELLOWFIN)
SPREAD = np.linspace(0.1, 0.4, len(TABLE))


@pytest.mark.parametrize("name", ["index_cv", "index.se", "CPUE SD", "index_upper", "cv_index"])
def test_a_column_that_describes_an_index_is_not_fitted_as_one(name):
    assert fit(TABLE.assign(**{name: SPREAD})).nll == fit(TABLE).nll


@pytest.mark.parametrize("name", ["index_cv", "cv_index", "CV"])
def test_cvs_are_found_under_their_usual_names(name):
    assert (
        fit(TABLE.assign(**{name: SPREAD}), use_cv=True).nll
        == fit(TABLE.assign(cv=SPREAD), use_cv=True).nll
    )
