"""Writing through a Karmada hub, where an object takes effect later and in another cluster.

Each object gets the label of the member that holds its site, and a PropagationPolicy that carries
it there. It counts as written only once its copy is in that member.

A deleted Deployment leaves the hub while its pods still run. If its member were then cut off,
nothing would tell a later pass to wait. So one that must stop first stays on the hub, with no
replicas, until its member shows that the pods have ended.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from idago_operator.api import names
from idago_operator.api.base import Json, with_metadata, with_spec
from idago_operator.api.ids import Key, ObjectId
from idago_operator.karmada.policies import RETAIN, claimant, policies, policy_of
from idago_operator.karmada.streams import MULTI, NO_ENDPOINTS, Streams
from idago_operator.objects.base import Object, upstream_of
from idago_operator.objects.workloads import Workload
from idago_operator.render import manifests
from idago_operator.render.targets import Obstacle, Target, WorkloadTarget
from idago_operator.rollout.readiness import shutdown_wait
from idago_operator.rollout.replacement import Step, Wait, Write
from idago_operator.rollout.rollout import Rollout

_STOP = {"metadata": {"annotations": {names.DIGEST: "stopped"}}, "spec": {"replicas": 0}}
"""With another digest, the Deployment is applied again if the plan comes back to it."""


class HubRollout(Rollout):
    def carry(self, targets: Sequence[Target]) -> Sequence[Target]:
        objects, bodies = self.snapshot.objects, {target.id: target.body for target in targets}

        def site_of(at: ObjectId) -> str:
            return (Object(bodies[at]) if at in bodies else objects[at]).instance.site

        labelled = []
        for target in targets:
            # The input of a reader that is in no cluster goes where its upstream is.
            sites = map(site_of, [target.id, *(each.workload for each in target.upstreams[:1])])
            cluster = next(filter(None, map(self.topology.spec.clusters.get, sites)), "")
            retains = isinstance(target, WorkloadTarget) and target.autoscaled
            labelled.append(_labelled(target, {names.CLUSTER: cluster, RETAIN: "true" * retains}))
        joined = Streams(self.topology.spec.cross_cluster, self.snapshot).joined(labelled)
        return policies(joined, objects) + [self._after_its_policy(each) for each in joined]

    def apply(self, target: Target, body: Json, *, stops: bool = False) -> Iterator[Step]:
        # An autoscaler may have left no pods, and Karmada removes a Deployment with no replicas.
        if RETAIN in Object(body).labels and not body["spec"]["replicas"]:
            body = with_spec(body, replicas=1)
        return super().apply(target, body, stops=stops)

    def scale(self, live: Workload, replicas: int, warning: str = "") -> Iterator[Step]:
        if not (replicas and RETAIN in live.labels):  # Karmada would ignore it.
            yield from super().scale(live, replicas, warning)

    def delete(
        self, old: Object, warning: str = "", *, in_foreground: bool = False
    ) -> Iterator[Step]:
        if old.id in self._policies_in_use:
            return  # With its policy gone, an object would get no change, or be claimed by another.
        steps = list(super().delete(old, warning, in_foreground=in_foreground))
        is_running = isinstance(old, Workload) and not old.is_ending
        if is_running and (emptying := self._empty(self.snapshot.workloads[old.id], warning)):
            steps[-1:] = emptying  # In place of the Deployment's own deletion.
        yield from steps

    def vacate(self, new: WorkloadTarget, live: Workload) -> Iterator[Step]:
        if new.cluster != live.cluster:
            yield from self._empty(live)

    def withdrawals(self) -> Iterator[Step]:
        """What exposes a stream goes as soon as the topology no longer asks for that."""
        for at in () if self.topology.spec.cross_cluster else self.owned:
            if at.kind == MULTI or self.snapshot.objects[at].spec.get("type") == "LoadBalancer":
                yield from self.delete(self.snapshot.objects[at])

    def inspect(self, live: Object, owner: Key) -> Iterator[Wait]:
        upstream = upstream_of(live) if live.id.kind == "Service" and live.cluster else None
        is_served = upstream and any(pod.ready for pod in self.snapshot.pods_of(upstream))
        if is_served and not self.snapshot.member(live.cluster).endpoints(live.id):
            message = f"{live.id} has no endpoints in cluster {live.cluster}"
            yield Wait([owner], message, NO_ENDPOINTS)

    @cached_property
    def _policies_in_use(self) -> set[ObjectId | None]:
        return {policy_of(self.snapshot.objects[at]) for at in self.owned}

    def _empty(self, live: Workload, warning: str = "") -> list[Step]:
        """Scale a Recreate Deployment to zero, and wait for its member to show that."""
        has_ended = live.is_observed and not (live.replicas or self.snapshot.pods_of(live.id))
        if has_ended or not live.cluster or live.spec.get("strategy") != manifests.RECREATE:
            return []
        owners = self.owned.get(live.id, ())
        wait = shutdown_wait(owners, live.id, live.id, self.snapshot)
        if trouble := self.snapshot.member(live.cluster).trouble:
            problem = f"{live.id} may still run in cluster {live.cluster}, which {trouble}"
            cure = "it starts again when that is back, or is unjoined for good"
            wait = replace(wait, message=f"{problem}; {cure}")
        stop = Write("patch", live.id, owners, _STOP, live, True, warning)
        return [stop, wait] if live.replicas else [wait]

    def _after_its_policy(self, target: Target) -> Target:
        """The policy is written first, or one of the user's own could claim the object."""
        if target.id.kind == "EndpointSlice":
            # Karmada would collect any other slice from a provider cluster, and later delete it.
            own = "endpointslice-dispatch-controller.karmada.io"
            target = _labelled(target, {names.SLICE_MANAGER: own})
        if (policy := policy_of(Object(target.body))) is None:
            return target
        obstacle = self._obstacle(target, policy) if target.cluster else None
        return replace(target, after={*target.after, policy}, obstacle=obstacle or target.obstacle)

    def _obstacle(self, target: Target, policy: ObjectId) -> Obstacle | None:
        cluster, live = target.cluster, self.snapshot.objects.get(target.id)
        member, is_member = self.snapshot.member(cluster), cluster in (self.snapshot.members or {})
        if trouble := member.trouble if is_member else "is no member of the hub":
            return Obstacle(f"cluster {cluster} {trouble}", "ClusterUnreachable")
        other = claimant(live) if live else None
        if other and other != policy.name and not names.is_generated(other):
            problem = f"{target.id} is carried by the policy {other}"
            cure = "lower that one's priority, and delete the object"
            return Obstacle(f"{problem}; {cure}", "PolicyConflict")
        if live and not member.copy_of(live):
            cure = "if that lasts, see its ResourceBinding"
            return Obstacle(f"{target.id} has not reached cluster {cluster}; {cure}")
        return None


def _labelled(target: Target, more: Mapping[str, str]) -> Target:
    labels = {**Object(target.body).labels, **{name: x for name, x in more.items() if x}}
    return replace(target, body=with_metadata(target.body, labels=labels))
