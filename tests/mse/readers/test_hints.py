"""Each piece of advice in a reader's messages is followed to the letter, and gives the right result.

To cover a new piece of advice, add a `Case`. The last test fails until there is one.
"""

import contextlib
import functools
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest
import rdata

import mse
from mse.cli import main

STOCK = pd.DataFrame(
    {
        "year": range(2001, 2013),
        "catch": [0, 80, 200, 250, 250, 150, 50, 40, 40, 40, 60, 80],
        "cpue": [10.2, 9.2, 9.3, 7.5, 6.4, 4.9, 5.2, 5.9, 7.3, 7.8, 8.7, 8.6],
    }
)
OTHER = STOCK.assign(catch=STOCK["catch"] * 3)
TEXT = STOCK.to_csv(index=False, lineterminator="\n")
WITH_GAP = TEXT.replace(",6.4", ",")


@dataclass(frozen=True)
class Case:
    files: dict
    """By name: text, bytes, a frame (for .csv), frames by sheet (.xlsx), or any object (.rds)."""
    says: str
    """Part of the error or warning. The flags that follow it on its line are the ones pasted."""
    command: str = "fit {}"
    """{} stands for the first file."""
    fill: dict = field(default_factory=dict)
    """What the user puts in place of a word such as NAME."""
    edit: Callable | None = None
    """For advice to edit: from the files, those that the user has afterwards."""
    right: dict = field(default_factory=lambda: {"right.csv": TEXT})
    """Plain files that give the right result."""
    right_command: str = "fit {}"


def replacing(old, new):
    return lambda files: {name: text.replace(old, new) for name, text in files.items()}


def stocks(column, first, second):
    return {"a.csv": pd.concat([STOCK.assign(**{column: first}), OTHER.assign(**{column: second})])}


CASES = {
    "stocks": Case(stocks("Stock", "north", "south"), "it holds several stocks"),
    "stocks with spaces": Case(stocks("Stock name", "Cod (4, 7d)", "Hake"), "several stocks"),
    "stocks with a dollar": Case(stocks("Stock", 'US$ "cod"!', "hake"), "several stocks"),
    "iterations": Case(stocks("iter", 1, 2), "it holds several iterations"),
    "areas": Case(stocks("Zone", "A&B", "C"), "If they are separate stocks, choose one"),
    "quarters": Case(
        stocks("Quarter", 1, 2), "parts of a year", edit=lambda files: {"a.csv": STOCK}
    ),
    "R list": Case({"a.rds": {"tuna": {"north": STOCK, "south": OTHER}}}, "several objects"),
    "sheets": Case({"a.xlsx": {"Cod's (new) data": STOCK, "Hake": OTHER}}, "several sheets"),
    "sheets with a dollar": Case({"a.xlsx": {"$cod": STOCK, "Hake": OTHER}}, "several sheets"),
    "sheets with a hyphen": Case({"a.xlsx": {"-cod": STOCK, "Hake": OTHER}}, "several sheets"),
    "encoding": Case({"a.csv": ("Треска\n" + TEXT).encode("cp1251")}, "name its encoding"),
    "code": Case(
        {"a.csv": TEXT.replace("6.4", "-99")},
        "If it stands for a missing value",
        right={"right.csv": WITH_GAP},
    ),
    "code with a comma": Case(
        {"a.csv": TEXT.replace("6.4", "-9.9").replace(",", ";").replace(".", ",")},
        "If it stands for a missing value",
        right={"right.csv": WITH_GAP},
    ),
    "two catches": Case(
        {"a.csv": STOCK.rename(columns={"catch": "Catch (t)"}).assign(**{"Catch (kg)": 1})},
        "there should be one 'catch' column",
    ),
    "unknown catch": Case(
        {"a.csv": TEXT.replace("catch", "Hauled")}, "If it has another", fill={"NAME": "Hauled"}
    ),
}

PAIRS = pd.DataFrame({"year": STOCK["year"], "ssb": STOCK["cpue"], "rec": STOCK["catch"] + 300})
LAGGED = PAIRS.assign(rec=PAIRS["rec"].shift(-1)).dropna()
R_FILES = Path(__file__).parent / "r_files"


