"""All the objects that the running plans call for."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from idago.placement import InstanceId
from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Input, Instance, Relay, ServicePlan
from idago_operator.api.service import Stream
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.addresses import input_service, is_direct, producer_port
from idago_operator.planning.request import Version
from idago_operator.workloads import live, objects
from idago_operator.workloads.affinity import additions, constrained
from idago_operator.workloads.steering import Course
from idago_operator.workloads.target import Target


@dataclass(frozen=True)
class Running:
    """A service with a plan to carry out. With no version, its workloads are left alone."""

    key: Key
    uid: str | None
    version: Version | None
    plan: ServicePlan


def workload_of(key: Key, version: Version, instance: InstanceId) -> ObjectId | None:
    """What runs an instance's pods, if it has any."""
    function = instance[0]
    if function not in version.pod_specs:
        return None
    if ref := version.spec.function[function].workload_ref:
        return ref.id(key.namespace)
    return ObjectId("Deployment", key.namespace, names.instance_name(key.name, *instance))


def targets(
    services: Sequence[Running],
    topology: TopologySpec,
    workloads: Mapping[ObjectId, Json],
    scaled_by_others: Collection[ObjectId],
) -> list[Target]:
    """`workloads` holds those that functions refer to."""
    by_namespace: dict[str, list[Running]] = defaultdict(list)
    for service in services:
        by_namespace[service.key.namespace].append(service)
    return [
        target
        for namespace, group in by_namespace.items()
        for target in _Namespace(namespace, group, topology, workloads, scaled_by_others).build()
    ]


