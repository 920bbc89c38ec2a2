"""Trace the errors of resources back to the lines of the files."""

from collections.abc import Iterable, Iterator, Sequence

from idago_operator.api.errors import FieldError
from idago_operator.api.grouping import grouped
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.validation import read_service
from idago_operator.api.spec.warnings import service_warnings, topology_warnings
from idago_operator.cli.text import tell
from idago_operator.files.manifests import Manifest, Manifests
from idago_operator.state.service import Service, Topology

MOST_ALIKE = 3
"""The most warnings that are shown with the same message."""


def all_mistakes(
    manifests: Manifests, topologies: dict[str, Topology], *, alone: bool = False
) -> list[str]:
    """The mistakes in the files. With `alone`, a service may name an absent topology."""
    errors: dict[ObjectId, Sequence[FieldError]] = {}
    # A topology that could not be read is reported once, and not by each of its services.
    excused = "TopologyNotFound" if alone or manifests.mistakes else None
    for topology in topologies.values():
        errors[ObjectId("ClusterTopology", "", topology.name)] = topology.errors
        for service in topology.services:
            mine = [problem for problem in service.errors if problem.reason != excused]
            errors[ObjectId("ServiceDAG", *service.key)] = mine
    found = [m.describe(e) for at, m in manifests.found.items() for e in errors.get(at, ())]
    return manifests.mistakes + found


def show_warnings(manifests: Manifests, topologies: dict[str, Topology]) -> None:
    """Print the warnings about the resources in the files, which must be free of errors."""
    warnings = _all_warnings(manifests, topologies)
    for alike in grouped(warnings, lambda found: found[1].message).values():
        for manifest, warning in alike[:MOST_ALIKE]:
            tell(f"Warning: {manifest.describe(warning)}")
        if more := alike[MOST_ALIKE:]:
            tell(f"Warning: the same in {len(more)} more places")


def _all_warnings(
    manifests: Manifests, topologies: dict[str, Topology]
) -> Iterator[tuple[Manifest, FieldError]]:
    for topology in topologies.values():
        manifest = manifests.found.get(ObjectId("ClusterTopology", "", topology.name))
        if manifest and topology.is_valid:
            yield from ((manifest, warning) for warning in topology_warnings(topology.spec))
        for service in topology.services:
            if manifest := manifests.found.get(ObjectId("ServiceDAG", *service.key)):
                yield from ((manifest, warning) for warning in _warnings_about(service))


def _warnings_about(service: Service) -> Iterable[FieldError]:
    if wanted := service.desired:
        return [*service_warnings(wanted.written, wanted.pod_specs), *wanted.caveats]
    spec, _ = read_service(service.resource.body["spec"])  # The files lack its topology.
    return service_warnings(spec, {}) if spec else ()


def missing_capacities(manifests: Manifests, topologies: dict[str, Topology]) -> list[str]:
    message = "its capacity would be read from Nodes; plan with --cluster, or give it a capacity"
    return [
        manifest.describe(FieldError(("spec", "sites", index, "pools", position), message))
        for manifest in manifests.of_kind("ClusterTopology")
        for index, site in enumerate(topologies[manifest.id.name].spec.sites)
        for position, pool in enumerate(site.pools)
        if pool.is_measured
    ]
