"""Child processes, threads, free ports and waiting."""

import atexit
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

_RESERVED = []


def free_ports(count):
    """On Linux they stay reserved, since another process may ask before their server starts."""
    sockets = [socket.socket() for _ in range(count)]
    for each in sockets:
        # A socket that is bound but does not listen lets a server that names its port share it.
        each.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        each.bind(("127.0.0.1", 0))
    ports = [each.getsockname()[1] for each in sockets]
    _RESERVED.extend(sockets)
    if sys.platform != "linux":
        _release_ports()
    return ports


@atexit.register
def _release_ports():
    while _RESERVED:
        _RESERVED.pop().close()


def in_background(work, *arguments):
    threading.Thread(target=work, args=arguments, daemon=True).start()


def until(probe, what="the condition", timeout=120):
    """Return the probe's first true answer. The timeout is for a hang, and measures nothing."""
    end = time.monotonic() + timeout
    while not (answer := probe()):
        if time.monotonic() > end:
            raise TimeoutError(f"gave up waiting for {what() if callable(what) else what}")
        time.sleep(0.1)
    return answer


class Process:
    """Runs in a group of its own, so that Ctrl-C leaves its shutdown to us."""

    def __init__(self, command, log, **options):
        self.command, self.log = [str(word) for word in command], Path(log)
        self._options = {"stdin": subprocess.DEVNULL} | options
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self._popen = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True, **self._options
            )
        self.pid = self._popen.pid

    @property
    def running(self):
        return self._popen.poll() is None

    def stop(self, how=signal.SIGKILL, with_children=False):
        if self.running:
            (os.killpg if with_children else os.kill)(self.pid, how)
        return self._popen.wait(60)

    def output(self):
        return self.log.read_text(errors="replace")


class Tethered(Process):
    """A command that ends when its input does, so it cannot outlive us, however we end."""

    def __init__(self, command, log, **options):
        super().__init__(command, log, stdin=subprocess.PIPE, **options)

    def release(self):
        self._popen.stdin.close()

    def stop(self):
        self.release()
        return self._popen.wait(120)
