"""The real operator, as a process, with no more rights than the chart gives it."""

import itertools
import os
import signal
import sys
import urllib.error
import urllib.request
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from hack.control_plane import HOME
from hack.paths import IDAGO
from hack.processes import Process, free_ports, until

_NUMBERS = itertools.count(1)


def altered_idago(folder, *lines):
    """A program that runs these lines of Python, and then the command line."""
    start = "from idago_operator.main import main", 'if __name__ == "__main__": main()'
    (program := folder / "idago").write_text("\n".join([f"#!{sys.executable}", *lines, *start]))
    program.chmod(0o755)
    return program


class Operator(Process):
    def __init__(
        self,
        plane,
        *flags,
        url=None,
        program=IDAGO,
        environment=None,
        ports=None,
        kubeconfigs=(),
        cluster=None,
        kubeconfig=None,
    ):
        """Give `ports` if the flags name them. `kubeconfigs` are listed after its own."""
        self.metrics_port, self.health_port = ports or free_ports(2)
        name = f"operator-{next(_NUMBERS)}"
        if not ports:
            flags += f"--metrics-port={self.metrics_port}", f"--health-port={self.health_port}"
        variables = os.environ | {"POD_NAMESPACE": HOME} if environment is None else environment
        own = str(kubeconfig or plane.write_kubeconfig(name, plane.token, url, cluster))
        variables = variables | {"KUBECONFIG": os.pathsep.join([own, *kubeconfigs])}
        super().__init__([program, "operator", *flags], plane.folder / f"{name}.log", env=variables)

    def __enter__(self):
        return self.wait()

    def __exit__(self, *_):
        self.stop(signal.SIGTERM)

    def wait(self):
        until(lambda: self.probe("/readyz") == 200 or not self.running, "the operator")
        assert self.running, self.output()
        return self

    def probe(self, path):
        try:
            return urllib.request.urlopen(f"http://127.0.0.1:{self.health_port}{path}").status
        except urllib.error.HTTPError as error:
            return error.code
        except OSError:
            return None

    def exposition(self):
        with urllib.request.urlopen(f"http://127.0.0.1:{self.metrics_port}/metrics") as response:
            return response.read().decode()

    def samples(self, name):
        families = text_string_to_metric_families(self.exposition())
        return [sample for family in families for sample in family.samples if sample.name == name]

    def metric(self, name, **labels):
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def passes(self, count=2):
        """Wait until whole passes have begun and ended after now."""
        goal = self.metric("idago_reconcile_duration_seconds_count") + count
        until(lambda: self.metric("idago_reconcile_duration_seconds_count") >= goal, "more passes")

    def solver(self):
        """The id of its solver process, if there is one."""
        for task in Path(f"/proc/{self.pid}/task").iterdir():
            for child in (task / "children").read_text().split():
                if b"idago.supervisor" in Path(f"/proc/{child}/cmdline").read_bytes():
                    return int(child)
        return None
