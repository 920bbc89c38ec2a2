"""Trace the faults of resources back to the lines of the files."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from idago_operator.api.doubts import service_doubts, topology_doubts
from idago_operator.api.faults import Fault
from idago_operator.api.ids import ObjectId
from idago_operator.api.validation import read_service
from idago_operator.cli.text import tell
from idago_operator.cluster.topologies import ServiceState, TopologyState
from idago_operator.files.manifests import Manifest, Manifests

MOST_ALIKE = 3
"""Warnings with one message."""


def all_mistakes(
    manifests: Manifests, states: dict[str, TopologyState], *, alone: bool = False
) -> list[str]:
    """Those in the files. With `alone`, a service may name a topology that is not there."""
    faults: dict[ObjectId, Sequence[Fault]] = {}
    # A topology that could not be read is reported once, and not by each of its services.
    excused = "TopologyNotFound" if alone or manifests.mistakes else None
    for state in states.values():
        faults[ObjectId("ClusterTopology", "", state.name)] = state.faults
        for service in state.services:
            mine = [fault for fault in service.faults if fault.reason != excused]
            faults[ObjectId("ServiceDAG", *service.key)] = mine
    found = [m.describe(fault) for at, m in manifests.found.items() for fault in faults.get(at, ())]
    return manifests.mistakes + found


def warn_of_doubts(manifests: Manifests, states: dict[str, TopologyState]) -> None:
    """For resources in the files, which have no mistakes."""
    doubts: dict[str, list[tuple[Manifest, Fault]]] = defaultdict(list)
    for manifest, doubt in _all_doubts(manifests, states):
        doubts[doubt.message].append((manifest, doubt))
    for alike in doubts.values():
        for manifest, doubt in alike[:MOST_ALIKE]:
            tell(f"Warning: {manifest.describe(doubt)}")
        if more := alike[MOST_ALIKE:]:
            tell(f"Warning: the same in {len(more)} more places")


def _all_doubts(
    manifests: Manifests, states: dict[str, TopologyState]
) -> Iterator[tuple[Manifest, Fault]]:
    for state in states.values():
        manifest = manifests.found.get(ObjectId("ClusterTopology", "", state.name))
        if manifest and state.topology:
            yield from ((manifest, doubt) for doubt in topology_doubts(state.topology))
        for service in state.services:
            if manifest := manifests.found.get(ObjectId("ServiceDAG", *service.key)):
                yield from ((manifest, doubt) for doubt in _doubts_about(service))


def _doubts_about(service: ServiceState) -> Iterable[Fault]:
    if wanted := service.request.wanted:
        return [*service_doubts(wanted.written, wanted.pod_specs), *wanted.caveats]
    spec, _ = read_service(service.body["spec"])  # Its topology is not in the files.
    return service_doubts(spec, {}) if spec else ()


def missing_capacities(manifests: Manifests, states: dict[str, TopologyState]) -> list[str]:
    message = "its capacity would be read from Nodes; plan with --cluster, or give it a capacity"
    return [
        manifest.describe(Fault(("spec", "sites", index, "pools", position), message))
        for manifest in manifests.of_kind("ClusterTopology")
        if (spec := states[manifest.id.name].topology)
        for index, site in enumerate(spec.sites)
        for position, pool in enumerate(site.pools)
        if pool.is_measured
    ]
