"""The benchmark of `mse explore`, which is driven from outside as its page would drive it."""

import json
import math
import re
import shutil
import statistics
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from typing import Any

import psutil
from timing import ROUNDS, time_run

import mse

DEMO = Path(__file__).with_name("yellowfin.toml")
MOVES_TIMED = 7
QUICK_MOVES = 100
SECONDS_BETWEEN_MOVES = 0.02
BURSTS = 12
SECONDS_AT_REST = 1.0


class Page:
    def __init__(self, address: str) -> None:
        self._address = address
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        self._moves = 0

    def _ask(self, path: str, query: str = "", body: bytes | None = None) -> dict[str, Any]:
        with self._opener.open(self._address.replace("/?", f"/{path}?") + query, body) as reply:
            return json.load(reply)

    def move(self) -> None:
        """To a target that has not been tried, so that no answer is remembered."""
        self._moves += 1
        settings = {"rule.target": 0.55 + self._moves / 10_000}
        self._ask("move", body=json.dumps({"settings": settings}).encode())

    def wait(self, began: float) -> tuple[float, float]:
        """The seconds from `began` to the first answer, and to the full one."""
        first = math.inf
        view = self._ask("view")
        while True:
            seconds = time.perf_counter() - began
            if view["cards"]:
                first = min(first, seconds)
            if view["share_done"] == 1:
                return first, seconds
            view = self._ask("view", f"&after={view['version']}")

    def time_move(self) -> tuple[float, float]:
        began = time.perf_counter()
        self.move()
        return self.wait(began)


def _demo_with_one_procedure(folder: Path) -> Path:
    """Only `hockey_stick`, which refits its assessment every year."""
    shutil.copytree(DEMO.parent / "data", folder / "data")
    others = r"\[procedures\.constant_catch.*(?=\[procedures\.hockey_stick)"
    path = folder / "demo.toml"
    path.write_text(re.sub(others, "", DEMO.read_text(), flags=re.S))
    return path


def _seconds_in_python(study: Path, out: Path) -> float:
    began = time.perf_counter()
    mse.run(study, out, overwrite=True, progress=False)
    return time.perf_counter() - began


def _quick_moves(page: Page, process: psutil.Process, one_move: float) -> None:
    waits = []
    megabytes = []
    for _ in range(BURSTS):
        for _ in range(QUICK_MOVES - 1):
            page.move()
            time.sleep(SECONDS_BETWEEN_MOVES)
        waits.append(page.time_move()[1])
        megabytes.append(process.memory_info().rss / 1e6)
    ratio = statistics.median(waits) / one_move
    print(
        f"the full answer to the last of {QUICK_MOVES} quick moves: {ratio:.2f} x that to one move"
    )
    print(f"processor use just after: {process.cpu_percent(SECONDS_AT_REST):.0f}%")
    print(f"memory after each {QUICK_MOVES}: {', '.join(f'{x:.0f}' for x in megabytes)} MB")


def explore(folder: Path, replicates: int) -> None:
    """The answers of `mse explore` on the demo, against a warm `mse run` of that one procedure."""
    study = _demo_with_one_procedure(folder)
    out = folder / "out"
    n = mse.load_study(study).replicates
    baselines = {
        "mse run": min(time_run(study, out, n).seconds for _ in range(ROUNDS)),
        "mse.run, with no start-up": min(_seconds_in_python(study, out) for _ in range(ROUNDS)),
    }
    command = [sys.executable, "-m", "mse", "explore", str(study), "--no-browser"]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            page = Page(process.stdout.readline().decode().strip())
            page.wait(0)
            times = [page.time_move() for _ in range(MOVES_TIMED)]
            first, full = map(statistics.median, zip(*times, strict=True))
            print(f"first answer {first:.2f} s, full answer {full:.2f} s")
            for name, seconds in baselines.items():
                ratios = f"first {first / seconds:.2f} x, full {full / seconds:.2f} x"
                print(f"{name}: {seconds:.2f} s; {ratios}")
            _quick_moves(page, process, full)
        finally:
            process.terminate()
