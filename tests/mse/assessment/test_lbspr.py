import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mse
from mse.assessment.lbspr import model
from mse.assessment.lbspr.options import Biology, LbsprOptions
from mse.assessment.lbspr.samples import FittedSamples, LbsprModel
from tests.studies import fit
from tests.twin import lbspr as twin

EDGES = np.arange(0.0, 99, 2)
LIFE = {"linf": 80, "m_over_k": 1.5, "length50": 45, "length95": 52, "fishing_at": "middle"}
FLAGS = "--model", "lbspr", "--linf", 80, "--m-over-k", 1.5, "--length50", 45, "--length95", 52
SHARES = twin.catch_shares(EDGES, 80, 1.5, 35, 44, 1.2)


def table(*samples, edges=EDGES):
    columns = {str(2001 + i): each for i, each in enumerate(samples)}
    return pd.DataFrame({"length": (edges[:-1] + edges[1:]) / 2} | columns)


def lbspr(data, **options):
    return fit(data, model="lbspr", **LIFE | options)


def test_the_estimates_are_those_of_the_r_package(shared, command):
    folder = shared / "reference" / "data_limited" / "lbspr"
    published = json.loads((folder / "values.json").read_text())
    life = "--linf", 100, "--m", 0.3, "--k", 0.2, "--length50", 66, "--length95", 70
    status, out, _ = command(
        "fit", folder / "LFreq_MultiYr.csv", "--model", "lbspr", *life, "--json"
    )
    ours = json.loads(out)
    assert (status, ours["status"]) == (0, "converged")
    for theirs, name in (("SL50", "sl50"), ("SL95", "sl95"), ("SPR", "spr")):
        assert ours[name] == pytest.approx(published["raw"][theirs], rel=0.001)
    assert np.round(ours["f_over_m"], 2).tolist() == published["raw"]["FM"]
    for theirs, name in (("SL50", "sl50"), ("SL95", "sl95"), ("SPR", "spr"), ("FM", "f_over_m")):
        printed = pytest.approx(published["smoothed"][theirs], rel=0.01, abs=0.0055)
        assert ours[f"{name}_smoothed"] == printed


@settings(max_examples=15)
@given(st.floats(20, 50), st.floats(4, 15), st.floats(0.1, 4), st.floats(0.7, 2.5))
def test_the_lengths_of_a_plain_model_give_back_its_parameters(sl50, spread, f_over_m, m_over_k):
    truth = sl50, sl50 + spread, f_over_m
    numbers = 1000 * twin.catch_shares(EDGES, 80, m_over_k, *truth)
    found = lbspr(table(numbers), m_over_k=m_over_k).estimates.iloc[0]
    assert found[["sl50", "sl95", "f_over_m"]].tolist() == pytest.approx(truth, rel=0.005)
    assert found["spr"] == pytest.approx(twin.spr(EDGES, 80, m_over_k, *truth, 45, 52), rel=0.005)


def test_the_gradient_is_that_of_the_likelihood():
    stock = LbsprModel(EDGES, Biology(*np.array([[80], [1.5], [45], [52]])), LbsprOptions()).in_fit
    theta = np.array([-1.0, -2.0, 0.7]) + 1e-6 * np.vstack([np.zeros(3), np.eye(3)])
    nll, gradient, *_ = model.likelihood(stock, np.zeros(4, int), np.tile(SHARES, (4, 1)), theta)
    assert gradient[0] == pytest.approx((nll[1:] - nll[0]) / 1e-6, rel=1e-4)


def test_the_standard_errors_are_the_spread_of_repeated_samples():
    samples = np.random.default_rng(1).multinomial(2000, SHARES, size=200)
    found = lbspr(table(*samples)).estimates
    for name in ("spr", "f_over_m", "sl50", "sl95"):
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=0.15)
    fewer = lbspr(table(samples[0]), sample_size=500).estimates
    assert fewer["spr_se"].item() == pytest.approx(2 * found["spr_se"].iloc[0])


def test_a_fit_does_not_depend_on_the_others_that_are_made_with_it():
    counts = np.random.default_rng(2).multinomial(100, SHARES, size=4).astype(float)
    life = np.array([[70, 80, 90, 120], [1, 1.5, 2, 1.5], [45] * 4, [52] * 4], float)

    def spr(rows):
        lbspr = LbsprModel(EDGES, Biology(*life[:, rows]), LbsprOptions())
        return FittedSamples(lbspr, counts[rows]).estimates["spr"].tolist()

    assert spr([0, 1, 2, 3]) == [spr([i])[0] for i in range(4)]


