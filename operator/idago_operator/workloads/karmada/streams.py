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
from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.topology import CrossCluster
from idago_operator.workloads import live, objects
from idago_operator.workloads.karmada.members import Member
from idago_operator.workloads.karmada.policies import shared_by
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.steps import Rollout, Write
from idago_operator.workloads.target import Obstacle, Source, Target

MULTI = "MultiClusterService"
_NO_ENDPOINTS = "NoEndpoints"


class Streams:
    def __init__(
        self,
        settings: CrossCluster | None,
        members: Mapping[str, Member],
        found: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
    ) -> None:
        self._settings, self._via = settings, settings and settings.via
        self._members, self._found, self._pods = members, found, pods
        self._workloads: dict[ObjectId, Json] = {}

    def joined(self, targets: Sequence[Target]) -> list[Target]:
        """The targets have their clusters' labels."""
        self._workloads = {**self._found, **{t.id: t.body for t in targets if t.is_workload}}
        inputs: dict[ObjectId | None, list[ObjectId]] = defaultdict(list)
        for target in targets:
            inputs[target.reader].append(target.id)
        ids, gaps = {target.id for target in targets}, self._gaps(targets)
        joined: list[Target] = []
        for target in targets:
            # A workload's pods may be ready before its inputs have reached its cluster.
            upstream = {*target.upstream, *(each for at in target.upstream for each in inputs[at])}
            if target.id.kind == "Service":
                upstream |= ids.intersection(_slice_ids(target.id, target.id.name))
            # A singleton stops before it starts, so its streams must be able to follow it first.
            is_new = target.singleton and target.id not in self._found
            target = replace(
                target, upstream=upstream, obstacle=gaps.get(target.id) if is_new else None
            )
            joined += self._input(target) if target.sources else [target]
        return joined + self._balancers(targets)

    def _gaps(self, targets: Sequence[Target]) -> dict[ObjectId | None, Obstacle]:
        """By the workloads at both ends of a stream: why it has no way between their clusters."""
        return {
            end: gap
            for target in targets
            if target.sources and (gap := self._gap(target, target.sources[0]))
            for end in (target.reader, target.sources[0].workload)
        }

    def _gap(self, target: Target, source: Source) -> Obstacle | None:
        needs_a_way = self._via != MULTI and self._crosses(target, source)
        return self._balanced(target, source)[1] if needs_a_way else None

    def _input(self, target: Target) -> Iterator[Target]:
        """Its bridge and its MultiClusterService, if it needs them, and then itself."""
        standing = self._standing_bridge(target)
        addresses, obstacle = self._bridged(target, standing)
        keeps_its_old = obstacle and self._settings and not addresses
        bridge = None if keeps_its_old else _bridge(target, addresses, standing)
        is_repointed, waits = self._is_repointed(target), {*target.upstream}
        if is_repointed and (addresses or obstacle):
            # With nowhere new to lead it waits for itself, and so stays as it is.
            waits.add(bridge.id if bridge and addresses else target.id)
        if bridge:
            yield replace(bridge, after=target.upstream if is_repointed else ())
        if self._is_multi(target):
            body = _multi_cluster_service(target.body, self._cluster(target.sources[0]))
            yield Target(ObjectId.of(body), target.owners, body, upstream=waits)
        choice = target.choice
        if choice and any(self._gap(target, source) for source in target.sources):
            choice = choice._replace(working=min(1, choice.working))
        obstacle = obstacle or self._lack(target)
        yield replace(target, upstream=waits, obstacle=obstacle, choice=choice)

    def _bridged(self, target: Target, standing: Json | None) -> tuple[list[str], Obstacle | None]:
        """The addresses that its bridge is to hold, and what it still waits for."""
        source, is_multi = target.sources[0], self._is_multi(target)
        if self._crosses(target, source) and not is_multi:
            return self._balanced(target, source)
        begins = self._is_repointed(target) and (is_multi or standing)
        is_idle = source.workload in self._found and not live.replicas(self._found[source.workload])
        if is_idle or not (begins or (standing and not self._is_fed(target))):
            return [], None
        addresses = [pod.address for pod in self._ready_pods(source) if pod.address]
        return addresses, ("Progressing", f"{target.id} waits for its new endpoints")

    def _is_repointed(self, target: Target) -> bool:
        found = self._found.get(target.id)
        return found is not None and live.selected(found) != target.sources[0].workload

    def _is_multi(self, target: Target) -> bool:
        """Once Karmada has made a Service its own, that is left so."""
        was = target.id._replace(kind=MULTI) in self._found
        return self._via == MULTI and (was or self._crosses(target, target.sources[0]))

    def _balanced(self, target: Target, source: Source) -> tuple[list[str], Obstacle | None]:
        """The addresses of its source's load balancer, or why there are none."""
        there = self._cluster(source)
        if self._settings is None:
            fault = f"{target.id} must come from cluster {there}, and no stream may cross clusters"
            return [], (_NO_ENDPOINTS, f"{fault}; set crossCluster.via in the topology")
        at = ObjectId.of(self._balancer(source))
        if addresses := self._members.get(there, Member()).addresses_of(at):
            return addresses, None
        return [], (_NO_ENDPOINTS, f"{at} in cluster {there} has no load balancer address yet")

    def _balancers(self, targets: Sequence[Target]) -> list[Target]:
        """A standby has its own beforehand, since one takes minutes to come up."""
        users: dict[ObjectId, list[Target]] = defaultdict(list)
        bodies: dict[ObjectId, Json] = {}
        workloads = {target.id: [target] for target in targets if target.is_workload}
        for target in targets if self._via == "LoadBalancer" else ():
            for source in (each for each in target.sources if self._crosses(target, each)):
                body = self._balancer(source)
                bodies[ObjectId.of(body)] = body
                users[ObjectId.of(body)] += [target, *workloads.get(source.workload, ())]
        return [shared_by(users[at], body) for at, body in bodies.items()]

    def _balancer(self, source: Source) -> Json:
        """It exposes the stream's ports, and no other."""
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
        body = objects.service(metadata, {names.INSTANCE: source.workload.name}, ports)
        return objects.with_spec(body, type="LoadBalancer", **{k: v for k, v in more.items() if v})

    def _lack(self, target: Target) -> Obstacle | None:
        """While the source has no ready pod, that is the news."""
        here, source = live.cluster_of(target.body), target.sources[0]
        if self._endpoints(target, bridged=True) or not self._ready_pods(source):
            return None
        hint = (
            "; Karmada needs its feature gate MultiClusterService, and members with no taint"
            * self._is_multi(target)
        )
        return _NO_ENDPOINTS, f"{target.id} has no endpoints in cluster {here} yet{hint}"

    def _is_fed(self, target: Target) -> bool:
        """Whether it leads to its source's pods without the bridge, and to no others."""
        served = {end.get("targetRef", {}).get("name") for end in self._endpoints(target)}
        ready = {pod.name for pod in self._ready_pods(target.sources[0])}
        return served <= ready and bool(served) == bool(ready)

    def _endpoints(self, target: Target, *, bridged: bool = False) -> list[Json]:
        member = self._members.get(live.cluster_of(target.body), Member())
        return [
            end
            for each in member.slices(target.id)
            if bridged or not live.annotation(each, names.DIGEST)
            for end in each.get("endpoints") or ()
            if end.get("conditions", {}).get("ready", True)
        ]

    def _standing_bridge(self, target: Target) -> Json | None:
        bridges = (self._found.get(at, {}) for at in _bridge_ids(target))
        return next((each for each in bridges if each.get("endpoints")), None)

    def _ready_pods(self, source: Source) -> list[Pod]:
        return [pod for pod in self._pods.get(source.workload, ()) if pod.ready]

    def _cluster(self, source: Source) -> str:
        return live.cluster_of(self._workloads[source.workload])

    def _crosses(self, target: Target, source: Source) -> bool:
        return self._cluster(source) != live.cluster_of(target.body)


