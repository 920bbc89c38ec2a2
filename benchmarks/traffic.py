"""A relay on loopback that counts the bytes which the API server sends."""

import socket

from hack.loopback import pump
from hack.processes import in_background


class CountingRelay:
    def __init__(self, url):
        self._port, self.received = int(url.rpartition(":")[2]), 0
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"https://127.0.0.1:{self._listener.getsockname()[1]}"
        in_background(self._accept)

    def _accept(self):
        while True:
            near = self._listener.accept()[0]
            far = socket.create_connection(("127.0.0.1", self._port))
            in_background(self._pump, near, far, False)
            in_background(self._pump, far, near, True)

    def _pump(self, source, target, counts):
        def count(size):
            self.received += counts * size

        with target:
            pump(source, target, count)
