import pytest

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
