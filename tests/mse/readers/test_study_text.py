"""Study files as Notepad and word processors save them."""

import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from mse.readers.toml_text import parse_toml

STUDY = """\
name = "Merlu d’été"
[operating_model]
data = "data/tuna.csv"
[procedures.same]
rule = { kind = "constant_catch", tac = 5 }
"""


@pytest.fixture
def load(tmp_path):
    def call(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return mse.load_study(tmp_path / "study.toml")

    return call


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Merlu ", "Merlu\xa0"),
        ("data/tuna", r"data\tuna"),
        ("data/tuna", r"data\\tuna"),
        ('"data/tuna.csv"', r"“data\tuna.csv”"),
        ('"constant_catch", tac = ', "“constant_catch”, tac\xa0=\xa0"),
    ],
)
def test_a_study_from_notepad_is_the_same_study(load, tmp_path, old, new, encoding):
    study = load(STUDY.replace(old, new), encoding)
    assert study.name == "Merlu d’été" and study.procedures["same"].rule.tac == 5
    assert Path(study.operating_model.data) == tmp_path / "data" / "tuna.csv"


def test_the_paths_in_a_data_table_are_relative_to_the_study(load, tmp_path):
    table = r'{ file = "Users\c.csv", indices = "new\i.csv", columns = { index = "se" } }'
    data = load(STUDY.replace('"data/tuna.csv"', table)).variants()[0].setting.operating_model.data
    assert (Path(data.file), Path(data.indices)) == (
        tmp_path / "Users/c.csv",
        tmp_path / "new/i.csv",
    )
    assert data.columns == {"index": ("se",)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tac = 5", "tac = 0,5", "(?s)line 5.*decimal point"),
        ('"constant_catch"', "constant_catch", "must be in quotes"),
        ('"data/tuna.csv"', '{ file = "a", shet = "b" }', "data.shet: .* Did you mean 'sheet'"),
        ("name", "#" * 2_000_000 + "\nname", "too large"),
    ],
    ids=lambda value: value[:12],
)
def test_a_slip_in_a_study_is_explained(load, old, new, message):
    with pytest.raises(mse.InputError, match=message):
        load(STUDY.replace(old, new))


def test_a_code_page_that_cannot_be_told_is_refused(load):
    with pytest.raises(mse.InputError, match=r"line 1: .* Save the file as UTF-8"):
        load(STUDY.replace("Merlu d’été", "Треска"), "cp1251")


@given(st.text('ab “”’\\"\t\xa0é=#'))
def test_valid_text_is_left_as_it_is(name):
    assert parse_toml(f"name = {json.dumps(name, ensure_ascii=False)}") == {"name": name}
