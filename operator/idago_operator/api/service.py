"""The spec of a ServiceDAG."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal, get_args

from pydantic import Field, StringConstraints, WithJsonSchema

from idago_operator.api.base import (
    ADDRESS,
    OPEN_OBJECT,
    DnsLabel,
    DnsName,
    Flag,
    Json,
    Name,
    Resources,
    Rule,
    Spec,
    keyed_by,
)
from idago_operator.api.ids import ObjectId
from idago_operator.api.template import PodTemplate
from idago_operator.api.units import Bandwidth, Burstiness, Milliseconds, Priority

WorkloadKind = Literal["Deployment", "StatefulSet"]
WORKLOAD_KINDS: tuple[str, ...] = get_args(WorkloadKind)

Passed = Annotated[Json, WithJsonSchema(OPEN_OBJECT)]


class WorkloadRef(Spec):
    kind: WorkloadKind
    """The workload's kind."""
    name: DnsName
    """Its name, in the ServiceDAG's namespace."""

    def id(self, namespace: str) -> ObjectId:
        return ObjectId(self.kind, namespace, self.name)


class Autoscaling(Spec):
    metrics: list[Passed] | None = Field(default=None, max_length=16)
    """The HorizontalPodAutoscaler's metrics. Default: 80% CPU."""
    behavior: Passed | None = None
    """The HorizontalPodAutoscaler's behavior."""


class Relay(Spec):
    template: PodTemplate
    """A pod that pulls the stream from $(IDAGO_INPUT) and serves it on its first port."""


class Function(Spec):
    name: DnsLabel
    """Unique in the service."""
    site: Name | None = None
    """Pins it. Required on sources (no input) and destinations (no output)."""
    feed: Name | None = None
    """Sources of one namespace with the same feed and site carry the same information."""
    address: Annotated[str, StringConstraints(pattern=ADDRESS, max_length=259)] | None = None
    """The host:port where a source with no pod is reached."""
    demand: Resources | None = None
    """What one instance needs at the average rate. Default: one pod's requests."""
    burstiness: Burstiness = 1
    """Peak demand over average demand."""
    latency: Milliseconds = Field(default="0ms")  # type: ignore[assignment]
    """The time from its last input to its output."""
    sites: list[Name] | None = Field(default=None, min_length=1, max_length=2000)
    """The only sites where it may run."""
    pools: list[Name] | None = Field(default=None, min_length=1, max_length=64)
    """The only pools, by name, where it may run."""
    singleton: Flag = False
    """One instance only, never two at once, as for a function that keeps state."""
    template: PodTemplate | None = None
    """The pod to run. With no template or workloadRef, it is planned and not deployed."""
    workload_ref: WorkloadRef | None = None
    """Steer an existing workload, as the only instance, in place of a template."""
    autoscaling: Autoscaling | None = None
    """Give each instance a HorizontalPodAutoscaler, from the average rate to the full burst."""

    rules = (
        Rule(
            "[has(self.template), has(self.workloadRef), has(self.address)]"
            ".filter(given, given).size() <= 1",
            lambda f: sum(x is not None for x in (f.template, f.workload_ref, f.address)) <= 1,
            "give only one of template, workloadRef and address",
        ),
        Rule(
            {
                "anyOf": [
                    *({"required": [field]} for field in ("site", "template", "workloadRef")),
                    {"required": ["demand"], "properties": {"demand": {"minProperties": 1}}},
                ]
            },
            lambda f: any((f.site, f.template, f.workload_ref, f.demand)),
            "a source or destination needs a site, and any other function "
            "a demand, a template, a workloadRef or a site",
        ),
        Rule(
            "!has(self.autoscaling) || has(self.template) || has(self.workloadRef)",
            lambda f: f.autoscaling is None or any((f.template, f.workload_ref)),
            "autoscaling needs a template or a workloadRef to scale",
        ),
    )


class Stream(Spec):
    source: DnsLabel = Field(alias="from")
    """The function that produces it."""
    target: DnsLabel = Field(alias="to")
    """The function that consumes it."""
    bandwidth: Bandwidth
    """Its average rate, such as 80Mbps."""
    burstiness: Burstiness = 1
    """Peak rate over average rate."""
    carries: Name | None = None
    """A function's outputs with the same value, or with none, are the same information."""
    max_latency: Milliseconds | None = None
    """The end-to-end limit, on a stream into a destination."""
    port: DnsLabel | None = None
    """The name of the producer's container port that serves it. Default: the first."""
    relay: Relay | None = None
    """The relay for this stream, in place of the service's."""

    rules = (
        Rule(
            "self.from != self.to",
            lambda stream: stream.source != stream.target,
            "a stream must join two different functions",
        ),
    )


class ServiceSpec(Spec):
    """A streaming service: its functions, the streams between them, and their latency limits."""

    topology: DnsName = "default"
    """The ClusterTopology to plan on."""
    priority: Priority = 0
    """Higher is admitted first, and may displace lower."""
    mode: Literal["Apply", "Recommend"] = "Apply"
    """Recommend writes the plan to the status, and creates, reserves and displaces nothing."""
    delivery: Literal["Shared", "Unicast"] = "Shared"
    """Unicast gives every consuming instance its own copy over every link."""
    relay: Relay | None = None
    """Runs wherever a shared stream fans out after a link."""
    functions: list[Function] = Field(
        min_length=1, max_length=256, json_schema_extra=keyed_by("name")
    )
    """The sources, processing steps and destinations."""
    streams: list[Stream] = Field(
        default=[], max_length=1000, json_schema_extra=keyed_by("from", "to")
    )
    """At most one joins any two functions, and they form no cycle."""

    @cached_property
    def function(self) -> Mapping[str, Function]:
        return {function.name: function for function in self.functions}

    @cached_property
    def stream(self) -> Mapping[tuple[str, str], Stream]:
        return {(stream.source, stream.target): stream for stream in self.streams}

    def relay_for(self, stream: Stream) -> Relay | None:
        return stream.relay or self.relay
