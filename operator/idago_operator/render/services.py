"""All the objects that the plans of a topology call for.

An instance with a template becomes a Deployment, a Service for its ports, and perhaps an autoscaler
and a file of inputs. A relay becomes a Deployment and a Service. Each input gets a Service of its
own, whose name outlasts every plan: a move changes only its selector, so no reader is restarted.

Names and pod templates must stay as they are from release to release, or an upgrade would replace
pods. tests/released holds them to that.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

from idago import InstanceId, PoolId
from idago_operator.api import names
from idago_operator.api.base import Json, with_spec
from idago_operator.api.grouping import grouped
from idago_operator.api.ids import InstanceKey, ObjectId
from idago_operator.api.pods import ports as ports_of
from idago_operator.api.spec.service import Stream
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.plan import Input, Instance, Relay
from idago_operator.objects.affinity import additions, constrained, kept_alone
from idago_operator.objects.steering import Steering
from idago_operator.render import autoscalers, budgets, inputs, manifests
from idago_operator.render.failover import Choice, Failover, Way
from idago_operator.render.guidance import drawn_together
from idago_operator.render.targets import Target, Upstream, WorkloadTarget
from idago_operator.revision import addresses
from idago_operator.revision.revision import Revision
from idago_operator.state.service import Service
from idago_operator.state.snapshot import Snapshot


def render(
    services: Sequence[Service], topology: TopologySpec, snapshot: Snapshot, guided: set[PoolId]
) -> list[Target]:
    """A service with a plan and no applied revision gets no objects, but keeps those it shares."""
    by_namespace = grouped(services, lambda service: service.key.namespace)
    groups = (_Namespace(group, topology, snapshot, guided) for group in by_namespace.values())
    return [target for group in groups for target in group.targets()]


class _Namespace:
    """The services of one namespace are rendered together, since they may share a feed's relays."""

    def __init__(
        self, group: list[Service], topology: TopologySpec, snapshot: Snapshot, guided: set[PoolId]
    ) -> None:
        self._name, self._topology, self._snapshot = group[0].key.namespace, topology, snapshot
        self._guided, self._failover = guided, Failover(snapshot, topology)
        self._services = {service.key.name: service for service in group}
        self._plans = {s.key.name: s.plan for s in group if s.plan}
        self._revisions = {s.key.name: s.applied for s in group if s.applied}
        planned = [(name, self._plans[name]) for name in self._revisions]
        self._instances = {(name, i.id): i for name, plan in planned for i in plan.instances}
        self._relays = {relay.name: relay for _, plan in planned for relay in plan.relays}
        self._users: dict[str, list[Service]] = defaultdict(list)
        for name, plan in self._plans.items():
            for relay in plan.relays:
                self._users[relay.name].append(self._services[name])
        self._way = cache(self._find_way)

    def targets(self) -> list[Target]:
        sharing: dict[tuple[str, InstanceKey], list[Instance]] = defaultdict(list)
        for (name, _), instance in self._instances.items():
            sharing[name, instance.key(name)].append(instance)
        targets: list[Target] = []
        for (name, key), instances in sharing.items():
            targets += self._instance(self._services[name], key, instances)
        for relay in self._relays.values():
            targets += self._relay(relay)
        deployments: dict[str, list[Json]] = defaultdict(list)
        for each in targets:
            if isinstance(each, WorkloadTarget) and not each.steering:
                deployments[each.key.service].append(each.body)
        for name in self._revisions:
            targets += self._budget(name, deployments[names.service_label(name)])
        return targets

    def _budget(self, name: str, deployments: Sequence[Json]) -> Iterator[Target]:
        service, label = self._services[name], names.service_label(name)
        lifted = budgets.lifted_at(service, self._topology, self._snapshot)
        if not self._plans[name].has_standbys or (lifted and lifted < self._snapshot.now):
            return
        pods = budgets.guarded(self._revisions[name].written, deployments)
        if pods and not budgets.is_taken(service.key, pods, self._snapshot):
            labels = {names.SERVICE: label, names.MANAGED_BY: names.MANAGER}
            metadata = self._metadata(names.object_name(name, "protection"), labels, [service])
            yield _target([service], budgets.budget(metadata, service.key, pods))

    def _instance(
        self, service: Service, key: InstanceKey, instances: Sequence[Instance]
    ) -> Iterator[Target]:
        """The objects of one instance, or of all that share a pod."""
        name, revision = service.key.name, self._revisions[service.key.name]
        first = max(instances, key=lambda each: each.replicas or 0)
        workload = revision.workload_of(service.key, first)
        for instance in instances:
            for wire in instance.inputs:
                through = addresses.input_service(service.key, revision, instance.id, wire.source)
                metadata = self._metadata(through, key.labels, [service])
                stream = revision.spec.stream[wire.source, instance.function]
                yield from self._input(metadata, [service], name, stream, wire, workload)
        if workload:
            metadata = self._metadata(first.workload_name(name), key.labels, [service])
            is_own = workload.name == metadata["name"]
            if is_own and addresses.needs_a_file(revision, first.function):
                yield self._file(service, inputs.config_map(metadata, instances), key)
            yield from self._workload(metadata, service, first, workload)

    def _file(self, service: Service, body: Json, key: InstanceKey) -> Target:
        """A pod keeps a member that leaves it until the function's other pods are ready."""
        name, live = service.key.name, self._snapshot.objects.get(ObjectId.of(body))
        if not (live and inputs.members_only_in(live.body, body)):
            return _target([service], body)
        instances = self._plans[name].instances
        others = (i for i in instances if names.written(i.function) == key.function)
        workloads = (self._way(name, None, each.id).workload for each in others)
        return _target([service], body, supply=set(filter(None, workloads)))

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
            file = at.name if addresses.needs_a_file(revision, function.name) else None
            most = max(replicas, instance.max_replicas or 1) if autoscaled else replicas
            alone = function.singleton and most == 1 and not scaled_by_others
            told = inputs.told(pod_spec, revision, instance, file)
            body = self._deployment(metadata, template, told, alone=alone)
            strategy = manifests.RECREATE if shape.runs_once else manifests.SURGE
            body = with_spec(body, replicas=replicas, strategy=strategy)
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

    def _relay(self, relay: Relay) -> Iterator[Target]:
        users = self._users[relay.name]
        revision, (stream, template) = self._revisions[relay.service], self._relay_stream(relay)
        feed = revision.spec.function[stream.source].feed
        # A label that named one of a feed's services would restart the relay when that one goes.
        own = relay.service, names.relay_of(stream.source)
        words = (f"feed.{feed}", "relay") if feed else own
        service, function = map(names.service_label, words)
        key = InstanceKey(service, function, None, None, relay.site, relay.pool)
        metadata = self._metadata(relay.name, key.labels, users)
        values = inputs.placed(*key.place) | inputs.address_variables("", relay.input.address)
        pod_spec = inputs.with_variables(template["spec"], values, {})
        shape = revision.relay_shapes[names.written(stream.source), relay.target]
        # A stream may have several relays at once, so none waits for another to stop.
        shape = replace(shape, one_writer=False)
        body = self._deployment(metadata, template, pod_spec, alone=False)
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
        port = addresses.producer_port(revision, stream)
        if port is None or addresses.is_direct(revision, stream):
            return
        ways = self._ways(service, wire)
        planned = [
            Upstream(way.workload, self._ports(revision, stream, port, each.relay))
            for each, way in zip(wire.ways, ways, strict=True)
            if way.workload
        ]
        choice = self._choose(metadata["name"], service, wire) if wire.standby else None
        taken = choice.way if choice else 0
        if isinstance(taken, ObjectId):
            way, relay = Way(taken, ()), None
        else:
            way, relay = ways[taken], wire.ways[taken].relay
        if choice and choice.why:
            metadata = metadata | {"annotations": {names.STANDBY: choice.why}}
        if (upstream := way.workload) is None:
            address = revision.spec.function[wire.source].address
            assert address, "a producer with a port has pods or an address"
            bodies, upstreams = manifests.outside_service(metadata, address), []
        else:
            ports = self._ports(revision, stream, port, relay)
            bodies = [manifests.service(metadata, self._selector(upstream), ports)]
            upstreams = [Upstream(upstream, ports), *(u for u in planned if u.workload != upstream)]
        supply = () if choice and choice.is_urgent else way.supply
        wiring = {"supply": supply, "choice": choice, "upstreams": upstreams, "reader": reader}
        yield from (_target(owners, body, **wiring) for body in bodies)

    def _ports(self, revision: Revision, stream: Stream, port: Json, via: str | None) -> list[Json]:
        """An input's Service has the producer's `port`, whichever port a relay serves on."""
        relay = self._relays.get(via or "")
        served = ports_of(self._relay_stream(relay)[1]["spec"])[0] if relay else port
        return [manifests.stream_port(port["containerPort"], served)] + [
            manifests.stream_port(other["containerPort"], other) | {"name": name}
            for name, other in inputs.more_ports(revision, stream).items()
            if other != port
        ]

    def _choose(self, name: str, service: str, wire: Input) -> Choice:
        ways = self._ways(service, wire)
        old = self._old.get((names.service_label(service), wire.source), [])
        return self._failover.choose(ObjectId("Service", self._name, name), ways, old)

    @cached_property
    def _old(self) -> dict[tuple[str, str], list[ObjectId]]:
        """By service and function: the Deployments that no plan has any more."""
        planned = {self._way(service, None, origin).workload for service, origin in self._instances}
        found: dict[tuple[str, str], list[ObjectId]] = defaultdict(list)
        for at, each in self._snapshot.workloads.items():
            if at.namespace == self._name and at not in planned:
                found[each.instance.service, str(each.instance)].append(at)
        return found

    def _ways(self, service: str, wire: Input) -> list[Way]:
        return [self._way(service, each.relay, each.origin) for each in wire.ways]

    def _find_way(self, service: str, relay: str | None, origin: InstanceId) -> Way:
        """The way through a relay, or with none, straight from the producing instance."""
        if relay:
            feeding = self._ways(self._relays[relay].service, self._relays[relay].input)
            return Way(ObjectId("Deployment", self._name, relay), [feeding])
        instance = self._instances[service, origin]
        workload = self._revisions[service].workload_of(self._services[service].key, instance)
        return Way(workload, [self._ways(service, wire) for wire in instance.inputs])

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

    def _deployment(self, metadata: Json, template: Json, pod_spec: Json, *, alone: bool) -> Json:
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
        bodies = (manifests.deployment(metadata, template, each) for each in best_first)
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
