"""Trace what a survey found back to the lines of the files."""

from collections.abc import Iterable, Sequence

from idago_operator.api.doubts import service_doubts, topology_doubts
from idago_operator.api.faults import Fault
from idago_operator.api.ids import ObjectId
from idago_operator.api.validation import read_service
from idago_operator.cli.text import tell
from idago_operator.controller.survey import Member, Survey
from idago_operator.files.manifests import Manifest, Manifests


def all_mistakes(
    manifests: Manifests, surveys: dict[str, Survey], *, alone: bool = False
) -> list[str]:
    """Those in the files. With `alone`, a service may name a topology that is not there."""
    faults: dict[ObjectId, Sequence[Fault]] = {}
    # A topology that could not be read is reported once, and not by each of its services.
    excused = "TopologyNotFound" if alone or manifests.mistakes else None
    for home in surveys.values():
        faults[ObjectId("ClusterTopology", "", home.name)] = home.faults
        for member in home.members:
            mine = [fault for fault in member.faults if fault.reason != excused]
            faults[ObjectId("ServiceDAG", *member.key)] = mine
    found = [m.describe(fault) for at, m in manifests.found.items() for fault in faults.get(at, ())]
    return manifests.mistakes + found


def warn_of_doubts(manifests: Manifests, surveys: dict[str, Survey]) -> None:
    """For resources in the files, which have no mistakes."""
    for home in surveys.values():
        manifest = manifests.found.get(ObjectId("ClusterTopology", "", home.name))
        if manifest and home.topology:
            _warn(manifest, topology_doubts(home.topology))
        for member in home.members:
            if manifest := manifests.found.get(ObjectId("ServiceDAG", *member.key)):
                _warn(manifest, _doubts_about(member))


def _doubts_about(member: Member) -> Iterable[Fault]:
    if wanted := member.request.wanted:
        return service_doubts(wanted.spec, wanted.pod_specs)
    spec, _ = read_service(member.body["spec"])  # Its topology is not in the files.
    return service_doubts(spec, {}) if spec else ()


def _warn(manifest: Manifest, doubts: Iterable[Fault]) -> None:
    for doubt in doubts:
        tell(f"Warning: {manifest.describe(doubt)}")


def missing_capacities(manifests: Manifests, surveys: dict[str, Survey]) -> list[str]:
    message = "its capacity would be read from Nodes; plan with --cluster, or give it a capacity"
    return [
        manifest.describe(Fault(("spec", "sites", index, "pools", position), message))
        for manifest in manifests.of_kind("ClusterTopology")
        if (spec := surveys[manifest.id.name].topology)
        for index, site in enumerate(spec.sites)
        for position, pool in enumerate(site.pools)
        if pool.is_measured
    ]
