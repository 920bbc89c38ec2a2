"""Check one spec of a ServiceDAG against its topology and its pods."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

from idago_operator.api import groups
from idago_operator.api.base import Json
from idago_operator.api.context import faults_in_context
from idago_operator.api.faults import Fault
from idago_operator.api.memo import by_identity
from idago_operator.api.protection import protection_faults
from idago_operator.api.service import Function, ServiceSpec, WorkloadRef
from idago_operator.api.topology import TopologySpec
from idago_operator.api.validation import read_service
from idago_operator.planning.caveats import relay_path
from idago_operator.planning.member_files import file_faults
from idago_operator.planning.request import ByFunction, Version
from idago_operator.planning.shapes import Shape


class PodSource(Protocol):
    """What the cluster or the files know of one service's pods. Text says why there are none."""

    def workload(self, ref: WorkloadRef) -> Json | str | None:
        """Its pod template as its owner wrote it, or None if there is no telling."""

    def shape(self, template: Json, ref: WorkloadRef | None = None) -> Shape | str: ...


def read_version(
    data: object,
    namespace: str,
    topology: TopologySpec | None,
    source: PodSource,
    *,
    runs: bool = False,
) -> tuple[Version | None, list[Fault]]:
    """Check a spec completely. With no topology, it is checked alone and cannot be planned."""
    text, spec, known = _read(data)
    if spec is None:
        return None, list(known)
    faults, pod_specs, shapes, relay_shapes = list(known), {}, {}, {}
    for index, function, template in _templates(spec, source, faults):
        pod_specs[function.name] = template["spec"]
        if isinstance(shape := source.shape(template, function.workload_ref), str):
            faults.append(Fault(("spec", "functions", index), shape))
        else:
            shapes[function.name] = shape
    for index, stream in enumerate(spec.streams):
        if (relay := spec.relay_for(stream)) and isinstance(
            shape := source.shape(relay.template), str
        ):
            faults.append(Fault(relay_path(spec, index), shape))
        elif relay and isinstance(shape, Shape):
            relay_shapes[stream.source, stream.target] = shape
    faults += protection_faults(spec, {name for name, shape in shapes.items() if shape.one_writer})
    if topology is not None:
        faults += faults_in_context(spec, namespace, topology, pod_specs)
    if faults or topology is None:
        return None, list(dict.fromkeys(faults))
    members = groups.members_of(spec, topology)
    version = Version(text, spec, members, ByFunction(pod_specs), ByFunction(shapes), relay_shapes)
    return _with_members(version, namespace, topology, runs=runs) if members else (version, [])


def refused_edits(new: Version, old: Version) -> list[Fault]:
    """Pods that run would be stopped for ones that cannot be made.

    If admission refuses the old pod too, it may merely be one that no dry run gets past.
    """
    return [
        Fault(("spec", "functions", index, "template"), f"the cluster refuses its pod: {refusal}")
        for index, function in enumerate(new.written.functions)
        if function.template and (refusal := new.shapes[function.name].refusal)
        if function.name in old.shapes and not old.shapes[function.name].refusal
    ]


def _with_members(
    version: Version, namespace: str, topology: TopologySpec, *, runs: bool
) -> tuple[Version | None, list[Fault]]:
    """A fleet that runs goes on without the sites that the topology has made unfit for it."""
    spec, members = version.written, version.members
    if faults := list(groups.member_faults(spec, members)):
        return None, faults
    if runs and (unfit := groups.unfit_sites(spec, members, version.spec, topology)):
        rest = groups.without_sites(members, unfit)
        if all(some for _, some in rest):
            version, members = replace(version, unserved=unfit), rest
    faults = (
        list(groups.unknown_sites(members, topology))
        or list(groups.idle_members(spec, members, version.spec))
        or list(file_faults(version, namespace))
    )
    return None if faults else version, faults


@by_identity
def _read(data: object) -> tuple[str, ServiceSpec | None, Sequence[Fault]]:
    text = json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text, *_parsed(json.dumps(data))


@lru_cache(4096)
def _parsed(text: str) -> tuple[ServiceSpec | None, Sequence[Fault]]:
    return read_service(json.loads(text))


def _templates(
    spec: ServiceSpec, source: PodSource, faults: list[Fault]
) -> Iterator[tuple[int, Function, Json]]:
    claimed: set[WorkloadRef] = set()
    for index, function in enumerate(spec.functions):
        found: Json | str | None = function.template
        if ref := function.workload_ref:
            found = source.workload(ref)
            if ref in claimed:
                found = "another function of this service steers it; remove one"
            elif found is None and not function.demand:
                found = "the files hold no valid one; add it, or give the function a demand"
            claimed.add(ref)
            if isinstance(found, str):
                at = "spec", "functions", index, "workloadRef"
                faults.append(Fault(at, f"{ref.kind} {ref.name}: {found}"))
        if isinstance(found, dict):
            yield index, function, found
