"""A cluster with the operator in it, in the words of its user."""

import signal
import time
from collections import Counter
from contextlib import suppress

from hack.client import RefusedError, path
from hack.kubelet import add_node, add_nodes_for, now
from hack.operator import Operator
from hack.processes import until
from tests.support import builders
from tests.support.builders import QUICK, ZONE, in_namespace, pool, topology

FLAGS = "--no-leader-elect", "--resync=1"
WORKLOADS = "deployments", "statefulsets", "services", "horizontalpodautoscalers", "endpointslices"


def label(body, name):
    return body["metadata"]["labels"].get(f"idago.io/{name}")


class World:
    """What a user does and looks at. A subclass says where the cluster is, and how to wait."""

    # Doing.

    def apply(self, *bodies, namespace=None, **options):
        for body in bodies:
            self.client.apply(in_namespace(body, namespace or self.namespace), **options)

    def set_up(self, body):
        """Apply a topology, with Nodes to match."""
        add_nodes_for(self.client, body)
        self.apply(body)

    def priced(self, *prices, cpu=4, nodes=True, **more):
        """Sites a, b and so on, each with one pool at its price."""
        pools = {site: pool(price, cpu) for site, price in zip("abc", prices, strict=False)}
        body = topology(pools, **{"replanning": QUICK} | more)
        self.set_up(body) if nodes else self.apply(body)

    def reprice(self, *prices, **more):
        self.priced(*prices, nodes=False, **more)

    def add_node(self, name, site, cpu=4, taints=(), **labels):
        add_node(self.client, name, {ZONE: site, **labels}, {"cpu": cpu}, taints)

    def cordon(self, node, closed=True):
        self.client.patch("nodes", None, node, {"spec": {"unschedulable": closed}})

    def drain(self, node):
        self.cordon(node)
        for pod in self.pods():
            if pod["spec"].get("nodeName") == node:
                with suppress(RefusedError):
                    self.client.delete("pods", self.namespace, pod["metadata"]["name"])

    def set_pods_ready(self, site, ready):
        """As the node lifecycle controller does to the pods of a Node that has gone silent."""
        self.kubelet.hold(starting=lambda pod: not ready and label(pod, "site") == site)
        condition = {"type": "Ready", "status": str(ready), "lastTransitionTime": self.now()}
        for pod in (pod for pod in self.pods() if label(pod, "site") == site):
            others = [each for each in pod["status"]["conditions"] if each["type"] != "Ready"]
            change = {"status": {"conditions": [*others, condition]}}
            self.client.patch("pods", self.namespace, f"{pod['metadata']['name']}/status", change)

    def quota(self, cpu):
        hard = {"requests.cpu": str(cpu)}
        self.apply(builders.resource("v1", "ResourceQuota", "quota", {"hard": hard}))
        self.until(
            lambda: self.get("resourcequotas", "quota").get("status", {}).get("hard") == hard
        )

    # Looking.

    def get(self, resource, name, namespace=None):
        where = None if resource == "clustertopologies" else namespace or self.namespace
        return self.client.get(resource, where, name)

    def list(self, resource, service=None, function=None, namespace=None):
        labels = {"idago.io/service": service, "idago.io/function": function}
        selector = ",".join(f"{key}={value}" for key, value in labels.items() if value)
        return self.client.list(resource, namespace or self.namespace, labelSelector=selector)

    def status(self, name="app", namespace=None):
        return self.get("servicedags", name, namespace).get("status", {})

    def topology_status(self):
        return self.get("clustertopologies", "default").get("status", {})

    def pods(self, service=None, function=None):
        """Those that are not ending."""
        listed = self.list("pods", service, function)
        return [pod for pod in listed if "deletionTimestamp" not in pod["metadata"]]

    def pod_uids(self, service=None):
        return {pod["metadata"]["uid"] for pod in self.pods(service)}

    def images(self):
        return [pod["spec"]["containers"][0]["image"] for pod in self.list("pods")]

    def sites(self, service="app", function="work"):
        """Where its Deployments are."""
        return sorted(label(each, "site") for each in self.list("deployments", service, function))

    def running(self, service=None, function=None):
        """How many pods run on each Node."""
        pods = self.pods(service, function)
        return Counter(p["spec"]["nodeName"] for p in pods if p["status"]["phase"] == "Running")

    def served_from(self, function):
        """For each of its inputs: the sites of the ready endpoints."""
        sites = {pod["metadata"]["name"]: label(pod, "site") for pod in self.list("pods")}
        inputs = [s["metadata"]["name"] for s in self.list("services", function=function)]
        ready = {name: set() for name in inputs if "-from-" in name}
        for each in self.list("endpointslices"):
            for end in (e for e in each["endpoints"] or () if e["conditions"]["ready"]):
                name = each["metadata"]["labels"]["kubernetes.io/service-name"]
                ready.get(name, set()).add(sites.get(end["targetRef"]["name"]))
        return list(ready.values())

    def events(self, reason):
        return [event["message"] for event in self.list("events") if event["reason"] == reason]

    # Waiting.

    def condition(
        self, name, kind, status="True", reason=None, namespace=None, resource="servicedags"
    ):
        """Wait until the condition is so for the current spec, and return its message."""
        wanted = {"type": kind, "status": status} | ({"reason": reason} if reason else {})
        return self._conditions(resource, name, namespace, wanted)[0]["message"]

    def ready(self, *names, namespace=None):
        """Both at once, since the pods of a service that is no longer planned may be Ready."""
        both = [{"type": kind, "status": "True"} for kind in ("Planned", "Ready")]
        for name in names or ["app"]:
            self._conditions("servicedags", name, namespace, *both)

    def _conditions(self, resource, name, namespace, *wanted):
        def found():
            body = self.get(resource, name, namespace)
            current = [
                each
                for each in body.get("status", {}).get("conditions", [])
                if each.get("observedGeneration") == body["metadata"]["generation"]
            ]
            matches = [c for each in wanted for c in current if each.items() <= c.items()]
            return len(matches) == len(wanted) and matches

        return self.until(
            found, lambda: f"{wanted} in {self.get(resource, name, namespace).get('status')}"
        )

    def arrives(self, site, service="app", function="work"):
        def is_only_there():
            # Pods outlive their Deployment until the garbage collector comes by.
            of_pods = {label(pod, "site") for pod in self.pods(service, function)}
            return self.sites(service, function) == [site] and of_pods <= {site}

        self.until(is_only_there, lambda: f"{service} at {site}: {self.status(service)}")
        self.condition(service, "Ready")

    def at_rest(self):
        """Wait until the operator has nothing more to write, and return its writes to workloads."""
        self._wait_for_rest()
        return self.writes(*WORKLOADS)


