"""idago init: draft a ClusterTopology from the cluster's Nodes.

One Node label sorts the Nodes into sites, and another into pools. Nodes say nothing of prices and
links, so the draft has marked guesses for the user to replace.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, pairwise
from typing import Annotated, NamedTuple

import typer

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, DnsName, Json
from idago_operator.api.errors import some_of
from idago_operator.api.grouping import grouped
from idago_operator.api.spec.topology import ZONE
from idago_operator.cli import flags
from idago_operator.cli.connection import Cluster
from idago_operator.cli.text import MARK, tell
from idago_operator.errors import BadInputError
from idago_operator.kube.cache import Cache
from idago_operator.objects.devices import Devices
from idago_operator.objects.nodes import Node
from idago_operator.platforms import find_platform

EXAMPLES = """Examples:

  idago init > topology.yaml

  idago init service manifests/ --name shop --site eu-west > shop.yaml"""

INSTANCE_TYPE = "node.kubernetes.io/instance-type"
_MESH = 6
"""Up to this many sites, every pair gets a link to fill in."""
_NOT_FOR_WORKLOADS = (
    "node.kubernetes.io/",
    "node-role.kubernetes.io/",
    "ToBeDeletedByClusterAutoscaler",
    "DeletionCandidateOfClusterAutoscaler",
    "node.cloudprovider.kubernetes.io/",
    "node.cluster.x-k8s.io/",
    "readiness.k8s.io/",
    "karpenter.sh/",
    "aws-node-termination-handler/",
    "cloud.google.com/impending-node-termination",
    "CriticalAddonsOnly",
)
_OF_A_STATE = re.compile(
    "not-?ready|uninitiali[sz]ed|unschedulable|unreachable|startup|drain", re.I
)


def init(
    what: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[service FILES...]", help="Draft a ServiceDAG from these manifests instead."
        ),
    ] = None,
    name: Annotated[str, typer.Option(help="The resource's name.")] = "default",
    site: Annotated[str | None, typer.Option(help="For a ServiceDAG: where its users are.")] = None,
    site_label: Annotated[str, typer.Option(help="The Node label that tells sites apart.")] = ZONE,
    pool_label: Annotated[
        str, typer.Option(help="The Node label that tells pools apart.")
    ] = INSTANCE_TYPE,
    kubeconfig: flags.Kubeconfig = None,
    context: flags.Context = None,
) -> None:
    """Draft a ClusterTopology from the cluster's Nodes, or a ServiceDAG from workloads."""
    flags.check("--name", DnsName, name)
    if what:
        if what[0] != "service" or not what[1:]:
            raise BadInputError("to draft a ServiceDAG, run: idago init service FILES")
        from idago_operator.cli.commands.draft_service import draft_service

        print("\n".join(draft_service(what[1:], name, site)))
        return
    client = Cluster(kubeconfig, context).connect()
    platform = find_platform(client, Cache(client))
    devices = Devices(platform.of_kind("DeviceClass") | platform.of_kind("ResourceSlice"))
    nodes = platform.nodes(devices)
    if unread := [
        f"{blind_spot}, so its Nodes are left out" for blind_spot in platform.blind_spots()
    ]:
        if not nodes:
            raise BadInputError(*unread)
        tell("\n".join(f"Warning: {blind_spot}" for blind_spot in unread))
    if pool_label != INSTANCE_TYPE and not any(pool_label in node.labels for node in nodes):
        raise BadInputError(f"--pool-label: no Node has the label {pool_label}")
    print("\n".join(_draft(nodes, name, site_label, pool_label)))


def _draft(nodes: Sequence[Node], name: str, site_label: str, pool_label: str) -> Iterator[str]:
    """Lines of YAML. Values are written as JSON, so that a zone called `no` stays text."""
    sites: dict[_Site, list[Node]] = defaultdict(list)
    for site, node in zip(_sites_of(nodes, site_label), nodes, strict=True):
        sites[site].append(node)
    if unplaced := sites.pop(_Site(""), []):
        some = ", ".join(node.name for node in unplaced[:10])
        yield f"# Left out, for want of the label {json.dumps(site_label)}: {some}"
    if not sites:
        cure = "label them, or name another with --site-label"
        raise BadInputError(f"no Node has the label {site_label}; {cure}")
    yield f"# Complete every line marked {MARK}. Capacities are read from the Nodes."
    yield f"apiVersion: {API_VERSION}\nkind: ClusterTopology"
    yield f"metadata: {{name: {json.dumps(name)}}}\nspec:"
    yield "  routing: ShortestPath  # or Steered, if a network controller enforces idago's routes"
    clusters = {site.cluster for site in sites}
    if len(clusters) > 1:
        ways = "MultiClusterService, if the pod networks are joined, or LoadBalancer"
        yield f"  # crossCluster: {{via: ...}}  # {MARK}: for streams between clusters, {ways}"
    yield "  sites:"
    for site, members in sorted(sites.items()):
        yield f"    - name: {json.dumps(site.name)}"
        if site.cluster:
            yield f"      cluster: {json.dumps(site.cluster)}"
        if site.label and (site.cluster or site_label != ZONE):
            yield f"      nodeSelector: {json.dumps({site_label: site.label})}"
        yield "      pools:"
        yield from _pools(members, pool_label)
    yield from _links([site.name for site in sorted(sites)])


class _Site(NamedTuple):
    name: str
    cluster: str = ""
    label: str = ""
    """The site label's value on the Nodes, or empty if the site is a whole cluster."""


def _sites_of(nodes: Sequence[Node], label: str) -> Iterator[_Site]:
    """Each Node's site. A member cluster is one site, unless the label splits all its Nodes."""
    values: dict[str, set[str]] = defaultdict(set)
    pairs = [(node.labels.get(names.CLUSTER, ""), node.labels.get(label, "")) for node in nodes]
    for cluster, value in pairs:
        values[cluster].add(value)
    for cluster, value in pairs:
        if not cluster:
            yield _Site(value, label=value)
        elif len(values[cluster]) == 1 or "" in values[cluster]:
            yield _Site(cluster, cluster)
        else:
            yield _Site(f"{cluster}-{value}"[:63].rstrip("-._"), cluster, value)


def _links(sites: Sequence[str]) -> Iterator[str]:
    if len(sites) > 1:
        yield f"  links:  # {MARK}: keep the links that exist, and add those that are missing"
    for one, other in combinations(sites, 2) if len(sites) <= _MESH else pairwise(sites):
        ends = f"from: {json.dumps(one)}, to: {json.dumps(other)}"
        guesses = "latency: 10ms, bandwidth: 1Gbps, price: 0"
        yield f"    - {{{ends}, {guesses}}}  # {MARK}: all three are guesses"


def _pools(nodes: Sequence[Node], label: str) -> Iterator[str]:
    # A pool with no selector would overlap the others, so one unlabelled Node makes it one pool.
    labelled = all(node.labels.get(label) for node in nodes)
    pools = grouped(nodes, lambda node: node.labels[label] if labelled else "general")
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
    """Tolerate the taints that mark a kind of Node, and not a state or the control plane."""
    taints = {
        (taint["key"], taint["effect"])
        for node in nodes
        for taint in node.taints
        if not taint["key"].startswith(_NOT_FOR_WORKLOADS) and not _OF_A_STATE.search(taint["key"])
    }
    return [{"key": key, "operator": "Exists", "effect": effect} for key, effect in sorted(taints)]
