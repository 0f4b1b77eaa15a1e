"""Each piece of advice in a reader's messages is followed to the letter, and gives the right result.

To cover a new piece of advice, add a `Case`. The last test fails until there is one.
"""

import ast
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
from mse.readers.toml_text import parse_toml
from tests.studies import ROOT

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
    wrong: str = ""
    """Flags that were given at first, and that the advised ones replace."""


def replacing(old, new):
    return lambda files: {name: text.replace(old, new) for name, text in files.items()}


def stocks(column, first, second):
    return {"a.csv": pd.concat([STOCK.assign(**{column: first}), OTHER.assign(**{column: second})])}


def aspic(gap):
    rows = STOCK.assign(cpue=STOCK["cpue"].replace(6.4, gap))[["year", "cpue", "catch"]]
    settings = 'ASPIC-V7\n"Cod"\nFIT 102\nLOGISTIC YLD SSE\n12 1\n0 30000\nDATA\n"Long line"\nCC\n'
    return {"a.a7inp": settings + rows.to_csv(sep=" ", index=False, header=False)}


def spict(**columns):
    times = STOCK["year"]
    frame = {"timeC": times, "obsC": STOCK["catch"], "timeI": times, "obsI": STOCK["cpue"]}
    return {"a.csv": pd.DataFrame(frame | columns)}


CVS = [0.1, 0.3] * 6
WITH_CVS = {"right.csv": STOCK.assign(cv=CVS)}
GAP = {"right.csv": WITH_GAP}
LONG = STOCK.melt("year", var_name="name").to_csv(index=False, lineterminator="\n")
THOUSANDS = STOCK.assign(catch=STOCK["catch"] + 1001)
AMBIGUOUS = THOUSANDS.assign(catch=THOUSANDS["catch"].map("{:,}".format), cpue=range(90, 30, -5))
UNSEPARATED = AMBIGUOUS.assign(cpue=AMBIGUOUS["cpue"] * 100)
IN_THOUSANDS = {"right.csv": AMBIGUOUS.assign(catch=THOUSANDS["catch"])}
HALVES = STOCK.assign(catch=STOCK["catch"] / 2, catch_ps=STOCK["catch"] / 2)
FLEETS = pd.concat([STOCK.assign(fleet="A"), STOCK.assign(fleet="B", cpue=None, catch=1)])
ACROSS = STOCK.replace(6.4, None).set_index("year").T.to_csv(sep=" ", index_label="year")

