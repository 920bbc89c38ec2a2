"""Which pods are told of their inputs in a file, and whether a ConfigMap can hold it."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import nlargest

from idago_operator.api import names
from idago_operator.api.faults import Fault
from idago_operator.api.groups import reads_several
from idago_operator.api.service import Stream
from idago_operator.planning.addresses import input_address
from idago_operator.planning.request import Version

MOST_BYTES = 2**20
"""Kubernetes' limit for a ConfigMap."""
_PUNCTUATION = len('{"from":"","member":"","for":"","address":""},"",')
_LONGEST_NAME = "x" * 63


def needs_a_file(version: Version, function: str) -> bool:
    """Its inputs change with the members, which must not restart it."""
    spec, name = version.written, names.written(function)
    several = (reads_several(spec, stream) for stream in spec.inputs[name])
    return bool(spec.function[name].members_per_pod) or any(several)


def file_faults(version: Version, namespace: str) -> Iterator[Fault]:
    functions = version.written.functions
    told = {f.name for f in functions if f.template and needs_a_file(version, f.name)}
    sizes: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for stream in version.spec.streams:
        if (name := names.written(stream.target)) in told:
            sizes[name][stream.target] += _most_bytes(version, stream, namespace)
    for index, function in enumerate(functions):
        if sum(nlargest(function.members_per_pod or 1, sizes[function.name].values())) > MOST_BYTES:
            fault = "the file that lists one pod's inputs could pass the 1 MiB of a ConfigMap"
            cure = "lower membersPerPod" if function.members_per_pod else "merge them in two steps"
            yield Fault(("spec", "functions", index), f"{fault}; {cure}")


def _most_bytes(version: Version, stream: Stream, namespace: str) -> int:
    address = input_address(version, stream, _LONGEST_NAME, namespace) or ""
    reader = names.member_of(stream.target) or ""
    return _PUNCTUATION + len(stream.source) + 2 * len(reader) + len(address)
