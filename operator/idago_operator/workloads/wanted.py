"""All the objects that the running plans call for."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

from idago import InstanceId, PoolId
from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Input, Instance, Relay, ServicePlan
from idago_operator.api.service import ServiceSpec, Stream
from idago_operator.api.topology import TopologySpec
from idago_operator.planning.addresses import input_service, is_direct, producer_port
from idago_operator.planning.member_files import needs_a_file
from idago_operator.planning.request import Version
from idago_operator.workloads import autoscalers, budgets, inputs, live, objects
from idago_operator.workloads.affinity import additions, constrained, kept_alone
from idago_operator.workloads.failover import Choice, Failover, Way
from idago_operator.workloads.guidance import drawn_together
from idago_operator.workloads.steering import Course
from idago_operator.workloads.target import Source, Target


@dataclass(frozen=True)
class Running:
    """A service with a plan to carry out. With no version, its workloads are left alone."""

    key: Key
    uid: str | None
    version: Version | None
    plan: ServicePlan
    holds_drains: bool = True
    """Unless it has waited too long for its protection to come back."""


class Surroundings(NamedTuple):
    topology: TopologySpec
    objects: Mapping[ObjectId, Json]
    """Those in the cluster, and the workloads that functions refer to."""
    scaled_by_others: Collection[ObjectId]
    has_keda: bool
    guided: Collection[PoolId]
    failover: Failover


def targets(services: Sequence[Running], surroundings: Surroundings) -> list[Target]:
    by_namespace: dict[str, list[Running]] = defaultdict(list)
    for service in services:
        by_namespace[service.key.namespace].append(service)
    return [
        target
        for namespace, group in by_namespace.items()
        for target in _Namespace(namespace, group, surroundings).build()
    ]


class _Namespace:
    """Services of one namespace are built together, since they may share a feed's relays."""

    def __init__(self, name: str, services: Sequence[Running], surroundings: Surroundings) -> None:
        self._name = name
        self._topology, self._objects, self._scaled_by_others = surroundings[:3]
        self._has_keda, self._guided, self._failover = surroundings[3:]
        self._services = {service.key.name: service for service in services}
        self._versions = {s.key.name: s.version for s in services if s.version}
        self._instances = {(s.key.name, i.id): i for s in services for i in s.plan.instances}
        self._relays = {r.name: r for s in services if s.version for r in s.plan.relays}
        self._targets: list[Target] = []
        self._supply_chain, self._way = cache(self._find_supply_chain), cache(self._find_way)

    def build(self) -> list[Target]:
        for name in self._versions:
            service = self._services[name]
            units: dict[InstanceId, list[Instance]] = defaultdict(list)
            for instance in service.plan.instances:
                units[instance.unit, instance.site, instance.pool].append(instance)
            for unit, instances in units.items():
                self._add_unit(service, unit, instances)
        users: dict[str, list[Running]] = defaultdict(list)
        for service in self._services.values():
            for relay in service.plan.relays:
                users[relay.name].append(service)
        for relay in self._relays.values():
            self._add_relay(relay, users[relay.name])
        for service in self._services.values():
            if service.version and service.holds_drains and service.plan.has_standbys:
                self._add_budget(service, service.version.written)
        return self._targets

    def _add_budget(self, service: Running, spec: ServiceSpec) -> None:
        key, own = service.key, {names.SERVICE: names.service_label(service.key.name)}
        bodies = (t.body for t in self._targets if t.is_workload and t.body)
        labels = budgets.guarded(spec, (b for b in bodies if own.items() <= live.labels(b).items()))
        if labels and not budgets.is_taken(key, labels, self._objects):
            name = names.object_name(key.name, "protection")
            metadata = self._metadata(name, own | {names.MANAGED_BY: names.MANAGER}, [service])
            self._add([service], budgets.budget(metadata, key, labels))

    def _add_unit(self, service: Running, unit: InstanceId, instances: Sequence[Instance]) -> None:
        """One instance, or all that share a pod."""
        name, version = service.key.name, self._versions[service.key.name]
        labels = objects.labels(name, *unit)
        first = max(instances, key=lambda each: each.replicas or 0)
        workload = self._workload(name, first.id)
        for instance in instances:
            for wire in instance.inputs:
                through = input_service(service.key, version, instance.id, wire.source)
                metadata = self._metadata(through, labels, [service])
                stream = version.spec.stream[wire.source, instance.function]
                self._add_input(metadata, [service], name, stream, wire, workload)
        if workload:
            metadata = self._metadata(names.instance_name(name, *unit), labels, [service])
            if needs_a_file(version, first.function) and workload.name == metadata["name"]:
                self._add_file(service, inputs.config_map(metadata, instances), first)
            self._add_workload(metadata, service, first, workload)

    def _add_file(self, service: Running, body: Json, instance: Instance) -> None:
        """A pod serves a member that leaves it until the function's other pods are ready."""
        found = self._objects.get(ObjectId.of(body), {})
        loses = set(inputs.members_in(found)) - set(inputs.members_in(body))
        function, plan = names.written(instance.function), service.plan.instances if loses else ()
        others = (
            self._workload(service.key.name, i.id)
            for i in plan
            if names.written(i.function) == function
        )
        self._add([service], body, upstream=set(filter(None, others)))

    def _add_workload(
        self, metadata: Json, service: Running, instance: Instance, workload: ObjectId
    ) -> None:
        """With its Service and its autoscaler."""
        assert instance.pool, "a function with pods runs in a pool"
        name, version = service.key.name, self._versions[service.key.name]
        function = version.spec.function[instance.function]
        pod_spec, replicas = version.pod_specs[function.name], instance.replicas or 1
        foreign_hpa = workload in self._scaled_by_others
        settings = None if foreign_hpa else function.autoscaling
        settings = None if settings and settings.triggers and not self._has_keda else settings
        autoscaled = foreign_hpa or settings is not None
        body, course, singleton = {}, None, version.runs_once(function.name)
        if template := function.template:
            file = metadata["name"] if needs_a_file(version, function.name) else None
            placed = self._place(
                inputs.told(pod_spec, version, instance, file), instance.site, instance.pool
            )
            most = max(replicas, instance.max_replicas or 1) if autoscaled else replicas
            alone = function.singleton and most == 1 and not foreign_hpa
            body = self._deployment(
                metadata, template, placed, replicas, singleton=singleton, alone=alone
            )
        else:
            count = replicas if function.demand and not autoscaled else None
            course = Course(name, instance.site, instance.pool, count)
        target = Target(
            id=workload,
            owners=[service.key],
            body=body,
            course=course,
            instance=instance,
            autoscaled=autoscaled,
            singleton=singleton,
            function=function,
            shape=version.shapes[function.name],
            may_idle=foreign_hpa or bool(course and not function.demand),
        )
        self._targets.append(target)
        if (ports := objects.service_ports(pod_spec)) and (selector := self._selector(workload)):
            self._add([service], objects.service(metadata, selector, ports))
        if settings:
            self._add([service], autoscalers.autoscaler(metadata, workload, instance, settings))

    def _add_relay(self, relay: Relay, users: Sequence[Running]) -> None:
        stream, template = self._relay_stream(relay)
        feed = self._versions[relay.service].spec.function[stream.source].feed
        # A label that named one of a feed's services would restart the relay when that one goes.
        owner = f"feed.{feed}" if feed else relay.service
        function = "relay" if feed else names.relay_of(stream.source)
        labels = objects.labels(owner, names.service_label(function), relay.site, relay.pool)
        metadata = self._metadata(relay.name, labels, users)
        values = inputs.placed(relay.site, relay.pool) | inputs.address_variables(
            "", relay.input.address
        )
        pod_spec = self._place(
            inputs.with_variables(template["spec"], values), relay.site, relay.pool
        )
        self._add(users, self._deployment(metadata, template, pod_spec, 1))
        ports = objects.service_ports(pod_spec)
        self._add(users, objects.service(metadata, {names.INSTANCE: relay.name}, ports))
        through = self._metadata(names.relay_input_name(relay.name), labels, users)
        reader = ObjectId("Deployment", self._name, relay.name)
        self._add_input(through, users, relay.service, stream, relay.input, reader)

    def _add_input(
        self,
        metadata: Json,
        owners: Sequence[Running],
        service: str,
        stream: Stream,
        wire: Input,
        reader: ObjectId | None,
    ) -> None:
        """The Service keeps its name and port. A new plan changes only where it leads."""
        version = self._versions[service]
        if (port := producer_port(version, stream)) is None or is_direct(version, stream):
            return
        upstream: ObjectId | None
        planned = [
            Source(at, self._ports(version, stream, port, way))
            for way in wire.ways
            if (at := self._upstream(service, way.relay, way.origin))
        ]
        choice = self._choose(metadata["name"], service, wire) if wire.standby else None
        if choice and isinstance(choice.way, ObjectId):
            wire, upstream = wire.model_copy(update={"relay": None}), choice.way
        else:
            wire = wire.ways[-1] if choice and choice.way else wire
            upstream = self._upstream(service, wire.relay, wire.origin)
        if choice and choice.why:
            metadata = metadata | {"annotations": {names.STANDBY: choice.why}}
        if upstream is None:
            address = version.spec.function[wire.source].address
            assert address, "a producer with a port has pods or an address"
            bodies, sources = objects.outside_service(metadata, address), []
        else:
            ports = self._ports(version, stream, port, wire)
            bodies = [objects.service(metadata, self._selector(upstream), ports)]
            sources = [Source(upstream, ports), *(s for s in planned if s.workload != upstream)]
        chain = (
            ()
            if choice and choice.is_urgent
            else self._supply_chain(service, wire.relay, wire.origin)
        )
        for body in bodies:
            self._add(owners, body, upstream=chain, choice=choice, sources=sources, reader=reader)

    def _ports(self, version: Version, stream: Stream, port: Json, wire: Input) -> list[Json]:
        """`port` is the producer's, which the Service has whatever a relay serves on."""
        relay = self._relays.get(wire.relay or "")
        served = pods.ports(self._relay_stream(relay)[1]["spec"])[0] if relay else port
        return [objects.stream_port(port["containerPort"], served)] + [
            objects.stream_port(other["containerPort"], other) | {"name": name}
            for name, other in inputs.more_ports(version, stream).items()
            if other != port
        ]

    def _choose(self, name: str, service: str, wire: Input) -> Choice:
        ways = [self._way(service, way.relay, way.origin) for way in wire.ways]
        earlier = self._earlier.get((names.service_label(service), wire.source), [])
        return self._failover.choose(ObjectId("Service", self._name, name), ways, earlier)

    @cached_property
    def _earlier(self) -> dict[tuple[str, str], list[ObjectId]]:
        """By service and function: the Deployments that no plan has any more."""
        planned = {self._workload(*each) for each in self._instances if each[0] in self._versions}
        found: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
        for at, body in self._objects.items():
            if (at.kind, at.namespace) == ("Deployment", self._name) and at not in planned:
                found[live.labels(body).get(names.SERVICE, ""), live.function_of(body)].append(at)
        return found

    def _find_way(self, service: str, relay: str | None, origin: InstanceId) -> Way:
        owner, wires = self._feeding(service, relay, origin)
        ways = [[self._way(owner, way.relay, way.origin) for way in wire.ways] for wire in wires]
        return Way(self._upstream(service, relay, origin), ways)

    def _feeding(
        self, service: str, relay: str | None, origin: InstanceId
    ) -> tuple[str, Sequence[Input]]:
        """The inputs of a stream's relay or producer, and the service that they belong to."""
        if relay:
            return self._relays[relay].service, [self._relays[relay].input]
        return service, self._instances[service, origin].inputs

    def _find_supply_chain(
        self, service: str, relay: str | None, origin: InstanceId
    ) -> frozenset[ObjectId]:
        """The workloads that a stream depends on: its relay or producer, and all that feed it."""
        first = self._upstream(service, relay, origin)
        owner, wires = self._feeding(service, relay, origin)
        further = (self._supply_chain(owner, wire.relay, wire.origin) for wire in wires)
        return frozenset([first] if first else []).union(*further)

    def _upstream(self, service: str, relay: str | None, origin: InstanceId) -> ObjectId | None:
        if relay:
            return ObjectId("Deployment", self._name, relay)
        return self._workload(service, origin)

    def _workload(self, service: str, instance: InstanceId) -> ObjectId | None:
        return self._versions[service].workload_of(
            self._services[service].key, self._instances[service, instance]
        )

    def _selector(self, workload: ObjectId) -> Mapping[str, str]:
        if (found := self._objects.get(workload)) and not live.owner_uids(found):
            return live.selector(found)
        return {names.INSTANCE: workload.name}

    def _relay_stream(self, relay: Relay) -> tuple[Stream, Json]:
        spec = self._versions[relay.service].spec
        written = self._versions[relay.service].written.stream[
            names.written(relay.input.source), relay.target
        ]
        stream = written.model_copy(update={"source": relay.input.source})
        given = spec.relay_for(stream)
        assert given, "the planner places a relay only for a stream that has one"
        return stream, given.template

    def _deployment(
        self,
        metadata: Json,
        template: Json,
        pod_spec: Json,
        replicas: int,
        *,
        singleton: bool = False,
        alone: bool = False,
    ) -> Json:
        """Running pods are not restarted to gain or lose the guidance, nor to be kept alone."""
        name, pool = metadata["name"], live.pool_of({"metadata": metadata})
        plain, guided = pod_spec, drawn_together(pod_spec)
        best_first = [guided, plain] if pool in self._guided else [plain, guided]
        if alone:
            labels = self._topology.labels(*pool)
            best_first = [kept_alone(each, name, labels) for each in best_first] + best_first
        bodies = (
            objects.deployment(metadata, template, each, replicas, singleton=singleton)
            for each in best_first
        )
        best = next(bodies)
        found = self._objects.get(ObjectId.of(best))
        if found is None or not live.pods_differ(found, best):
            return best
        return next((body for body in bodies if not live.pods_differ(found, body)), best)

    def _place(self, pod_spec: Json, site: str, pool: str) -> Json:
        return constrained(pod_spec, additions(pod_spec, self._topology, site, pool))

    def _metadata(self, name: str, labels: Json, owners: Sequence[Running]) -> Json:
        references = objects.owner_references({o.key.name: o.uid for o in owners})
        metadata: Json = {"name": name, "namespace": self._name, "labels": labels}
        return metadata | ({"ownerReferences": references} if references else {})

    def _add(self, owners: Sequence[Running], body: Json, **more: Any) -> None:
        keys = [owner.key for owner in owners]
        self._targets.append(Target(ObjectId.of(body), keys, body, **more))