CASES = {
    "zero as a code": Case({"a.csv": TEXT.replace("6.4", "0")}, "If it stands for", right=GAP),
    "zero in a long table": Case({"a.csv": LONG.replace("6.4", "0")}, "If it stands", right=GAP),
    "cell emptied": Case(
        {"a.csv": TEXT.replace("6.4", "0")},
        "leave the cell empty",
        edit=replacing("250,0", "250,"),
        right=GAP,
    ),
    "code for the last catch": Case({"a.csv": TEXT + "2013,-999,9\n"}, "If it stands for"),
    "code for a CV": Case(
        {"a.csv": STOCK.assign(cv=[0, *CVS[1:]])},
        "a CV must be above zero, not 0.0. If it stands",
        right={"right.csv": STOCK.assign(cv=[None, *CVS[1:]])},
    ),
    "nines": Case({"a.csv": TEXT.replace("6.4", "999")}, "If it is one, give", right=GAP),
    "nines that are a catch too": Case(
        {"a.csv": TEXT.replace("6.4", "99").replace(",80,9.2", ",99,9.2")},
        "If it is one, leave its cell empty",
        edit=replacing("250,99", "250,"),
        right={"right.csv": WITH_GAP.replace(",80,9.2", ",99,9.2")},
    ),
    "gap in the catches": Case(
        {"a.csv": TEXT.replace(",150,", ",,")}, "best estimate", edit=replacing(",,", ",150,")
    ),
    "catches that differ": Case(
        {"a.csv": FLEETS},
        "Give the year's total",
        edit=lambda _: {"a.csv": FLEETS.assign(catch=[*STOCK["catch"]] * 2)},
    ),
    "fleets": Case(
        {"a.csv": HALVES.rename(columns={"catch": "Catch long line"})}, "If all should be added"
    ),
    "unknown index": Case({"a.csv": TEXT.replace("cpue", "LL")}, "Name one", fill={"NAME": "LL"}),
    "indices apart": Case(
        {"a.csv": STOCK[["year", "catch"]], "b.csv": STOCK[["year", "cpue"]]},
        "or a table of them",
        fill={"FILE": "b.csv"},
    ),
    "copied index": Case({"a.csv": STOCK.assign(cpue2=STOCK["cpue"] * 7)}, "each only once"),
    "copied index of JABBA": Case(
        {
            "catchCod.csv": STOCK[["year", "catch"]],
            "cpueCod.csv": STOCK[["year", "cpue"]].assign(copy=STOCK["cpue"]),
        },
        "each only once",
    ),
    "copied series": Case(
        {"a.csv": LONG + LONG[LONG.index("2001,cpue") :].replace("cpue", "copy")},
        "Leave out 'copy'",
        edit=lambda _: {"a.csv": LONG},
    ),
    "SEs": Case(
        {"a.csv": STOCK.assign(se=CVS)},
        "log-scale SEs",
        "fit {} --use-cv",
        right=WITH_CVS,
        right_command="fit {} --use-cv",
    ),
    "SPiCT's weights": Case(
        spict(stdevfacI=CVS), "stdevfacI is read", right=WITH_CVS, right_command="fit {} --use-cv"
    ),
    "SPiCT's times": Case(
        spict(timeI=STOCK["year"] + 0.75), "SPiCT's times", right_command="fit {} --timing 0.75"
    ),
    "ASPIC's times": Case(aspic(6.4), "its series' types", right_command="fit {} --timing 0.5"),
    "ASPIC's gap": Case(aspic(0), "Write -1", edit=replacing(" 0.0 ", " -1 "), right=GAP),
    "thousands": Case(
        {"a.csv": AMBIGUOUS.to_csv(sep=";", index=False)}, "If it is 1001,", right=IN_THOUSANDS
    ),
    "decimals": Case(
        {"a.csv": AMBIGUOUS.to_csv(sep=";", index=False)},
        "If it is 1.001,",
        right={"right.csv": AMBIGUOUS.assign(catch=THOUSANDS["catch"] / 1000)},
    ),
    "thousands in one column": Case(
        {"a.csv": UNSEPARATED.to_csv(sep=";", index=False)},
        "If it is in the thousands",
        right={"right.csv": UNSEPARATED.assign(catch=THOUSANDS["catch"])},
    ),
    "split number": Case(
        {"a.csv": THOUSANDS.to_csv(index=False).replace("1081", "1,081")},
        "must be in quotes",
        edit=replacing("1,081", '"1,081"'),
        right={"right.csv": THOUSANDS},
    ),
    "gap between spaces": Case(
        {"a.txt": WITH_GAP.replace(",", " ")},
        "a gap must be written NA",
        edit=replacing(" \n", " NA\n"),
        right=GAP,
    ),
    "gap between spaces, across": Case(
        {"a.txt": ACROSS}, "a gap must be written NA", edit=replacing("  ", " NA "), right=GAP
    ),
    "heading": Case(
        {"a.csv": TEXT.replace("2007", "Revised\n2007")},
        "Delete it",
        edit=replacing("Revised\n", ""),
    ),
    "no header": Case(
        {"a.csv": TEXT.partition("\n")[2]}, "Add a first row", edit=lambda _: {"a.csv": TEXT}
    ),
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
FLR = pd.DataFrame(
    {"slot": slot, "year": year, "age": age, "data": value}
    for slot in ("stock.n", "harvest", "m", "mat", "stock.wt")
    for year, row in enumerate(NUMBERS if slot == "stock.n" else F, 2001)
    for age, value in enumerate(row, 1)
)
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
    "one Lowestoft file": recruit_case(
        SAM, "Name their index or folder", SAM, edit=lambda files: {".": None} | files
    ),
    "folder of another table": recruit_case(
        {".": None, "a.csv": PAIRS},
        "Name the data file itself",
        {"right.csv": PAIRS},
        edit=lambda files: without(files, "."),
    ),
    "code for recruits": recruit_case(
        {"a.csv": PAIRS.assign(rec=[-99, *PAIRS["rec"][1:]])}, "If it", {"right.csv": PAIRS[1:]}
    ),
    "code for a covariate": Case(
        {"a.csv": PAIRS.assign(heat=[-99, *CVS[1:]])},
        "looks like a code",
        "recruit {} --curve cushing --covariate heat",
        right={"right.csv": PAIRS.assign(heat=CVS)[1:]},
        right_command="recruit {} --curve cushing --covariate heat",
    ),
    "R matrix": Case(
        {"a.rds": STOCK.to_numpy()}, "with as.data.frame", edit=lambda _: {"a.rds": STOCK}
    ),
    "FLR's table with a repeat": recruit_case(
        {"a.csv": pd.concat([FLR, FLR[:1]])}, "Keep one unit", SAM, edit=lambda _: {"a.csv": FLR}
    ),
    "FLStocks": recruit_case(r_file("stocks.rds"), "several stocks", r_file("cod.rds")),
    "FLStock's iterations": recruit_case(
        r_file("iterations.rds"), "3 iterations", r_file("cod.rds")
    ),
    "FLStock and frame": recruit_case(
        r_file("stock_and_pairs.RData"), "also holds stocks by age", r_file("cod.rds")
    ),
}


