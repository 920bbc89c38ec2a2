"""Endpoints for the inputs that come from another cluster.

An input's Service stays in its reader's cluster. Behind a load balancer, a slice of idago's, the
bridge, leads there for good. With a MultiClusterService, Karmada carries the endpoints, but drops
the old before it has the new. So while an input is repointed, the bridge holds the new pods.
"""

import ipaddress
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from idago_operator.api import names
from idago_operator.api.base import Json, with_spec
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.topology import CrossCluster
from idago_operator.karmada.policies import shared_by
from idago_operator.objects.base import Object, upstream_of
from idago_operator.objects.pods import Pod
from idago_operator.render import manifests
from idago_operator.render.targets import Obstacle, Target, Upstream, WorkloadTarget
from idago_operator.state.snapshot import Snapshot

MULTI = "MultiClusterService"
NO_ENDPOINTS = "NoEndpoints"


class Streams:
    def __init__(self, settings: CrossCluster | None, snapshot: Snapshot) -> None:
        self._settings, self._via = settings, settings and settings.via
        self._snapshot, self._found = snapshot, snapshot.objects
        self._workloads: Mapping[ObjectId, Object] = {}

    def joined(self, targets: Sequence[Target]) -> list[Target]:
        """Add what joins the clusters to targets that already have their clusters' labels."""
        planned = {t.id: Object(t.body) for t in targets if t.id.kind == "Deployment"}
        self._workloads = {**self._found, **planned}
        inputs: dict[ObjectId | None, list[ObjectId]] = defaultdict(list)
        for target in targets:
            inputs[target.reader].append(target.id)
        ids, gaps = {target.id for target in targets}, self._gaps(targets)
        joined: list[Target] = []
        for target in targets:
            # A workload's pods may be ready before its inputs have reached its cluster.
            supply = {*target.supply, *(each for at in target.supply for each in inputs[at])}
            if target.id.kind == "Service":
                supply |= ids.intersection(_slice_ids(target.id, target.id.name))
            # A singleton stops before it starts, so its streams must be able to follow it first.
            runs_once = isinstance(target, WorkloadTarget) and target.shape.runs_once
            gap = gaps.get(target.id) if runs_once and target.id not in self._found else None
            target = replace(target, supply=supply, obstacle=gap)
            joined += self._input(target) if target.upstreams else [target]
        return joined + self._balancers(targets)

    def _gaps(self, targets: Sequence[Target]) -> dict[ObjectId | None, Obstacle]:
        """By the workloads at both ends of a stream: why it has no way between their clusters."""
        return {
            end: gap
            for target in targets
            if target.upstreams and (gap := self._gap(target, target.upstreams[0]))
            for end in (target.reader, target.upstreams[0].workload)
        }

    def _gap(self, target: Target, source: Upstream) -> Obstacle | None:
        needs_a_way = self._via != MULTI and self._crosses(target, source)
        return self._balanced(target, source)[1] if needs_a_way else None

    def _input(self, target: Target) -> Iterator[Target]:
        """An input's bridge and MultiClusterService, if it needs them, and then its own Service."""
        standing = self._standing_bridge(target)
        addresses, obstacle = self._bridged(target, standing)
        keeps_its_old = obstacle and self._settings and not addresses
        bridge = None if keeps_its_old else _bridge(target, addresses, standing)
        is_repointed, waits = self._is_repointed(target), {*target.supply}
        if is_repointed and (addresses or obstacle):
            # An input with nowhere new to lead waits for itself, and so stays as it is.
            waits.add(bridge.id if bridge and addresses else target.id)
        if bridge:
            yield replace(bridge, after=target.supply if is_repointed else ())
        if self._is_multi(target):
            body = _multi_cluster_service(target.body, self._cluster(target.upstreams[0]))
            yield Target(ObjectId.of(body), target.owners, body, supply=waits)
        choice = target.choice
        if choice and any(self._gap(target, source) for source in target.upstreams):
            choice = choice._replace(working=min(1, choice.working))
        obstacle = obstacle or self._lack(target)
        yield replace(target, supply=waits, obstacle=obstacle, choice=choice)

    def _bridged(self, target: Target, standing: Json | None) -> tuple[list[str], Obstacle | None]:
        """The addresses that an input's bridge is to hold, and what the input still waits for."""
        source, is_multi = target.upstreams[0], self._is_multi(target)
        if self._crosses(target, source) and not is_multi:
            return self._balanced(target, source)
        begins = self._is_repointed(target) and (is_multi or standing)
        is_idle = (live := self._snapshot.workloads.get(source.workload)) and not live.replicas
        if is_idle or not (begins or (standing and not self._is_fed(target))):
            return [], None
        addresses = [pod.address for pod in self._ready_pods(source) if pod.address]
        return addresses, Obstacle(f"{target.id} waits for its new endpoints")

    def _is_repointed(self, target: Target) -> bool:
        found = self._found.get(target.id)
        return found is not None and upstream_of(found) != target.upstreams[0].workload

    def _is_multi(self, target: Target) -> bool:
        """Whether the input has a MultiClusterService. One that has had one keeps it."""
        was = target.id._replace(kind=MULTI) in self._found
        return self._via == MULTI and (was or self._crosses(target, target.upstreams[0]))

    def _balanced(self, target: Target, source: Upstream) -> tuple[list[str], Obstacle | None]:
        """The addresses of its source's load balancer, or why there are none."""
        there = self._cluster(source)
        if self._settings is None:
            problem = f"{target.id} must come from cluster {there}"
            cure = "and no stream may cross clusters; set crossCluster.via in the topology"
            return [], Obstacle(f"{problem}, {cure}", NO_ENDPOINTS)
        at = ObjectId.of(self._balancer(source))
        if addresses := self._snapshot.member(there).addresses_of(at):
            return addresses, None
        message = f"{at} in cluster {there} has no load balancer address yet"
        return [], Obstacle(message, NO_ENDPOINTS)

    def _balancers(self, targets: Sequence[Target]) -> list[Target]:
        """A standby has its load balancer beforehand, since one takes minutes to come up."""
        users: dict[ObjectId, list[Target]] = defaultdict(list)
        bodies: dict[ObjectId, Json] = {}
        workloads = {target.id: [target] for target in targets if target.id.kind == "Deployment"}
        for target in targets if self._via == "LoadBalancer" else ():
            for source in (each for each in target.upstreams if self._crosses(target, each)):
                body = self._balancer(source)
                bodies[ObjectId.of(body)] = body
                users[ObjectId.of(body)] += [target, *workloads.get(source.workload, ())]
        return [shared_by(users[at], body) for at, body in bodies.items()]

    def _balancer(self, source: Upstream) -> Json:
        """A LoadBalancer Service that exposes the stream's ports, and no other."""
        assert self._settings
        ports = [port | {"port": port["targetPort"]} for port in source.ports]
        fixed = ports, self._settings.load_balancer_class  # Its class cannot be changed.
        metadata = {
            "name": names.object_name(source.workload.name, "balancer", key=fixed),
            "namespace": source.workload.namespace,
            "labels": _own_labels(self._workloads[source.workload]),
            "annotations": self._settings.annotations,
        }
        more = {
            "loadBalancerClass": self._settings.load_balancer_class,
            "loadBalancerSourceRanges": self._settings.source_ranges,
        }
        body = manifests.service(metadata, {names.INSTANCE: source.workload.name}, ports)
        return with_spec(body, type="LoadBalancer", **{k: v for k, v in more.items() if v})

    def _lack(self, target: Target) -> Obstacle | None:
        """Say that an input has no endpoints, unless its upstream has no ready pod anyway."""
        here, source = target.cluster, target.upstreams[0]
        if self._snapshot.member(here).endpoints(target.id) or not self._ready_pods(source):
            return None
        message = f"{target.id} has no endpoints in cluster {here} yet"
        if self._is_multi(target):
            message += f"; Karmada needs its feature gate {MULTI}, and members with no taint"
        return Obstacle(message, NO_ENDPOINTS)

    def _is_fed(self, target: Target) -> bool:
        """Whether the input leads to its upstream's pods without the bridge, and to no others."""
        endpoints = self._snapshot.member(target.cluster).endpoints(target.id, bridged=False)
        served = {end.get("targetRef", {}).get("name") for end in endpoints}
        ready = {pod.name for pod in self._ready_pods(target.upstreams[0])}
        return served <= ready and bool(served) == bool(ready)

    def _standing_bridge(self, target: Target) -> Json | None:
        bridges = (self._found[at].body for at in _bridge_ids(target) if at in self._found)
        return next((each for each in bridges if each.get("endpoints")), None)

    def _ready_pods(self, source: Upstream) -> list[Pod]:
        return [pod for pod in self._snapshot.pods_of(source.workload) if pod.ready]

    def _cluster(self, source: Upstream) -> str:
        return self._workloads[source.workload].cluster

    def _crosses(self, target: Target, source: Upstream) -> bool:
        return self._cluster(source) != target.cluster


