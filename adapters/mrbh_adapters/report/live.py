"""Serves the report of a running study to this machine alone. It only reads."""

import threading
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from mrbh_adapters.report.folders import runs_of
from mrbh_adapters.report.page import report_text
from mrbh_asktell import InputError, MrbhError, StorageError, Study

_IDLE_SHARE = 4  # drawing the page takes at most one part in this many of a core


class LiveReport(ThreadingHTTPServer):
    daemon_threads = True

    def __init__(self, study: Path, port: int, title: str, problem_file: Path | None) -> None:
        self._study, self._title = Study.open(study), title
        self._runs = runs_of(study, problem_file)
        self._lock, self._next_drawing = threading.Lock(), 0.0
        self._version, self._page = "", b""
        self.page()
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(
                f"Port {port} cannot be used: {error.strerror}. Try --port 0."
            ) from None

    def page(self) -> tuple[str, bytes]:
        """Its version and its content, drawn anew if the study has changed."""
        with self._lock:
            stat, began = self._study.path.stat(), time.monotonic()
            version = f"{stat.st_ino}-{stat.st_mtime_ns}-{stat.st_size}"
            if version != self._version and began >= self._next_drawing:
                self._version, self._page = version, self._text(version).encode(errors="replace")
                self._next_drawing = began + _IDLE_SHARE * (time.monotonic() - began)
            return self._version, self._page

    def _text(self, version: str) -> str:
        try:
            return report_text(self._study, self._title, (), self._runs, version)
        except StorageError:  # the study was begun anew, or a backup was put in its place
            self._study = Study.open(self._study.path)
            return report_text(self._study, self._title, (), self._runs, version)


class _Handler(BaseHTTPRequestHandler):
    server: LiveReport

    def do_GET(self) -> None:
        # Another name for this address is how a foreign page would get to read it.
        if self.headers.get("Host", "").partition(":")[0] not in ("127.0.0.1", "localhost"):
            return self.send_error(HTTPStatus.FORBIDDEN)
        if self.path not in ("/", "/version"):
            return self.send_error(HTTPStatus.NOT_FOUND)
        try:
            version, page = self.server.page()
        except (MrbhError, OSError):
            if self.path == "/":
                return self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "The study cannot be read")
            version, page = "", b""  # the page says so, and keeps asking
        content, kind = (page, "html") if self.path == "/" else (version.encode(), "plain")
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"text/{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(content)
        return None

    def log_message(self, format: str, *args: object) -> None:
        """A line for every poll would flood the terminal."""
