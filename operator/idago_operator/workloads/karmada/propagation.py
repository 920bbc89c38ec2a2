"""Each object goes to the member that holds its site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.faults import Fault, unknown
from idago_operator.api.ids import ObjectId
from idago_operator.api.topology import Site, TopologySpec
from idago_operator.workloads import live, objects
from idago_operator.workloads.karmada.members import RETAIN, Member, claimant
from idago_operator.workloads.karmada.policies import policies, policy_of
from idago_operator.workloads.karmada.singletons import stop_first
from idago_operator.workloads.karmada.streams import Streams, withdrawals
from idago_operator.workloads.pods import Pod
from idago_operator.workloads.steps import Rollout, Steps, Write
from idago_operator.workloads.target import Obstacle, Target


@dataclass(frozen=True, eq=False)
class Propagation:
    members: Mapping[str, Member] = field(default_factory=dict)

    def faults(self, topology: TopologySpec) -> Iterator[Fault]:
        if not topology.clusters:
            message = "this is a Karmada hub, which runs no pods; give each site its cluster"
            yield Fault(("spec", "sites"), message)
        for index, site in enumerate(topology.sites):
            member = self.members.get(site.cluster or "")
            # To plan around a member that runs well would move all that is on it.
            if member and member.is_ready and not member.was_read:
                message = f"cluster {site.cluster} is Ready, but {member.trouble}"
                yield Fault(("spec", "sites", index, "cluster"), message)

    def outage(self, site: Site) -> str | None:
        if (member := self.members.get(site.cluster or "")) is None:
            return unknown("cluster", site.cluster or "", self.members)
        if not member.is_ready:
            return f"cluster {site.cluster} {member.trouble}"
        return f"cluster {site.cluster} is tainted" if member.taints else None

    def carry(
        self,
        targets: Sequence[Target],
        topology: TopologySpec,
        objects: Mapping[ObjectId, Json],
        pods: Mapping[ObjectId, Sequence[Pod]],
    ) -> Sequence[Target]:
        bodies = {**objects, **{target.id: target.body for target in targets}}
        labelled = [_labelled(target, topology, bodies) for target in targets]
        streams = Streams(topology.cross_cluster, self.members, objects, pods)
        joined = list(map(_uncollected, streams.joined(labelled)))
        return policies(joined, objects) + [
            self._awaited(each, objects.get(each.id)) for each in joined
        ]

    def guard(self, rollout: Rollout, steps: Steps) -> None:
        planned = {write.id for write in steps.writes}
        writes = [*steps.writes, *(w for w in withdrawals(rollout) if w.id not in planned)]
        # With its policy gone, an object would get no change, or be claimed by another.
        in_use = {policy_of(rollout.objects[at]) for at in rollout.owned}
        steps.writes = [
            _kept_in_its_cluster(write)
            for write in writes
            if not ((write.verb == "delete" and write.id in in_use) or _would_be_ignored(write))
        ]
        stop_first(self.members, rollout, steps)

    def _awaited(self, target: Target, found: Json | None) -> Target:
        """Its policy comes first, or one of the user's own could claim it."""
        if (policy := policy_of(target.body)) is None:
            return target
        obstacle = self._obstacle(target, found, policy) or target.obstacle
        return replace(target, after={*target.after, policy}, obstacle=obstacle)

    def _obstacle(self, target: Target, found: Json | None, policy: ObjectId) -> Obstacle | None:
        if not (cluster := live.cluster_of(target.body)):
            return None
        member = self.members.get(cluster, Member(trouble="is no member of the hub"))
        if member.trouble:
            return "ClusterUnreachable", f"cluster {cluster} {member.trouble}"
        other = claimant(found) if found else None
        if other and other != policy.name and not names.is_generated(other):
            cure = "lower that one's priority, and delete the object"
            return "PolicyConflict", f"{target.id} is carried by the policy {other}; {cure}"
        if found and not member.copy_of(found):
            cure = "if that lasts, see its ResourceBinding"
            return "Progressing", f"{target.id} has not reached cluster {cluster}; {cure}"
        return None


def _labelled(target: Target, topology: TopologySpec, bodies: Mapping[ObjectId, Json]) -> Target:
    """The input of a reader that is in no cluster goes where its source is."""
    near = target.body, *(bodies[source.workload] for source in target.sources[:1])
    clusters = (topology.clusters.get(live.pool_of(body).site) for body in near)
    labels = {names.CLUSTER: next(filter(None, clusters), ""), RETAIN: "true" * target.autoscaled}
    return _with_labels(target, {name: value for name, value in labels.items() if value})


def _uncollected(target: Target) -> Target:
    """Karmada would collect any other slice from a provider cluster, and later delete it."""
    own = {objects.SLICE_MANAGER: "endpointslice-dispatch-controller.karmada.io"}
    return _with_labels(target, own) if target.id.kind == "EndpointSlice" else target


def _with_labels(target: Target, more: Mapping[str, str]) -> Target:
    labels = {**live.labels(target.body), **more}
    return replace(target, body=objects.with_metadata(target.body, labels=labels))


def _would_be_ignored(write: Write) -> bool:
    """Karmada leaves an autoscaled Deployment's count to its member."""
    is_retained = write.live is not None and RETAIN in live.labels(write.live)
    return write.verb == "patch" and is_retained and live.replicas(write.body) > 0


def _kept_in_its_cluster(write: Write) -> Write:
    """An autoscaler may have left it no pods, and with no replicas Karmada would take it away."""
    is_retained = write.verb == "apply" and RETAIN in live.labels(write.body)
    if is_retained and not live.replicas(write.body):
        return replace(write, body=objects.with_spec(write.body, replicas=1))
    return write