def lowestoft(rows):
    return "Cod\n1 2\n2001 2006\n1 3\n1\n" + "".join(f"{a} {b} {c}\n" for a, b, c in rows)


def taf(rows):
    return pd.DataFrame(rows, index=range(2001, 2007), columns=[1, 2, 3]).to_csv()


NUMBERS = [[n, n + 90, n + 30] for n in (1101, 1404, 1207, 1610, 1313, 1516)]
F = [[0.1, 0.2, 0.3]] * 6
INPUTS = {"sw.dat": lowestoft(F), "nm.dat": lowestoft(F), "mo.dat": lowestoft(F)}
SAM = INPUTS | {"n.dat": lowestoft(NUMBERS), "f.dat": lowestoft(F)}
TAF = INPUTS | {"natage.csv": taf(NUMBERS), "fatage.csv": taf(F)}
MATURITY = lowestoft(F).replace("1 2\n", "1 6\n", 1)


def recruit_case(files, says, right, source="{}", **others):
    """`right` is one file, or several in a folder."""
    right_command = f"recruit {'.' if len(right) > 1 else '{}'} --curve cushing"
    command = f"recruit {source} --curve cushing"
    return Case(files, says, command, right=right, right_command=right_command, **others)


def r_file(name):
    return {name: (R_FILES / name).read_bytes()}


def without(files, name):
    return {each: text for each, text in files.items() if each != name}


CASES |= {
    "summary with no age": recruit_case(
        {"a.csv": PAIRS.assign(Fbar=0.2)}, "Give their age", {"right.csv": LAGGED}
    ),
    "pairs with an age": recruit_case(
        {"a.csv": PAIRS.rename(columns={"rec": "rec (age 1)"})},
        "If each row already holds a pair",
        {"right.csv": PAIRS},
    ),
    "two ages": recruit_case(
        {"a.csv": PAIRS.assign(RecruitmentAge=[1] * 11 + [2])},
        "Keep one assessment's rows",
        {"right.csv": LAGGED[:-1]},
        edit=lambda files: {"a.csv": files["a.csv"][:-1]},
    ),
    "Lowestoft code": recruit_case(
        SAM | {"cn.dat": lowestoft([[-9, 1, 1], *F[1:]])}, "If it stands for a", SAM, "."
    ),
    "TAF code": recruit_case(
        TAF | {"catage.csv": taf([[-9, 1, 1], *F[1:]])}, "If it stands for a", SAM, "."
    ),
    "Lowestoft decimal": recruit_case(
        SAM
        | {
            "n.dat": lowestoft(
                [[f"{n / 1000:.3f}".replace(".", ",") for n in row] for row in NUMBERS]
            )
        },
        "could be a decimal mark",
        SAM | {"n.dat": lowestoft([[n / 1000 for n in row] for row in NUMBERS])},
        ".",
    ),
    "inputs alone": recruit_case(
        INPUTS, "put its N and F in the folder", SAM, ".", edit=lambda _: TAF
    ),
    "SAM fit": recruit_case(
        r_file("sam.rds"), "in the folder of its input files", SAM, edit=lambda _: {".": None} | TAF
    ),
    "no M": recruit_case(
        without(TAF, "nm.dat"),
        "a table of ages and values will do",
        SAM,
        ".",
        edit=lambda files: files | {"natmort.csv": "age,M\n1,0.1\n2,0.2\n3,0.3"},
    ),
    "two maturities": recruit_case(
        without(SAM, "mo.dat") | {"a.dat": MATURITY, "b.dat": MATURITY},
        "Move one of them out",
        SAM,
        ".",
        edit=lambda files: without(files, "b.dat"),
    ),
    "doubtful type": recruit_case(
        without(SAM, "f.dat") | {"a.dat": lowestoft(F).replace("1 2\n", "1 12\n", 1)},
        "give it SAM's name",
        SAM,
        ".",
        edit=lambda files: without(files, "a.dat") | {"f.dat": files["a.dat"]},
    ),
    "other ages": recruit_case(
        SAM | {"mo.dat": lowestoft(F).replace("1 3\n", "0 2\n", 1)},
        "the same first age and plus group",
        SAM,
        ".",
        edit=replacing("\n0 2\n", "\n1 3\n"),
    ),
    "one TAF table": recruit_case(
        {"natage.csv": None} | TAF, "Name the folder", SAM, edit=lambda files: {".": None} | files
    ),
    "FLStocks": recruit_case(r_file("stocks.rds"), "several stocks", r_file("cod.rds")),
    "FLStock's iterations": recruit_case(
        r_file("iterations.rds"), "3 iterations", r_file("cod.rds")
    ),
    "FLStock and frame": recruit_case(
        r_file("stock_and_pairs.RData"), "also holds stocks by age", r_file("cod.rds")
    ),
}