class _Namespace:
    """Services of one namespace are built together, since they may share a feed's relays."""

    def __init__(
        self,
        name: str,
        services: Sequence[Running],
        topology: TopologySpec,
        workloads: Mapping[ObjectId, Json],
        scaled_by_others: Collection[ObjectId],
    ) -> None:
        self._name, self._topology = name, topology
        self._workloads, self._scaled_by_others = workloads, scaled_by_others
        self._services = {service.key.name: service for service in services}
        self._versions = {s.key.name: s.version for s in services if s.version}
        self._instances = {(s.key.name, i.id): i for s in services for i in s.plan.instances}
        self._relays = {r.name: r for s in services if s.version for r in s.plan.relays}
        self._targets: list[Target] = []
        self._supply_chain = cache(self._find_supply_chain)

    def build(self) -> list[Target]:
        for name in self._versions:
            for instance in self._services[name].plan.instances:
                self._add_instance(self._services[name], instance)
        users: dict[str, list[Running]] = defaultdict(list)
        for service in self._services.values():
            for relay in service.plan.relays:
                users[relay.name].append(service)
        for relay in self._relays.values():
            self._add_relay(relay, users[relay.name])
        return self._targets

    def _add_instance(self, service: Running, instance: Instance) -> None:
        name, version = service.key.name, self._versions[service.key.name]
        labels = objects.labels(name, *instance.id)
        for wire in instance.inputs:
            through = input_service(service.key, version, instance.id, wire.source)
            metadata = self._metadata(through, labels, [service])
            stream = version.spec.stream[wire.source, instance.function]
            self._add_input(metadata, [service], name, stream, wire)
        if workload := self._workload(name, instance.id):
            metadata = self._metadata(names.instance_name(name, *instance.id), labels, [service])
            self._add_workload(metadata, service, instance, workload)

    def _add_workload(
        self, metadata: Json, service: Running, instance: Instance, workload: ObjectId
    ) -> None:
        """With its Service and its autoscaler."""
        assert instance.pool, "a function with pods runs in a pool"
        name, version = service.key.name, self._versions[service.key.name]
        function = version.spec.function[instance.function]
        pod_spec, replicas = version.pod_specs[function.name], instance.replicas or 1
        foreign_hpa = workload in self._scaled_by_others
        autoscaled = foreign_hpa or function.autoscaling is not None
        body, course, singleton = {}, None, function.singleton
        if template := function.template:
            addresses = {wire.source: wire.address for wire in instance.inputs}
            placed = self._place(pod_spec, instance.site, instance.pool, addresses)
            body = objects.deployment(metadata, template, placed, replicas, singleton=singleton)
        else:
            course = Course(name, instance.site, instance.pool, None if autoscaled else replicas)
        target = Target(workload, [service.key], body, course, instance, autoscaled, singleton)
        self._targets.append(target)
        if (ports := objects.service_ports(pod_spec)) and (selector := self._selector(workload)):
            self._add([service], objects.service(metadata, selector, ports))
        if (settings := function.autoscaling) and not foreign_hpa:
            self._add([service], objects.autoscaler(metadata, workload, instance, settings))

    def _add_relay(self, relay: Relay, users: Sequence[Running]) -> None:
        stream, template = self._relay_stream(relay)
        feed = self._versions[relay.service].spec.function[stream.source].feed
        # A label that named one of a feed's services would restart the relay when that one goes.
        owner = f"feed.{feed}" if feed else relay.service
        function = "relay" if feed else f"relay.{stream.source}"
        labels = objects.labels(owner, names.service_label(function), relay.site, relay.pool)
        metadata = self._metadata(relay.name, labels, users)
        pod_spec = self._place(template["spec"], relay.site, relay.pool, {"": relay.input.address})
        self._add(users, objects.deployment(metadata, template, pod_spec, 1))
        ports = objects.service_ports(pod_spec)
        self._add(users, objects.service(metadata, {names.INSTANCE: relay.name}, ports))
        through = self._metadata(names.relay_input_name(relay.name), labels, users)
        self._add_input(through, users, relay.service, stream, relay.input)

    def _add_input(
        self, metadata: Json, owners: Sequence[Running], service: str, stream: Stream, wire: Input
    ) -> None:
        """The Service keeps its name and port. A new plan changes only where it leads."""
        version = self._versions[service]
        if (port := producer_port(version, stream)) is None or is_direct(version, stream):
            return
        upstream = self._upstream(service, wire.relay, wire.origin)
        if upstream is None:
            address = version.spec.function[wire.source].address
            assert address, "a producer with a port has pods or an address"
            bodies = objects.outside_service(metadata, address)
        else:
            relay = self._relays.get(wire.relay or "")
            served = pods.ports(self._relay_stream(relay)[1]["spec"])[0] if relay else port
            ports = [objects.stream_port(port["containerPort"], served)]
            bodies = [objects.service(metadata, self._selector(upstream), ports)]
        for body in bodies:
            self._add(owners, body, self._supply_chain(service, wire.relay, wire.origin))

    def _find_supply_chain(
        self, service: str, relay: str | None, origin: InstanceId
    ) -> frozenset[ObjectId]:
        """The workloads that a stream depends on: its relay or producer, and all that feed it."""
        first = self._upstream(service, relay, origin)
        if relay:
            service, wires = self._relays[relay].service, [self._relays[relay].input]
        else:
            wires = self._instances[service, origin].inputs
        further = (self._supply_chain(service, wire.relay, wire.origin) for wire in wires)
        return frozenset([first] if first else []).union(*further)

    def _upstream(self, service: str, relay: str | None, origin: InstanceId) -> ObjectId | None:
        if relay:
            return ObjectId("Deployment", self._name, relay)
        return self._workload(service, origin)

    def _workload(self, service: str, instance: InstanceId) -> ObjectId | None:
        return workload_of(self._services[service].key, self._versions[service], instance)

    def _selector(self, workload: ObjectId) -> Mapping[str, str]:
        if steered := self._workloads.get(workload):
            return live.selector(steered)
        return {names.INSTANCE: workload.name}

    def _relay_stream(self, relay: Relay) -> tuple[Stream, Json]:
        spec = self._versions[relay.service].spec
        stream = spec.stream[relay.input.source, relay.target]
        given = spec.relay_for(stream)
        assert given, "the planner places a relay only for a stream that has one"
        return stream, given.template

    def _place(
        self, pod_spec: Json, site: str, pool: str, addresses: Mapping[str, str | None]
    ) -> Json:
        told = objects.with_variables(pod_spec, objects.variables(site, pool, addresses))
        return constrained(told, additions(pod_spec, self._topology, site, pool))

    def _metadata(self, name: str, labels: Json, owners: Sequence[Running]) -> Json:
        references = objects.owner_references({o.key.name: o.uid for o in owners})
        metadata: Json = {"name": name, "namespace": self._name, "labels": labels}
        return metadata | ({"ownerReferences": references} if references else {})

    def _add(
        self, owners: Sequence[Running], body: Json, upstream: Collection[ObjectId] = ()
    ) -> None:
        keys = [owner.key for owner in owners]
        self._targets.append(Target(ObjectId.of(body), keys, body, upstream=upstream))
