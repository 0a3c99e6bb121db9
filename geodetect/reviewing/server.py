"""The web side of the review: who may ask, and what they get.

It listens on this machine alone. Every address begins with a secret, and requests that name another
host or come from another site's page are refused, so no page that the user has open can reach it.
The only files served are the survey's own photos, by number.
"""

import io
import secrets
import socket
from collections.abc import Callable
from pathlib import Path
from threading import Event
from typing import Any

from flask import Flask, Response, abort, jsonify, request
from waitress import create_server, wasyncore

from geodetect.analysis import Analysis
from geodetect.core.errors import InputError
from geodetect.pages.review import decision_rows, served_page
from geodetect.readers.decisions import LEAST_RECORDS
from geodetect.readers.photos import thumbnail
from geodetect.reviewing.ledger import Answer, Ledger, Statement
from geodetect.reviewing.live import Live

HOST = "127.0.0.1"
_PHOTO_SIDES = {"small": 1000, "full": 4000}
_MOST_BYTES = 1_000_000
_TURN_S = 0.1
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src 'self' data:; connect-src 'self'; frame-ancestors 'none'; "
    "base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def listen(port: int) -> socket.socket:
    """Return a socket on this port, or with 0 on any that is free."""
    try:
        return socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise InputError(
            f"--port {port}: cannot listen there ({getattr(error, 'strerror', None) or error}). "
            "Give another, or leave the option out to get a free one."
        ) from error


class Server:
    """`finish` brings the results up to date and returns what the page is to say of them."""

    def __init__(
        self,
        listening: socket.socket,
        folder: Path,
        analysis: Analysis,
        ledger: Ledger,
        live: Live,
        finish: Callable[[], dict[str, str]],
    ) -> None:
        self._socket, self._ledger, self._live, self._finish = listening, ledger, live, finish
        self._port, self._secret = listening.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{HOST}:{self._port}/{self._secret}/"
        self._finishing, self._finished = False, Event()
        self._words, self._records = analysis.notices.words, set(analysis.matching.records.index)
        self._root, photos = folder.resolve(), analysis.matching.photos.dropna(subset="record")
        self._photos = photos.loc[[_is_in(self._root, path) for path in photos["path"]]]
        self._page = served_page(analysis, self._photos)

    def serve(self) -> None:
        """Answer requests until the review is finished on the page, or Ctrl+C is pressed."""
        channels: dict[int, Any] = {}
        server = create_server(
            self._app(),
            channels,
            sockets=[self._socket],
            threads=8,
            ident="geodetect",
            max_request_body_size=_MOST_BYTES,
        )
        try:
            while not self._finished.is_set():
                wasyncore.loop(_TURN_S, map=channels, count=1)
            wasyncore.loop(_TURN_S, map=channels, count=3)  # For the last reply to leave.
        finally:
            server.task_dispatcher.shutdown(timeout=1)
            wasyncore.close_all(channels)

    def _app(self) -> Flask:
        app, base = Flask(__name__, static_folder=None), f"/{self._secret}/"
        app.before_request(self._guard)
        app.after_request(_with_headers)
        app.register_error_handler(InputError, lambda e: (jsonify(error=self._words(str(e))), 409))
        app.add_url_rule(base, "page", lambda: self._page)
        app.add_url_rule(f"{base}state", view_func=self._state)
        app.add_url_rule(f"{base}photo/<int:number>/<any(small, full):size>", view_func=self._photo)
        app.add_url_rule(
            f"{base}<any(answer, undo, reopen):deed>", view_func=self._do, methods=["POST"]
        )
        app.add_url_rule(f"{base}finish", view_func=self._end, methods=["POST"])
        return app

    def _guard(self) -> None:
        host = request.headers.get("Host", "")
        own = host in {f"{name}:{self._port}" for name in (HOST, "localhost")}
        given = request.path.partition("/")[2].partition("/")[0].encode(errors="replace")
        if not (
            (own or (self._port == 80 and host == HOST))
            and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
            and secrets.compare_digest(given, self._secret.encode())
        ):
            text = "Open the address that geodetect review printed. It is new at every start.\n"
            abort(Response(text, 403, mimetype="text/plain"))

    def _state(self) -> Response:
        """Return what has changed since the versions that the page names."""
        ledger, live = self._ledger, self._live
        with ledger.lock:
            current = live.is_current  # First, so that it is never said of an older state.
            state: dict[str, Any] = {
                "ledger": ledger.version,
                "live": live.version,
                "current": current,
            }
            state |= {"waiting": ledger.waiting, "remark": ledger.remark, "failure": live.failure}
            state["problem"] = self._words(ledger.problem)
            if request.args.get("ledger") != str(state["ledger"]):
                state["decisions"] = decision_rows(ledger.verdicts)
                state["answers"] = [_for_page(answer) for answer in ledger.answers]
        if request.args.get("live") != str(state["live"]):
            state["questions"] = live.state
        return jsonify(state)

    def _photo(self, number: int, size: str) -> Response:
        path = self._photos["path"].get(number)
        inside = path is not None and _is_in(self._root, path)  # A link may have changed since.
        image = thumbnail(path, _PHOTO_SIDES[size]) if inside else None
        if image is None:
            return Response(status=404)
        image.save(buffer := io.BytesIO(), "JPEG", quality=88)
        headers = {"Cache-Control": "private, max-age=3600"}
        return Response(buffer.getvalue(), mimetype="image/jpeg", headers=headers)

    def _do(self, deed: str) -> Response:
        given = request.get_json()
        with self._ledger.lock:
            if self._finishing:
                raise InputError("The review has been finished. Start it again to go on.")
            try:
                subject = self._answer(given) if deed == "answer" else str(given["id"])
            except (KeyError, TypeError, ValueError):
                abort(400)
            if isinstance(subject, Answer):
                self._ledger.give(subject)
            else:
                (self._ledger.undo if deed == "undo" else self._ledger.reopen)(subject)
        self._live.wake()
        return self._state()

    def _answer(self, given: dict[str, Any]) -> Answer:
        def records(numbers: list[int]) -> tuple[int, ...]:
            if not all(type(one) is int and one in self._records for one in numbers):
                raise ValueError("no such record")
            return tuple(numbers)

        def statement(row: dict[str, Any]) -> Statement:
            if not len(set(row["records"])) == len(row["records"]) == LEAST_RECORDS[row["action"]]:
                raise ValueError("wrong number of records")
            return row["action"], tuple(sorted(records(row["records"])))

        decisions, replaced = (
            tuple(map(statement, given[key])) for key in ("decisions", "replaced")
        )
        about, field = records(given["about"]), bool(given["field"])
        return Answer(str(given["id"]), str(given["list"]), about, decisions, replaced, field)

    def _end(self) -> Response:
        request.get_json()  # Refuses the kinds of request that a form on another site can make.
        with self._ledger.lock:
            if self._finishing:
                raise InputError("The review is being finished already.")
            self._finishing = True
        try:
            reply = jsonify(self._finish())
        except BaseException:
            self._finishing = False
            raise
        reply.call_on_close(self._finished.set)
        return reply


def _is_in(root: Path, path: Path) -> bool:
    return path.resolve().is_relative_to(root)


def _for_page(answer: Answer) -> dict[str, Any]:
    return vars(answer) | {
        key: [{"action": action, "records": own} for action, own in getattr(answer, key)]
        for key in ("decisions", "replaced")
    }


def _with_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
