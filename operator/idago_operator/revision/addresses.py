"""Where each consumer finds each input.

An input is a Service of its own, whose address does not depend on the plan. A pod gets the address
in a variable. A pod whose inputs change with a fleet's members gets a file instead, so that a new
member restarts nothing.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from heapq import nlargest

from idago import InstanceId
from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError
from idago_operator.api.ids import Key
from idago_operator.api.spec.groups import reads_several
from idago_operator.api.spec.service import Stream
from idago_operator.revision.revision import Revision


def producer_port(revision: Revision, stream: Stream) -> Json | None:
    """The container port that serves a stream, or the port of its source's address."""
    if address := revision.spec.function[stream.source].address:
        port = names.split_address(address)[1]
        return {"containerPort": port, "protocol": names.protocol_of(address)}
    pod_spec = revision.pod_specs.find(stream.source)
    return pods.find_port(pod_spec, stream.port) if pod_spec else None


def is_direct(revision: Revision, stream: Stream) -> bool:
    """An outside source that no relay can ever stand in for needs no Service before it."""
    producer = revision.spec.function[stream.source]
    has_relay = (producer.feed and stream.request is None) or revision.spec.relay_for(stream)
    return producer.address is not None and not (has_relay and revision.spec.delivery == "Shared")


def input_service(key: Key, revision: Revision, consumer: InstanceId, producer: str) -> str:
    """A steered workload is told its addresses by its owner, so they must outlast a move."""
    function, *place = consumer
    steered = revision.spec.function[function].workload_ref is not None
    return names.input_name(key.name, function, producer, None if steered else place)


def input_address(revision: Revision, stream: Stream, service: str, namespace: str) -> str | None:
    if is_direct(revision, stream):
        return names.without_scheme(revision.spec.function[stream.source].address or "")
    port = producer_port(revision, stream)
    return names.service_address(service, namespace, port["containerPort"]) if port else None


FOLDER, FILE = "/etc/idago", "inputs.json"
MOST_BYTES = 2**20
"""Kubernetes' limit for a ConfigMap."""
_PUNCTUATION = len('{"from":"","member":"","for":"","address":""},"",')
_LONGEST_NAME = "x" * 63


def needs_a_file(revision: Revision, function: str) -> bool:
    spec, name = revision.written, names.written(function)
    several = (reads_several(spec, stream) for stream in spec.inputs[name])
    return bool(spec.function[name].members_per_pod) or any(several)


def file_errors(revision: Revision, namespace: str) -> Iterator[FieldError]:
    functions = revision.written.functions
    told = {f.name for f in functions if f.template and needs_a_file(revision, f.name)}
    sizes: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for stream in revision.spec.streams:
        if (name := names.written(stream.target)) in told:
            sizes[name][stream.target] += _most_bytes(revision, stream, namespace)
    for index, function in enumerate(functions):
        if sum(nlargest(function.members_per_pod or 1, sizes[function.name].values())) > MOST_BYTES:
            problem = "the file that lists one pod's inputs could pass the 1 MiB of a ConfigMap"
            cure = "lower membersPerPod" if function.members_per_pod else "merge them in two steps"
            yield FieldError(("spec", "functions", index), f"{problem}; {cure}")


def _most_bytes(revision: Revision, stream: Stream, namespace: str) -> int:
    address = input_address(revision, stream, _LONGEST_NAME, namespace) or ""
    reader = names.member_of(stream.target) or ""
    return _PUNCTUATION + len(stream.source) + 2 * len(reader) + len(address)


def members_in(body: Json) -> list[str]:
    """The members that a pod's ConfigMap lists."""
    try:
        return [str(name) for name in json.loads(body["data"][FILE])["members"]]
    except (KeyError, TypeError, ValueError):
        return []
