import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, fit, run, study

TABLE = pd.read_csv(YELLOWFIN)


def test_draws_from_before_an_index_was_revised_are_refused():
    model = {
        "data": TABLE.assign(index=TABLE["index"].values[::-1]),
        "draws": fit(TABLE, r=0.3).bootstrap(20),
    }
    with pytest.raises(mse.InputError, match="other indices"):
        run(study(operating_model=model))
