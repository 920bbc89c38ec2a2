"""One test's namespace on a real Karmada hub and in its members."""

import copy
import itertools
import json
import re
import signal
import threading
from collections import defaultdict
from contextlib import ExitStack, contextmanager, suppress

import urllib3
import yaml

from hack.client import RefusedError, path
from hack.federation import NETWORKS
from hack.kubelet import add_nodes_for
from hack.operator import Operator
from hack.paths import EXAMPLES, ROOT
from hack.processes import in_background, until
from tests.support.builders import QUICK, resource
from tests.support.world import ClusterWorld

FLAGS = "--resync=2", "--lease-duration=6"
_SERVICE = "kubernetes.io/service-name"
_CARRIED = "deployments", "services", "configmaps", "secrets", "serviceaccounts", "endpointslices"


def example(east=0.09, north=0.02, west=0.08, **more):
    """The topology at these prices, and the service."""
    network, service = yaml.safe_load_all((EXAMPLES / "clusters/clusters.yaml").read_text())
    for site, price in zip(network["spec"]["sites"], (east, north, west), strict=True):
        site["pools"][0]["prices"]["cpu"] = price
    spec = network["spec"] | {"replanning": QUICK} | more
    return network | {"spec": {field: x for field, x in spec.items() if x is not None}}, service


def log_in_as_the_docs_say(hub):
    steps = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/guides/many-clusters.md").read_text(), re.S
    )
    (script,) = (step.replace(" --context hub", "") for step in steps if "openssl" in step)
    done = hub.run("bash", "-ec", script, cwd=hub.folder)
    assert done.returncode == 0, done.stderr
    assert hub.client.token not in (hub.folder / "hub.kubeconfig").read_text()


def manifest(work):
    (body,) = work["spec"]["workload"]["manifests"]
    return body


def lost_slice(work, name, provider):
    """A Work like one that brings a slice from another cluster, but with nothing behind it."""
    lost = copy.deepcopy(work)
    kept = {field: lost["metadata"][field] for field in ("namespace", "labels", "finalizers")}
    origin = {"endpointslice.karmada.io/provision-cluster": provider}
    lost["metadata"] = kept | {"name": name, "annotations": origin}
    del lost["metadata"]["labels"]["work.karmada.io/permanent-id"], lost["status"]
    inner = manifest(lost)["metadata"]
    inner["name"] = name
    inner["annotations"] |= origin | {"work.karmada.io/name": name}
    return lost


def _operator(hub):
    return Operator(hub, *FLAGS, kubeconfig=hub.folder / "hub.kubeconfig")


def _ready_addresses(slices):
    ends = (end for each in slices for end in each["endpoints"] or ())
    return {end["addresses"][0] for end in ends if end["conditions"]["ready"]}


