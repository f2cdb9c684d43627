"""The review page and what it asks for. No request names a file: audio is reached only by a pair's number."""

import hmac
import logging
import secrets
import threading
from collections.abc import Callable
from string import Template
from typing import Any

import msgspec
import waitress
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from cratedig.compiled.cache import exit_between_compilations
from cratedig.errors import CratedigError, NotFoundError, UsageError
from cratedig.report.page_assets import asset, licence_comment, page_script, script_hash
from cratedig.review.desk import Desk, Remark
from cratedig.review.filters import read_filter
from cratedig.review.media import prepare_passage, warm_up

HOST = "127.0.0.1"
SCRIPTS = (
    *("vendor/wavesurfer.min.js", "elements.js", "passage-facts.js", "review-view.js", "review-notices.js"),
    *("review-server.js", "review-player.js", "review-listening.js", "review-list.js", "review-comment.js"),
    *("review-verdicts.js", "review.js"),
)
MOST_REQUEST_BYTES = 1 << 16  # a long comment
# A browser opens six connections, so a verdict never waits for a thread behind audio that is being read.
THREADS = 8
POLICY = (
    "default-src 'none'; script-src 'sha256-{}'; style-src 'unsafe-inline'; img-src data:; media-src data: blob:; "
    "connect-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def serve(desk: Desk, port: int, announce: Callable[[str], object]) -> None:
    """Until Ctrl-C. `announce` gets the page's address once it answers. Port 0 takes any that is free."""
    token = secrets.token_urlsafe(24)
    logging.getLogger("waitress").setLevel(logging.ERROR)
    try:
        server = waitress.create_server(
            review_app(desk, token), host=HOST, port=port, threads=THREADS, max_request_body_size=MOST_REQUEST_BYTES
        )
    except OSError as error:
        raise UsageError(f"cannot listen on {HOST}:{port} ({error.strerror}): choose another --port") from error
    exit_between_compilations()
    threading.Thread(target=warm_up, daemon=True).start()
    announce(f"http://{HOST}:{server.effective_port}/{token}/")
    server.run()


def review_app(desk: Desk, token: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    script = page_script(SCRIPTS)
    html = Template(asset("review.html")).substitute(
        script=script,
        style=asset("palette.css") + asset("review.css"),
        licences=licence_comment("vendor/wavesurfer.LICENSE.txt"),
    )
    about = {"reviewer": desk.reviewer, "relations": desk.pairs.relations()}
    headers = {
        "Content-Security-Policy": POLICY.format(script_hash(script)),
        "Cache-Control": "no-store",
        "Cross-Origin-Resource-Policy": "same-origin",
        "Referrer-Policy": "same-origin",
        "X-Content-Type-Options": "nosniff",
    }

    @app.before_request
    def admit() -> None:
        """Another site can point its own name at loopback, or have the browser send a request here."""
        port, host = request.environ["SERVER_PORT"], request.headers.get("Host")
        if host not in (f"{HOST}:{port}", f"localhost:{port}"):
            abort(403, f"this page answers only at {HOST}:{port}")
        own = f"http://{host}"
        if request.headers.get("Origin", own if request.method in ("GET", "HEAD") else None) != own:
            abort(403, "only the review page itself may send this")
        if not hmac.compare_digest(request.path.split("/")[1].encode(), token.encode()):
            abort(403, "open the whole address that `cratedig review` printed, which is new each time")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(headers)
        return response

    @app.get(f"/{token}/")
    def page() -> str:
        return html

    @app.get(f"/{token}/pairs")
    def pairs() -> Response:
        return _json(about | desk.page(read_filter(request.args)))

    @app.get(f"/{token}/pairs/<int:pair_id>")
    def one_pair(pair_id: int) -> Response:
        return _json(desk.pair(pair_id))

    @app.get(f"/{token}/pairs/<int:pair_id>/passages/<int:number>")
    def passage(pair_id: int, number: int) -> Response:
        pair, passages = desk.pair_with_passages(pair_id)
        if number >= len(passages):
            abort(404, f"this pair has no passage {number}")
        return _json({"passages": passages} | prepare_passage(pair, passages[number], desk.index.settings.limits))

    @app.post(f"/{token}/pairs/<int:pair_id>")
    def remark(pair_id: int) -> Response:
        return _json(desk.remark(pair_id, msgspec.json.decode(request.get_data(), type=Remark)))

    for kind in (HTTPException, CratedigError, msgspec.DecodeError):
        app.register_error_handler(kind, _failure)
    return app


def _json(content: Any) -> Response:
    return Response(msgspec.json.encode(content), mimetype="application/json")


def _failure(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        return Response(error.description, error.code, mimetype="text/plain")
    is_bad_request = isinstance(error, UsageError | msgspec.DecodeError)
    status = 404 if isinstance(error, NotFoundError) else 400 if is_bad_request else 500
    return Response(str(error), status, mimetype="text/plain")
