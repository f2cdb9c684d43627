"""A loopback proxy that makes the S3 test server fail on demand.

    def test_commit(bucket, faults):  # after `from tests.faults import faults`
        rule = faults.add("lose_reply", method="PUT", path="snapshots/")
        ...
        assert rule.hits == 1

The fixture points this process, and the subprocesses that it starts, at the proxy through AWS_ENDPOINT_URL. The
workers of a Spark session that is already running keep the endpoint that they started with.
"""

import http.client
import os
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pytest

from cratedig import storage
from cratedig.settings import StorageSettings

ERROR_CODES = {
    403: "AccessDenied",
    404: "NoSuchKey",
    409: "ConditionalRequestConflict",
    412: "PreconditionFailed",
    500: "InternalError",
    503: "SlowDown",
}
NOT_FORWARDED = {"connection", "content-length", "expect", "transfer-encoding"}


@dataclass
class Rule:
    fault: int | tuple[int, str] | str | Callable[[], object]
    method: str
    path: str
    times: int | None
    skip: int
    hits: int = 0


class FaultyS3:
    """Serves at `url` within a `with` block. `requests` lists each (method, "/bucket/key?query") that came."""

    def __init__(self, upstream: str | None = None):
        self.upstream = urlsplit(upstream or os.environ["AWS_ENDPOINT_URL"])
        if self.upstream.hostname != "127.0.0.1":
            raise ValueError(f"{self.upstream.geturl()} is not a test server on loopback")
        self.requests: list[tuple[str, str]] = []
        self.requester_pays = False  # whether to refuse, as such a bucket does, whoever does not offer to pay
        self._rules: list[Rule] = []
        self._lock = threading.Lock()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.proxy = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def add(self, fault, *, method=".*", path="", times=1, skip=0) -> Rule:
        """Fail `times` requests (None: all) whose method and unescaped path match these patterns, after `skip` of them.

        A fault is an HTTP status, or one and its error code; "drop" (hang up without forwarding); "lose_reply"
        (forward, then hang up); "truncate" (hang up half-way through the body); or a function, which is called before
        the request is forwarded.
        """
        rule = Rule(fault, method, path, times, skip)
        with self._lock:
            self._rules.append(rule)
        return rule

    def clear(self):
        with self._lock:
            self._rules.clear()

    def fault_for(self, method, path):
        with self._lock:
            self.requests.append((method, path))
            for rule in self._rules:
                if rule.hits == rule.times or not (re.fullmatch(rule.method, method) and re.search(rule.path, path)):
                    continue
                if rule.skip:
                    rule.skip -= 1
                    continue
                rule.hits += 1
                return rule.fault
        return None


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _handle(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        fault = self.server.proxy.fault_for(self.command, unquote(self.path))
        if self.server.proxy.requester_pays and "x-amz-request-payer" not in self.headers:
            fault = 403
        if callable(fault):
            fault()
        if isinstance(fault, int | tuple):
            status, code = fault if isinstance(fault, tuple) else (fault, ERROR_CODES.get(fault, fault))
            error = f"<Error><Code>{code}</Code><Message>Injected</Message></Error>".encode()
            self._reply(status, [], len(error), error)
            return
        self.close_connection = isinstance(fault, str)
        if fault == "drop":
            return
        reply, data = self._forward(body)
        if fault != "lose_reply":
            length = reply.getheader("Content-Length", len(data))
            self._reply(
                reply.status, reply.getheaders(), length, data[: len(data) // 2] if fault == "truncate" else data
            )

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = _handle

    def _forward(self, body):
        connection = http.client.HTTPConnection(self.server.proxy.upstream.netloc)
        try:
            headers = {name: value for name, value in self.headers.items() if name.lower() not in NOT_FORWARDED}
            connection.request(self.command, self.path, body, headers)
            reply = connection.getresponse()
            return reply, reply.read()
        finally:
            connection.close()

    def _reply(self, status, headers, length, data):
        self.send_response_only(status)
        for name, value in headers:
            if name.lower() not in NOT_FORWARDED:
                self.send_header(name, value)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def handle(self):
        try:
            super().handle()
        except ConnectionError:  # a test killed the client
            self.close_connection = True

    def log_message(self, *_):
        pass


@pytest.fixture
def faults(s3_server, monkeypatch):
    """A FaultyS3 in front of the test server. This process retries without waiting."""
    before = storage.configured()
    storage.configure(StorageSettings(backoff_seconds=0.0))
    with FaultyS3() as proxy:
        monkeypatch.setenv("AWS_ENDPOINT_URL", proxy.url)
        yield proxy
    storage.configure(before)