def test_the_unit_and_empty_classes_at_the_ends_change_nothing():
    numbers = np.round(300 * SHARES)
    whole = lbspr(table(numbers)).estimates.iloc[0]
    first, last = np.flatnonzero(numbers)[[0, -1]]
    in_mm = table(numbers[first : last + 1], edges=10 * EDGES[first : last + 2])
    found = lbspr(in_mm, linf=800, length50=450, length95=520).estimates.iloc[0]
    assert [found["spr"], found["sl50"] / 10] == pytest.approx([whole["spr"], whole["sl50"]])


def test_uneven_classes_give_nearly_the_same_spr():
    edges = np.array([*range(0, 60, 2), *range(60, 101, 8)], float)
    numbers = np.add.reduceat(1000 * SHARES, np.searchsorted(EDGES, edges[:-1]))
    found = lbspr(
        {
            "data": pd.DataFrame({"year": 2001, "length": edges[:-1], "numbers": numbers}),
            "length_is": "lower_edge",
        }
    )
    expected = twin.spr(EDGES, 80, 1.5, 35, 44, 1.2, 45, 52)
    assert found.estimates["spr"].item() == pytest.approx(expected, rel=0.03)
    assert "uneven" in found.notes[0]


def test_each_year_that_cannot_be_fitted_or_trusted_is_named():
    three_classes = 1.0 * np.isin(np.arange(len(SHARES)), [20, 21, 22])
    too_long = 500 * twin.catch_shares(EDGES, 80, 1.0, 35, 44, 0)
    found = lbspr(table(500 * SHARES, 0 * SHARES, three_classes, too_long))
    statuses = {2001: "converged", 2003: "failed", 2004: "at_bound"}
    assert found.estimates["status"].to_dict() == statuses
    assert found.to_dict()["spr"][1:] == [None, 1]
    notes = " ".join(found.notes)
    for words in ("no fish for 2002", "In 2003 fewer than 4 length classes", "In 2004 F/M is 0"):
        assert words in notes


def test_the_command_writes_a_report(command, tmp_path):
    table(500 * SHARES, 50 * SHARES).to_csv(tmp_path / "a.csv", index=False)
    status, out, err = command("fit", tmp_path / "a.csv", *FLAGS, "--out", tmp_path / "out")
    assert (
        status == 0 and "Smoothed SPR" in out and "Fewer than 100 fish were measured in 2002" in err
    )
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 2 and "Linf 88 (+10%)" in page
    assert pd.read_csv(tmp_path / "out" / "estimates.csv")["year"].tolist() == [2001, 2002]
    fitted = pd.read_csv(tmp_path / "out" / "residuals.csv").groupby("year")["fitted"].sum()
    assert fitted.tolist() == pytest.approx([500, 50])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((*FLAGS, "--scale", 10), "different units"),
        (FLAGS[:4], "length50: is required"),
        ((*FLAGS, "--m", 0.2), "either m_over_k, or both m and k"),
        ((*FLAGS[:6], "--length50", 450, "--length95", 520), "one unit"),
        ((*FLAGS, "--shape", "fox"), "--shape: does not apply"),
        (("--linf", 80), "--linf: applies only to --model lbspr"),
    ],
)
def test_the_command_refuses_what_cannot_be_meant(command, tmp_path, flags, message):
    table(500 * SHARES).to_csv(tmp_path / "a.csv", index=False)
    status, _, err = command("fit", tmp_path / "a.csv", *flags)
    assert status == 2 and message in err


def test_in_a_procedure_it_pools_the_last_years_with_equal_weight():
    light = twin.catch_shares(EDGES, 80, 1.5, 35, 44, 0.3)
    catches = pd.DataFrame({"year": [2001, 2002, 2003], "catch": 100})
    assessment = mse.Lbspr(years=2, m_over_k=1.5, fishing_at="middle")
    sheet = mse.advise(
        mse.Procedure(assessment=assessment, rule=mse.SprTarget(max_rise=1)),
        catches,
        lengths=table(SHARES, 5000 * light, 100 * SHARES),
        life_history={"linf": 80, "length50": 45, "length95": 52},
        previous_tac=90,
    )
    spr = lbspr(table(light + SHARES)).estimates["spr"].item()
    distance = spr / 0.5 - 1
    assert sheet["spr"] == pytest.approx(spr)
    assert sheet.tac == pytest.approx(90 * (1 + 0.2 * distance + 0.3 * distance**3))
