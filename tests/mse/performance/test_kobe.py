import pytest

import mse
from tests.studies import run, stock, study


def test_fishing_at_exactly_hmsy_is_green_whenever_the_stock_is_above_bmsy():
    procedure = {"assessment": {"kind": "perfect"}, "rule": mse.HockeyStick(target=1)}
    results = run(
        study(procedure, replicates=200, years=30, operating_model=stock(r=0.45, process_sd=0.1))
    )
    green = results.metrics.set_index("metric").value["p_green"]
    assert green == pytest.approx(float((results.projection.b_bmsy >= 1).mean()))
