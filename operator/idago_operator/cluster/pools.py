"""What the Nodes say of each pool, with a grace period for Nodes that go missing."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce

from idago import PODS, PoolId
from idago_operator.api.status import PoolNodes, timestamp
from idago_operator.api.topology import Pool, TopologySpec
from idago_operator.api.units import to_planning_units
from idago_operator.cluster.nodes import Node
from idago_operator.cluster.snapshot import Snapshot
from idago_operator.planning.loads import fits, plus
from idago_operator.planning.request import NodeState, PoolState


@dataclass
class Pools:
    states: dict[PoolId, PoolState] = field(default_factory=dict)
    records: list[PoolNodes] = field(default_factory=list)
    """For the topology's status, which carries the grace period across a restart."""
    findings: list[tuple[str, str]] = field(default_factory=list)
    """A reason and a message for each thing that is amiss."""
    deadlines: list[datetime] = field(default_factory=list)


def read_pools(topology: TopologySpec, before: Sequence[PoolNodes], snapshot: Snapshot) -> Pools:
    pools = Pools()
    if snapshot.nodes is None:
        return pools
    remembered = {PoolId(record.site, record.pool): record for record in before}
    members = _members(topology, snapshot.nodes)
    for at, matched in members.items():
        _add_pool(pools, topology, at, matched, remembered.get(at), snapshot)
    pools.findings += _overlaps(members)
    return pools


def _add_pool(
    pools: Pools,
    topology: TopologySpec,
    at: PoolId,
    matched: Sequence[Node],
    old: PoolNodes | None,
    snapshot: Snapshot,
) -> None:
    pool, timing = topology.pool[at], topology.replanning
    usable: Sequence[Node] = [node for node in matched if node.takes(pool.tolerations)]
    record = _count(at, pool, usable)
    nodes = [_node_state(node, pool, snapshot) for node in matched if node.keeps(pool.tolerations)]
    closed = [state for state in nodes if not state.is_open]
    if old and _has_shrunk(old, record):
        since = old.missing_since or timestamp(snapshot.now)
        end = datetime.fromisoformat(since) + timedelta(seconds=timing.node_grace_period)
        if end > snapshot.now:
            record, usable, closed = old.model_copy(update={"missing_since": since}), matched, []
            nodes = [
                _node_state(node, pool, snapshot) for node in matched if len(matched) >= old.nodes
            ]
            pools.deadlines.append(end)
    if record.nodes:
        pools.records.append(record)
    # The cluster autoscaler has yet to add a block pool's Nodes, or they are still starting.
    booting = timestamp(snapshot.now - timedelta(seconds=timing.provisioning_timeout))
    outage = snapshot.delivery.outage(topology.site[at.site])
    awaited = bool(pool.block and not outage) and all(node.created > booting for node in matched)
    state = PoolState(
        usable=record.nodes > 0 or awaited,
        capacity=_left(record, usable, closed, snapshot),
        sizes=record.sizes,
        nodes=nodes,
        labels={
            node.name: node.labels
            for node in matched
            if record.missing_since or node.keeps(pool.tolerations)
        },
        devices=reduce(plus, (node.devices for node in usable), {}),
        block_room=_block_room(pool, usable, snapshot),
    )
    pools.states[at] = state
    if outage and (record.missing_since or not state.usable):
        pools.findings += {("ClusterUnavailable", outage)}.difference(pools.findings)
    elif not matched and not pool.block:
        selector = ",".join(f"{key}={value}" for key, value in topology.known_labels(*at))
        pools.findings.append(("NoNodes", f"{at} matches no Node ({selector})"))
    elif not state.usable:
        message = f"no Node of {at} is Ready, uncordoned and tolerated"
        pools.findings.append(("NoUsableNodes", message))


def _members(topology: TopologySpec, nodes: Sequence[Node]) -> dict[PoolId, list[Node]]:
    labelled: dict[tuple[str, str], set[int]] = defaultdict(set)
    for index, node in enumerate(nodes):
        for label in node.labels.items():
            labelled[label].add(index)
    members = {}
    for at in topology.pool:
        groups = [labelled[label] for label in topology.known_labels(*at)] or [
            set(range(len(nodes)))
        ]
        members[PoolId(*at)] = [nodes[index] for index in sorted(set.intersection(*groups))]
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
    """What idago's pods hold there stays theirs, though another's may ask for it in a resize."""
    theirs, spare = snapshot.others_load.get(node.name, {}), node.allocatable
    for (_, size), count in snapshot.on_nodes.get(node.name, {}).items() if theirs else ():
        spare = plus(spare, {r: amount for r, amount in size if r in spare}, -count)
    return {r: max(0.0, min(amount, spare.get(r, amount))) for r, amount in theirs.items()}


def _node_state(node: Node, pool: Pool, snapshot: Snapshot) -> NodeState:
    left = plus(node.allocatable | {PODS: node.pod_limit}, _taken_by_others(node, snapshot), -1)
    room = {resource: max(0.0, amount) for resource, amount in left.items()}
    return NodeState(
        node.name, room, snapshot.on_nodes.get(node.name, {}), node.takes(pool.tolerations)
    )


def _block_room(pool: Pool, nodes: Sequence[Node], snapshot: Snapshot) -> dict[str, float]:
    """The most that any present Node leaves, where that is less than a block's size."""
    if not (pool.block and nodes):
        return {}
    size = to_planning_units(pool.block.size)

    def left(node: Node, resource: str) -> float:
        whole = (
            node.pod_limit
            if resource == PODS
            else max(size[resource], node.allocatable.get(resource, 0))
        )
        return max(0.0, whole - snapshot.daemons_load.get(node.name, {}).get(resource, 0))

    rooms = {resource: max(left(node, resource) for node in nodes) for resource in [*size, PODS]}
    return {
        resource: room for resource, room in rooms.items() if room < size.get(resource, math.inf)
    }


def _left(
    record: PoolNodes, usable: Sequence[Node], closed: Sequence[NodeState], snapshot: Snapshot
) -> dict[str, float]:
    """What others' pods leave of the usable Nodes, and what idago's own hold of the rest."""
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
