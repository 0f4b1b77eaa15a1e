"""Blocks, rows and columns that are no part of the table."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mse
from tests.mse.readers.tables import (
    BODY,
    EDITS,
    HEADER,
    PLAIN,
    assert_read_or_refused,
    assert_stock,
    notes,
    read_text,
)

LINES = PLAIN.splitlines()


def beside(*ends):
    lines = LINES + [",,"] * (len(ends) - len(LINES))
    return "\n".join(line + end for line, end in zip(lines, ends, strict=True))


SPARE = {
    "block": (
        "Reef fish,,\n,,\n" + PLAIN + ",,\nGROWTH,,\n18,oldest age,\n0.3,natural mortality,\n",
        "lines 9-11 ('GROWTH') are under the table",
    ),
    "block with a year": (PLAIN + "\nM,0.2\n2004,last year\n", "lines 7-8 ('M')"),
    "block with no gap": (PLAIN + "MSY,500\nBmsy,4000\n", "lines 6-7 ('MSY')"),
    "wide block": (PLAIN + "\nLengths\n10,12,14,16,18\n1,5,9,3,1\n", "lines 7-9"),
    "total with no label": (PLAIN + "\n,2984,2.75\n", "line 7 ('2984') is not used"),
    "other table": (PLAIN + "\nYear,Length\n2005,31\n2006,32\n", "lines 7-9 ('Year')"),
    "second stock": ("North\n" + PLAIN + "South\n" + PLAIN.replace("950", "7"), "('South')"),
    "subtotal": (PLAIN.replace("2003", "Mean,475,1.5\n2003"), "line 4 ('Mean') is not used"),
    "repeated header": (PLAIN.replace("2003", HEADER + "2003"), ""),
    "remark": (beside("", "", "", ",revised", ""), "line 4 has cells beside the table"),
    "side block": (beside("", ",,M,0.2", ",,K,0.3", "", ""), "line 2 has cells beside"),
    "long side block": (
        beside(",,Name,Value", *[",,M,0.2"] * 6),
        "the column 'Value' is not used",
    ),
    "side table": (
        beside(",,Yr,index", ",,1990,1", ",,1991,2", ",,1992,3", ",,1993,4"),
        "['Yr', 'index'] are a second table with its own years",
    ),
    "years twice": (beside(",year", ",2001", ",2002", ",2003", ",2004"), ""),
    "many columns": (beside(",a,b,c,d", *[",1,2,3,4"] * 4), "'a', 'b', 'c', 'd' are not used"),
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("name", SPARE)
def test_what_is_spare_is_passed_over_with_a_warning(name, separator):
    text, note = SPARE[name]
    assert_stock(data := read_text(text.replace(",", separator)))
    assert note in notes(data) and bool(note) == bool(data.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "Forecast\n2005,500,1\n", r"line 6 \('Forecast'\) is a heading inside the table"),
        (PLAIN + "2OO5,500,1\n", "line 6, column 'year': '2OO5' is not a number"),
        (PLAIN + "x2005,500,1\n", "'x2005' is not a number"),
        (PLAIN.replace("1234", "1,234").replace("0.75", "NA"), "line 4: 4 cells"),
        ("year,catch,cpue,area\n2001,5,1,north\n2002,1,234,2,north\n", "line 3: 5 cells"),
        ("<!DOCTYPE html>\n<html>\n" + BODY, "looks like a web page"),
        ('<?xml version="1.0"?>\n<Assessment/>', "looks like XML"),
        ('[{"Year": 2001}]', "looks like JSON"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS pointer"),
    ],
)
def test_what_might_be_data_is_never_passed_over(text, message):
    with pytest.raises(mse.InputError, match=message):
        read_text(text)


@given(st.lists(st.lists(st.sampled_from(["", "M", "0.2", "18", "oldest age"]), max_size=6)))
def test_no_block_under_an_empty_row_changes_the_table(block):
    assert_stock(read_text(PLAIN + "\n" + "\n".join(map(",".join, block))))


@given(st.sampled_from([text for text, _ in SPARE.values()]), EDITS)
def test_a_damaged_sheet_is_read_or_refused_in_words(text, edits):
    assert_read_or_refused(text, edits)
