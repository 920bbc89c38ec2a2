"""Rebuild a plan from a service's objects, after a restore from backup has lost its status.

The labels of Deployments say where each function runs, and the selectors of Services where each
input comes from. That is enough for the next solve to keep everything where it is.
"""

from collections import defaultdict
from collections.abc import Sequence

from idago import InstanceId, Network
from idago_operator.api import names
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.plan import Input, Instance, Relay, ServicePlan
from idago_operator.objects import steering
from idago_operator.revision.addresses import input_service, members_in
from idago_operator.revision.revision import Revision
from idago_operator.state.snapshot import Snapshot


def owner_labels(key: Key, revision: Revision | None) -> set[str]:
    """The service labels that a service's objects have."""
    feeds = (f"feed.{f.feed}" for f in (revision.spec.functions if revision else ()) if f.feed)
    return set(map(names.service_label, [key.name, *feeds]))


class Restorer:
    def __init__(
        self,
        key: Key,
        revision: Revision,
        network: Network,
        owned: Sequence[ObjectId],
        snapshot: Snapshot,
    ) -> None:
        self._key, self._revision, self._network = key, revision, network
        self._objects, self._workloads = snapshot.objects, snapshot.workloads
        deployments = (at for at in owned if at.kind == "Deployment")
        self._deployments = {at.name: snapshot.workloads[at] for at in deployments}
        self._shared = self._shared_pods(owned)
        self._running: dict[str, list[tuple[str, str | None]]] = defaultdict(list)
        for each in self._deployments.values():
            self._running[str(each.instance)].append(each.instance.place)
        for function, *place in self._shared:
            self._running[function].append((place[0] or "", place[1]))
        self._places = {f.name: self._places_of(f.name) for f in revision.spec.functions}
        self._relays: dict[str, Relay] = {}

    def _shared_pods(self, owned: Sequence[ObjectId]) -> dict[InstanceId, int]:
        """Each pod's file lists the members that it serves."""
        found: dict[InstanceId, int] = {}
        for file in (self._objects[at] for at in owned if at.kind == "ConfigMap"):
            if (key := file.instance).shared_pod is not None:
                for member in members_in(file.body):
                    found[(names.of_member(key.function, member), *key.place)] = key.shared_pod
        return found

    def plan(self) -> ServicePlan | None:
        if not any(pool for places in self._places.values() for _, pool in places):
            return None
        instances = [self._instance(f, *at) for f, places in self._places.items() for at in places]
        return ServicePlan(instances=instances, relays=[*self._relays.values()], provisional=True)

    def _places_of(self, name: str) -> list[tuple[str, str | None]]:
        function = self._revision.spec.function[name]
        if ref := function.workload_ref:
            noted = steering.record(self._workloads[ref.id(self._key.namespace)])
            return [(noted["site"], noted["pool"])] if noted.keys() >= {"site", "pool"} else []
        if function.template:
            return self._running[name]
        return [(function.site, None)] if function.site and not function.demand else []

    def _instance(self, name: str, site: str, pool: str | None) -> Instance:
        at, wires = (name, site, pool), []
        for stream in self._revision.spec.inputs[name]:
            if self._places[stream.source]:
                through = input_service(self._key, self._revision, at, stream.source)
                wire = self._input(through, stream.source, name, site, set())
                rates = {"bandwidth": stream.bandwidth, "burstiness": stream.burstiness}
                wires.append(wire.model_copy(update=rates))
        shared = self._shared.get(at)
        instance = Instance(function=name, site=site, pool=pool, shared_pod=shared, inputs=wires)
        workload = self._revision.workload_of(self._key, instance) if shared is None else None
        live = self._workloads.get(workload) if workload else None
        load, replicas = (live.load, live.replicas) if live else ({}, None)
        return instance.model_copy(update={"replicas": replicas, "load": load})

    def _input(
        self, through: str, producer: str, consumer: str, site: str, seen: set[str]
    ) -> Input:
        """Follow the input's Service upstream. With no Service, take the nearest instance."""
        service = self._objects.get(ObjectId("Service", self._key.namespace, through))
        name = service.spec.get("selector", {}).get(names.INSTANCE, "") if service else ""
        upstream = self._deployments.get(name)
        function = upstream.instance.function if upstream else ""
        is_relay = function.startswith("relay") and function != names.written(producer)
        if upstream and is_relay and name not in seen:
            at, before = upstream.instance.place, names.relay_input_name(name)
            feed = self._input(before, producer, consumer, at.site, {*seen, name})
            self._relays[name] = Relay(
                name=name,
                site=at.site,
                pool=at.name,
                load=dict(upstream.load),
                service=self._key.name,
                target=names.written(consumer),
                input=feed,
            )
            path = feed.path + self._path(at.site, site)[1:]
            return feed.model_copy(update={"relay": name, "path": path})
        options = [upstream.instance.place] if upstream else self._places[producer]
        start, pool = min(options, key=lambda place: len(self._path(place[0], site)))
        return Input(source=producer, site=start, pool=pool, path=self._path(start, site))

    def _path(self, start: str, end: str) -> list[str]:
        return list(self._network.shortest_paths.between(start, end) or (start, end))