def _own_labels(workload: Object) -> dict[str, str]:
    """A workload's labels, without those that Karmada has added."""
    return {name: value for name, value in workload.labels.items() if "karmada.io/" not in name}


def _slice_ids(service: ObjectId, name: str) -> list[ObjectId]:
    both = manifests.slice_names(name).values()
    return [ObjectId("EndpointSlice", service.namespace, each) for each in both]


def _bridge_ids(target: Target) -> list[ObjectId]:
    return _slice_ids(target.id, names.object_name(target.id.name, "bridge"))


def _bridge(target: Target, addresses: Sequence[str], standing: Json | None) -> Target | None:
    """With no addresses, a bridge that exists is emptied, since its deletion may have to wait."""
    given = sorted(map(ipaddress.ip_address, addresses), key=lambda ip: (ip.version, ip))
    endpoints = [
        {"addresses": [str(ip)], "conditions": {"ready": True}}
        for ip in given[:1000]  # A slice holds no more.
        if ip.version == given[0].version
    ]
    if not (like := endpoints or (standing and standing["endpoints"])):
        return None
    metadata = _beside(target.body) | {"name": _bridge_ids(target)[0].name}
    body = manifests.endpoint_slice(metadata, target.id.name, like, target.upstreams[0].ports)
    return Target(ObjectId.of(body), target.owners, body | {"endpoints": endpoints})


def _multi_cluster_service(service: Json, provider: str) -> Json:
    spec = {
        "types": ["CrossCluster"],
        "providerClusters": [{"name": provider}],
        "consumerClusters": [{"name": Object(service).cluster}],
    }
    head = {"apiVersion": "networking.karmada.io/v1alpha1", "kind": MULTI}
    return head | {"metadata": _beside(service), "spec": spec}


def _beside(body: Json) -> Json:
    return {field: value for field, value in body["metadata"].items() if field != "annotations"}
