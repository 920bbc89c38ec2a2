"""From the command line's files, and perhaps a cluster, to the survey of one topology."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from idago_operator.api.base import Json, without_nulls
from idago_operator.api.faults import unknown
from idago_operator.api.ids import Key
from idago_operator.api.plan import Plan, ServicePlan
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.cli.cluster import Cluster
from idago_operator.cli.findings import all_mistakes, missing_capacities, warn_of_doubts
from idago_operator.controller.snapshot import Snapshot, take_snapshot
from idago_operator.controller.survey import Survey, survey
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import Manifests, read_manifests, read_plan
from idago_operator.planning.request import Situation


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    home: Survey
    situation: Situation
    cost_before: float
    before: Mapping[Key, ServicePlan]
    """What runs, or what the earlier plan placed."""


def load(
    paths: Sequence[str],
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
    manifests = read_manifests(paths, namespace or (client.namespace if client else None))
    files = snapshot = from_files(manifests)
    if client:
        snapshot = take_snapshot(client, files)
    surveys = survey(snapshot)
    mistakes = all_mistakes(manifests, surveys)
    if not cluster:
        mistakes += missing_capacities(manifests, surveys)
    if mistakes:
        raise BadInputError(*mistakes)
    warn_of_doubts(manifests, surveys)
    home = _choose(surveys, topology, set(files.services))
    if previous:
        return _resume(snapshot, home, read_plan(previous))
    running = {m.key: m.request.running for m in home.members if m.request.running}
    return Inputs(snapshot, home, home.situation, home.status.cost, running)


def from_files(manifests: Manifests) -> Snapshot:
    """A file's status is left out: it gives the same plan with it as without."""

    def bare(body: Json) -> Json:
        metadata = {field: value for field, value in body["metadata"].items() if field != "uid"}
        return {"kind": body["kind"], "metadata": metadata, "spec": body.get("spec")}

    workloads = manifests.of_kind(*WORKLOAD_KINDS)
    return Snapshot(
        topologies={m.id.name: bare(m.body) for m in manifests.of_kind("ClusterTopology")},
        services={Key.of(m.body): bare(m.body) for m in manifests.of_kind("ServiceDAG")},
        workloads={m.id: without_nulls(m.body) for m in workloads},
    )


def _choose(surveys: dict[str, Survey], name: str | None, in_files: set[Key]) -> Survey:
    homes = {home.name: home for home in surveys.values() if home.body}
    used = [home for home in homes.values() if any(m.key in in_files for m in home.members)]
    options = used or list(homes.values())
    if not homes:
        raise BadInputError("no ClusterTopology was found; add one, or draft one with `idago init`")
    if name is not None and name not in homes:
        raise BadInputError(f"--topology: {unknown('ClusterTopology', name, homes)}")
    if name is None and len(options) > 1:
        known = ", ".join(homes)
        raise BadInputError(f"a plan is for one topology; choose with --topology: {known}")
    home = options[0] if name is None else homes[name]
    if home.topology is None:
        where = f"ClusterTopology {home.name} in the cluster"
        raise BadInputError(*(f"{where}: {fault}" for fault in home.faults))
    return home


def _resume(snapshot: Snapshot, home: Survey, previous: Plan) -> Inputs:
    """Take a saved plan for what runs."""
    running = {service.key: service.plan() for service in previous.services if service.admitted}
    requests = [replace(m.request, running=running.get(m.key)) for m in home.members]
    situation = replace(home.situation, requests=requests, freezes=False)
    return Inputs(snapshot, home, situation, previous.cost, running)
