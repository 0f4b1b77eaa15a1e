"""The quick reader gives what zarr gives."""

import numpy as np
import pytest
import zarr
from numcodecs import Zstd
from zarr.storage import MemoryStore

from mse.results.chunks import COMPRESSOR
from mse.results.reader import ArrayReader

VALUES = np.arange(2 * 3 * 10 * 4, dtype=float).reshape(2, 3, 10, 4)
LAYOUTS = {
    "ours": {},
    "other chunks": {"chunks": (2, 1, 4, 3)},
    "other compressor": {"compressors": Zstd()},
    "other order": {"order": "F"},
    "other names": {"chunk_key_encoding": {"name": "v2", "separator": "/"}},
}


def empty_array(**changes):
    layout = {"chunks": (1, 1, 4, 4), "compressors": COMPRESSOR} | changes
    return zarr.create_array(
        MemoryStore(),
        name="projection/catch",
        shape=VALUES.shape,
        dtype="float64",
        fill_value=np.nan,
        zarr_format=2,
        attributes={"_ARRAY_DIMENSIONS": ["scenario", "procedure", "replicate", "year"]},
        **layout,
    )


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_replicates_are_read_in_any_layout(layout):
    array = empty_array(**LAYOUTS[layout])
    array[:] = VALUES
    reader = ArrayReader(array)
    for rows in (np.s_[:], np.s_[:3], np.s_[4:8], np.s_[3:9], np.s_[9:99], np.s_[5:5], np.s_[::3]):
        np.testing.assert_array_equal(reader[1, 2, rows], VALUES[1, 2, rows])


def test_a_chunk_that_was_never_written_is_nan():
    values = ArrayReader(empty_array())[0, 1, :]
    assert values.shape == (10, 4)
    assert np.isnan(values).all()