def write(folder, files):
    for name, content in files.items():
        if content is None:  # the folder itself, as the source
            continue
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".rds":
            rdata.write_rds(path, content)
        elif path.suffix == ".xlsx":
            with pd.ExcelWriter(path) as book:
                for sheet, frame in content.items():
                    frame.to_excel(book, sheet_name=sheet, index=False)
        else:
            content.to_csv(path, index=False)


def split_by_shell(line):
    """The arguments that a program gets when the line is typed after its name."""
    if os.name == "nt":
        printer = f'"{sys.executable}" -X utf8 -c "import sys; print(*sys.argv[1:], sep=chr(10))"'
    else:
        printer = r"printf '%s\n'"
    printed = subprocess.run(f"{printer} {line}", shell=True, capture_output=True, check=True)
    return printed.stdout.decode().splitlines()


@contextlib.contextmanager
def folder_with(files):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write(Path(folder), files)
        yield


def run(files, command):
    """What the command prints: its JSON, or None if it fails, and its messages."""
    out, err = io.StringIO(), io.StringIO()
    arguments = split_by_shell(command.replace("{}", next(iter(files)), 1))
    with (
        folder_with(files),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        contextlib.suppress(SystemExit),
    ):
        main([*arguments, "--json"])
    return json.loads(out.getvalue() or "null"), err.getvalue()


def numbers(value):
    """All the numbers of a result, in order."""
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [number for item in items for number in numbers(item)]
    return [value] if isinstance(value, int | float) else []


@functools.cache
def messages(name):
    return run(CASES[name].files, CASES[name].command)[1]


def advice(name):
    """The flags, and the same advice as a study's setting, with the user's words filled in."""
    case = CASES[name]
    assert case.says in messages(name)
    line = messages(name).partition(case.says)[2].partition("\n")[0]
    for word, value in case.fill.items():
        line = line.replace(word, value)
    found = re.search(r"(--[a-z].*?) \(in a study[^:]*: (.*?)\)(?:[.,](?: |$)|$)", line)
    return found.groups() if found else (re.search(r"--[a-z-]+", line)[0], None)


@pytest.mark.parametrize("name", CASES)
def test_advice_that_is_followed_gives_the_right_result(name):
    case = CASES[name]
    assert case.says in messages(name)
    if case.edit:
        result, said = run(case.edit(case.files), case.command)
    else:
        result, said = run(case.files, f"{case.command} {advice(name)[0]}")
    right, _ = run(case.right, case.right_command)
    assert numbers(right)
    assert numbers(result) == pytest.approx(numbers(right), rel=1e-6), said


@pytest.mark.parametrize("name", [name for name in CASES if not CASES[name].edit])
def test_advised_flags_need_no_quoting_that_cmd_or_powershell_lacks(name):
    flags, _ = advice(name)
    assert not re.search(r"[$`!]|%.*%", flags)
    assert re.fullmatch(r"[\w+=:./ -]*", re.sub(r'"[^"]*"', "", flags))


@pytest.mark.filterwarnings("ignore::mse.ResultWarning")
@pytest.mark.parametrize("name", [name for name in CASES if not CASES[name].edit])
def test_the_advised_setting_of_a_study_is_toml_and_reads_as_the_flags_do(name):
    case = CASES[name]
    options = tomllib.loads(advice(name)[1] or "")
    if case.command == case.right_command == "fit {}" and options.keys() <= {
        *mse.Data.model_fields
    }:
        with folder_with(case.files | case.right):
            read = mse.read_data(mse.Data(next(iter(case.files)), **options))
            right = mse.read_data(next(iter(case.right)))
        assert read.fillna(-1).to_numpy() == pytest.approx(right.fillna(-1).to_numpy())
