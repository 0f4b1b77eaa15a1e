"""The numbers of a release change only when a wrong result is corrected."""

import json

import numpy as np
import pytest

from tests.released.numbers import numbers, studies
from tests.studies import ROOT

FROZEN = json.loads((ROOT / "tests" / "stored" / "numbers_1.json").read_text(encoding="utf-8"))
STUDIES = studies()


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_gives_its_frozen_numbers(study):
    tables, tolerance = STUDIES[study]
    found = {f"{study}/{name}": values for name, values in numbers(tables).items()}
    frozen = {name: values for name, values in FROZEN.items() if name.startswith(f"{study}/")}
    assert len(frozen) > 20
    for name, values in frozen.items():
        np.testing.assert_allclose(found[name], values, rtol=tolerance, atol=1e-12, err_msg=name)
