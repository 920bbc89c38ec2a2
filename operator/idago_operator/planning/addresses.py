"""Where each consumer finds each input."""

from idago import InstanceId
from idago_operator.api import names, pods
from idago_operator.api.base import Json
from idago_operator.api.ids import Key
from idago_operator.api.service import Stream
from idago_operator.planning.request import Version


def producer_port(version: Version, stream: Stream) -> Json | None:
    """The container port that serves a stream, or the port of its source's address."""
    if address := version.spec.function[stream.source].address:
        return {
            "containerPort": names.split_address(address)[1],
            "protocol": names.protocol_of(address),
        }
    pod_spec = version.pod_specs.find(stream.source)
    return pods.find_port(pod_spec, stream.port) if pod_spec else None


def is_direct(version: Version, stream: Stream) -> bool:
    """An outside source that no relay can ever stand in for needs no Service before it."""
    producer = version.spec.function[stream.source]
    has_relay = (producer.feed and stream.request is None) or version.spec.relay_for(stream)
    return producer.address is not None and not (has_relay and version.spec.delivery == "Shared")


def input_service(key: Key, version: Version, consumer: InstanceId, producer: str) -> str:
    """A steered workload is told its addresses by its owner, so they must outlast a move."""
    function, *place = consumer
    steered = version.spec.function[function].workload_ref is not None
    return names.input_name(key.name, function, producer, None if steered else place)


def input_address(version: Version, stream: Stream, service: str, namespace: str) -> str | None:
    """It does not depend on the plan, so a new plan restarts no consumer."""
    if is_direct(version, stream):
        return names.without_scheme(version.spec.function[stream.source].address or "")
    port = producer_port(version, stream)
    return names.service_address(service, namespace, port["containerPort"]) if port else None
