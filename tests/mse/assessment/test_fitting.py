import pytest

import mse
from mse.assessment.fitting import FitKeywords
from mse.assessment.state_space.options import StateSpaceFitOptions
from tests.studies import YELLOWFIN

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")

PRIOR = {"median": 0.3, "sd": 0.4}


def test_every_option_of_a_fit_is_typed_and_documented():
    assert FitKeywords.__annotations__.keys() == StateSpaceFitOptions.model_fields.keys()
    for name in FitKeywords.__annotations__:
        assert f"\n{name} : " in mse.fit.__doc__


def test_a_production_fit_declares_its_model_its_priors_and_no_process_error():
    fit = mse.fit(YELLOWFIN, priors={"r": PRIOR})
    assert (fit.model, fit.process_sd, fit.priors) == ("production", 0.0, {"r": PRIOR})
    assert not {"model", "process_sd", "priors"} & fit.to_dict().keys()


def test_a_state_space_fit_declares_its_model_its_default_priors_and_its_process_error():
    fit = mse.fit(YELLOWFIN, "state_space", process_sd=0.1, priors={"r": PRIOR})
    assert (fit.model, fit.process_sd, fit.priors["r"]) == ("state_space", 0.1, PRIOR)
    assert list(fit.priors) == ["r", "K", "sigma[index]"]


def test_an_unknown_model_is_refused_with_a_suggestion():
    with pytest.raises(mse.InputError, match="Did you mean 'state_space'"):
        mse.fit(YELLOWFIN, "statespace")
