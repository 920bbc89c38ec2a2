"""One method on one problem, in a process of its own, so that its time and memory are its own."""

import json
import os
import subprocess
import sys
import threading
import time


class Measurement:
    """Starts at once. It is killed when it has had its time limit, and `grace` seconds more."""

    def __init__(self, method, name, limit, seed=0, grace=60):
        command = [sys.executable, "-m", "benchmarks.methods", method, name, str(limit), str(seed)]
        self._started = time.monotonic()
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self._timer = threading.Timer(limit + grace, self.kill)
        self._timer.start()

    def kill(self):
        if self._process.returncode is None:
            os.kill(self._process.pid, 9)

    def result(self):
        output = self._process.stdout.read()
        _, self._process.returncode, usage = os.wait4(self._process.pid, 0)
        self._timer.cancel()
        whole = {"process": time.monotonic() - self._started, "peak": usage.ru_maxrss / 1024}
        return (json.loads(output) if output else {}) | whole
