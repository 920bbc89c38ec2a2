"""idago init"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Annotated

import typer

from idago_operator.api.base import API_VERSION, DnsName, Json
from idago_operator.api.faults import some_of
from idago_operator.api.topology import ZONE
from idago_operator.cli import flags
from idago_operator.cli.cluster import Cluster
from idago_operator.controller.nodes import Node
from idago_operator.errors import BadInputError

EXAMPLES = """Example:

  idago init > topology.yaml"""

INSTANCE_TYPE = "node.kubernetes.io/instance-type"
MARK = "FILL IN"
_MESH = 6
"""Up to this many sites, every pair gets a link to fill in."""
_NOT_FOR_WORKLOADS = (
    "node.kubernetes.io/",
    "node-role.kubernetes.io/",
    "ToBeDeletedByClusterAutoscaler",
)


def init(
    name: Annotated[str, typer.Option(help="The ClusterTopology's name.")] = "default",
    site_label: Annotated[str, typer.Option(help="The Node label that tells sites apart.")] = ZONE,
    pool_label: Annotated[
        str, typer.Option(help="The Node label that tells pools apart.")
    ] = INSTANCE_TYPE,
    kubeconfig: flags.Kubeconfig = None,
    context: flags.Context = None,
) -> None:
    """Draft a ClusterTopology from the cluster's Nodes."""
    flags.check("--name", DnsName, name)
    nodes = [Node.of(node) for node in Cluster(kubeconfig, context).connect().list("Node")]
    if pool_label != INSTANCE_TYPE and not any(pool_label in node.labels for node in nodes):
        raise BadInputError(f"--pool-label: no Node has the label {pool_label}")
    print("\n".join(_draft(nodes, name, site_label, pool_label)))


def _draft(nodes: Sequence[Node], name: str, site_label: str, pool_label: str) -> Iterator[str]:
    """Lines of YAML. Values are written as JSON, so that a zone called `no` stays text."""
    sites: dict[str, list[Node]] = defaultdict(list)
    for node in nodes:
        sites[node.labels.get(site_label, "")].append(node)
    if unplaced := sites.pop("", []):
        some = ", ".join(node.name for node in unplaced[:10])
        yield f"# Left out, for want of the label {json.dumps(site_label)}: {some}"
    if not sites:
        cure = "label them, or name another with --site-label"
        raise BadInputError(f"no Node has the label {site_label}; {cure}")
    yield f"# Complete every line marked {MARK}. Capacities are read from the Nodes."
    yield f"apiVersion: {API_VERSION}\nkind: ClusterTopology"
    yield f"metadata: {{name: {json.dumps(name)}}}\nspec:\n  sites:"
    for site, members in sorted(sites.items()):
        yield f"    - name: {json.dumps(site)}"
        if site_label != ZONE:
            yield f"      nodeSelector: {json.dumps({site_label: site})}"
        yield "      pools:"
        yield from _pools(members, pool_label)
    yield from _links(sorted(sites))


def _links(names: Sequence[str]) -> Iterator[str]:
    if len(names) > 1:
        yield f"  links:  # {MARK}: keep the links that exist, and add those that are missing"
    for one, other in combinations(names, 2) if len(names) <= _MESH else pairwise(names):
        ends = f"from: {json.dumps(one)}, to: {json.dumps(other)}"
        guesses = "latency: 10ms, bandwidth: 1Gbps, price: 0"
        yield f"    - {{{ends}, {guesses}}}  # {MARK}: all three are guesses"


def _pools(nodes: Sequence[Node], label: str) -> Iterator[str]:
    pools: dict[str, list[Node]] = defaultdict(list)
    # A pool with no selector would overlap the others, so one unlabelled Node makes it one pool.
    labelled = all(node.labels.get(label) for node in nodes)
    for node in nodes:
        pools[node.labels[label] if labelled else "general"].append(node)
    for pool, members in sorted(pools.items()):
        devices = sorted({r for node in members for r in node.allocatable if "/" in r})
        words = {"cpu": "cores", "memory": "GiB"} | {device: device for device in devices}
        sizes = Counter(_size(node, words) for node in members).most_common()
        shown = some_of([f"{count} x ({size})" for size, count in sizes], 3)
        yield f"        - name: {json.dumps(pool)}  # {shown}"
        if labelled:
            yield f"          nodeSelector: {json.dumps({label: pool})}"
        if tolerations := _tolerations(members):
            yield f"          tolerations: {json.dumps(tolerations)}"
        prices = json.dumps(dict.fromkeys(words, 0))
        yield f"          prices: {prices}  # {MARK}: hourly, per core, GiB or device"


def _size(node: Node, words: Mapping[str, str]) -> str:
    return ", ".join(f"{node.allocatable[r]:g} {words[r]}" for r in words if r in node.allocatable)


def _tolerations(nodes: Sequence[Node]) -> list[Json]:
    """For the taints that mark a kind of Node, and not its state or the control plane."""
    taints = {
        (taint["key"], taint["effect"])
        for node in nodes
        for taint in node.taints
        if not taint["key"].startswith(_NOT_FOR_WORKLOADS)
    }
    return [{"key": key, "operator": "Exists", "effect": effect} for key, effect in sorted(taints)]
