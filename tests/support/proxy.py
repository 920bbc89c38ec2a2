"""A proxy on loopback between the operator and the API server, which can misbehave."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler

import urllib3

from hack.loopback import http_server


class Proxy:
    def __init__(self, plane):
        self.refuse = lambda method, path: None
        """Gives the status to answer with in place of the API server, or that and headers."""
        self.silent_watches = False
        self.flowing = threading.Event()
        """While it is clear, requests hang."""
        self.flowing.set()
        pool = urllib3.PoolManager(ca_certs=str(plane.certificate), maxsize=32, retries=False)
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            def relay(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                proxy.flowing.wait()
                with suppress(OSError, urllib3.exceptions.HTTPError):
                    if status := proxy.refuse(self.command, self.path):
                        status, headers = status if isinstance(status, tuple) else (status, {})
                        failure = {"kind": "Status", "code": status, "message": "injected"}
                        self.answer(status, [json.dumps(failure).encode()], headers)
                    else:
                        self.pass_on(body or None)

            def pass_on(self, body):
                dropped = "host", "accept-encoding"
                headers = {k: v for k, v in self.headers.items() if k.lower() not in dropped}
                url = plane.client.url + self.path
                response = pool.urlopen(
                    self.command, url, body=body, headers=headers, preload_content=False
                )
                self.answer(response.status, response.stream())

            def answer(self, status, chunks, headers=None):
                self.send_response(status)
                for header in ({"Content-Type": "application/json"} | (headers or {})).items():
                    self.send_header(*header)
                self.end_headers()
                for chunk in chunks:
                    if not (proxy.silent_watches and "watch=true" in self.path):
                        self.wfile.write(chunk)

            do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = relay  # noqa: N815

        self._server = http_server(Handler)

    def __enter__(self):
        self.url = f"http://127.0.0.1:{self._server.__enter__()}"
        return self

    def __exit__(self, *error):
        self.flowing.set()
        self._server.__exit__(*error)
