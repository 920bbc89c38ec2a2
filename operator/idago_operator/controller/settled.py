"""The services that a pass need not look at: all was as planned, and nothing has changed since."""

from collections.abc import Collection

from idago_operator.api.ids import Key
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.cluster.topologies import ServiceState, TopologyState
from idago_operator.workloads.steps import Steps


class Settled:
    def __init__(self) -> None:
        self._seen: dict[str, dict[Key, object]] = {}

    def among(self, state: TopologyState, snapshot: Snapshot) -> Collection[Key]:
        seen = self._seen.get(state.name, {})
        known = (service for service in state.services if service.key in seen)
        return {s.key for s in known if seen[s.key] == _basis(s, state, snapshot)}

    def note(self, state: TopologyState, snapshot: Snapshot, steps: Steps) -> None:
        busy = {owner for write in steps.writes for owner in write.owners}
        self._seen = {name: x for name, x in self._seen.items() if name in snapshot.topologies}
        self._seen[state.name] = {
            service.key: _basis(service, state, snapshot)
            for service in state.services
            if not (service.key in busy or steps.delays[service.key]) and _stands_alone(service)
        }


def _stands_alone(service: ServiceState) -> bool:
    """Whether its own objects are all that its rollout depends on."""
    version = service.request.applied
    if version is None or service.request.references or service.status.protection:
        return False
    return not any(each.feed or each.autoscaling for each in version.written.functions)


def _basis(service: ServiceState, state: TopologyState, snapshot: Snapshot) -> object:
    status, objects = service.status, snapshot.objects
    return (
        [(at, objects[at]["metadata"]["resourceVersion"]) for at in service.objects],
        (service.uid, service.request.applied, state.topology, snapshot.scaled_by_others),
        snapshot.delivery,
        (status.applied_spec, status.frozen, status.instances, status.relays, status.unserved),
    )
