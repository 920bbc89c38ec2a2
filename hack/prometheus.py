"""A real Prometheus on loopback, loaded with made-up series whose truth is known."""

import hashlib
import json
import subprocess
import urllib.request
from contextlib import suppress

import numpy as np

from hack.processes import Process, free_ports, until

DAY = 86400
_ALPHABET = "bcdfghjklmnpqrstvwxz2456789"


def pod_name(deployment, *identity):
    """As a ReplicaSet makes it, which cuts a long name short."""
    word = "".join(_ALPHABET[n % 27] for n in hashlib.sha256(repr(identity).encode()).digest())
    return f"{deployment}-{word[:10]}-"[:58] + word[10:15]


class Recording:
    """Each quantity is an array over `times`, and NaN where nothing is scraped."""

    def __init__(self, folder, end, window=7 * DAY, interval=60):
        self.folder, self.interval = folder, interval
        self.times = np.arange(end - window, end + interval, interval) - 0.3 * interval
        self.days = (self.times - self.times[0]) / DAY
        self._stamps = np.array([f" {time:.3f}\n" for time in self.times], dtype=object)
        self._file = (folder / "series.txt").open("w")

    def daily(self, mean, swing=0.5):
        return mean * (1 + swing * np.sin(2 * np.pi * self.days))

    def during(self, values, first, last):
        """From one day to another."""
        return np.where((self.days >= first) & (self.days < last), values, np.nan)

    def outside(self, values, first, last):
        return np.where((self.days >= first) & (self.days < last), np.nan, values)

    def gauge(self, metric, labels, values, scraped=None):
        values = np.broadcast_to(values, self.times.shape)
        scraped = np.isfinite(values) if scraped is None else scraped
        text = ",".join(f"{name}={json.dumps(value)}" for name, value in labels.items())
        head = f"{metric}{{{text}}} "
        pairs = zip(values[scraped].round(3).tolist(), self._stamps[scraped], strict=True)
        self._file.write("".join([f"{head}{value}{stamp}" for value, stamp in pairs]))

    def counter(self, metric, labels, rate, resets=()):
        """`resets` are the days at which it starts from zero."""
        rate = np.broadcast_to(rate, self.times.shape)
        total = np.nancumsum(rate) * self.interval
        for step in np.searchsorted(self.days, resets):
            total[step:] -= total[step - 1]
        self.gauge(metric, labels, total, np.isfinite(rate))

    def pod(self, namespace, name, cpu, memory=None, sent=None, received=None, **options):
        """As cAdvisor reports it. Rates are in Mbit/s, and memory in GiB."""
        running, resets = np.where(np.isfinite(cpu), 1.0, np.nan), options.get("resets", ())
        for job in options.get("jobs", ["kubelet"]):
            labels = {"job": job, "namespace": namespace, "pod": name}
            for container in {"container": "main"}, {}:
                self.counter("container_cpu_usage_seconds_total", labels | container, cpu, resets)
                if memory is not None:
                    size = running * memory * 2**30
                    self.gauge("container_memory_working_set_bytes", labels | container, size)
            for direction, rate in ("transmit", sent), ("receive", received):
                if rate is not None:
                    metric = f"container_network_{direction}_bytes_total"
                    self.counter(
                        metric, labels | {"interface": "eth0"}, running * rate * 125e3, resets
                    )

    def serve(self, *flags, port=None):
        self._file.write("# EOF\n")
        self._file.close()
        load = "tsdb", "create-blocks-from", "openmetrics", "--max-block-duration=400h", "-q"
        subprocess.run(["promtool", *load, self._file.name, self.folder / "data"], check=True)
        (self.folder / "series.txt").unlink()
        return Prometheus(self.folder, *flags, port=port)


class Prometheus(Process):
    def __init__(self, folder, *flags, port=None):
        self.url = f"http://127.0.0.1:{port or free_ports(1)[0]}"
        (folder / "prometheus.yaml").touch()
        flags += (
            f"--config.file={folder}/prometheus.yaml",
            f"--storage.tsdb.path={folder}/data",
            "--storage.tsdb.retention.time=10y",
            f"--web.listen-address={self.url.removeprefix('http://')}",
        )
        super().__init__(["prometheus", *flags], folder / "prometheus.log")

    def __enter__(self):
        until(self._is_ready, self.output)
        return self

    def __exit__(self, *_):
        self.stop()

    def _is_ready(self):
        with suppress(OSError):
            return urllib.request.urlopen(f"{self.url}/-/ready").status == 200
