import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import mse
from mse import plots
from tests.studies import HOCKEY_STICK, R_PRIOR, ROOT, YELLOWFIN, fit
from tests.twin import production

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


@pytest.fixture(scope="module")
def abalone(stocks):
    return fit(stocks / "abdat.csv", shape="fox", b0="free")


@pytest.fixture(scope="module")
def tuna():
    return fit(YELLOWFIN, priors=R_PRIOR)


def test_abalone_s_deterministic_projections_are_haddon_s(abalone, reference, stocks):
    catches = range(700, 1001, 50)
    result = mse.project(abalone, catch=catches)
    best = reference["surplus_production"]["abdat"]["fox_free_B0"]["optimum"]
    past = pd.read_csv(stocks / "abdat.csv")["catch"]
    for catch, ours in zip(catches, result.trajectories.biomass[:, 0], strict=True):
        expected = production.biomass(
            [*past, *[catch] * 10], best["r"], best["K"], best["B0_over_K"], 0
        )
        np.testing.assert_allclose(ours, expected[-11:], rtol=1e-6)
    # His table 7.9, from an optimiser that stopped within 2e-4; and 850 t is the steadiest.
    np.testing.assert_allclose(
        result.history.biomass[0, [0, 4, 9]], [3231.104, 3182.761, 4575.104], rtol=2e-4
    )
    assert abs(result.risk_table.final_depletion - abalone.depletion).idxmin() == "catch 850"


@pytest.mark.parametrize("method", ["asymptotic", "bootstrap", "mcmc"])
def test_abalone_s_stochastic_projections_read_as_haddon_describes(abalone, method):
    result = mse.project(abalone, catch=[900, 1000], draws=method, limit=0.2, relative_to="K")
    final = result.trajectories.depletion.isel(year=-1).quantile([0.1, 0.5], "replicate").values
    assert final[1, 0] == pytest.approx(0.4, abs=0.02)  # 900 t: the median stays near the target
    assert result.risk_table.risk3["catch 900"] < 0.1
    if method == "asymptotic":  # 1000 t: the lowest tenth comes close to the limit
        assert final[0, 1] == pytest.approx(0.2, abs=0.03)


def test_fishing_at_hmsy_or_emsy_settles_at_bmsy(tuna):
    result = mse.project(tuna, harvest_rate=tuna.hmsy, effort=tuna.emsy, years=200)
    np.testing.assert_allclose(result.trajectories.b_bmsy[..., -1], 1, rtol=1e-8)
    np.testing.assert_allclose(result.trajectories.catch[..., -1], tuna.msy, rtol=1e-8)


def test_a_projection_under_a_rule_is_the_mse_s_own(tuna):
    result = mse.project(
        tuna, procedures={"stick": HOCKEY_STICK}, draws="bootstrap", replicates=30, process_sd=0.1
    )
    model = {"data": YELLOWFIN, "priors": R_PRIOR, "process_sd": 0.1}
    study = mse.Study(
        operating_model=model, procedures={"stick": HOCKEY_STICK}, replicates=30, years=11
    )
    np.testing.assert_array_equal(
        result.trajectories.catch, mse.run(study, progress=False).projection.catch[0]
    )


def test_the_tables_count_the_trajectories(tuna):
    result = mse.project(tuna, catch=160_000, draws="bootstrap", process_sd=0.1)
    b, f = (result.trajectories[name].values[0] for name in ("b_bmsy", "f_fmsy"))
    np.testing.assert_allclose(result.kobe_matrix.green[0], ((b >= 1) & (f <= 1)).mean(axis=0))
    assert result.risk_table.risk2.item() == pytest.approx((b[:, 1:] < 0.4).any(axis=1).mean())


@pytest.mark.parametrize("metric", ["risk1", "risk3"])
def test_the_largest_catch_just_meets_the_risk(tuna, metric):
    outlook = {"draws": tuna.bootstrap(500), "process_sd": 0.1}
    catch = mse.largest_catch(tuna, 0.05, metric=metric, **outlook)
    at, above = mse.project(tuna, catch=[catch, catch * 1.00001], **outlook).risk_table[metric]
    assert at <= 0.05 < above


def test_a_risk_that_no_catch_meets_is_reported(tuna):
    with pytest.raises(mse.InputError, match="with none at all, risk3 is 1"):
        mse.largest_catch(tuna, 0.05, limit=1.9, process_sd=0.01)


def test_the_command_projects_ranges_procedures_and_the_largest_catch(command, tmp_path):
    arguments = (
        "--prior r=0.3,0.4 --catch 0:100000:50000 --effort 2e4 --harvest-rate 0.1 --risk 0.1"
    )
    arguments += " --uncertainty bootstrap --draws 100 --json --procedures"
    study = ROOT / "experiments" / "yellowfin.toml"
    status, out, _ = command("project", YELLOWFIN, *arguments.split(), study, "--out", tmp_path)
    printed = json.loads(out)
    assert (
        status == 0 and len(printed["option"]) == 9 and printed["year"] == list(range(1956, 1967))
    )
    assert printed["risk_table"][printed["option"][3]]["risk3"] == pytest.approx(0.1)
    assert pd.read_csv(tmp_path / "risk_table.csv").option.tolist() == printed["option"]
    assert "Kobe II matrix" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_kobe_matrix_plots_on_a_given_axes(tuna):
    ax = Figure().add_subplot()
    assert plots.kobe_matrix(mse.project(tuna, catch=[0, 3e5]), ax=ax) is ax.figure
    assert [text.get_text() for text in ax.texts][::11] == ["100", "0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "says"), [("twoindex", [], "Self-test"), ("abdat", [], "no finite optimum")]
)
def test_the_assessment_report_is_written_for_good_fits_and_bad(
    command, stocks, tmp_path, name, flags, says
):
    status, out, _ = command(
        "fit",
        stocks / f"{name}.csv",
        *flags,
        "--out",
        tmp_path,
        "--diagnostics",
        "--json",
        "--draws",
        200,
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert status == 0 and says in page and page.count("<img") >= 12
    assert json.loads((tmp_path / "fit.json").read_text())["nll"] == json.loads(out)["nll"]
    assert (tmp_path / "mcmc.zarr").is_dir()
