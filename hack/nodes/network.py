"""The sites' network, in namespaces that have no route to the machine or beyond it.

Each site has a router, and each link of the topology is a veth pair between two routers. Pods'
packets cross those by the path of least latency, so a link's counters are what its users would be
billed for. The API server and DNS are reached over a bridge of their own, which no link counts.

    control 10.200.0.1 --- bridge --- Node n 10.200.0.n, pods 10.244.n.0/24 --- router --- router
"""

import ctypes
import socket
import subprocess
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx

from hack.processes import Tethered, until

CONTROL = "10.200.0.1"
PODS = "10.244.0.0/16"
_DROP_ALL = """
table inet cut {
  chain inward { type filter hook prerouting priority -400; iifname { uplink, control } drop; }
  chain outward { type filter hook postrouting priority 400; oifname { uplink, control } drop; }
}"""


class Namespace:
    """A network namespace. It has no name in the file system, and ends with its one process."""

    def __init__(self, log, *more_namespaces):
        self.holder = Tethered(["unshare", "--net", *more_namespaces, "cat"], log)
        self.path = Path(f"/proc/{self.holder.pid}/ns/net")
        until(self._is_made, "a network namespace")
        self.prefix = "nsenter", f"--net={self.path}"
        self.run("sysctl", "-w", "net.ipv4.ip_forward=1", "net.ipv6.conf.default.disable_ipv6=1")
        self.ip("link set lo up")

    def _is_made(self):
        assert self.holder.running, self.holder.output()
        return self.path.readlink() != Path("/proc/self/ns/net").readlink()

    def run(self, *command, text=None):
        done = subprocess.run([*self.prefix, *command], input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def ip(self, *commands):
        self.run("ip", "-batch", "-", text="\n".join(commands))

    def join(self, device, other, other_device):
        self.ip(f"link add {device} up type veth peer name {other_device} netns {other.holder.pid}")
        other.ip(f"link set {other_device} up")

    def bytes_sent(self, device):
        for line in Path(f"/proc/{self.holder.pid}/net/dev").read_text().splitlines():
            name, _, counters = line.partition(":")
            if name.strip() == device:
                return int(counters.split()[8])
        raise KeyError(device)

    def connect(self, address):
        """A socket stays in the namespace where it was made, so a spare thread goes in for it."""

        def inside():
            with self.path.open() as file:
                if ctypes.CDLL(None, use_errno=True).setns(file.fileno(), 0):
                    raise OSError(ctypes.get_errno(), "cannot enter the network namespace")
            return socket.create_connection(address)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(inside).result()


class Network:
    def __init__(self, graph, log, stack):
        """`graph` has the sites and the links' latencies. `stack` ends the namespaces."""
        self._graph, self._log, self._stack = graph, log, stack
        self._numbers = {site: number for number, site in enumerate(graph, 1)}
        self._nodes_at, self._last_node = defaultdict(list), 1
        # With a PID namespace too, the control plane's programs end when their namespace does.
        self.control = self._add_namespace("--pid", "--kill-child")
        self.control.ip("link add control up type bridge", f"addr add {CONTROL}/24 dev control")
        self._routers = {site: self._add_namespace() for site in graph}
        for site, router in self._routers.items():
            router.ip(f"addr add {self._router_address(site)} dev lo")
        for one, other in graph.edges:
            self._routers[one].join(self._link(other), self._routers[other], self._link(one))

    def _add_namespace(self, *more):
        namespace = Namespace(self._log, *more)
        self._stack.callback(namespace.holder.stop)
        return namespace

    def _router_address(self, site):
        return f"10.201.0.{self._numbers[site]}"

    def _link(self, towards):
        return f"site{self._numbers[towards]}"

    def add_node(self, site):
        """Return its namespace, its address and its pods' range. With no site, it has no router."""
        self._last_node = number = self._last_node + 1
        node, device = self._add_namespace(), f"node{number}"
        address, pods = f"10.200.0.{number}", f"10.244.{number}.0/24"
        self.control.join(device, node, "control")
        self.control.ip(f"link set {device} master control", f"route add {pods} via {address}")
        node.ip(f"addr add {address}/24 dev control")
        self._nodes_at[site].append(node)
        if site is None:
            return node, address, pods
        gateway = f"10.244.{number}.1"
        self._routers[site].join(device, node, "uplink")
        self._routers[site].ip(f"route add {pods} via {gateway} dev {device} onlink")
        node.ip(
            f"addr add {gateway}/32 dev uplink",
            f"route add default via {self._router_address(site)} dev uplink onlink",
        )
        for start, path in nx.shortest_path(self._graph, target=site, weight="latency").items():
            if start != site:
                next_hop = f"{self._router_address(path[1])} dev {self._link(path[1])}"
                self._routers[start].ip(f"route add {pods} via {next_hop} onlink")
        return node, address, pods

    def cut(self, site):
        """Drop its Nodes' packets with no reply. Its pods run on, and its router still forwards."""
        for node in self._nodes_at[site]:
            node.run("nft", "--file", "-", text=_DROP_ALL)

    def mend(self, site):
        for node in self._nodes_at[site]:
            node.run("nft", "delete table inet cut")

    def bytes_sent(self):
        """So far, by each link's sending and receiving site."""
        return {
            (one, other): self._routers[one].bytes_sent(self._link(other))
            for one, other in self._graph.to_directed().edges
        }

    def rates(self, seconds):
        """Count for that long, and return each link's Mbit/s."""
        start, before = time.monotonic(), self.bytes_sent()
        time.sleep(seconds)
        after, elapsed = self.bytes_sent(), time.monotonic() - start
        return {link: (after[link] - before[link]) * 8e-6 / elapsed for link in after}
