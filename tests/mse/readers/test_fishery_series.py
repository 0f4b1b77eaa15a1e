import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.fishery_series import read_fishery_series

AMOUNT = st.floats(1, 1e6)
MAYBE = AMOUNT | st.just(np.nan)


@given(
    st.lists(st.tuples(AMOUNT, st.floats(0, 1), MAYBE, MAYBE), min_size=1, max_size=8), st.randoms()
)
def test_each_series_is_read_by_its_year_whatever_the_order_of_the_rows(rows, random):
    catch, share, index, advice = np.array(rows).T
    years = 2000 + np.arange(len(rows))
    frame = pd.DataFrame({"year": years, "catch": catch, "discards": share * catch})
    frame = frame.assign(cpue=index, advice=advice)
    found = read_fishery_series(frame.sample(frac=1, random_state=random.randrange(99)))
    assert (found.catch == catch).all() and (found.discards == share * catch).all()
    assert found.advice == frame.set_index("year")["advice"].dropna().to_dict()
    expected = index[:, None] if np.isfinite(index).any() else np.empty((len(rows), 0))
    np.testing.assert_array_equal(found.index, expected)


@given(
    st.lists(
        st.lists(
            st.sampled_from(["", "-1", "0", "2.5", "x", "2001", "2002", "1e400"]),
            min_size=6,
            max_size=6,
        ),
        max_size=3,
    )
)
def test_any_cells_are_read_or_refused_with_a_message(rows):
    frame = pd.DataFrame(
        rows, columns=["year", "catch", "index", "discards", "advice", "mean_length"]
    )
    frame["year"] = [str(2001 + i) for i in range(len(rows))]
    try:
        found = read_fishery_series(frame)
    except mse.InputError as error:
        assert "DataFrame" in str(error)
    else:
        assert (found.catch >= 0).all() and len(found.index) >= len(found.years)


def test_discards_above_the_catch_are_refused():
    frame = pd.DataFrame({"year": [2001, 2002], "catch": [5, 5], "discards": [1, 6]})
    with pytest.raises(mse.InputError, match="'discards': 6 is more than that year's catch"):
        read_fishery_series(frame)
