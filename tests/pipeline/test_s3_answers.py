"""An S3 server that is silent, or full."""

import http.server
import threading
from contextlib import contextmanager

import pytest

from pipeline.store import s3
from pipeline.store.location import Location

pytestmark = pytest.mark.slow


@contextmanager
def server_that_answers(status, code=""):
    """A file on a server that gives this status to an upload, or none at all; and its requests."""
    requests, is_over = [], threading.Event()

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def handle_expect_100(self):
            return super().handle_expect_100() if status else not is_over.wait()

        def answer(self, status, body):
            requests.append(self.command)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(body)

        def do_PUT(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.answer(status, f"<Error><Code>{code}</Code></Error>".encode())

        def do_GET(self):
            self.answer(200, b"content")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        endpoint = f"http://127.0.0.1:{server.server_port}"
        try:
            yield Location("s3://bucket/file", "file", endpoint).no_retry, requests
        finally:
            is_over.set()
            server.shutdown()


def test_a_write_to_a_silent_server_ends(monkeypatch):
    monkeypatch.setattr(s3, "_SILENCE_S", 1)
    with server_that_answers(None) as (file, _), pytest.raises(s3.OutageError):
        file.write(b"rates")


@pytest.mark.parametrize(
    ("status", "code", "is_outage"),
    [(403, "QuotaExceeded", False), (507, "XMinioStorageFull", False), (502, "BadGateway", True)],
)
def test_a_full_store_is_no_outage(status, code, is_outage):
    with server_that_answers(status, code) as (file, _), pytest.raises(OSError, match=code) as seen:
        file.write(b"rates")
    assert isinstance(seen.value, s3.OutageError) == is_outage


def test_a_read_is_one_request():
    with server_that_answers(200) as (file, requests):
        assert file.read() == b"content"
    assert requests == ["GET"]
