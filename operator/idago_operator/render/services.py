"""All the objects that the plans of a topology call for.

An instance with a template becomes a Deployment, a Service for its ports, and perhaps an autoscaler
and a file of inputs. A relay becomes a Deployment and a Service. Each input gets a Service of its
own, whose name outlasts every plan: a move changes only its selector, so no reader is restarted.

Names and pod templates must stay as they are from release to release, or an upgrade would replace
pods. tests/released holds them to that.
"""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from idago import InstanceId, PoolId
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import InstanceKey, ObjectId
from idago_operator.api.pods import ports as ports_of
from idago_operator.api.spec.service import Stream
from idago_operator.api.status.plan import Input, Instance, Relay
from idago_operator.objects.affinity import additions, constrained, kept_alone
from idago_operator.objects.steering import Steering
from idago_operator.render import autoscalers, budgets, inputs, manifests
from idago_operator.render.failover import Choice, Failover, Way
from idago_operator.render.guidance import drawn_together, guided_pools
from idago_operator.render.targets import Target, Upstream, WorkloadTarget
from idago_operator.revision.addresses import (
    input_service,
    is_direct,
    members_in,
    needs_a_file,
    producer_port,
)
from idago_operator.revision.revision import Revision
from idago_operator.revision.shapes import Shape
from idago_operator.state.service import Service, Topology
from idago_operator.state.snapshot import Snapshot
from idago_operator.state.strategy import Strategy, strategy


def render(services: Sequence[Service], topology: Topology, snapshot: Snapshot) -> list[Target]:
    """A service with a plan and no applied revision gets no objects, but keeps those it shares."""
    by_namespace: dict[str, list[Service]] = defaultdict(list)
    for service in services:
        by_namespace[service.key.namespace].append(service)
    guided, failover = guided_pools(topology), Failover(snapshot, topology.spec)
    return [
        target
        for namespace, group in by_namespace.items()
        for target in _Namespace(namespace, group, topology, snapshot, guided, failover).targets()
    ]


