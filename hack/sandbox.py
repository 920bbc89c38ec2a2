"""The Makefile's demos and sandboxes."""

import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import yaml

from hack import programs
from hack.kubelet import add_nodes_for
from hack.paths import EXAMPLES, IDAGO, ROOT

POD_COLUMNS = "POD:.metadata.name,STATUS:.status.phase,NODE:.spec.nodeName"
WATCHED = 15
"""The seconds for which the video demo counts frames and bytes."""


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
    show(plane, f"kubectl get pods -o custom-columns={POD_COLUMNS}")


def wait_for_the_user(plane):
    print(f"\nThe cluster runs until Ctrl-C. Its logs are in {plane.folder}.")
    print(f"In another shell:\n\nexport KUBECONFIG={plane.kubeconfig}")
    print(f'export PATH="{plane.programs}:{Path(sys.executable).parent}:$PATH"', flush=True)
    signal.pause()


def on_one_cluster(folder, stay):
    parts = "etcd, the API server, the controller manager, the scheduler and the operator"
    print(f"\nStarting {parts}.", flush=True)
    with sandbox(folder) as (plane, _):
        run_example(plane)
        if stay:
            wait_for_the_user(plane)


def across_clusters(folder):
    from hack.federation import federation
    from hack.operator import Operator

    programs.build("addons")  # First, so that a lack of Go is told before four clusters start.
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


def on_real_nodes(folder, file):
    from hack.nodes.cluster import Cluster

    if subprocess.run([IDAGO, "validate", file]).returncode:
        raise programs.UnavailableError(f"{file} is not valid")
    bodies = filter(None, yaml.safe_load_all(Path(file).read_bytes()))
    topology = next((body for body in bodies if body["kind"] == "ClusterTopology"), None)
    if topology is None:
        raise programs.UnavailableError(f"{file} has no ClusterTopology")
    print("Starting the Nodes, and installing the chart.", flush=True)
    with Cluster(folder, topology) as cluster:
        show(cluster, "kubectl get nodes")
        wait_for_the_user(cluster)


def play_video(folder):
    from hack.nodes import video
    from hack.nodes.cluster import Cluster

    topology, _ = video.example()
    print("\nStarting a Node for each site, and installing the chart.", flush=True)
    with Cluster(folder, topology) as cluster:
        show(cluster, "kubectl apply -f examples/live-video/")
        show(cluster, "kubectl wait --for=condition=Ready servicedag/live --timeout=2m")
        show(cluster, f"kubectl get pods --all-namespaces -o custom-columns={POD_COLUMNS}")
        print(f"\nWatching for {WATCHED} s.", flush=True)
        before = {viewer: video.frames(cluster, viewer) for viewer in video.VIEWERS}
        counted = cluster.network.rates(WATCHED)
        print(f"\n{'VIEWER':<16}FRAMES")
        for viewer, earlier in before.items():
            print(f"{viewer:<16}{video.frames(cluster, viewer) - earlier:>6}")
        print(f"\n{'LINK':<16}{'PLANNED':>12}{'COUNTED':>12}")
        for link, planned in video.planned_rates(cluster, topology).items():
            rates = "".join(f"{rate * 1000:>8.0f}kbps" for rate in (planned, counted[link]))
            print(f"{' > '.join(link):<16}{rates}")


TASKS = {
    "demo": lambda folder: on_one_cluster(folder, stay=False),
    "stay": lambda folder: on_one_cluster(folder, stay=True),
    "nodes": on_real_nodes,
    "video": play_video,
    "clusters": across_clusters,
}


def install_libraries():
    """Only a cluster needs these, so a platform that lacks them still gets its plan."""
    libraries = "cryptography", "py-rattler"
    pip = sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
    pinned = "--only-binary=:all:", "--constraint", ROOT / "requirements-dev.txt"
    if subprocess.run([*pip, *pinned, *libraries]).returncode:
        raise programs.UnavailableError(f"pip could not install {' and '.join(libraries)}")


def main(task, *arguments):
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, signal.default_int_handler)
    try:
        install_libraries()
        with tempfile.TemporaryDirectory(prefix="idago-") as folder:
            TASKS[task](Path(folder), *arguments)
    except programs.UnavailableError as error:
        print(f"\nThe rest runs the operator on a cluster, and cannot here: {error}")
        return int(task != "demo")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except KeyboardInterrupt:
        print("\nStopped, and cleaned up.")
