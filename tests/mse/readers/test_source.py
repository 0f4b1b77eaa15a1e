from pathlib import Path
from types import MappingProxyType

import pandas as pd
import pytest

import mse
from mse.readers.catch_index import read_catch_index
from mse.readers.source import ReadingOptions

FRAME = pd.DataFrame({"year": [2001, 2002], "catch": [10.0, 20.0], "index": [2.0, 1.0]})


@pytest.mark.parametrize(
    "source",
    [
        "stock.csv",
        Path("stock.csv"),
        FRAME,
        FRAME.to_xarray(),
        mse.Data(FRAME),
        read_catch_index(FRAME),
    ],
)
def test_a_model_keeps_each_kind_of_source_as_it_is(source):
    assert mse.BiomassModel(data=source).data is source


def test_any_mapping_holds_the_options_of_data():
    source = MappingProxyType({"file": FRAME, "missing": 2})
    assert mse.BiomassModel(data=source).data.missing == (2,)
    assert mse.read_data(source)["index"].isna().tolist() == [True, False]


@pytest.mark.parametrize("source", [3, [1, 2], {"file": 3}])
def test_something_that_is_no_source_gets_one_message(source):
    for call in (mse.read_data, lambda data: mse.BiomassModel(data=data)):
        with pytest.raises(mse.InputError, match="should be a file's name or a DataFrame") as error:
            call(source)
        assert "\n" not in str(error.value)


def test_a_column_s_name_does_not_change_the_kind_of_a_frame():
    assert read_catch_index(FRAME.assign(to_dataframe=1)).catch.tolist() == [10, 20]


def test_the_typed_keywords_of_data_are_its_fields():
    assert ["file", *ReadingOptions.__annotations__] == list(mse.Data.model_fields)
