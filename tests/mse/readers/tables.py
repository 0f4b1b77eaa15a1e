"""One small stock, and ways to read it, for the tests of layouts."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import mse
from mse.readers.catch_index import read_catch_index

NAN = np.nan
YEARS = range(2001, 2005)
CATCH = [0, 950, 1234, 800]
INDEX = [1.5, NAN, 0.75, 0.5]
HEADER = "year,catch,cpue\n"
BODY = "2001,0,1.5\n2002,950,\n2003,1234,0.75\n2004,800,0.5\n"
PLAIN = HEADER + BODY


def read_text(text, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stock.csv"
        path.write_bytes(text.encode())
        return read_catch_index(mse.Data(path, **options))


def assert_stock(data, years=YEARS, catch=CATCH, indices=(INDEX,)):
    assert data.years == years
    np.testing.assert_allclose(data.catch, catch, rtol=1e-12)
    np.testing.assert_allclose(data.index.T, indices, rtol=1e-12)


def notes(data):
    return " ".join(data.notes)


def cells(values, separator=",", gap="NA"):
    return separator.join(gap if np.isnan(value) else f"{value:.2f}" for value in values)


@st.composite
def stocks(draw):
    """Years, their catches, and one to three indices with gaps, all in hundredths."""
    first, n = draw(st.integers(1900, 2020)), draw(st.integers(4, 9))
    hundredths = st.integers(1, 10**7).map(lambda number: number / 100)
    catch = draw(st.lists(hundredths | st.just(0.0), min_size=n, max_size=n))
    index = st.lists(hundredths | st.just(NAN), min_size=n - 2, max_size=n - 2)
    indices = [[draw(hundredths), *draw(index), draw(hundredths)] for _ in range(1 + n % 3)]
    return range(first, first + n), catch, indices


PIECES = st.sampled_from(
    [*',;\t "\n#.-', "", "NA", "2001", "Year", "Catch", "-1", "0", "1e999", "x"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=3)


def assert_read_or_refused(text, edits):
    for where, length, piece in edits:
        start = int(where * len(text))
        text = text[:start] + piece + text[start + length :]
    with contextlib.suppress(mse.InputError):
        data = read_text(text)
        assert (data.catch >= 0).all() and not (data.index <= 0).any()
