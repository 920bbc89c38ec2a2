"""The solver's result as the records of each service, for a status or a plan file."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import idago
from idago import Evaluation, Network, PoolId, instance_load, pods_load, replicas
from idago import Latency as Arrival
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.spec.protection import single_points
from idago_operator.api.status.plan import (
    Input,
    Instance,
    Latency,
    Protection,
    Relay,
    ServicePlan,
    Standby,
)
from idago_operator.planning.members import summaries, unserved, with_shared_pods
from idago_operator.planning.relays import Providers, RelayProvider
from idago_operator.revision.addresses import input_address, input_service
from idago_operator.revision.revision import Revision


def tidy(value: float) -> float:
    """Without the noise of floating point, which would read badly and cause writes."""
    return float(f"{value:.10g}")


def finite(value: float) -> float | None:
    return tidy(value) if math.isfinite(value) else None


def costs(compute: float, network: float, relay: float, *, digits: int) -> dict[str, Any]:
    parts = {"compute_cost": compute, "network_cost": network, "relay_cost": relay}
    return {name: round(x, digits) for name, x in ({"cost": sum(parts.values())} | parts).items()}


class Bill(NamedTuple):
    """A result, priced on the whole network."""

    network: Network
    services: Mapping[str, idago.Service]
    result: idago.Result
    planned: Evaluation
    unsteered: Evaluation | None

    @classmethod
    def of(
        cls, network: Network, services: Sequence[idago.Service], result: idago.Result
    ) -> "Bill":
        planned = result.evaluation
        placed = network, services, result.placements, planned.arrangements
        if any(used.owner.reserved for used in planned.usage):
            planned = idago.evaluate(*placed)
        unsteered = idago.evaluate_unsteered(*placed) if network.routing == "steered" else None
        return cls(network, {each.name: each for each in services}, result, planned, unsteered)


def service_plans(
    bill: Bill,
    revisions: Mapping[Key, Revision],
    providers: Providers,
    before: Mapping[Key, ServicePlan | None],
) -> dict[Key, ServicePlan]:
    recorder, latencies, whole = _Recorder(bill, providers), _latencies(bill), bill.planned
    # All instances first, since a shared relay's rate depends on every service that reads from it.
    instances = {
        key: [recorder.instance(key, revision, each) for each in bill.result.placements[str(key)]]
        for key, revision in revisions.items()
    }
    parts = whole.compute_costs, whole.network_costs, whole.relay_costs
    return {
        key: ServicePlan(
            **costs(*(part.get(str(key), 0) for part in parts), digits=6),
            instances=with_shared_pods(instances[key], revision, before.get(key)),
            groups=list(summaries(revision)),
            unserved=list(unserved(revision)),
            protection=_protection(revision),
            latencies=latencies[str(key)],
            relays=recorder.relays_of(key),
            whole_bill=True,
        )
        for key, revision in revisions.items()
    }


def _protection(revision: Revision) -> Protection | None:
    if revision.written.survive is None:
        return None
    return Protection(obstacle=revision.unprotected, single_points=single_points(revision.written))


def _latencies(bill: Bill) -> dict[str, list[Latency]]:
    """For each stream as it is written, the worst of its instances and members."""
    same: dict[tuple[str, str, str], list[tuple[Arrival, Arrival]]] = defaultdict(list)
    otherwise = bill.unsteered or bill.planned
    for planned, other in zip(bill.planned.latencies, otherwise.latencies, strict=True):
        ends = names.written(planned.stream.source), names.written(planned.stream.target)
        same[planned.service, *ends].append((planned, other))
    latencies: dict[str, list[Latency]] = defaultdict(list)
    for (service, source, target), pairs in same.items():
        worst = max((planned for planned, _ in pairs), key=lambda at: at.value)
        stream, unsteered = worst.stream, tidy(max(at.value for _, at in pairs))
        transit = tidy(max(at.transit for at, _ in pairs))
        record = Latency(
            source=source,
            target=target,
            member=names.member_of(stream.target) or names.member_of(stream.source),
            latency_ms=tidy(worst.value),
            limit_ms=stream.max_latency,
            transit_ms=None if stream.max_transit is None else transit,
            transit_limit_ms=stream.max_transit,
            unsteered_ms=None if unsteered == tidy(worst.value) else unsteered,
        )
        latencies[service].append(record)
    return latencies


def tidy_load(amounts: Mapping[str, float]) -> dict[str, float]:
    return {resource: tidy(amount) for resource, amount in sorted(amounts.items())}


class _Recorder:
    def __init__(self, bill: Bill, providers: Providers) -> None:
        self._bill, self._providers = bill, providers
        self._relays: dict[str, Relay] = {}
        self._passed: dict[Key, dict[str, None]] = defaultdict(dict)

    def relays_of(self, key: Key) -> list[Relay]:
        return [self._relays[name] for name in self._passed[key]]

    def instance(self, key: Key, revision: Revision, instance: idago.Instance) -> Instance:
        service = self._bill.services[str(key)]
        function = service.function[instance.function]
        sizes: dict[str, Any] = {}
        if instance.pool is not None:
            pool = self._bill.network.pool[PoolId(instance.site, instance.pool)]
            sizes["load"] = tidy_load(instance_load(function, pool))
            if function.pod is not None:
                reserves = {"replicas": pool.burst_reserve, "min_replicas": 0, "max_replicas": 1}
                sizes |= {field: replicas(function, share) for field, share in reserves.items()}
        inputs = []
        for wire in instance.inputs:
            ends = (wire.function, function.name)
            through = input_service(key, revision, instance.id, wire.function)
            address = input_address(revision, revision.spec.stream[ends], through, key.namespace)
            inputs.append(self._input(key, service.stream[ends], wire, address))
        return Instance(
            function=function.name, site=instance.site, pool=instance.pool, inputs=inputs, **sizes
        )

    def _input(
        self, key: Key, stream: idago.Stream, wire: idago.Input, address: str | None
    ) -> Input:
        """Also records the relays that the input passes."""
        record = Input(
            source=wire.function,
            site=wire.site,
            pool=wire.pool,
            path=list(wire.path),
            bandwidth=stream.rate,
            burstiness=stream.burstiness,
            address=address,
        )
        for position, pool in wire.relays:
            feed = record.model_copy(update={"path": list(wire.path[: position + 1])})
            name = self._add_relay(stream, PoolId(wire.path[position], pool), feed)
            record = record.model_copy(update={"relay": name})
            self._passed[key][name] = None
        if wire.standby:
            way = self._input(key, stream, wire.standby, address)
            standby = Standby(site=way.site, pool=way.pool, path=way.path, relay=way.relay)
            return record.model_copy(update={"standby": standby})
        return record

    def _add_relay(self, stream: idago.Stream, at: PoolId, feed: Input) -> str:
        assert stream.relay
        provider = self._providers[stream.information]
        name = provider.name_in(at)
        known = self._relays[name].input if name in self._relays else None
        # A relay pulls the stream at the highest rate that any of its readers takes.
        if not known or known.bandwidth * known.burstiness < feed.bandwidth * feed.burstiness:
            self._relays[name] = Relay(
                name=name,
                site=at.site,
                pool=at.name,
                load=tidy_load(pods_load(stream.relay.pod, 1, self._bill.network.pool[at])),
                service=provider.key.name,
                target=names.written(provider.stream.target),
                input=self._as_the_providers(provider, name, feed),
            )
        return name

    def _as_the_providers(self, provider: RelayProvider, relay: str, feed: Input) -> Input:
        """A feed has a source in each of its services. Its relays read from the provider's."""
        key, revision, stream = provider.key, provider.revision, provider.stream
        address = input_address(revision, stream, names.relay_input_name(relay), key.namespace)
        changes = {"address": address}
        if revision.spec.function[stream.source].feed:
            placement, name = self._bill.result.placements[str(key)], stream.source
            pool = next(each.pool for each in placement if each.function == name)
            changes |= {"source": name, "member": names.member_of(name), "pool": pool}
        return feed.model_copy(update=changes)
