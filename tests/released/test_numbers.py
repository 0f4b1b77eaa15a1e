"""The numbers change only with the numerics version, and only to correct a wrong result."""

import hashlib
import json

import numpy as np
import pytest

from mse.results.versions import NUMERICS_VERSION
from tests.released.numbers import frozen_file, numbers, studies

STUDIES = studies()
VERSIONS = range(1, NUMERICS_VERSION + 1)

# The SHA-256 of each version's file, from when it is released.
RELEASED = {
    1: "a929a5c743d4d2092b686063161b29192f9c3251bdceacb082db516587c815dc",
    2: "fbe7c3804d6fb640c300d930628ad14cbf8c30a7a57f28123aa34de6becb634c",
    3: "1912755106fe7c38805a88d8bffaeec3002f6bf86a13839eebea31ce660ff72b",
}
# The studies whose numbers each version corrected. The others still give those of the version before.
CORRECTED = {2: set(), 3: set()}


def text(version):
    return frozen_file(version).read_text(encoding="utf-8")


def versions_that_hold(study):
    last_corrected = max([1, *(version for version in CORRECTED if study in CORRECTED[version])])
    return range(last_corrected, NUMERICS_VERSION + 1)


def test_each_numerics_version_has_its_file_and_a_released_one_never_changes():
    assert set(frozen_file(1).parent.glob("numbers_*.json")) == set(map(frozen_file, VERSIONS))
    assert set(VERSIONS[:-1]) <= set(RELEASED) and set(CORRECTED) == set(VERSIONS[1:])
    for version, sha256 in RELEASED.items():
        assert hashlib.sha256(text(version).encode()).hexdigest() == sha256


@pytest.mark.parametrize("study", STUDIES)
def test_a_study_gives_its_frozen_numbers(study):
    tables, tolerance = STUDIES[study]
    found = {f"{study}/{name}": values for name, values in numbers(tables).items()}
    for version in versions_that_hold(study):
        frozen = json.loads(text(version))
        names = [name for name in frozen if name.startswith(f"{study}/")]
        assert len(names) > 20
        for name in names:
            place = f"{name} of numerics version {version}"
            np.testing.assert_allclose(
                found[name], frozen[name], rtol=tolerance, atol=1e-12, err_msg=place
            )