def _own_labels(body: Json) -> dict[str, str]:
    """Without those that Karmada has added."""
    return {name: value for name, value in live.labels(body).items() if "karmada.io/" not in name}


def _slice_ids(service: ObjectId, name: str) -> list[ObjectId]:
    both = objects.slice_names(name).values()
    return [ObjectId("EndpointSlice", service.namespace, each) for each in both]


def _bridge_ids(target: Target) -> list[ObjectId]:
    return _slice_ids(target.id, names.object_name(target.id.name, "bridge"))


def withdrawals(rollout: Rollout) -> list[Write]:
    """What exposes a stream goes as soon as that is not asked for, whatever else must wait."""
    found = ((at, rollout.objects[at]) for at in rollout.owned)
    return [
        Write("delete", at, rollout.owned[at], {}, body, stops=True)
        for at, body in (() if rollout.topology.cross_cluster else found)
        if at.kind == MULTI or body.get("spec", {}).get("type") == "LoadBalancer"
        if not live.is_ending(body)
    ]


def _bridge(target: Target, addresses: Sequence[str], standing: Json | None) -> Target | None:
    """With no addresses, one that stands is emptied, since its deletion may have to wait."""
    given = sorted(map(ipaddress.ip_address, addresses), key=lambda ip: (ip.version, ip))
    endpoints = [
        {"addresses": [str(ip)], "conditions": {"ready": True}}
        for ip in given[:1000]  # A slice holds no more.
        if ip.version == given[0].version
    ]
    if not (like := endpoints or (standing and standing["endpoints"])):
        return None
    metadata = _beside(target.body) | {"name": _bridge_ids(target)[0].name}
    body = objects.endpoint_slice(metadata, target.id.name, like, target.sources[0].ports)
    return Target(ObjectId.of(body), target.owners, body | {"endpoints": endpoints})


def _multi_cluster_service(service: Json, provider: str) -> Json:
    spec = {
        "types": ["CrossCluster"],
        "providerClusters": [{"name": provider}],
        "consumerClusters": [{"name": live.cluster_of(service)}],
    }
    head = {"apiVersion": "networking.karmada.io/v1alpha1", "kind": MULTI}
    return head | {"metadata": _beside(service), "spec": spec}


def _beside(body: Json) -> Json:
    return {field: value for field, value in body["metadata"].items() if field != "annotations"}
