"""After a restore from backup: the objects that are plainly a service's own, and their plan."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from idago import InstanceId, Network
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.plan import Input, Instance, Relay, ServicePlan
from idago_operator.planning.addresses import input_service
from idago_operator.planning.request import Version
from idago_operator.workloads import inputs, live, steering


def owner_labels(key: Key, version: Version | None) -> set[str]:
    """The service labels that its objects have."""
    feeds = (f"feed.{f.feed}" for f in (version.spec.functions if version else ()) if f.feed)
    return set(map(names.service_label, [key.name, *feeds]))


def plan_from(
    key: Key,
    version: Version,
    network: Network,
    owned: Sequence[ObjectId],
    objects: Mapping[ObjectId, Json],
) -> ServicePlan | None:
    """As much of it as the objects show. It is enough to keep what runs where it is."""
    return _Reader(key, version, network, owned, objects).plan()


class _Reader:
    def __init__(
        self,
        key: Key,
        version: Version,
        network: Network,
        owned: Sequence[ObjectId],
        objects: Mapping[ObjectId, Json],
    ) -> None:
        self._key, self._version, self._network, self._objects = key, version, network, objects
        self._deployments = {at.name: objects[at] for at in owned if at.kind == "Deployment"}
        self._shared = self._shared_pods(owned)
        self._running: dict[str, list[tuple[str, str | None]]] = defaultdict(list)
        for body in self._deployments.values():
            self._running[live.function_of(body)].append(live.pool_of(body))
        for function, *place in self._shared:
            self._running[function].append((place[0] or "", place[1]))
        self._places = {f.name: self._places_of(f.name) for f in version.spec.functions}
        self._relays: dict[str, Relay] = {}

    def _shared_pods(self, owned: Sequence[ObjectId]) -> dict[InstanceId, int]:
        """Each pod's file lists the members that it serves."""
        found: dict[InstanceId, int] = {}
        for body in (self._objects[at] for at in owned if at.kind == "ConfigMap"):
            function, _, number = live.function_of(body).partition("#")
            for member in inputs.members_in(body) if number.isdecimal() else ():
                found[(names.of_member(function, member), *live.pool_of(body))] = int(number)
        return found

    def plan(self) -> ServicePlan | None:
        if not any(pool for places in self._places.values() for _, pool in places):
            return None
        instances = [
            self._instance(name, *at) for name, places in self._places.items() for at in places
        ]
        return ServicePlan(instances=instances, relays=list(self._relays.values()))

    def _places_of(self, name: str) -> list[tuple[str, str | None]]:
        function = self._version.spec.function[name]
        if ref := function.workload_ref:
            noted = steering.record(self._objects[ref.id(self._key.namespace)])
            return [(noted["site"], noted["pool"])] if noted.keys() >= {"site", "pool"} else []
        if function.template:
            return self._running[name]
        return [(function.site, None)] if function.site and not function.demand else []

    def _instance(self, name: str, site: str, pool: str | None) -> Instance:
        wires = []
        for stream in self._version.spec.inputs[name]:
            if self._places[stream.source]:
                through = input_service(self._key, self._version, (name, site, pool), stream.source)
                wire = self._input(through, stream.source, name, site, set())
                wires.append(
                    wire.model_copy(
                        update={"bandwidth": stream.bandwidth, "burstiness": stream.burstiness}
                    )
                )
        shared = self._shared.get((name, site, pool))
        instance = Instance(function=name, site=site, pool=pool, shared_pod=shared, inputs=wires)
        workload = self._version.workload_of(self._key, instance) if shared is None else None
        body = self._objects.get(workload) if workload else None
        load, replicas = (live.load_of(body), live.replicas(body)) if body else ({}, None)
        return instance.model_copy(update={"replicas": replicas, "load": load})

    def _input(
        self, through: str, producer: str, consumer: str, site: str, seen: set[str]
    ) -> Input:
        """From where the input's Service leads, or with none, from the nearest instance."""
        service = self._objects.get(ObjectId("Service", self._key.namespace, through), {"spec": {}})
        name = service["spec"].get("selector", {}).get(names.INSTANCE, "")
        upstream = self._deployments.get(name)
        if (
            upstream
            and live.function_of(upstream).startswith("relay")
            and names.written(live.function_of(upstream)) != names.written(producer)
            and name not in seen
        ):
            at = live.pool_of(upstream)
            feed = self._input(
                names.relay_input_name(name), producer, consumer, at.site, {*seen, name}
            )
            self._relays[name] = Relay(
                name=name,
                site=at.site,
                pool=at.name,
                load=live.load_of(upstream),
                service=self._key.name,
                target=names.written(consumer),
                input=feed,
            )
            return feed.model_copy(
                update={"relay": name, "path": feed.path + self._path(at.site, site)[1:]}
            )
        options = [live.pool_of(upstream)] if upstream else self._places[producer]
        start, pool = min(options, key=lambda place: len(self._path(place[0], site)))
        return Input(source=producer, site=start, pool=pool, path=self._path(start, site))

    def _path(self, start: str, end: str) -> list[str]:
        return list(self._network.shortest_paths.between(start, end) or (start, end))
