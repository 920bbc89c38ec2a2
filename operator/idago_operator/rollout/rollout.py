"""The plans of one topology beside the live objects, and the basic writes between the two.

This class is for one cluster, where a write takes effect where it is made. On a Karmada hub it
takes effect later and elsewhere, so `karmada.driver` overrides the methods under "Writing".
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import cached_property

from idago import PoolId
from idago_operator.api.base import Json
from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.status.loads import Loads, add, pool_loads
from idago_operator.objects.base import Object
from idago_operator.objects.workloads import Workload
from idago_operator.render import budgets
from idago_operator.render.guidance import guided_pools
from idago_operator.render.services import render
from idago_operator.render.targets import Target, WorkloadTarget
from idago_operator.rollout.replacement import Step, Wait, Write
from idago_operator.state.service import Service, Topology
from idago_operator.state.snapshot import Snapshot

SOON = timedelta(seconds=0.5)


class Rollout:
    def __init__(
        self, topology: Topology, snapshot: Snapshot, at_rest: Collection[Key] = ()
    ) -> None:
        """The services that are `at_rest` are known to need no write, and are not rendered."""
        self.topology, self.snapshot = topology, snapshot
        in_order = sorted(topology.services, key=lambda s: (-s.priority, s.resource.created, s.key))
        self.services = {service.key: service for service in in_order}
        self.frozen = _frozen(in_order, topology.spec)
        """The services whose objects are left as they are, for want of a plan to carry out."""
        rendered = [
            replace(service, applied=None) if service.key in self.frozen else service
            for service in in_order
            if service.key not in at_rest
        ]
        self.guided = guided_pools(topology)
        """The pools whose pods are drawn together and started in batches."""
        targets = self.carry(render(rendered, topology.spec, snapshot, self.guided))
        self.targets = {each.id: each for each in targets}
        self.workloads = [t for t in self.targets.values() if isinstance(t, WorkloadTarget)]

        self.owned = _owned(in_order, snapshot)
        left_alone = {*self.frozen, *at_rest}
        self.old = {
            at: owners
            for at, owners in self.owned.items()
            if at not in self.targets and (left_alone.isdisjoint(owners) or at.kind == budgets.KIND)
        }
        """The objects that no plan has any more, with their owners."""
        self.old_deployments = [
            snapshot.workloads[at] for at in self.old if at.kind == "Deployment"
        ]
        self.ready: set[ObjectId] = set()
        """The targets that this pass has found to be written and working."""

    @cached_property
    def free(self) -> Loads[PoolId]:
        """What each pool has left beside the Deployments, old and new, that are in it."""
        free = {pool.id: dict(pool.supplies[0].capacity) for pool in self.topology.network.pools}
        for live in (self.snapshot.workloads[at] for at in self.owned if at.kind == "Deployment"):
            add(free, live.instance.place, live.load, -1)
        for key, service in self.services.items():
            if service.applied and service.plan and key not in self.frozen:
                functions = service.applied.spec.function
                others = (i for i in service.plan.instances if not functions[i.function].template)
                for at, load in pool_loads(others).items():
                    add(free, at, load, -1)
        return free

    def obstacles(self, target: Target) -> Iterator[Wait]:
        if target.obstacle:
            yield Wait(target.owners, *target.obstacle)

    def prerequisites(self, target: Target) -> Iterator[Wait]:
        if awaited := set(target.after) - self.ready:
            yield Wait(target.owners, f"{target.id} waits for {min(awaited)}")

    # Writing.

    def carry(self, targets: Sequence[Target]) -> Sequence[Target]:
        """Add to the targets whatever takes them to their sites."""
        return targets

    def apply(self, target: Target, body: Json, *, stops: bool = False) -> Iterator[Step]:
        live = self.snapshot.objects.get(target.id)
        if waits := list(self.prerequisites(target)):
            yield from waits
        else:
            yield Write("apply", target.id, target.owners, body, live, stops)
            yield Wait(target.owners, f"{target.id} is being {'updated' if live else 'created'}")

    def scale(self, live: Workload, replicas: int, warning: str = "") -> Iterator[Step]:
        if not live.is_ending:
            patch: Json = {"metadata": {}, "spec": {"replicas": replicas}}
            owners, stops = self.owned.get(live.id, ()), replicas < live.replicas
            yield Write("patch", live.id, owners, patch, live, stops, warning)

    def delete(
        self, old: Object, warning: str = "", *, in_foreground: bool = False
    ) -> Iterator[Step]:
        """An object that is deleted in the foreground stays until its pods are gone."""
        for scaler in self.snapshot.autoscalers.get(old.id, ()):
            if scaler.id in self.old:
                yield from self.delete(scaler)  # KEDA would start the pods again.
        if not old.is_ending:
            options = {"propagationPolicy": "Foreground" if in_foreground else "Background"}
            yield Write("delete", old.id, self.owned[old.id], options, old, True, warning)

    def vacate(self, new: WorkloadTarget, live: Workload) -> Iterator[Step]:
        """Stop the pods of a StopFirst Deployment, where applying it would not do so by itself."""
        yield from ()

    def withdrawals(self) -> Iterator[Step]:
        """Delete what must go at once, even from a frozen service."""
        yield from ()

    def inspect(self, live: Object, owner: Key) -> Iterator[Wait]:
        """Say what is wrong with an object of a frozen service, other than its pods."""
        yield from ()


def _frozen(services: Sequence[Service], topology: TopologySpec) -> set[Key]:
    def has_a_plan(service: Service) -> bool:
        plan, revision = service.plan, service.applied
        if plan is None or revision is None or service.status.frozen:
            return False
        # Pools or members may have left since the plan was made.
        pools = pool_loads([*plan.instances, *plan.relays]).keys() <= topology.pool.keys()
        return pools and all(each.function in revision.spec.function for each in plan.instances)

    # A plan may lean on a relay whose template is that of another service.
    running = {s.key: s.plan.relays for s in services if s.plan and has_a_plan(s)}
    while stranded := [
        key
        for key, relays in running.items()
        if any(Key(key.namespace, relay.service) not in running for relay in relays)
    ]:
        running = {key: relays for key, relays in running.items() if key not in stranded}
    # A displaced service is not frozen: its objects are all old.
    return {s.key for s in services if s.key not in running and not s.status.displaced}


def _owned(services: Sequence[Service], snapshot: Snapshot) -> dict[ObjectId, list[Key]]:
    """The owners of each object. What runs for a member that is not served is left out."""
    owned: dict[ObjectId, list[Key]] = {}
    for service in services:
        unserved = {member for each in service.status.unserved for member in each.members}
        for at in service.objects:
            if snapshot.objects[at].instance.member not in unserved:
                owned.setdefault(at, []).append(service.key)
    return owned
