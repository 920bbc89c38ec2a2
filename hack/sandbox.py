"""`make demo`, `make demo-clusters` and `make sandbox`."""

import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml

from hack import programs
from hack.kubelet import add_nodes_for
from hack.paths import EXAMPLES, ROOT


@contextmanager
def sandbox(folder):
    """A control plane with Nodes for the example's topology, and the operator."""
    from hack.control_plane import ControlPlane
    from hack.operator import Operator

    with ControlPlane(folder) as plane:
        add_nodes_for(plane.client, yaml.safe_load((EXAMPLES / "topology.yaml").read_text()))
        with Operator(plane) as operator:
            yield plane, operator


def show(plane, command, remark=""):
    print(f"\n$ {command}{remark}", flush=True)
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


def on_one_cluster(folder, stay):
    parts = "etcd, the API server, the controller manager, the scheduler and the operator"
    print(f"\nStarting {parts}.", flush=True)
    with sandbox(folder) as (plane, operator):
        run_example(plane)
        if stay:
            wait_for_the_user(plane, operator)


def across_clusters(folder):
    from hack.federation import federation
    from hack.operator import Operator

    print("Starting Karmada, three member clusters and the operator.", flush=True)
    file = EXAMPLES / "clusters/clusters.yaml"
    with federation(folder) as (hub, members), Operator(hub):
        for name, member in members.items():
            add_nodes_for(member.client, next(yaml.safe_load_all(file.read_text())), name)
        show(hub, "kubectl get clusters")
        show(hub, f"kubectl apply -f {file.relative_to(ROOT)}")
        show_members(hub, members)
        price = '[{"op":"replace","path":"/spec/sites/1/pools/0/prices/cpu","value":0.2}]'
        show(hub, f"kubectl patch clustertopology regions --type=json -p {price}")
        show(hub, "kubectl wait --for=jsonpath={.status.sites}=east,west sdag/channel --timeout=2m")
        show_members(hub, members)


def show_members(hub, members):
    show(hub, "kubectl wait --for=condition=Ready servicedag/channel --timeout=2m")
    show(hub, "kubectl get servicedags")
    for name, member in members.items():
        show(member, "kubectl get pods,endpointslices", f"  # in {name}")


def main(task):
    try:
        for module in ["controlplane", "karmada"] if task == "clusters" else ["controlplane"]:
            programs.build(module)
    except programs.UnavailableError as error:
        print(f"\nThe rest runs the operator on a cluster, and cannot here: {error}.")
        return int(task != "demo")
    # Only the control plane needs this, so the plan was not kept waiting for it.
    install = sys.executable, "-m", "pip", "install", "-q", "--disable-pip-version-check"
    subprocess.run([*install, "-c", ROOT / "requirements-dev.txt", "cryptography"], check=True)
    for number in signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="idago-") as folder:
        if task == "clusters":
            across_clusters(Path(folder))
        else:
            on_one_cluster(Path(folder), stay=task == "stay")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1]))
    except KeyboardInterrupt:
        print("\nStopped, and cleaned up.")
