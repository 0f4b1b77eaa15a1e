"""Each doubt appears where it should, and goes when its remedy is followed."""

import re
import tomllib

import numpy as np
import pandas as pd

import mse
from tests.studies import HOCKEY_STICK, R_PRIOR, YELLOWFIN, constant, run, stock, study

PERFECT = {"assessment": {"kind": "perfect"}, "rule": {"kind": "hockey_stick"}}


def suggested(doubt):
    """The setting that a doubt spells out, read as TOML."""
    return tomllib.loads(re.search(r"[\w.]+ = \{.*?\}", doubt)[0])


def assessed(**assessment):
    return HOCKEY_STICK | {"assessment": assessment}


def test_a_sound_study_has_no_doubts_though_it_may_have_notes():
    results = run(study(replicates=100, implementation={"rho": 0.5}))
    assert results.notes and results.doubts == [] and "Doubt" not in results.verdict


def test_conditioning_on_a_bound_is_a_doubt_that_a_prior_mends():
    def conditioned(**model):
        return run(study(constant(1), observation={}, operating_model={"data": YELLOWFIN} | model))

    doubtful = conditioned(bounds={"r": [0.5, 1]})
    assert "bound" in doubtful.doubts[0]
    assert all(doubt in doubtful.verdict for doubt in doubtful.doubts)
    assert conditioned(priors=R_PRIOR).doubts == []


def test_refits_on_a_bound_are_a_doubt_that_the_suggested_prior_mends():
    no_contrast = {"operating_model": stock([0.1] * 12), "replicates": 60, "years": 2, "keep": []}
    (doubt,) = run(study(**no_contrast)).doubts
    assert "'only' ended on a bound" in doubt
    assert run(study(assessed(**suggested(doubt)), **no_contrast)).doubts == []


class OnBoundAtFirst(mse.Production):
    def start_on(self, block):
        fit = super().start_on(block)

        def assess(evidence, truth):
            status = np.full(block.n, int(evidence.year == block.past.stop))
            return fit(evidence, truth)._replace(status=status)

        return assess


def test_first_fits_on_a_bound_are_a_doubt_though_the_later_ones_are_sound():
    procedure = {"preset": "forty_ten", "assessment": OnBoundAtFirst()}
    (doubt,) = run(study(procedure, years=25)).doubts
    assert "100% of its first fits and 4% of all its fits" in doubt


def test_the_matched_study_s_fits_on_a_bound_are_a_doubt_that_a_prior_mends(shared):
    matched = mse.load_study(shared / "studies" / "matched.toml").replace(replicates=200)
    results = run(matched.replace(keep=["fit_status"]))
    on_bound = (results.projection.fit_status == 1).squeeze()
    assert on_bound[:, 0].mean() > max(on_bound.mean(), 0.05)
    (doubt,) = results.doubts
    assert f"{float(on_bound[:, 0].mean()):.0%} of its first fits" in doubt
    mended = matched.procedures["forty_ten"].changed(
        {"assessment.priors": suggested(doubt)["priors"]}
    )
    assert run(matched.replace(procedures={"mended": mended})).doubts == []


def test_failed_refits_are_a_doubt_in_the_terminal_the_report_and_the_notebook(tmp_path, capsys):
    from mse.cli.run import _print_results

    results = run(study(assessed(bounds={"K": [10, 50]}), keep=[]), tmp_path)
    _print_results(results)
    (doubt,) = results.doubts
    assert "100% of all its fits" in doubt and "remove its assessment.bounds" in doubt
    terminal = " ".join(capsys.readouterr().out.split())
    for text in (terminal, (tmp_path / "report.html").read_text("utf-8"), results._repr_html_()):
        assert text.count("remove its assessment.bounds") == 1
    assert run(study(assessed())).doubts == []


def test_a_trial_that_is_meant_to_break_the_assessment_is_no_doubt():
    short = {"first_year": 2024, "harvest_rate": [0.1]}
    trial = {"set": "robustness", "operating_model.history": short}
    results = run(study(scenarios={"named": {"no_data": trial}}, years=2, replicates=100))
    bad_fits = results.metrics.query("scenario == 'no_data' and metric.str.startswith('fits')")
    assert bad_fits.value.max() > 0.05 and results.doubts == []


def dominance(results):
    return [doubt for doubt in results.doubts if "dominate" in doubt]


def test_giant_draws_are_a_doubt_that_the_suggested_prior_mends():
    # The index shows no response to the catches, so the data set no upper limit to K.
    index = 1 + 0.1 * np.cos(2 * np.arange(12))
    data = pd.DataFrame({"year": 2000 + np.arange(12), "catch": 1.0, "index": index})

    def conditioned(prior_on_k):
        model = {"data": data, "r": 0.3, "uncertainty": "asymptotic", "priors": prior_on_k}
        return run(study(PERFECT, operating_model=model, observation={}, replicates=200, years=3))

    results = conditioned({"K": {"median": 500, "sd": 1.5}})
    (doubt,) = dominance(results)
    assert f"K reaches {float(results.parameters.K.max()):,.0f}" in doubt and doubt.isascii()
    assert dominance(conditioned(suggested(doubt)["priors"])) == []


def test_giants_from_a_stated_distribution_are_a_doubt_that_a_max_mends():
    def stated(**limits):
        life = {"ages": [1, 8], "m": 0.2, "maturity": {"age50": 3}}
        model = {
            "kind": "age",
            "history": {"first_year": 2000, "f": [0.1] * 3},
            "life_history": life | {"growth": {"linf": 42, "k": 0.23, "a": 9e-6}},
            "recruitment": {"steepness": 0.7, "virgin_ssb": {"median": 1000, "sd": 1.5} | limits},
        }
        return run(study(PERFECT, operating_model=model, replicates=200, years=3, keep=[]))

    (doubt,) = stated().doubts
    assert "dominate" in doubt and "give that a max" in doubt
    assert stated(max=5000).doubts == []