LBSPR = "fit {} --model lbspr --linf 80 --m-over-k 1.5 --length50 45 --length95 52"
ADVISE = "advise {} --lengths l.csv --preset ices_rfb --linf 80 --k 0.1 --previous-tac 80"
FISH = pd.DataFrame({"year": 2012, "length": range(25, 85, 10), "numbers": [5, 90, 120, 60, 20, 4]})
FEWER_LARGE = FISH.assign(numbers=[9, 150, 100, 20, 3, 0])
TWO_YEARS = pd.concat([FEWER_LARGE.assign(year=2011), FISH])
UNDATED = TWO_YEARS.pivot(index="length", columns="year").to_csv(header=False, lineterminator="\n")
UNEVEN = FISH.assign(length=[20, 30, 40, 43, 55, 70])
BY_RANGE = FISH.assign(length=["20-30", "30-40", "40-43", "43-55", "55-70", "70-85"])


def length_case(fish, says, right=FISH, **options):
    return Case(
        {"l.csv": fish}, says, LBSPR, right={"l.csv": right}, right_command=LBSPR, **options
    )


def two_groups(column):
    return pd.concat([FISH.assign(**{column: "A"}), FEWER_LARGE.assign(**{column: "B"})])


def beside_catches(fish, says, right, **options):
    files, right_files = ({"a.csv": TEXT, "l.csv": each} for each in (fish, right))
    return Case(files, says, ADVISE, right=right_files, right_command=ADVISE, **options)


