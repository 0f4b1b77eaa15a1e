"""Each option of the fit against a plain second implementation, or against another route to it."""

import json

import numpy as np
import pandas as pd
import pytest

import mse
from tests.studies import YELLOWFIN, fit
from tests.twin import production

TABLE = pd.read_csv(YELLOWFIN)
CATCH, INDEX = TABLE["catch"].values, TABLE["index"].values
START = {"r": 0.3, "K": 2e6, "q": 5e-6, "sigma": 0.2}
Q_PRIOR, SIGMA_PRIOR = {"q": {"median": 3e-6, "sd": 0.2}}, {"sigma": {"median": 0.1, "sd": 0.2}}


def twin(held, priors=None, start=START):
    def objective(**values):
        return production.nll(CATCH, INDEX, **values, **held) + production.penalty(
            priors or {}, **values
        )

    return production.minimise(objective, **{x: start[x] for x in start if x not in held})[0] | held


def agrees(ours, expected):
    values = {name: np.ravel(getattr(ours, name))[0] for name in expected}
    return values == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    "held", [{"r": 0.4}, {"K": 3e6}, {"q": 4e-6}, {"sigma": 0.3}, {"r": 0.3, "K": 2e6}]
)
def test_a_fixed_parameter_gives_the_twin_s_optimum(held):
    ours = fit(YELLOWFIN, **held)
    assert agrees(ours, twin(held)) and ours.status == "converged"
    assert ours.aic == pytest.approx(
        2 * production.nll(CATCH, INDEX, **twin(held)) + 2 * (4 - len(held))
    )


@pytest.mark.parametrize(
    ("name", "bounds", "side"),
    [("r", [0.4, 1], 0), ("K", [1e5, 1.5e6], 1), ("q", [1e-7, 4e-6], 1), ("sigma", [0.3, 1], 0)],
)
def test_a_bound_that_bites_holds_the_parameter_and_says_so(name, bounds, side):
    ours = fit(YELLOWFIN, bounds={name: bounds})
    assert agrees(ours, twin({name: bounds[side]}, start=START | {"r": 0.45}))
    assert ours.status == "at_bound" and f"{('lower', 'upper')[side]} bound" in ours.notes[0]


@pytest.mark.parametrize("priors", [Q_PRIOR, SIGMA_PRIOR, Q_PRIOR | SIGMA_PRIOR])
def test_priors_on_q_and_sigma_give_the_twin_s_mode(priors):
    assert agrees(fit(YELLOWFIN, priors=priors), twin({}, priors))


def test_a_free_shape_recovers_the_true_one_and_takes_a_prior():
    exact = TABLE.assign(index=production.biomass(CATCH, 0.5, 1.6e6, p=1.7)[:-1])
    assert fit(exact, shape="free").p == pytest.approx(1.7, rel=1e-6)
    priors = {"p": {"median": 0.8, "sd": 0.3}}
    assert agrees(fit(YELLOWFIN, shape="free", priors=priors), twin({}, priors, START | {"p": 1}))


def test_a_start_cannot_lead_the_fit_astray():
    ours = fit(YELLOWFIN, start={"r": 1.9, "K": 1e9, "q": 1.0})
    assert (
        ours.nll == pytest.approx(fit(YELLOWFIN).nll, abs=1e-9) and "need no start" in ours.notes[0]
    )


def test_a_break_in_q_is_two_indices_with_one_sigma():
    early = TABLE.year < 1945
    split = TABLE.assign(index=TABLE["index"].where(early), index2=TABLE["index"].where(~early))
    ours, expected = fit(YELLOWFIN, q_breaks=[1945]), fit(split, pooled_sigma=True)
    assert [ours.nll, *ours.q] == pytest.approx([expected.nll, *expected.q], rel=1e-5)
    assert list(ours.parameters) == ["r", "K", "q[index]", "q[index:1945]", "sigma[index]"]


def test_equal_cvs_only_rescale_sigma():
    ours, plain = fit(TABLE.assign(cv=0.25), use_cv=True), fit(YELLOWFIN)
    assert [ours.nll, ours.sigma[0] * 0.25] == pytest.approx([plain.nll, plain.sigma[0]])


def test_effort_stands_in_for_the_index(stocks):
    table = pd.read_csv(stocks / "schaef.csv")
    ours, expected = fit(table.drop(columns="index")), fit(table)
    assert ours.nll == pytest.approx(expected.nll, abs=1e-6)
    assert ours.emsy[0] == pytest.approx(ours.r / 2 / ours.q[0])


def test_the_command_s_flags_are_the_function_s_options(command):
    flags = "--prior r=0.3,0.4 --bound K=1e5,1e8 --fix q[index]=5e-6 --start r=0.2 --timing 0.5"
    status, out, _ = command("fit", YELLOWFIN, *flags.split(), "--q-break", "index=1950", "--json")
    options = {"priors": {"r": {"median": 0.3, "sd": 0.4}}, "q": {"index": 5e-6}, "timing": 0.5}
    assert status == 0
    assert json.loads(out)["q"] == pytest.approx(
        fit(YELLOWFIN, q_breaks=[1950], **options).q, rel=1e-5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"q": {"indx": 1}}, "q.indx: unknown index. Did you mean 'index'"),
        ({"bounds": {"r": [1, 0.5]}}, "bounds.r: 1 should be below 0.5"),
        ({"start": {"r": 3}}, "outside the bounds"),
        ({"q_breaks": [1990]}, "no values on one side of a break"),
        ({"use_cv": True}, "no CV column for 'index'"),
        ({"r": 0.3, "priors": {"r": {"median": 1, "sd": 1}}}, "r is fixed"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(mse.InputError, match=message):
        fit(YELLOWFIN, **options)


def test_parameters_at_which_the_stock_dies_fail_in_words():
    ours = fit(YELLOWFIN, r=0.1, K=5e5)
    assert ours.status == "failed" and "nothing within the bounds" in ours.notes[0]
    assert json.loads(json.dumps(ours.to_dict(), allow_nan=False))["nll"] is None
