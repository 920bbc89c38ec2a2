"""A cluster with real Nodes, on which the chart runs the operator's own image."""

import os
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from shutil import which

import networkx as nx
import yaml

from hack import programs
from hack.client import path
from hack.control_plane import HOME, ControlPlane
from hack.kubelet import Node, nodes_of
from hack.loopback import pump
from hack.nodes import images
from hack.nodes.network import CONTROL, Network
from hack.nodes.node import start_node
from hack.paths import CHART
from hack.processes import in_background, until
from idago_operator.api.spec.validation import read_topology

PACKAGES = {
    "buildah": "buildah",
    "busybox-static": "/usr/share/doc/busybox-static",
    "containerd": "containerd",
    "containernetworking-plugins": "/usr/lib/cni/ptp",
    "iproute2": "ip",
    "iptables": "iptables",
    "mmdebstrap": "mmdebstrap",
    "nftables": "nft",
    "procps": "sysctl",
    "runc": "runc",
}
"""The Debian packages that it needs, each with a program or a path that shows it to be there."""
MOST_BLOCKS, MOST_NODES = 4, 60
"""Every Node runs three programs, so a pool gets Nodes for only its first blocks."""

_SYSTEM = Node("system", None, {"role": "system"}, {"cpu": 2}, [])
"""The operator's Node is at no site, so the sites' pools are as large as the topology says."""
_COREFILE = """.:53 {{
  bind {address}
  errors
  kubernetes cluster.local in-addr.arpa {{
    kubeconfig {kubeconfig} local
    ttl 30
  }}
  cache 30
}}"""


def check_machine():
    if sys.platform != "linux" or os.geteuid() != 0:
        raise programs.UnavailableError("real Nodes need Linux, and root")
    missing = [
        name for name, sign in PACKAGES.items() if not (which(sign) or Path("/", sign).exists())
    ]
    if missing:
        raise programs.UnavailableError(f"real Nodes need Debian's {' '.join(missing)}")


def nodes_for(topology):
    nodes = list(nodes_of(topology, most_blocks=MOST_BLOCKS))
    if not 0 < len(nodes) <= MOST_NODES:
        pools = "the pools that state a size and are in no member cluster"
        raise programs.UnavailableError(f"{pools} make {len(nodes)} Nodes, not 1 to {MOST_NODES}")
    return nodes


class Cluster(ControlPlane):
    """It has the Nodes and links of a ClusterTopology, which is left for the caller to apply.

    The API server has one port, in the cluster's namespace and on the machine's loopback, so one
    kubeconfig serves both.
    """

    addresses = "127.0.0.1", CONTROL, "10.96.0.1"
    network_flags = (
        f"--advertise-address={CONTROL}",
        "--service-cluster-ip-range=10.96.0.0/16",
        "--kubelet-preferred-address-types=InternalIP",
    )
    release = "idago", CHART, "--namespace", HOME, "--set=nodeSelector.role=system"
    controllers = "*"

    def __init__(self, folder, topology):
        check_machine()
        super().__init__(folder)
        self._nodes, self._kubelets = [_SYSTEM, *nodes_for(topology)], {}
        self._stack = ExitStack()
        spec, _ = read_topology(topology["spec"])
        self._graph = nx.empty_graph(spec.site)
        self._graph.add_edges_from((e.source, e.target, {"latency": e.latency}) for e in spec.links)

    def __exit__(self, *_):
        for kubelet in self._kubelets.values():
            kubelet.release()
        self._stack.close()
        super().__exit__()

    def _start(self):
        self._images = self._stack.enter_context(images.borrowed())
        self.network = Network(self._graph, self.folder / "network.log", self._stack)
        control = self.network.control
        self._prefix = *control.prefix, f"--pid={control.path.with_name('pid_for_children')}"
        super()._start()

    def _start_api_server(self, port):
        listener = self._stack.enter_context(socket.create_server(("127.0.0.1", port)))
        self._stack.callback(listener.shutdown, socket.SHUT_RDWR)
        in_background(self._accept, listener)
        self._inner_url = f"https://{CONTROL}:{port}"
        super()._start_api_server(port)

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                in_background(self._forward, listener.accept()[0])

    def _forward(self, outer):
        with outer, suppress(OSError), self.network.control.connect(outer.getsockname()) as inner:
            in_background(_pump_and_hang_up, outer, inner)
            _pump_and_hang_up(inner, outer)

    def _start_kubelets(self):
        corefile = self.folder / "Corefile"
        corefile.write_text(_COREFILE.format(address=CONTROL, kubeconfig=self.kubeconfig))
        self._launch("coredns", f"-conf={corefile}", among=programs.coredns())
        kubeconfig = self.write_kubeconfig("node", self.client.token, self._inner_url)
        for node in self._nodes:
            place, folder = self.network.add_node(node.site), self.folder / node.name
            kubelet = start_node(node, place, folder, kubeconfig, self.programs, self._images)
            self._kubelets[node.name] = kubelet
            self._stack.callback(kubelet.stop)
        for node in self._nodes:
            until(lambda node=node: self._is_node_ready(node.name), f"the Node {node.name}")
            # No device plugin runs, so a GPU is only a number.
            devices = {name: int(count) for name, count in node.size.items() if "/" in name}
            change = {"status": {"capacity": devices}}
            self.client.patch("nodes", None, f"{node.name}/status", change)
        self.kubectl("rollout", "status", "deployment/idago", "-n", HOME, "--timeout=3m")

    def _is_node_ready(self, name):
        assert self._kubelets[name].running, self._kubelets[name].output()
        status = (self.client.get("nodes", None, name) or {}).get("status", {})
        return ("Ready", "True") in {(c["type"], c["status"]) for c in status.get("conditions", ())}

    def apply(self, *bodies):
        """As a user does, in the default namespace."""
        done = self.run("kubectl", "apply", "-f", "-", input=yaml.safe_dump_all(bodies))
        assert done.returncode == 0, done.stderr

    def wait_for(self, service, condition="Ready"):
        self.kubectl("wait", f"--for=condition={condition}", f"sdag/{service}", "--timeout=3m")

    def pods(self, function=None):
        selector = f"idago.io/function={function}" if function else ""
        return self.client.list("pods", "default", labelSelector=selector)

    def log(self, pod, container):
        """Each line begins with its time. It is empty until the container has started."""
        where = path("pods", pod["metadata"]["namespace"], f"{pod['metadata']['name']}/log")
        response = self.client.open("GET", where, container=container, timestamps="true")
        text = response.read().decode()
        return text if response.status == 200 else ""


def _pump_and_hang_up(source, sink):
    pump(source, sink)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