CASES |= {
    "lengths with no known name": length_case(
        FISH.rename(columns={"length": "carapace"}),
        "no header is a length",
        fill={"NAME": "carapace"},
    ),
    "lengths and years with no known name": length_case(
        FISH[["length", "numbers"]].set_axis(["carapace", "numbers"], axis=1),
        "no row names a column",
        edit=lambda _: {"l.csv": FISH},
    ),
    "years of lengths with no known name": length_case(
        FISH.pivot(index="year", columns="length", values="numbers").reset_index(names="campaign"),
        "If the years have",
        fill={"NAME": "campaign"},
    ),
    "fish with no known name": length_case(
        FISH.rename(columns={"numbers": "measured"}), "no column is named for"
    ),
    "code for a count": length_case(
        FISH.replace(4, -9), "a count cannot be", right=FISH.replace(4, 0)
    ),
    "lengths of two stocks": length_case(two_groups("stock"), "it holds several"),
    "lengths of two gears": length_case(two_groups("gear"), "are added up"),
    "lengths with no years": length_case(
        "25\n35\n45\n", "there is only one column", edit=lambda _: {"l.csv": FISH}
    ),
    "lengths in millimetres": length_case(
        FISH.assign(length=FISH["length"] * 10), "different units"
    ),
    "lower edges": length_case(UNEVEN, "If the lengths are their lower edges", right=BY_RANGE),
    "width that splits a class": length_case(FISH, "Give a multiple of that", wrong="--width 5"),
    "second file of two stocks": beside_catches(two_groups("stock"), "it holds several", FISH),
    "lengths with no header": beside_catches(
        UNDATED,
        "it names no years",
        TWO_YEARS.assign(year=TWO_YEARS["year"] - 1),
        fill={"YEAR": "2010"},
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
    return run(CASES[name].files, f"{CASES[name].command} {CASES[name].wrong}")[1]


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


# A faulty line of a study, the line after the advice is taken, and what it then means.
STUDY_LINES = [
    ("```toml\na = 1", "a = 1", 1),
    ('a = "stocks\\cod"', 'a = "stocks/cod"', "stocks/cod"),
    ("a = 1,5", "a = 1.5", 1.5),
    ("a = .5", "a = 0.5", 0.5),
    ("a = TRUE", "a = true", True),
    ("a = cod", 'a = "cod"', "cod"),
]


def study_error(text):
    with pytest.raises(mse.InputError) as error:
        parse_toml(text)
    return str(error.value)


@pytest.mark.parametrize(("faulty", "mended", "value"), STUDY_LINES)
def test_advice_on_a_study_s_syntax_mends_the_line(faulty, mended, value):
    assert "\n" in study_error(faulty)
    assert parse_toml(mended) == {"a": value}


VERBS = "add|choose|convert|delete|fill|give|keep|leave|make|move|name|put|remove|rename|save|say"
VERBS += "|set|transpose|use|write"
ADVICE = re.compile(
    rf"(^|[.:] )({VERBS.title()})\b|(, |, or |, so |In R, )({VERBS})\b|must be (in quotes|written)"
    r"|(?<![\w-])--[a-z]"
)
# Advice that no test can follow, as it is about other libraries' objects or a damaged file.
NOT_FOLLOWED = (
    "Convert it to a DataFrame",
    "with saveRDS",
    "F in that slot",
    "Save the stock after",
)


def advising_texts(node):
    """Each string in the code that gives advice, as a pattern in which any value may be filled."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return  # a docstring
    if isinstance(node, ast.Constant | ast.JoinedStr):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        text = "".join(str(x.value) if isinstance(x, ast.Constant) else "{}" for x in parts)
        if ADVICE.search(text) or re.search(r"option\(|_HINT", ast.unparse(node)):
            yield text
        return
    for child in ast.iter_child_nodes(node):
        yield from advising_texts(child)


def test_every_piece_of_advice_in_the_readers_has_a_case():
    said = [*map(messages, CASES), *(study_error(faulty) for faulty, *_ in STUDY_LINES)]
    files = [file for file in (ROOT / "mse" / "readers").glob("*.py") if file.name != "hints.py"]
    texts = {
        text: file.name
        for file in files
        for text in advising_texts(ast.parse(file.read_text(encoding="utf-8")))
        if not any(words in text for words in NOT_FOLLOWED)
    }
    assert len(texts) > 30
    without_case = []
    for text, name in texts.items():
        pattern = ".*".join(re.escape(words) for words in re.split(r"\{\w*\}", text) if words)
        if not any(re.search(pattern, message) for message in said):
            without_case.append(f"{name}: {text}")
    assert not without_case, "\n".join(without_case)
