"""From the command line's files, and perhaps a cluster, to the state of one topology."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from idago_operator.api.base import Json, without_nulls
from idago_operator.api.faults import unknown
from idago_operator.api.ids import Key
from idago_operator.api.plan import Plan, ServicePlan
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.cli.connection import Cluster
from idago_operator.cli.findings import all_mistakes, missing_capacities, warn_of_doubts
from idago_operator.cli.text import tell
from idago_operator.cluster.platform import find_platform
from idago_operator.cluster.snapshot import Snapshot, take_snapshot
from idago_operator.cluster.store import Store
from idago_operator.cluster.topologies import TopologyState, topology_states
from idago_operator.cluster.trials import Trials
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import Manifests, read_manifests, read_plan
from idago_operator.planning.request import PlanInput, Request


@dataclass(frozen=True)
class Inputs:
    snapshot: Snapshot
    state: TopologyState
    plan_input: PlanInput
    cost_before: float
    before: Mapping[Key, ServicePlan]
    """What runs, or what the earlier plan placed."""
    manifests: Manifests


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
    if paths and cluster and not (manifests.found or manifests.mistakes):
        raise BadInputError("the files hold no ClusterTopology and no ServiceDAG")
    files = snapshot = from_files(manifests)
    if client:
        platform = find_platform(client, Store(client))
        snapshot = take_snapshot(platform, Trials(platform.admit), files)
        for each in platform.blind_spots():
            tell(f"Warning: {each}")
    states = topology_states(snapshot)
    mistakes = all_mistakes(manifests, states)
    if not cluster:
        mistakes += missing_capacities(manifests, states)
    if mistakes:
        raise BadInputError(*mistakes)
    warn_of_doubts(manifests, states)
    state = _choose(states, topology, set(files.services))
    if not cluster and not files.services:
        raise BadInputError("the files hold no ServiceDAG, so there is nothing to plan")
    if previous:
        return _resume(
            Inputs(snapshot, state, state.plan_input, 0, {}, manifests), read_plan(previous)
        )
    running = {s.key: s.request.running for s in state.services if s.request.running}
    return Inputs(snapshot, state, state.plan_input, state.status.cost, running, manifests)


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


def _choose(
    states: dict[str, TopologyState], name: str | None, in_files: set[Key]
) -> TopologyState:
    known = {state.name: state for state in states.values() if state.body}
    used = [state for state in known.values() if any(s.key in in_files for s in state.services)]
    options = used or list(known.values())
    if not known:
        raise BadInputError("no ClusterTopology was found; add one, or draft one with `idago init`")
    if name is not None and name not in known:
        raise BadInputError(f"--topology: {unknown('ClusterTopology', name, known)}")
    if name is None and len(options) > 1:
        cure = f"choose with --topology: {', '.join(known)}"
        raise BadInputError(f"a plan is for one topology; {cure}")
    state = options[0] if name is None else known[name]
    if state.topology is None:
        where = f"ClusterTopology {state.name} in the cluster"
        raise BadInputError(*(f"{where}: {fault}" for fault in state.faults))
    return state


def _resume(inputs: Inputs, previous: Plan) -> Inputs:
    """Take a saved plan for what runs."""
    running = {service.key: service.plan() for service in previous.services if service.admitted}
    overfull = {(extra.site, extra.pool) for extra in previous.extra_blocks if extra.overflows}

    def resumed(request: Request) -> Request:
        """One that release 0.2.0 planned beyond a limit runs on, as it would in a cluster."""
        plan = running.get(request.key) or ServicePlan()
        excess = [extra.overflows for extra in plan.extra_copies]
        excess += [(each.site, each.pool) in overfull for each in plan.instances]
        return replace(request, running=running.get(request.key), freezes=any(excess))

    proof = (previous.lower_bound, previous.bound_digest) if previous.bound_digest else None
    requests = [resumed(request) for request in inputs.plan_input.requests]
    plan_input = replace(inputs.plan_input, requests=requests, proof=proof)
    return replace(inputs, plan_input=plan_input, cost_before=previous.cost, before=running)
