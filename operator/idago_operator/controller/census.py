"""What the Nodes say of each pool, with a grace period for Nodes that go missing."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import reduce

from idago import PoolId
from idago_operator.api.status import PoolNodes, timestamp
from idago_operator.api.topology import Pool, TopologySpec
from idago_operator.controller.nodes import Node
from idago_operator.controller.snapshot import Snapshot
from idago_operator.planning.loads import fits, plus
from idago_operator.planning.request import PoolState


@dataclass
class Census:
    states: dict[PoolId, PoolState] = field(default_factory=dict)
    records: list[PoolNodes] = field(default_factory=list)
    """For the topology's status, which carries the grace period across a restart."""
    findings: list[tuple[str, str]] = field(default_factory=list)
    """A reason and a message for each thing that is amiss."""
    deadlines: list[datetime] = field(default_factory=list)


def take_census(topology: TopologySpec, before: Sequence[PoolNodes], snapshot: Snapshot) -> Census:
    census = Census()
    if snapshot.nodes is None:
        return census
    remembered = {PoolId(record.site, record.pool): record for record in before}
    members = _members(topology, snapshot.nodes)
    for at, matched in members.items():
        _add_pool(census, topology, at, matched, remembered.get(at), snapshot)
    census.findings += _overlaps(members)
    return census


def _add_pool(
    census: Census,
    topology: TopologySpec,
    at: PoolId,
    matched: Sequence[Node],
    old: PoolNodes | None,
    snapshot: Snapshot,
) -> None:
    pool, timing = topology.pool[at], topology.replanning
    usable: Sequence[Node] = [node for node in matched if node.takes(pool.tolerations)]
    record = _count(at, pool, usable)
    if old and _has_shrunk(old, record):
        since = old.missing_since or timestamp(snapshot.now)
        end = datetime.fromisoformat(since) + timedelta(seconds=timing.node_grace_period)
        if end > snapshot.now:
            record, usable = old.model_copy(update={"missing_since": since}), matched
            census.deadlines.append(end)
    if record.nodes:
        census.records.append(record)
    # The cluster autoscaler has yet to add a block pool's Nodes, or they are still starting.
    booting = timestamp(snapshot.now - timedelta(seconds=timing.provisioning_timeout))
    awaited = pool.block is not None and all(node.created > booting for node in matched)
    state = PoolState(record.nodes > 0 or awaited, _left(record, usable, snapshot), record.sizes)
    census.states[at] = state
    if not matched and not pool.block:
        selector = ",".join(f"{key}={value}" for key, value in topology.labels(*at))
        census.findings.append(("NoNodes", f"{at} matches no Node ({selector})"))
    elif not state.usable:
        message = f"no Node of {at} is Ready, uncordoned and tolerated"
        census.findings.append(("NoUsableNodes", message))


def _members(topology: TopologySpec, nodes: Sequence[Node]) -> dict[PoolId, list[Node]]:
    labelled: dict[tuple[str, str], set[int]] = defaultdict(set)
    for index, node in enumerate(nodes):
        for label in node.labels.items():
            labelled[label].add(index)
    members = {}
    for at in topology.pool:
        groups = [labelled[label] for label in topology.labels(*at)] or [set(range(len(nodes)))]
        members[PoolId(*at)] = [nodes[index] for index in sorted(set.intersection(*groups))]
    return members


def _count(at: PoolId, pool: Pool, nodes: Sequence[Node]) -> PoolNodes:
    sizes = [node.allocatable for node in nodes]
    total: dict[str, float] = reduce(plus, sizes, {}) if pool.is_measured else {}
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


def _left(record: PoolNodes, nodes: Sequence[Node], snapshot: Snapshot) -> dict[str, float]:
    """What the pods that idago does not place leave of the Nodes."""
    left = record.allocatable
    for node in nodes if left else ():
        left = plus(left, snapshot.others_load.get(node.name, {}), -1)
    return {resource: round(max(0.0, left[resource]), 6) for resource in record.allocatable}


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