class _Namespace:
    """The services of one namespace are rendered together, since they may share a feed's relays."""

    def __init__(
        self,
        name: str,
        services: Sequence[Service],
        topology: Topology,
        snapshot: Snapshot,
        guided: Collection[PoolId],
        failover: Failover,
    ) -> None:
        self._name, self._topology, self._snapshot = name, topology.spec, snapshot
        self._guided, self._failover = guided, failover
        self._services = {service.key.name: service for service in services}
        self._plans = {s.key.name: s.plan for s in services if s.plan}
        self._revisions = {s.key.name: s.applied for s in services if s.applied}
        planned = [(name, self._plans[name]) for name in self._revisions]
        self._instances = {(name, i.id): i for name, plan in planned for i in plan.instances}
        self._relays = {relay.name: relay for _, plan in planned for relay in plan.relays}
        self._supply_chain, self._way = cache(self._find_supply_chain), cache(self._find_way)

    def targets(self) -> Iterator[Target]:
        for name in self._revisions:
            sharing: dict[InstanceKey, list[Instance]] = defaultdict(list)
            for instance in self._plans[name].instances:
                sharing[instance.key(name)].append(instance)
            service = self._services[name]
            own = [t for key, some in sharing.items() for t in self._instance(service, key, some)]
            yield from [*own, *self._budget(service, own)]
        users: dict[str, list[Service]] = defaultdict(list)
        for name, plan in self._plans.items():
            for relay in plan.relays:
                users[relay.name].append(self._services[name])
        for relay in self._relays.values():
            yield from self._relay(relay, users[relay.name])

    def _budget(self, service: Service, own: Sequence[Target]) -> Iterator[Target]:
        key, plan = service.key, self._plans[service.key.name]
        lifted = budgets.lifted_at(service, self._topology, self._snapshot)
        if not plan.has_standbys or (lifted and lifted < self._snapshot.now):
            return
        label, relays = (
            names.service_label(key.name),
            (self._relay(r, [service]) for r in plan.relays),
        )
        bodies = [
            each.body
            for each in itertools.chain(own, *relays)
            if isinstance(each, WorkloadTarget) and each.body and each.key.service == label
        ]
        pods = budgets.guarded(self._revisions[key.name].written, bodies)
        if pods and not budgets.is_taken(key, pods, self._snapshot):
            labels = {names.SERVICE: label, names.MANAGED_BY: names.MANAGER}
            metadata = self._metadata(names.object_name(key.name, "protection"), labels, [service])
            yield _target([service], budgets.budget(metadata, key, pods))

    def _instance(
        self, service: Service, key: InstanceKey, instances: Sequence[Instance]
    ) -> Iterator[Target]:
        """The objects of one instance, or of all that share a pod."""
        name, revision = service.key.name, self._revisions[service.key.name]
        first = max(instances, key=lambda each: each.replicas or 0)
        workload = revision.workload_of(service.key, first)
        for instance in instances:
            for wire in instance.inputs:
                through = input_service(service.key, revision, instance.id, wire.source)
                metadata = self._metadata(through, key.labels, [service])
                stream = revision.spec.stream[wire.source, instance.function]
                yield from self._input(metadata, [service], name, stream, wire, workload)
        if workload:
            metadata = self._metadata(first.workload_name(name), key.labels, [service])
            if needs_a_file(revision, first.function) and workload.name == metadata["name"]:
                yield self._file(service, inputs.config_map(metadata, instances), key)
            yield from self._workload(metadata, service, first, workload)

    def _file(self, service: Service, body: Json, key: InstanceKey) -> Target:
        """A pod keeps a member that leaves it until the function's other pods are ready."""
        name, live = service.key.name, self._snapshot.objects.get(ObjectId.of(body))
        loses = live and set(members_in(live.body)) - set(members_in(body))
        others = (
            self._upstream(name, None, each.id)
            for each in (self._plans[name].instances if loses else ())
            if names.written(each.function) == key.function
        )
        return _target([service], body, supply=set(filter(None, others)))

    def _workload(
        self, metadata: Json, service: Service, instance: Instance, at: ObjectId
    ) -> Iterator[Target]:
        """An instance's workload, its Service and its autoscaler."""
        name, revision = service.key.name, self._revisions[service.key.name]
        function, key = revision.spec.function[instance.function], instance.key(name)
        pod_spec, replicas = revision.pod_specs[function.name], instance.replicas or 1
        scaled_by_others = at in self._snapshot.scaled_by_others
        scaling = function.autoscaling
        if scaled_by_others or (scaling and scaling.triggers and not self._snapshot.has_keda):
            scaling = None
        autoscaled = scaled_by_others or scaling is not None
        shape, body, steered = revision.shapes[function.name], {}, None
        if template := function.template:
            file = at.name if needs_a_file(revision, function.name) else None
            most = max(replicas, instance.max_replicas or 1) if autoscaled else replicas
            alone = function.singleton and most == 1 and not scaled_by_others
            told = inputs.told(pod_spec, revision, instance, file)
            body = self._deployment(metadata, template, told, replicas, shape, alone=alone)
        else:
            count = replicas if function.demand and not autoscaled else None
            steered = Steering(name, key.site, key.pool, count)
        yield WorkloadTarget(
            at,
            [service.key],
            body,
            key=key,
            record=instance,
            shape=shape,
            function=function,
            steering=steered,
            autoscaled=autoscaled,
            may_idle=scaled_by_others or bool(steered and not function.demand),
        )
        if (ports := manifests.service_ports(pod_spec)) and (selector := self._selector(at)):
            yield _target([service], manifests.service(metadata, selector, ports))
        if scaling:
            yield _target([service], autoscalers.autoscaler(metadata, at, key, instance, scaling))

    def _relay(self, relay: Relay, users: Sequence[Service]) -> Iterator[Target]:
        revision, (stream, template) = self._revisions[relay.service], self._relay_stream(relay)
        feed = revision.spec.function[stream.source].feed
        # A label that named one of a feed's services would restart the relay when that one goes.
        words = (
            (f"feed.{feed}", "relay") if feed else (relay.service, names.relay_of(stream.source))
        )
        service, function = map(names.service_label, words)
        key = InstanceKey(service, function, None, None, relay.site, relay.pool)
        metadata = self._metadata(relay.name, key.labels, users)
        values = inputs.placed(*key.place) | inputs.address_variables("", relay.input.address)
        pod_spec = inputs.with_variables(template["spec"], values)
        shape = revision.relay_shapes[names.written(stream.source), relay.target]
        # A stream may have several relays at once, so none waits for another to stop.
        shape = replace(shape, one_writer=False)
        body = self._deployment(metadata, template, pod_spec, 1, shape)
        at, owners = ObjectId.of(body), [user.key for user in users]
        yield WorkloadTarget(at, owners, body, key=key, record=relay, shape=shape)
        ports = manifests.service_ports(pod_spec)
        yield _target(users, manifests.service(metadata, {names.INSTANCE: relay.name}, ports))
        through = self._metadata(names.relay_input_name(relay.name), key.labels, users)
        yield from self._input(through, users, relay.service, stream, relay.input, at)

    def _input(
        self,
        metadata: Json,
        owners: Sequence[Service],
        service: str,
        stream: Stream,
        wire: Input,
        reader: ObjectId | None,
    ) -> Iterator[Target]:
        """An input's Service, leading to its first choice, or after a failover to its standby."""
        revision = self._revisions[service]
        if (port := producer_port(revision, stream)) is None or is_direct(revision, stream):
            return
        planned = [
            Upstream(at, self._ports(revision, stream, port, way))
            for way in wire.ways
            if (at := self._upstream(service, way.relay, way.origin))
        ]
        choice = self._choose(metadata["name"], service, wire) if wire.standby else None
        upstream: ObjectId | None
        if choice and isinstance(choice.way, ObjectId):
            wire, upstream = wire.model_copy(update={"relay": None}), choice.way
        else:
            wire = wire.ways[-1] if choice and choice.way else wire
            upstream = self._upstream(service, wire.relay, wire.origin)
        if choice and choice.why:
            metadata = metadata | {"annotations": {names.STANDBY: choice.why}}
        if upstream is None:
            address = revision.spec.function[wire.source].address
            assert address, "a producer with a port has pods or an address"
            bodies, upstreams = manifests.outside_service(metadata, address), []
        else:
            ports = self._ports(revision, stream, port, wire)
            bodies = [manifests.service(metadata, self._selector(upstream), ports)]
            upstreams = [Upstream(upstream, ports), *(u for u in planned if u.workload != upstream)]
        is_urgent = choice and choice.is_urgent
        supply = () if is_urgent else self._supply_chain(service, wire.relay, wire.origin)
        for body in bodies:
            yield _target(
                owners, body, supply=supply, choice=choice, upstreams=upstreams, reader=reader
            )

    def _ports(self, revision: Revision, stream: Stream, port: Json, wire: Input) -> list[Json]:
        """An input's Service has the producer's `port`, whichever port a relay serves on."""
        relay = self._relays.get(wire.relay or "")
        served = ports_of(self._relay_stream(relay)[1]["spec"])[0] if relay else port
        return [manifests.stream_port(port["containerPort"], served)] + [
            manifests.stream_port(other["containerPort"], other) | {"name": name}
            for name, other in inputs.more_ports(revision, stream).items()
            if other != port
        ]

    def _choose(self, name: str, service: str, wire: Input) -> Choice:
        ways = [self._way(service, way.relay, way.origin) for way in wire.ways]
        old = self._old.get((names.service_label(service), wire.source), [])
        return self._failover.choose(ObjectId("Service", self._name, name), ways, old)

    @cached_property
    def _old(self) -> dict[tuple[str, str], list[ObjectId]]:
        """By service and function: the Deployments that no plan has any more."""
        planned = {self._upstream(service, None, origin) for service, origin in self._instances}
        found: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
        for at, each in self._snapshot.workloads.items():
            if at.namespace == self._name and at not in planned:
                found[each.instance.service, str(each.instance)].append(at)
        return found

    def _find_way(self, service: str, relay: str | None, origin: InstanceId) -> Way:
        owner, wires = self._feeding(service, relay, origin)
        ways = [[self._way(owner, way.relay, way.origin) for way in wire.ways] for wire in wires]
        return Way(self._upstream(service, relay, origin), ways)

    def _find_supply_chain(
        self, service: str, relay: str | None, origin: InstanceId
    ) -> frozenset[ObjectId]:
        """The workloads that a stream depends on: its relay or producer, and all that feed it."""
        first = self._upstream(service, relay, origin)
        owner, wires = self._feeding(service, relay, origin)
        further = (self._supply_chain(owner, wire.relay, wire.origin) for wire in wires)
        return frozenset([first] if first else []).union(*further)

    def _feeding(
        self, service: str, relay: str | None, origin: InstanceId
    ) -> tuple[str, Sequence[Input]]:
        """The inputs of a stream's relay or producer, and the service that they belong to."""
        if relay:
            return self._relays[relay].service, [self._relays[relay].input]
        return service, self._instances[service, origin].inputs

    def _upstream(self, service: str, relay: str | None, origin: InstanceId) -> ObjectId | None:
        """The workload of a relay, or with none, that of the producing instance."""
        if relay:
            return ObjectId("Deployment", self._name, relay)
        key = self._services[service].key
        return self._revisions[service].workload_of(key, self._instances[service, origin])

    def _selector(self, workload: ObjectId) -> Mapping[str, str]:
        if steered := self._snapshot.foreign.get(workload):
            return dict(steered.spec.get("selector", {}).get("matchLabels", {}))
        return {names.INSTANCE: workload.name}

    def _relay_stream(self, relay: Relay) -> tuple[Stream, Json]:
        """The stream that a relay carries, and the relay's template."""
        revision, source = self._revisions[relay.service], relay.input.source
        written = revision.written.stream[names.written(source), relay.target]
        given = revision.spec.relay_for(written)
        assert given, "the planner places a relay only for a stream that has one"
        return written.model_copy(update={"source": source}), given.template

    def _deployment(
        self,
        metadata: Json,
        template: Json,
        pod_spec: Json,
        replicas: int,
        shape: Shape,
        *,
        alone: bool = False,
    ) -> Json:
        """idago's optional additions to a pod take effect only when its template next changes.

        So each form of the pod, with and without them, is tried against the Deployment that runs.
        """
        name, pool = metadata["name"], InstanceKey.from_labels(metadata["labels"]).place
        plain = constrained(pod_spec, additions(pod_spec, self._topology, *pool))
        guided = drawn_together(plain)
        best_first = [guided, plain] if pool in self._guided else [plain, guided]
        if alone:
            labels = self._topology.labels(*pool)
            best_first = [kept_alone(each, name, labels) for each in best_first] + best_first
        recreate = strategy(shape) is Strategy.STOP_FIRST
        bodies = (
            manifests.deployment(metadata, template, each, replicas, recreate=recreate)
            for each in best_first
        )
        best = next(bodies)
        live = self._snapshot.workloads.get(ObjectId.of(best))
        if live is None or live.has_pods_of(best):
            return best
        return next(filter(live.has_pods_of, bodies), best)

    def _metadata(self, name: str, labels: Json, owners: Sequence[Service]) -> Json:
        references = manifests.owner_references({o.key.name: o.resource.uid for o in owners})
        metadata: Json = {"name": name, "namespace": self._name, "labels": labels}
        return metadata | ({"ownerReferences": references} if references else {})


def _target(owners: Sequence[Service], body: Json, **more: Any) -> Target:
    return Target(ObjectId.of(body), [owner.key for owner in owners], body, **more)
