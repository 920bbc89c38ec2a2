"""Turn the command line's files, and perhaps a cluster, into one Topology to plan on.

The files become a snapshot like the operator's own, and with --cluster are laid over the live
resources. From there on, the command line and the operator run the same code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from idago_operator.api.base import Json, without_nulls
from idago_operator.api.errors import unknown
from idago_operator.api.ids import Key
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.api.status.plan import Plan, ServicePlan
from idago_operator.cli.connection import Cluster
from idago_operator.cli.findings import all_mistakes, missing_capacities, show_warnings
from idago_operator.cli.text import tell
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import Manifests, read_manifests, read_plan
from idago_operator.kube.cache import Cache
from idago_operator.objects.resources import ServiceResource, TopologyResource
from idago_operator.objects.workloads import Workload
from idago_operator.platforms import find_platform
from idago_operator.state.reading import read_topologies
from idago_operator.state.service import Topology
from idago_operator.state.snapshot import Snapshot


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    topology: Topology
    cost_before: float
    before: Mapping[Key, ServicePlan]
    """What runs, or what the earlier plan placed."""
    manifests: Manifests


def load(
    paths: Sequence[str] | None,
    *,
    namespace: str | None = None,
    topology: str | None = None,
    cluster: Cluster | None = None,
    previous: str | None = None,
) -> Inputs:
    if not paths and cluster is None:
        raise BadInputError("give files or folders, - for standard input, or --cluster")
    if cluster and previous:
        raise BadInputError("--cluster compares with what runs, so leave out --previous")
    client = cluster.connect() if cluster else None
    manifests = read_manifests(paths or (), namespace or (client.namespace if client else None))
    if paths and cluster and not (manifests.found or manifests.mistakes):
        raise BadInputError("the files hold no ClusterTopology and no ServiceDAG")
    files = snapshot = from_files(manifests)
    if client:
        platform = find_platform(client, Cache(client))
        snapshot = platform.snapshot(files)
        for blind_spot in platform.blind_spots():
            tell(f"Warning: {blind_spot}")
    topologies = read_topologies(snapshot)
    mistakes = all_mistakes(manifests, topologies)
    if not cluster:
        mistakes += missing_capacities(manifests, topologies)
    if mistakes:
        raise BadInputError(*mistakes)
    show_warnings(manifests, topologies)
    chosen = _choose(topologies, topology, set(files.services))
    if not cluster and not files.services:
        raise BadInputError("the files hold no ServiceDAG, so there is nothing to plan")
    if previous:
        return _resume(Inputs(snapshot, chosen, 0, {}, manifests), read_plan(previous))
    running = {service.key: service.plan for service in chosen.services if service.plan}
    return Inputs(snapshot, chosen, chosen.status.cost, running, manifests)


def from_files(manifests: Manifests) -> Snapshot:
    """Build a snapshot from the files, without their statuses and UIDs."""

    def bare(body: Json) -> Json:
        metadata = {field: value for field, value in body["metadata"].items() if field != "uid"}
        return {"kind": body["kind"], "metadata": metadata, "spec": body.get("spec")}

    of_kind = manifests.of_kind
    topologies = {m.id.name: TopologyResource(bare(m.body)) for m in of_kind("ClusterTopology")}
    services = {Key.of(m.body): ServiceResource(bare(m.body)) for m in of_kind("ServiceDAG")}
    workloads = {m.id: Workload(without_nulls(m.body)) for m in of_kind(*WORKLOAD_KINDS)}
    return Snapshot(topologies, services, workloads, workloads, datetime.now(UTC))


def _choose(topologies: dict[str, Topology], name: str | None, in_files: set[Key]) -> Topology:
    known = {t.name: t for t in topologies.values() if t.resource}
    used = [t for t in known.values() if any(s.key in in_files for s in t.services)]
    options = used or list(known.values())
    if not known:
        raise BadInputError("no ClusterTopology was found; add one, or draft one with `idago init`")
    if name is not None and name not in known:
        raise BadInputError(f"--topology: {unknown('ClusterTopology', name, known)}")
    if name is None and len(options) > 1:
        cure = f"choose with --topology: {', '.join(known)}"
        raise BadInputError(f"a plan is for one topology; {cure}")
    chosen = options[0] if name is None else known[name]
    if not chosen.is_valid:
        where = f"ClusterTopology {chosen.name} in the cluster"
        raise BadInputError(*(f"{where}: {error}" for error in chosen.errors))
    return chosen


def _resume(inputs: Inputs, previous: Plan) -> Inputs:
    """Treat a saved plan as what is running."""
    running = {service.key: service.plan() for service in previous.services if service.admitted}
    proof = (previous.lower_bound, previous.bound_digest) if previous.bound_digest else None
    services = [replace(s, plan=running.get(s.key)) for s in inputs.topology.services]
    topology = replace(inputs.topology, services=services, proof=proof)
    return replace(inputs, topology=topology, cost_before=previous.cost, before=running)