class Clusters(ClusterWorld):
    """What a World does and looks at is on the hub."""

    def __init__(self, hub, members, namespace, usual):
        self.plane, self.client, self.members = hub, hub.client, members
        self.namespace, self._usual, self._over = namespace, usual, threading.Event()
        hub.client.apply(resource("v1", "Namespace", namespace))
        for member in members.values():
            until(lambda m=member: m.client.get("serviceaccounts", namespace, "default"))
        if "operator" not in usual or not usual["operator"].running:
            usual["operator"] = _operator(hub)
        self.operator = usual["operator"].wait()
        self.log_start, self.had_outage = len(self.operator.output()), False

    def restart_operator(self):
        self.operator.stop(signal.SIGTERM)
        self.operator = self._usual["operator"] = _operator(self.plane).wait()
        self.log_start = 0

    def clean_up(self):
        self._over.set()
        self.client.delete("servicedags", self.namespace)
        self.client.delete("clustertopologies")
        for member in self.members.values():
            member.kubelet.observers.clear()
            member.kubelet.hold()
        until(lambda: not any(self.inside(name, "pods") for name in self.members), "pods to end")
        for member in self.members.values():
            member.client.delete("nodes")
        if self.had_outage:
            # Karmada's watches would stay silent for a while, and it would lose track of objects.
            with self.plane.without("controller-manager"):
                pass

    @contextmanager
    def losing(self, *planes, program="kube-apiserver"):
        self.had_outage = True
        with ExitStack() as stack:
            for plane in planes:
                stack.enter_context(plane.without(program))
            yield
        until(lambda: all(map(self.plane.reads, self.members)), "the members")
        self.plane.kubectl("wait", "--for=condition=Ready", "clusters", "--all", "--timeout=2m")

    def set_up(self, body):
        for name, member in self.members.items():
            add_nodes_for(member.client, body, name)
        self.apply(body)

    def inside(self, member, kind, function=None):
        selector = f"idago.io/function={function}" if function else ""
        return self.members[member].client.list(kind, self.namespace, labelSelector=selector)

    def has_pods_in(self, function, among=NETWORKS):
        return [name for name in among if self.inside(name, "pods", function)]

    def runs_in(self, function, among=NETWORKS):
        """The members that have pods of it, all of which are bound."""
        found = {name: self.inside(name, "pods", function) for name in among}
        bound = all("nodeName" in pod["spec"] for pods in found.values() for pod in pods)
        return bound and sorted(name for name, pods in found.items() if pods)

    def moves_to(self, member, function="encode", among=NETWORKS):
        until(
            lambda: self.runs_in(function, among) == [member],
            lambda: f"{function} in {member}: {self.status('channel')}",
        )

    def input_of(self, function):
        (name,) = (
            n
            for s in self.list("services", function=function)
            if "-from-" in (n := s["metadata"]["name"])
        )
        return name

    def endpoints(self, member, function):
        """The ready addresses behind its input."""
        name, slices = self.input_of(function), self.inside(member, "endpointslices")
        return _ready_addresses(s for s in slices if s["metadata"]["labels"][_SERVICE] == name)

    def addresses(self, member, function):
        return {pod["status"].get("podIP") for pod in self.inside(member, "pods", function)}

    def works(self, member, kind):
        return [
            work
            for work in self.client.list("works", f"karmada-es-{member}")
            if manifest(work)["kind"] == kind
            and manifest(work)["metadata"].get("namespace") == self.namespace
        ]

    def leftovers(self):
        usual = "default", "kube-root-ca.crt"
        return [
            (member, kind, body["metadata"]["name"])
            for member in self.members
            for kind in (*_CARRIED, "pods", "horizontalpodautoscalers", "poddisruptionbudgets")
            for body in self.inside(member, kind)
            if body["metadata"]["name"] not in usual
        ]

    def follow_endpoints(self, member, function):
        """Return a list that gets the ready addresses of its input after every change, in order."""
        client, where = self.members[member].client, path("endpointslices", self.namespace)
        only = {"labelSelector": f"{_SERVICE}={self.input_of(function)}"}
        listed = client.call("GET", where, **only)
        slices = {each["metadata"]["name"]: each for each in listed["items"]}
        history = [_ready_addresses(slices.values())]
        since = listed["metadata"]["resourceVersion"]

        def follow():
            with suppress(urllib3.exceptions.HTTPError):
                events = client.open("GET", where, watch="true", resourceVersion=since, **only)
                for event in map(json.loads, events):
                    slices[name := event["object"]["metadata"]["name"]] = event["object"]
                    if event["type"] == "DELETED":
                        del slices[name]
                    history.append(_ready_addresses(slices.values()))

        in_background(follow)
        return history

    def provide_load_balancers(self):
        """As a cloud would. Return the members by the addresses that it gives out."""
        given, numbers = {}, defaultdict(lambda: itertools.count(254, -1))

        def provide(name):
            for service in self.inside(name, "services"):
                if (
                    service["spec"]["type"] == "LoadBalancer"
                    and not service["status"]["loadBalancer"]
                ):
                    given[address := f"{NETWORKS[name]}.{next(numbers[name])}"] = name
                    status = {"status": {"loadBalancer": {"ingress": [{"ip": address}]}}}
                    at = self.namespace, f"{service['metadata']['name']}/status"
                    self.members[name].client.patch("services", *at, status)

        def run():
            while not self._over.wait(0.3):
                for name in self.members:
                    with suppress(urllib3.exceptions.HTTPError, RefusedError):
                        provide(name)

        in_background(run)
        return given
