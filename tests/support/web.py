"""A web server on localhost that serves one file, and misbehaves on cue."""

import contextlib
import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Site(ThreadingHTTPServer):
    """`troubles` are met one a request: a status, "cut", "silent", "drip" or "moved"."""

    def __init__(self, content, troubles=()):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.content, self.troubles, self.answers = content, list(troubles), []
        self.validator = "ETag", "If-None-Match"
        self.closing = threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}/gtfs.zip"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        tag = hashlib.sha256(site.content).hexdigest()
        usual = 304 if self.headers[site.validator[1]] == tag else 200
        answer = site.troubles.pop(0) if site.troubles else usual
        site.answers.append(answer)
        if answer == "silent":
            site.closing.wait(60)
            return
        status = {"cut": 200, "drip": 200, "moved": 302}.get(answer, answer)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header(site.validator[0], tag)
        length = 10**6 if answer == "drip" else len(site.content) * (status == 200)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        if answer == "drip":
            with contextlib.suppress(OSError):
                while not site.closing.wait(0.01):
                    self.wfile.write(b".")
        elif status == 200:
            self.wfile.write(site.content[: -1 if answer == "cut" else None])

    def log_message(self, *args):
        pass
