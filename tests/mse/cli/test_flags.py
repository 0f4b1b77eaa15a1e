import pytest

from mse.cli.model_flags import ProductionFlags
from tests.studies import YELLOWFIN


@pytest.mark.parametrize(
    "arguments",
    [
        "fit --shape fox --fix p=2",
        "fit --draws 50",
        "project --catch 1,000",
        "project --catch 1 --process-rho 0.5",
        "project --catch 1 --draws 50",
        "project --catch 1 --metric risk2",
    ],
)
def test_a_flag_that_would_be_ignored_or_misread_is_refused(command, arguments):
    name, *flags = arguments.split()
    assert command(name, YELLOWFIN, *flags)[:2] == (2, "")


def test_fixed_values_become_the_keywords_of_a_fit():
    options = ProductionFlags(fix=["p=2", "r=0.3", "q[LL]=1", "q[PS]=2"]).options()
    assert (options["shape"], options["r"], options["q"]) == (2, 0.3, {"LL": 1, "PS": 2})


def test_an_index_may_have_several_breaks_in_q():
    options = ProductionFlags(q_break=["LL=1990", "LL=2000", "PS=1995"]).options()
    assert options["q_breaks"] == {"LL": [1990, 2000], "PS": [1995]}


def test_flags_for_reading_data_are_refused_with_an_example(command, tmp_path):
    status, _, err = command("init", "--example", "stress", "--sheet", "a", "--out", tmp_path)
    assert status == 2 and "only to a data file" in err
