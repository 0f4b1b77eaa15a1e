import pytest

import mse
from tests.studies import INDEX_SLOPE, run, study

pytestmark = pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")


def test_a_procedure_that_fits_nothing_has_no_failed_fits():
    results = run(study(INDEX_SLOPE, objectives=[{"metric": "fits_failed", "at_most": 0.05}]))
    assert results.verdict.startswith("Of the procedures that meet fits_failed <= 0.05, the best")
    assert results.objectives.value.tolist() == [0]
    with pytest.raises(mse.InputError, match="give a list of metrics"):
        results.pareto("yield")
    with pytest.raises(mse.InputError, match="Did you mean 'yield'"):
        results.pareto(["yeild"])
    with pytest.raises(mse.InputError, match="one metric at a time"):
        results.regret({"yield": "higher", "aav": "lower"})
