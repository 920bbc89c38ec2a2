"""`make demo` and `make sandbox`."""

import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml

from tests.support import programs
from tests.support.kubelet import add_nodes_for
from tests.support.paths import EXAMPLES, ROOT


@contextmanager
def sandbox(folder):
    """A control plane with Nodes for the example's topology, and the operator."""
    from tests.support.control_plane import ControlPlane
    from tests.support.operator import Operator

    with ControlPlane(folder) as plane:
        add_nodes_for(plane.client, yaml.safe_load((EXAMPLES / "topology.yaml").read_text()))
        with Operator(plane) as operator:
            yield plane, operator


def show(plane, command):
    print(f"\n$ {command}", flush=True)
    subprocess.run(command.split(), env=plane.environment, cwd=ROOT, check=True)


def run_example(plane):
    show(plane, "kubectl apply -f examples/")
    show(plane, "kubectl wait --for=condition=Ready servicedag/vr --timeout=2m")
    show(plane, "kubectl get clustertopologies")
    show(plane, "kubectl get servicedags")
    columns = "POD:.metadata.name,STATUS:.status.phase,NODE:.spec.nodeName"
    show(plane, f"kubectl get pods -o custom-columns={columns}")


def wait_for_the_user(plane, operator):
    print(f"\nThe cluster runs until Ctrl-C. The operator logs to {operator.log}.")
    print(f"In another shell:\n\nexport KUBECONFIG={plane.kubeconfig}")
    print(f'export PATH="{plane.programs}:{Path(sys.executable).parent}:$PATH"', flush=True)
    signal.pause()


def main(stay):
    try:
        programs.build()
    except programs.UnavailableError as error:
        print(f"\nThe rest runs the operator on a cluster, and cannot here: {error}.")
        return int(stay)
    # Only the control plane needs this, so the plan was not kept waiting for it.
    install = sys.executable, "-m", "pip", "install", "-q", "--disable-pip-version-check"
    subprocess.run([*install, "-c", ROOT / "requirements-dev.txt", "cryptography"], check=True)
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    parts = "etcd, the API server, the controller manager, the scheduler and the operator"
    print(f"\nStarting {parts}.", flush=True)
    with (
        tempfile.TemporaryDirectory(prefix="idago-") as folder,
        sandbox(Path(folder)) as (plane, operator),
    ):
        run_example(plane)
        if stay:
            wait_for_the_user(plane, operator)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(stay=sys.argv[1] == "stay"))
    except KeyboardInterrupt:
        print("\nStopped, and cleaned up.")
