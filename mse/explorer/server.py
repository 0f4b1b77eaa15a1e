"""Serving a session to this computer's own browser.

Every request needs the token of the address, so other users and other sites get nothing. It must also
name the loopback host, so a site cannot reach it by pointing its own name at this computer.
"""

import asyncio
import json
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from http import HTTPStatus

from tornado import httpserver, locks, netutil, web

from mse.errors import InputError
from mse.explorer.actions import ACTIONS
from mse.explorer.answers import metrics_shown
from mse.explorer.session import Session
from mse.explorer.view import objective_in_words, scenario_labels, view
from mse.performance.limit import limit_in_words
from mse.performance.metrics import describe
from mse.report.blocks import as_json
from mse.report.page import render_page
from mse.validation import check

_LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65535
_HTTP_PORT = 80  # which a browser leaves out of the host
_LARGEST_REQUEST = 64_000  # bytes
_LONGEST_WAIT = timedelta(seconds=20)
_SECONDS_TO_STOP = 2.0

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'; "
        "connect-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@dataclass(frozen=True)
class _Site:
    session: Session
    hosts: set[str]
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))
    changed: locks.Condition = field(default_factory=locks.Condition)


class _Guarded(web.RequestHandler):
    def initialize(self, site: _Site) -> None:
        self.site = site

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        token = self.get_query_argument("token", "")
        has_token = secrets.compare_digest(token.encode(), self.site.token.encode())
        if not has_token or self.request.headers.get("Host", "").lower() not in self.site.hosts:
            self.set_status(HTTPStatus.FORBIDDEN)
            self.set_header("Content-Type", "text/plain")
            raise web.Finish("Open the whole address that mse explore printed, with its token.")

    def send_json(self, value: object) -> None:
        self.set_header("Content-Type", "application/json")
        self.finish(as_json(value))


class _Unknown(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise web.HTTPError(HTTPStatus.NOT_FOUND)


class _Page(_Guarded):
    def get(self) -> None:
        session = self.site.session
        study = session.plan.study
        self.finish(
            render_page(
                "explore.html",
                ["mse.explorer", "mse.report"],
                title=study.name,
                procedures=session.candidates.origins,
                scenarios=scenario_labels(session),
                objectives=[objective_in_words(each, study.units) for each in study.objectives],
                limit=limit_in_words(study.metrics.limit, study.metrics.relative_to, study.units),
                shows_bmsy=study.metrics.relative_to == "bmsy",
                metrics=[describe(name) for name in metrics_shown(study)],
                notes=session.notes,
            )
        )


class _View(_Guarded):
    async def get(self) -> None:
        """Waits until there is something newer than the page has. A slow page skips versions."""
        session = self.site.session
        if self.get_query_argument("after", "") == str(session.version):
            await self.site.changed.wait(_LONGEST_WAIT)
        self.send_json(view(session))


class _Act(_Guarded):
    def post(self, name: str) -> None:
        try:
            action = check(ACTIONS[name], json.loads(self.request.body))
        except (ValueError, RecursionError):
            raise web.HTTPError(HTTPStatus.BAD_REQUEST) from None
        session = self.site.session
        try:
            reply = action.on(session) or {}
        except InputError as error:  # a bad value is an ordinary event, which the page explains
            reply = {"refused": str(error)}
        self.send_json({**reply, "version": session.version})


@contextmanager
def listening(port: int | None) -> Iterator[socket.socket]:
    """A socket on the loopback interface, by default with any port that is free."""
    if port is not None and not 0 <= port <= _HIGHEST_PORT:
        raise InputError(f"--port {port}: should be from 1 to {_HIGHEST_PORT}")
    try:
        (listener,) = netutil.bind_sockets(port or 0, _LOOPBACK, socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"--port {port}: it cannot be used ({error.strerror}). Leave it out to take a free one."
        ) from None
    with listener:
        yield listener


async def _serve(site: _Site, listener: socket.socket, stop: asyncio.Event) -> None:
    routes = {"/": _Page, "/view": _View, f"/({'|'.join(ACTIONS)})": _Act, "/.*": _Unknown}
    application = web.Application(
        [(pattern, handler, {"site": site}) for pattern, handler in routes.items()],
        log_function=lambda handler: None,  # which would print the token
    )
    server = httpserver.HTTPServer(application, max_body_size=_LARGEST_REQUEST)
    server.add_socket(listener)
    await stop.wait()
    server.stop()
    await server.close_all_connections()
    site.changed.notify_all()
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


@contextmanager
def serving(session: Session, listener: socket.socket) -> Iterator[str]:
    """The page's address. It is served on a thread, so that the main one is free for Ctrl-C."""
    _, port = listener.getsockname()
    names = {_LOOPBACK, "localhost"}
    site = _Site(session, names if port == _HTTP_PORT else {f"{name}:{port}" for name in names})
    loop = asyncio.SelectorEventLoop()  # the one that tornado needs, on Windows too
    stop = asyncio.Event()

    def wake() -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(site.changed.notify_all)

    def run() -> None:
        loop.run_until_complete(_serve(site, listener, stop))
        loop.close()

    session.on_change = wake
    thread = threading.Thread(target=run, name="mse explore server", daemon=True)
    thread.start()
    try:
        yield f"http://{_LOOPBACK}:{port}/?token={site.token}"
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(_SECONDS_TO_STOP)
