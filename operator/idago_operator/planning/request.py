"""What planning is told about each ServiceDAG and about the cluster."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from idago import PoolId
from idago.network import Amounts
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.context import faults_in_context
from idago_operator.api.faults import Fault
from idago_operator.api.ids import Key
from idago_operator.api.plan import ServicePlan
from idago_operator.api.service import ServiceSpec, WorkloadRef
from idago_operator.api.status import Avoided
from idago_operator.api.topology import TopologySpec
from idago_operator.api.validation import read_service


@dataclass(frozen=True)
class Version:
    """One valid spec of a ServiceDAG."""

    text: str
    """As JSON, for the status."""
    spec: ServiceSpec
    pod_specs: Mapping[str, Json]
    """By function: from its template, or from the workload that it steers."""

    def pod_digest(self, function: str) -> str:
        return names.digest(self.pod_specs.get(function))


@dataclass(frozen=True)
class Request:
    key: Key
    created: str
    priority: int
    wanted: Version | None
    """The current spec, if it is valid."""
    applied: Version | None = None
    """The spec that runs, if it is still valid."""
    running: ServicePlan | None = None
    avoided: Sequence[Avoided] = ()

    @property
    def recommends(self) -> bool:
        return self.wanted is not None and self.wanted.spec.mode == "Recommend"


@dataclass(frozen=True)
class PoolState:
    """What the Nodes say of a pool."""

    usable: bool = True
    capacity: Amounts | None = None
    sizes: Sequence[Amounts] = ()


@dataclass(frozen=True)
class Situation:
    """All that a plan is made from."""

    topology: TopologySpec
    requests: Sequence[Request]
    pools: Mapping[PoolId, PoolState] = field(default_factory=dict)
    draining: Mapping[Key, Mapping[PoolId, Amounts]] = field(default_factory=dict)
    """What each service's old instances still hold, until their successors are Ready."""
    freezes: bool = True
    """A running service that no longer fits keeps its load. Off, it is simply left out."""

    def in_order(self) -> list[Request]:
        """Within a priority: what runs comes first, since ages count whole seconds and can tie."""
        return sorted(
            self.requests, key=lambda r: (r.running is None, r.created, r.key.name, r.key.namespace)
        )


FindWorkload = Callable[[WorkloadRef], Json | str | None]
"""Gives a workload's pod spec, or why it cannot be steered, or None if there is no telling."""


def read_version(
    data: object, namespace: str, topology: TopologySpec | None, find: FindWorkload
) -> tuple[Version | None, list[Fault]]:
    """Check a spec completely. With no topology, it is checked alone and cannot be planned."""
    spec, faults = read_service(data)
    if spec is None:
        return None, faults
    pod_specs, unsteerable = _pod_specs(spec, find)
    faults += unsteerable
    if topology is not None:
        faults += faults_in_context(spec, namespace, topology, pod_specs)
    if faults or topology is None:
        return None, faults
    text = json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return Version(text, spec, pod_specs), []


def _pod_specs(spec: ServiceSpec, find: FindWorkload) -> tuple[dict[str, Json], list[Fault]]:
    pod_specs = {f.name: f.template["spec"] for f in spec.functions if f.template}
    faults = []
    claimed: set[WorkloadRef] = set()
    for index, function in enumerate(spec.functions):
        if (ref := function.workload_ref) is None:
            continue
        found = find(ref)
        if ref in claimed:
            found = "another function of this service steers it; remove one"
        elif found is None and not function.demand:
            found = "the files hold no valid one; add it, or give the function a demand"
        claimed.add(ref)
        if isinstance(found, str):
            at = "spec", "functions", index, "workloadRef"
            faults.append(Fault(at, f"{ref.kind} {ref.name}: {found}"))
        elif found is not None:
            pod_specs[function.name] = found
    return pod_specs, faults
