import csv
import http.client
import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from tests.mse.explorer.studies import BY_FLEET, MARKUP, WITHOUT_ERROR, served, write_study
from tests.studies import ROOT, run

TARGET = '[data-key="rule.target"]'
LIMIT = '[data-key="rule.limit"]'


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("page"))


@pytest.fixture(scope="module")
def address(study):
    with served(study) as address:
        yield address


@pytest.fixture
def page(chromium, address):
    ask(address, "/choose", {"name": "stick"})
    chromium.open(address)
    yield chromium
    assert chromium.complaints() == []
    assert {urlsplit(url).netloc for url in chromium.requests()} == {urlsplit(address).netloc}


def ask(address, path, body=None, query=None, host=None):
    """The status and text of the answer."""
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request(
        "GET" if body is None else "POST",
        f"{path}?{parts.query if query is None else query}",
        body if body is None or isinstance(body, str) else json.dumps(body),
        {"Host": host or parts.netloc},
    )
    response = connection.getresponse()
    answer = response.status, response.read().decode()
    connection.close()
    return answer


def figures(page):
    return page.value(
        "[...document.querySelectorAll('.plot svg:has(.panel)')].map(x => x.innerHTML)"
    )


def test_a_control_changes_the_figures_and_the_saved_study_gives_the_same_numbers(page, study):
    before = figures(page)
    page.enter(f"{TARGET} [type=range]", 0.5)
    assert page.texts("#candidate") == ["stick (target=0.5)"]
    assert page.texts("#status") == ["All 130 replicates"]
    assert len(before) == 3 and all(x != y for x, y in zip(before, figures(page), strict=True))

    page.click("#pin")
    page.click("#candidates button.unpin")
    page.click("#save")
    saved = study.with_name("study-explored.toml")
    assert page.texts("#saved") == [f"Saved {saved}"]
    results = run(saved)
    names = page.texts("#candidates button.choose")
    assert list(results.scoreboard.procedures) == names and "stick" not in names

    judged = results.objectives.set_index("procedure").loc["stick (target=0.5)"].iloc[0]
    expected = f"{judged['value']:.1%}±{100 * judged['mc_se']:.1f}{judged['outcome']}"
    assert page.texts(".card .value")[0] == expected
    table = csv.DictReader(io.StringIO(page.save("#by-scenario", "csv").decode("utf-8-sig")))
    yields = results.scoreboard.means("yield").value[:, -1]
    assert [float(row["Yield (<t>)"]) for row in table] == yields.tolist()
    assert (study.parent / "rules.py").as_posix() in page.download("#download", "toml").decode()


def test_a_bad_value_gets_a_message_beside_its_control_until_it_is_mended(page):
    page.enter(f"{LIMIT} [type=number]", 1.2)
    assert page.texts(f"{LIMIT} .error") == ["limit (1.2) is above trigger (1)"]
    assert page.texts("#candidate") == ["stick"]
    page.enter('[data-key="rule.trigger"] [type=number]', 2.5)
    assert page.texts("#candidate") == ["stick (trigger=2.5, limit=1.2)"]
    page.enter(f"{TARGET} [type=number]", "")
    assert [x for x in page.texts(".error") if x] == ["should be a number"]
    page.click("#reset")
    assert page.texts("#candidate") == ["stick"] and not any(page.texts(".error"))


def test_a_limit_can_be_split_and_switched_off(page):
    page.choose('[data-key="max_change"] select', 2)
    page.enter('[aria-label="max_change up"][type=number]', 0.1)
    assert page.texts("#candidate") == ["stick (max_change=[0.2, 0.1])"]
    page.choose('[data-key="max_change"] select', 0)
    assert page.texts("#candidate") == ["stick (max_change=none)"]


