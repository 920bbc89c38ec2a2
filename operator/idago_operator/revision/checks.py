"""Check one spec of a ServiceDAG against its topology and its pods."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError
from idago_operator.api.memo import by_identity
from idago_operator.api.spec import groups
from idago_operator.api.spec.context import errors_in_context
from idago_operator.api.spec.protection import protection_errors
from idago_operator.api.spec.service import Function, ServiceSpec, WorkloadRef
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.api.spec.validation import read_service
from idago_operator.revision.addresses import file_errors
from idago_operator.revision.caveats import relay_path
from idago_operator.revision.revision import ByFunction, Revision
from idago_operator.revision.shapes import Shape


class PodSource(Protocol):
    """What the cluster or the files know of one service's pods. Text says why there are none."""

    def template(self, ref: WorkloadRef) -> Json | str | None:
        """The workload's pod template as its owner wrote it, or None if there is no telling."""

    def shape(self, template: Json, ref: WorkloadRef | None = None) -> Shape | str: ...


def read_revision(
    data: object,
    namespace: str,
    topology: TopologySpec | None,
    source: PodSource,
    *,
    runs: bool = False,
) -> tuple[Revision | None, list[FieldError]]:
    """Check a spec completely. With no topology, it is checked alone and cannot be planned."""
    text, spec, known = _read(data)
    if spec is None:
        return None, list(known)
    errors, pod_specs, shapes, relay_shapes = list(known), {}, {}, {}
    for index, function, template in _templates(spec, source, errors):
        pod_specs[function.name] = template["spec"]
        if isinstance(shape := source.shape(template, function.workload_ref), str):
            errors.append(FieldError(("spec", "functions", index), shape))
        else:
            shapes[function.name] = replace(shape, singleton=True) if function.singleton else shape
    for index, stream in enumerate(spec.streams):
        if relay := spec.relay_for(stream):
            if isinstance(shape := source.shape(relay.template), str):
                errors.append(FieldError(relay_path(spec, index), shape))
            else:
                relay_shapes[stream.source, stream.target] = shape
    errors += protection_errors(spec, {name for name, shape in shapes.items() if shape.one_writer})
    if topology is not None:
        errors += errors_in_context(spec, namespace, topology, pod_specs)
    if errors or topology is None:
        return None, list(dict.fromkeys(errors))
    members = groups.members_of(spec, topology)
    revision = Revision(
        text, spec, members, ByFunction(pod_specs), ByFunction(shapes), relay_shapes
    )
    return _with_members(revision, namespace, topology, runs=runs) if members else (revision, [])


def refused_edits(new: Revision, old: Revision) -> list[FieldError]:
    """Refuse an edit that would stop running pods for ones that admission does not let in.

    If admission refuses the old pod too, it may merely be one that no dry run gets past.
    """
    problem = "the cluster refuses its pod"
    return [
        FieldError(("spec", "functions", index, "template"), f"{problem}: {refusal}")
        for index, function in enumerate(new.written.functions)
        if function.template and (refusal := new.shapes[function.name].refusal)
        if function.name in old.shapes and not old.shapes[function.name].refusal
    ]


def _with_members(
    revision: Revision, namespace: str, topology: TopologySpec, *, runs: bool
) -> tuple[Revision | None, list[FieldError]]:
    """A fleet that runs goes on without the sites that the topology has made unfit for it."""
    spec, members = revision.written, revision.members
    if errors := list(groups.member_errors(spec, members)):
        return None, errors
    if runs and (unfit := groups.unfit_sites(spec, members, revision.spec, topology)):
        rest = groups.without_sites(members, unfit)
        if all(some for _, some in rest):
            revision, members = replace(revision, unserved=unfit), rest
    errors = (
        list(groups.unknown_sites(members, topology))
        or list(groups.idle_members(spec, members, revision.spec))
        or list(file_errors(revision, namespace))
    )
    return None if errors else revision, errors


@by_identity
def _read(data: object) -> tuple[str, ServiceSpec | None, Sequence[FieldError]]:
    text = json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return text, *_parsed(json.dumps(data))


@lru_cache(4096)
def _parsed(text: str) -> tuple[ServiceSpec | None, Sequence[FieldError]]:
    return read_service(json.loads(text))


def _templates(
    spec: ServiceSpec, source: PodSource, errors: list[FieldError]
) -> Iterator[tuple[int, Function, Json]]:
    claimed: set[WorkloadRef] = set()
    for index, function in enumerate(spec.functions):
        found: Json | str | None = function.template
        if ref := function.workload_ref:
            found = source.template(ref)
            if ref in claimed:
                found = "another function of this service steers it; remove one"
            elif found is None and not function.demand:
                found = "the files hold no valid one; add it, or give the function a demand"
            claimed.add(ref)
            if isinstance(found, str):
                at = "spec", "functions", index, "workloadRef"
                errors.append(FieldError(at, f"{ref.kind} {ref.name}: {found}"))
        if isinstance(found, dict):
            yield index, function, found