class ClusterWorld(World):
    """One test's namespace on the real control plane."""

    until, sleep, now = staticmethod(until), staticmethod(time.sleep), staticmethod(now)

    def __init__(self, plane, namespace, usual):
        self.plane, self.client, self.kubelet = plane, plane.client, plane.kubelet
        self._usual, self._own, self._namespaces = usual, [], []
        self.namespace = self.add_namespace(namespace)
        if "operator" not in usual or not usual["operator"].running:
            usual["operator"] = Operator(plane, *FLAGS)
        self.operator = usual["operator"].wait()
        self.log_start, self.expects_errors = len(self.operator.output()), False

    def add_namespace(self, name, **labels):
        self.client.apply(builders.resource("v1", "Namespace", name, labels=labels))
        until(lambda: self.client.get("serviceaccounts", name, "default"))
        self._namespaces.append(name)
        return name

    def start_operator(self, *flags, **options):
        """In place of the usual one. Those of the test's own run on."""
        self._usual["operator"].stop(signal.SIGTERM)
        self.operator, self.log_start = Operator(self.plane, *flags, **options), 0
        self._own.append(self.operator)
        return self.operator.wait()

    def clean_up(self):
        for operator in self._own:
            operator.stop()
        self.kubelet.observers.clear()
        self.kubelet.hold()
        self.client.delete("mutatingwebhookconfigurations")
        for namespace in self._namespaces:
            for resource in "servicedags", "deployments", "statefulsets", "daemonsets", "pods":
                self.client.delete(resource, namespace)
        for resource in builders.UNSCOPED.values():
            # Older releases of Kubernetes lack the kinds for devices.
            if self.client.serves(resource):
                self.client.delete(resource)
        self.client.delete("nodes")

    def evict(self, pod):
        """Return whether its disruption budget allowed it."""
        name = pod["metadata"]["name"]
        body = builders.resource("policy/v1", "Eviction", name)
        try:
            self.client.call("POST", path("pods", self.namespace, f"{name}/eviction"), body)
        except RefusedError as error:
            assert "disruption budget" in str(error)
            return False
        return True

    def restart_operator(self):
        self.operator.stop()
        self.operator.start()
        self.operator.wait()

    def writes(self, *resources):
        return self.plane.writes(*resources)

    def solves(self):
        return self.operator.metric("idago_solve_duration_seconds_count")

    def _wait_for_rest(self):
        def two_passes_write_nothing():
            before = len(self.writes())
            self.operator.passes()
            return len(self.writes()) == before

        until(two_passes_write_nothing, lambda: f"rest: {self.writes()[-6:]}")
