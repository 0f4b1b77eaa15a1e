"""Headless Chromium, driven over a pipe by its DevTools protocol. Nothing listens on a port."""

import json
import os
import select
import subprocess
import time

_FLAGS = (
    "--headless",
    "--no-sandbox",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)
_PATIENCE = 60  # seconds


class Browser:
    def __init__(self, program, folder):
        # Chromium reads commands from descriptor 3, and answers on 4.
        shell = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1'
        self._process = subprocess.Popen(
            ["sh", "-c", shell, "sh", program, *_FLAGS, f"--user-data-dir={folder / 'profile'}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._unread = b""
        self._sent = 0
        self._session = {}
        self.events = []
        self._downloads = folder / "downloads"

    def __enter__(self):
        self.send(
            "Browser.setDownloadBehavior", behavior="allow", downloadPath=str(self._downloads)
        )
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")
        return self

    def __exit__(self, *_):
        self._process.stdin.close()  # at which it quits
        try:
            self._process.wait(10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._process.stdout.close()

    def send(self, method, **params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while True:
            while b"\0" not in self._unread:
                assert select.select([self._process.stdout], [], [], _PATIENCE)[0], "no answer"
                part = os.read(self._process.stdout.fileno(), 1 << 20)
                assert part, "the browser has quit"
                self._unread += part
            text, _, self._unread = self._unread.partition(b"\0")
            if (answer := json.loads(text)).get("id") == self._sent:
                assert "error" not in answer, answer
                return answer["result"]
            self.events.append(answer)

    def value(self, script):
        answer = self.send(
            "Runtime.evaluate", expression=script, returnByValue=True, userGesture=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def _until(self, find):
        deadline = time.monotonic() + _PATIENCE
        while not (found := find()):
            assert time.monotonic() < deadline and not self.complaints(), self.complaints()
            time.sleep(0.02)
        return found

    def _settle(self):
        self._until(lambda: self.value("document.body?.ariaBusy === 'false'"))

    def open(self, page):
        """A file, or an address."""
        self.value("document.body.ariaBusy = 'true'")
        self.events.clear()
        self.send("Page.navigate", url=page if isinstance(page, str) else page.as_uri())
        self._settle()

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(x => x.textContent)")

    def click(self, selector):
        self.value(f"document.querySelector({selector!r}).click()")
        self._settle()

    def choose(self, selector, position):
        self.value(
            f"{{ const x = document.querySelector({selector!r}); x.selectedIndex = {position};"
            "x.dispatchEvent(new Event('change', { bubbles: true })) }"
        )
        self._settle()

    def enter(self, selector, value):
        """Put a value in a box or a slider, as a user would."""
        self.value(
            f"{{ const x = document.querySelector({selector!r}); x.value = {json.dumps(value)};"
            "for (const kind of ['input', 'change']) x.dispatchEvent(new Event(kind)) }"
        )
        self._settle()

    def save(self, selector, extension):
        """The content of the file that a figure's or a table's button saves."""
        return self.download(f"{selector} button.{extension}", extension)

    def download(self, button, extension):
        self.click(button)
        (path,) = self._until(
            lambda: [x for x in self._downloads.glob(f"*.{extension}") if x.stat().st_size]
        )
        content = path.read_bytes()
        path.unlink()
        return content

    def complaints(self):
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        return [x for x in self.events if x["method"] in (*kinds, "Page.javascriptDialogOpening")]

    def requests(self):
        sent = [x for x in self.events if x["method"] == "Network.requestWillBeSent"]
        urls = [x["params"]["request"]["url"] for x in sent]
        return [url for url in urls if not url.startswith(("data:", "blob:"))]
