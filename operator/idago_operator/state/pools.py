"""What the Nodes say of each pool.

A pool that loses Nodes is not planned around at once, since they may be back in a moment. For the
grace period it counts as the topology's status last recorded it, which also outlasts a restart.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce
from typing import NamedTuple

from idago import PODS, Amounts, PodSize, PoolId, left_of
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.topology import Pool, TopologySpec
from idago_operator.api.status.loads import fits, plus
from idago_operator.api.status.resources import PoolNodes, after, timestamp
from idago_operator.api.units import to_planning_units
from idago_operator.objects.members import outage
from idago_operator.objects.nodes import Node
from idago_operator.state.snapshot import Snapshot


class NodeState(NamedTuple):
    name: str
    room: Amounts
    """What is left by the pods that idago does not place."""
    ours: Mapping[tuple[ObjectId, PodSize], int]
    """The pods that idago does place, by workload and size."""
    is_open: bool = True
    """The Node takes new pods. A closed one, as after a cordon, still runs those that it has."""

    @property
    def free(self) -> Amounts:
        return self.without(self.ours)

    def without(self, pods: Iterable[tuple[ObjectId, PodSize]]) -> Amounts:
        """The Node's room, less these of idago's pods."""
        sizes: Counter[PodSize] = Counter()
        for each in pods:
            sizes[each[1]] += self.ours[each]
        return {resource: max(0.0, x) for resource, x in left_of(self.room, sizes).items()}


@dataclass(frozen=True)
class PoolState:
    usable: bool = True
    capacity: Amounts | None = None
    sizes: Sequence[Amounts] = ()
    """The distinct largest sizes of its Nodes."""
    nodes: Sequence[NodeState] = ()
    """Empty while some Nodes are gone and the grace period lasts."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By Node."""
    devices: Amounts = field(default_factory=dict)
    """What its Nodes offer through dynamic resource allocation."""
    block_room: Amounts = field(default_factory=dict)
    """What DaemonSets and the limit on pods leave of a block."""
    record: PoolNodes | None = None
    """For the topology's status."""
    grace_ends: datetime | None = None

    @property
    def is_closed(self) -> bool:
        """No Node takes new pods, as after a cordon, but some of idago's still run."""
        return not self.usable and any(node.ours for node in self.nodes)


def read_pools(
    topology: TopologySpec, before: Sequence[PoolNodes], snapshot: Snapshot
) -> tuple[dict[PoolId, PoolState], list[tuple[str, str]]]:
    """Return each pool's state, and a reason and a message for each thing that is amiss."""
    if snapshot.nodes is None:
        return {}, []
    recorded = {PoolId(record.site, record.pool): record for record in before}
    members = _members(topology, snapshot.nodes)
    states = {at: _state(topology, at, members[at], recorded.get(at), snapshot) for at in members}
    findings = (_finding(topology, at, members[at], states[at], snapshot) for at in members)
    return states, [*dict.fromkeys(filter(None, findings)), *_overlaps(members)]


def _state(
    topology: TopologySpec,
    at: PoolId,
    matched: Sequence[Node],
    old: PoolNodes | None,
    snapshot: Snapshot,
) -> PoolState:
    pool, timing, grace_ends = topology.pool[at], topology.replanning, None
    usable: Sequence[Node] = [node for node in matched if node.takes(pool.tolerations)]
    running: Sequence[Node] = [node for node in matched if node.keeps(pool.tolerations)]
    record = _count(at, pool, usable)
    if old and _has_shrunk(old, record):
        since = old.missing_since or timestamp(snapshot.now)
        if (end := after(since, timing.node_grace_period)) > snapshot.now:
            record, grace_ends = old.model_copy(update={"missing_since": since}), end
            usable = running = matched
    is_whole = not grace_ends or len(matched) >= record.nodes
    nodes = [_node_state(node, pool, snapshot) for node in running if is_whole]
    closed = [node for node in nodes if not (node.is_open or grace_ends)]

    # The cluster autoscaler has yet to add a block pool's Nodes, or they are still starting.
    booting = timestamp(snapshot.now - timedelta(seconds=timing.provisioning_timeout))
    can_grow = pool.block is not None and not outage(topology.site[at.site], snapshot.members)
    return PoolState(
        usable=record.nodes > 0 or (can_grow and all(node.created > booting for node in matched)),
        capacity=_left(record, usable, closed, snapshot),
        sizes=record.sizes,
        nodes=nodes,
        labels={node.name: node.labels for node in running},
        devices=reduce(plus, (node.devices for node in usable), {}),
        block_room=_block_room(pool, usable, snapshot),
        record=record if record.nodes else None,
        grace_ends=grace_ends,
    )


