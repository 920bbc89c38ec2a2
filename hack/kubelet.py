"""Stands in for the kubelets: Nodes are objects, and pods start and end with no container."""

import itertools
import json
import math
import threading
from collections import namedtuple
from contextlib import suppress
from datetime import UTC, datetime

import urllib3

from hack.client import RefusedError, path
from hack.processes import in_background
from idago_operator.api.spec.validation import read_topology

Node = namedtuple("Node", "name site labels size taints")


def now():
    return datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def add_node(client, name, labels, allocatable, taints=()):
    resources = {name: str(amount) for name, amount in ({"pods": 500} | allocatable).items()}
    status = {
        "capacity": resources,
        "allocatable": resources,
        "conditions": [{"type": "Ready", "status": "True"}],
    }
    metadata = {"name": name, "labels": {"kubernetes.io/hostname": name, **labels}}
    client.call("POST", path("nodes"), {"metadata": metadata, "status": status})
    # Admission taints a new Node as not ready.
    client.patch("nodes", None, name, {"spec": {"taints": list(taints)}})


def set_ready(client, name, ready):
    """As the node lifecycle controller would, short of evicting."""
    conditions = [{"type": "Ready", "status": "True" if ready else "Unknown"}]
    client.patch("nodes", None, f"{name}/status", {"status": {"conditions": conditions}})
    taints = [] if ready else [{"key": "node.kubernetes.io/unreachable", "effect": "NoSchedule"}]
    client.patch("nodes", None, name, {"spec": {"taints": taints}})


def nodes_of(topology, cluster=None, most_blocks=math.inf):
    """A Node for each block of a pool, or one that is the whole pool."""
    spec, _ = read_topology(topology["spec"])
    for (site, name), pool in spec.pool.items():
        if spec.site[site].cluster != cluster:
            continue
        size, count = (pool.block.size, pool.block.max) if pool.block else (pool.capacity, 1)
        taints = [
            {"key": t.key, "value": t.value or "", "effect": t.effect or "NoSchedule"}
            for t in pool.tolerations
        ]
        for number in range(1, min(count, most_blocks) + 1 if size else 0):
            yield Node(f"{site}-{name}-{number}", site, dict(spec.labels(site, name)), size, taints)


def add_nodes_for(client, topology, cluster=None):
    for node in nodes_of(topology, cluster):
        add_node(client, node.name, node.labels, node.size, node.taints)


class Kubelet:
    def __init__(self, client, network):
        self._client, self._stopped = client, threading.Event()
        self._addresses = itertools.cycle(f"{network}.{n}" for n in range(1, 255))
        self._holds = self._lingers = lambda pod: False
        self.observers = []
        """Each is called with every change to a pod, in order."""
        in_background(self._run)

    def hold(self, starting=lambda pod: False, ending=lambda pod: False):
        """Keep chosen pods from becoming Ready, or from ending. With no arguments, let all go."""
        self._holds, self._lingers = starting, ending
        for pod in self._client.list("pods"):
            self._tend(pod)

    def stop(self):
        self._stopped.set()

    def _run(self):
        while not self._stopped.wait(0.2):
            with suppress(urllib3.exceptions.HTTPError, RefusedError, ValueError):
                for line in self._client.open("GET", path("pods"), watch="true", resourceVersion=0):
                    event = json.loads(line)
                    if event.get("type") not in ("ADDED", "MODIFIED", "DELETED"):
                        break
                    for observer in self.observers:
                        observer(event["type"], event["object"])
                    if event["type"] != "DELETED":
                        self._tend(event["object"])

    def _tend(self, pod):
        if "nodeName" not in pod["spec"]:
            return
        where = "pods", pod["metadata"]["namespace"], pod["metadata"]["name"]
        with suppress(RefusedError):
            if "deletionTimestamp" in pod["metadata"]:
                if not self._lingers(pod):
                    same = {"uid": pod["metadata"]["uid"]}
                    self._client.delete(*where, gracePeriodSeconds=0, preconditions=same)
            elif pod["status"]["phase"] == "Pending" and not self._holds(pod):
                status = _running(pod, next(self._addresses))
                self._client.patch(*where[:2], f"{where[2]}/status", {"status": status})


def _running(pod, address):
    """The address is a label only: nothing connects to it."""
    kinds = "PodScheduled", "Initialized", "ContainersReady", "Ready"
    started = {"ready": True, "restartCount": 0, "state": {"running": {"startedAt": now()}}}
    return {
        "phase": "Running",
        "startTime": now(),
        "podIP": address,
        "podIPs": [{"ip": address}],
        "conditions": [{"type": k, "status": "True", "lastTransitionTime": now()} for k in kinds],
        "containerStatuses": [
            {"name": container["name"], "image": container["image"], "imageID": "", **started}
            for container in pod["spec"]["containers"]
        ],
    }