def test_one_click_draws_the_frontier_or_tunes_and_names_stay_text(page):
    page.choose("#procedure", 1)
    page.click("#frontier")
    assert page.value("document.querySelector('#trade-off polyline').points.length") > 3
    page.click("#tune")
    (message,) = page.texts("#message")
    share = re.fullmatch(r"share = (.+) just passes the objective\.", message)[1]
    assert page.texts("#candidate") == [f"{MARKUP} (share={share})"]
    assert page.value("document.querySelector('[aria-label=share][type=number]').value") == share
    assert page.texts(".outcome")[0] == "pass"

    page.value(
        "[...document.querySelectorAll('#trade-off title')].find(x => x.textContent.endsWith('=0)'))"
        ".parentNode.dispatchEvent(new Event('click', { bubbles: true }))"
    )
    page.choose("#scenario", 2)
    assert page.texts("#candidate") == [f"{MARKUP} (share=0)"]
    page.enter('[aria-label="share"][type=number]', 6)
    assert "too <b>much</b>" in page.texts("#warnings")[0]
    assert page.texts("h1") == [MARKUP] and "<i>trial</i> (robustness)" in page.texts("option")
    assert page.texts("img, b, i, t") == []


def test_rfb_is_tuned_in_one_click_on_a_stock_with_fleets_and_dynamic_b0(chromium, tmp_path):
    page = chromium
    (tmp_path / "study.toml").write_text(BY_FLEET)
    with served(tmp_path / "study.toml") as address:
        page.open(address)
        assert page.texts("#along :checked") == ["multiplier"]
        page.choose("#goal", 1)
        page.click("#tune")
        assert re.fullmatch(
            r"multiplier = [\d.]+ just meets the objective\.", *page.texts("#message")
        )
        assert page.texts(".card h3") == ["Yield ≥ 30 catch units", "AAV", "Green"]
        assert "vs original" in page.texts(".card .remark")[0]
        assert page.texts("#candidates thead th")[2:5] == page.texts(".card h3")
        assert "Yield: nets (catch units)" in page.texts("#by-scenario th")
        assert "SSB / dynamic B0" in page.texts("#biomass text")
        page.click("#save")
        assert "is not pinned, so it is left out" in page.texts("#saved .error")[0]

        lowest = '[data-key="rule.lowest_index"]'
        assert page.texts(f"{lowest} .has-no-scale") == [""]
        page.choose(f"{lowest} select", 1)
        page.enter(f"{lowest} [type=number]", 0.003)
        assert page.value(f"document.querySelector('{lowest} [type=range]').max") == "0.006"
        assert page.texts(f"{lowest} .has-no-scale") == page.complaints() == []


@pytest.mark.parametrize(
    ("path", "body"), [("/", None), ("/view", None), ("/save", {}), ("/x", None)]
)
def test_a_request_without_the_token_or_for_another_host_is_refused(address, path, body):
    port = urlsplit(address).port
    for wrong in (
        {"query": ""},
        {"query": "token=%C3%A9"},
        {"query": urlsplit(address).query[:-1]},
        {"host": f"example.org:{port}"},
        {"host": "127.0.0.1"},
    ):
        status, text = ask(address, path, body, **wrong)
        assert (status, "whole address" in text) == (403, True)
    assert ask(address, "/", host=f"localhost:{port}")[0] == 200


def test_the_page_cannot_name_a_path_or_code(address):
    assert ask(address, "/save", {"path": "elsewhere.toml"})[0] == 400
    assert ask(address, "/move", "not JSON")[0] == 400
    ask(address, "/choose", {"name": MARKUP})
    for settings in ({"rule.label": "x"}, {"rule.share": "rules.py:mine"}, {"rule.kind": 1}):
        assert "refused" in json.loads(ask(address, "/move", {"settings": settings})[1])


def test_a_port_that_is_taken_or_a_missing_study_is_bad_input(command, study):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, out, err = command("explore", study, "--port", taken.getsockname()[1])
    assert (status, out) == (2, "") and "it cannot be used" in err
    assert command("explore", study, "--port", 70000)[0] == 2
    status, _, err = command("explore", "absent.toml", "--no-browser")
    assert status == 2 and "absent.toml" in err


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
def test_the_command_prints_only_its_address_and_ctrl_c_stops_it_cleanly(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(WITHOUT_ERROR)
    with subprocess.Popen(
        [sys.executable, "-m", "mse", "explore", study, "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", address)
            along = {"key": "rule.tac", "low": 0, "high": 100, "step": 0.1}
            assert ask(address, "/frontier", along)[0] == 200
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, out) == (0, "")
    assert err.endswith("Press Ctrl-C to stop.\nStopped.\n")