def _finding(
    topology: TopologySpec,
    at: PoolId,
    matched: Sequence[Node],
    state: PoolState,
    snapshot: Snapshot,
) -> tuple[str, str] | None:
    cause = outage(topology.site[at.site], snapshot.members)
    if cause and (state.grace_ends or not state.usable):
        return "ClusterUnavailable", cause
    if not matched and not topology.pool[at].block:
        selector = ",".join(f"{key}={value}" for key, value in topology.known_labels(*at))
        return "NoNodes", f"{at} matches no Node ({selector})"
    if not state.usable:
        return "NoUsableNodes", f"no Node of {at} is Ready, uncordoned and tolerated"
    return None


def _members(topology: TopologySpec, nodes: Sequence[Node]) -> dict[PoolId, list[Node]]:
    labelled: dict[tuple[str, str], set[int]] = defaultdict(set)
    for index, node in enumerate(nodes):
        for label in node.labels.items():
            labelled[label].add(index)
    members = {}
    for at in topology.pool:
        groups = [labelled[label] for label in topology.known_labels(*at)]
        matching = sorted(set.intersection(*groups)) if groups else range(len(nodes))
        members[PoolId(*at)] = [nodes[index] for index in matching]
    return members


def _count(at: PoolId, pool: Pool, nodes: Sequence[Node]) -> PoolNodes:
    sizes = [node.allocatable for node in nodes]
    total: dict[str, float] = {} if pool.block else reduce(plus, sizes, {})
    # A block pool's next Node is as large as its block, whatever the present ones say.
    largest = [] if pool.block else _largest(sizes)
    return PoolNodes(site=at.site, pool=at.name, nodes=len(nodes), allocatable=total, sizes=largest)


def _largest(sizes: Iterable[dict[str, float]]) -> list[dict[str, float]]:
    kept: list[dict[str, float]] = []
    for size in sorted(sizes, key=lambda size: (-sum(size.values()), list(size.items()))):
        if not any(fits(size, larger) for larger in kept):
            kept.append(size)
    return kept


def _has_shrunk(old: PoolNodes, new: PoolNodes) -> bool:
    sizes_remain = all(any(fits(size, now) for now in new.sizes) for size in old.sizes)
    return new.nodes < old.nodes or not sizes_remain or not fits(old.allocatable, new.allocatable)


def _taken_by_others(node: Node, snapshot: Snapshot) -> dict[str, float]:
    """What other pods take of a Node. A pod that grows in a resize gets none of idago's room."""
    theirs, spare = snapshot.others_load.get(node.name, {}), node.allocatable
    for (_, size), count in snapshot.on_nodes.get(node.name, {}).items() if theirs else ():
        spare = plus(spare, {r: amount for r, amount in size if r in spare}, -count)
    return {r: max(0.0, min(amount, spare.get(r, amount))) for r, amount in theirs.items()}


def _node_state(node: Node, pool: Pool, snapshot: Snapshot) -> NodeState:
    left = plus(node.allocatable | {PODS: node.pod_limit}, _taken_by_others(node, snapshot), -1)
    room = {resource: max(0.0, amount) for resource, amount in left.items()}
    ours = snapshot.on_nodes.get(node.name, Counter())
    return NodeState(node.name, room, ours, node.takes(pool.tolerations))


def _block_room(pool: Pool, nodes: Sequence[Node], snapshot: Snapshot) -> dict[str, float]:
    """What DaemonSets leave on the roomiest Node, where that is less than a block's size."""
    if not (pool.block and nodes):
        return {}
    size = to_planning_units(pool.block.size)

    def left(node: Node, resource: str) -> float:
        whole: float = node.pod_limit
        if resource != PODS:
            whole = max(size[resource], node.allocatable.get(resource, 0))
        return max(0.0, whole - snapshot.daemons_load.get(node.name, {}).get(resource, 0))

    rooms = {resource: max(left(node, resource) for node in nodes) for resource in [*size, PODS]}
    return {r: room for r, room in rooms.items() if room < size.get(r, math.inf)}


def _left(
    record: PoolNodes, usable: Sequence[Node], closed: Sequence[NodeState], snapshot: Snapshot
) -> dict[str, float]:
    """What others' pods leave of the usable Nodes, plus what idago's hold on closed ones."""
    left = record.allocatable
    for node in usable if left else ():
        left = plus(left, _taken_by_others(node, snapshot), -1)
    for state in closed:
        for (_, size), count in state.ours.items():
            left = plus(left, {r: amount for r, amount in size if r != PODS}, count)
    return {
        r: round(amount, 6) if amount > 0 else 0.0
        for r, amount in left.items()
        if r in record.allocatable or amount > 0
    }


def _overlaps(members: Mapping[PoolId, Sequence[Node]]) -> list[tuple[str, str]]:
    pools_of: dict[str, list[str]] = defaultdict(list)
    for at, nodes in members.items():
        for node in nodes:
            pools_of[node.name].append(str(at))
    shared = {" and ".join(ids): node for node, ids in sorted(pools_of.items()) if len(ids) > 1}
    return [
        ("PoolsOverlap", f"{pools} overlap on Node {node}; narrow a nodeSelector")
        for pools, node in shared.items()
    ]
