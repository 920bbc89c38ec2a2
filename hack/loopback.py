"""Small servers and relays on loopback."""

import ssl
from contextlib import contextmanager, suppress
from http.server import ThreadingHTTPServer

from hack.processes import in_background


@contextmanager
def http_server(handler, tls=None):
    """Yield its port. `tls` has the files of a certificate and its key."""

    class Quiet(handler):
        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Quiet) as server:
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*tls)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        in_background(server.serve_forever, 0.02)
        try:
            yield server.server_port
        finally:
            server.shutdown()


def pump(source, sink, count=lambda size: None):
    """Pass bytes on until either socket ends."""
    with suppress(OSError):
        while data := source.recv(65536):
            count(len(data))
            sink.sendall(data)
