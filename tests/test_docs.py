import re
import shutil

import pytest

from docs import make_options
from tests.studies import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_options_page_is_what_the_classes_say():
    written = make_options.PAGE.read_text(encoding="utf-8")
    assert written == make_options.page(), "run python docs/make_options.py"


@pytest.mark.filterwarnings("ignore::mse.errors.ResultWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_page_s_links_lead_somewhere_and_its_python_runs(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!#|http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    shutil.copytree(ROOT / "experiments", tmp_path / "experiments")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {"__name__": "example"})
