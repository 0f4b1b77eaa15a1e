import ast
import re
import shlex
import shutil
import tomllib

import pytest
import yaml

import mse
from docs import make_options
from mse import plots, recruitment
from tests.studies import ROOT

DOCS = ROOT / "docs"
SITE_INDEX = DOCS / "index.md"
PAGES = [ROOT / "README.md", *sorted(set(DOCS.glob("*.md")) - {SITE_INDEX})]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]


def test_the_options_page_is_what_the_classes_say():
    written = make_options.PAGE.read_text(encoding="utf-8")
    assert written == make_options.page(), "run python docs/make_options.py"


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
@pytest.mark.usefixtures("mcmc_once")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_page_s_links_lead_somewhere_and_its_python_runs(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!#|http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {"__name__": "example"})


def test_the_readme_and_the_site_list_every_page_in_the_same_groups():
    in_readme = {}
    row = r"^\| (?:\*\*(.+)\*\* )?\| \[.+?\]\(docs/([\w-]+)\."
    for group, page in re.findall(row, PAGES[0].read_text(encoding="utf-8"), re.M):
        if group:
            pages = in_readme[group] = []
        pages.append(page)

    toctree = r":caption: (.+)\n:hidden:\n([^`]+)"
    toctrees = re.findall(toctree, SITE_INDEX.read_text(encoding="utf-8"))
    assert in_readme == {group: pages.split() for group, pages in toctrees}

    listed = [page for pages in in_readme.values() for page in pages]
    assert sorted(listed) == sorted(["api", *(page.stem for page in PAGES[1:])])


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r"^   (mse\.[\w.]+)$", (DOCS / "api.rst").read_text(encoding="utf-8"), re.M)
    modules = mse, plots, recruitment
    public = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert sorted(listed) == sorted(public)


def test_type_checkers_see_every_public_name():
    tree = ast.parse((ROOT / "mse" / "__init__.py").read_text(encoding="utf-8"))
    (for_type_checkers,) = (node for node in tree.body if isinstance(node, ast.If))
    imported = [alias.name for line in for_type_checkers.body for alias in line.names]
    assert sorted(imported) == sorted(mse.__all__)


def test_the_package_and_the_citation_have_the_project_s_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == VERSION
    assert mse.__version__ == VERSION


@pytest.mark.slow
def test_the_tutorial_works_as_written(command, tmp_path, monkeypatch):
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    assert set(re.findall(r"fishmse-(.+?)-py3", text)) == {VERSION}

    monkeypatch.chdir(tmp_path)
    study = tmp_path / "study.toml"
    rankings = []
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", text, re.S):
        if language == "sh":
            program, *arguments = shlex.split(block)
            status, _, err = command(*arguments)
            assert (program, status) == ("mse", 0), err
            if arguments[0] == "run":
                results = mse.open_results("results")
                rankings.append(results.decision)
        else:
            study.write_text(edited(study.read_text(encoding="utf-8"), block), encoding="utf-8")

    printed = re.findall(r"^\| `(.+)` \| (pass|too close|fail) \| ([\d,]+) \|", text, re.M)
    first, last = rankings
    rows = [*first.iterrows(), *last.head(4).iterrows()]
    assert [x[0] for x in printed] == [name for name, _ in rows]
    for (name, outcome, _), (_, x) in zip(printed, rows, strict=True):
        if outcome == "too close":  # on another machine it may fall just to one side
            nearest = results.objectives.query("procedure == @name").iloc[0]
            assert abs(nearest["margin"]) < 4 * nearest["mc_se"]
        else:
            assert x["outcome"] == outcome, name
    # MCMC amplifies rounding, so two machines agree only as two samples do. The page has thousands.
    for (*_, shown), (_, x) in zip(printed, rows, strict=True):
        assert abs(float(shown.replace(",", "")) - x["yield"]) < 500 + 3 * 2**0.5 * x["yield_se"]
    assert (tmp_path / "results" / "report.html").is_file()


def edited(study, block):
    """A table is added at the end, and a single key replaces its line."""
    if block.startswith("["):
        return study + block
    changed, count = re.subn(rf"^{block.split()[0]} = .*\n", block, study, flags=re.M)
    assert count == 1, block
    return changed
