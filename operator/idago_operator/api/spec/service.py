"""The spec of a ServiceDAG."""

from collections.abc import Mapping, Sequence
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
    never_both,
)
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.template import PodTemplate
from idago_operator.api.spec.topology import Labels
from idago_operator.api.status.measured import TOLERANCE
from idago_operator.api.units import Bandwidth, Burstiness, Milliseconds, Priority, Seconds, Share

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
    triggers: list[Passed] | None = Field(default=None, min_length=1, max_length=16)
    """KEDA's triggers. With them each instance gets a ScaledObject in place of an HPA."""

    rules = (
        Rule(
            never_both("metrics", "triggers"),
            lambda scaling: scaling.metrics is None or scaling.triggers is None,
            "give either metrics or triggers; KEDA has triggers for CPU and memory",
        ),
    )


class FollowMeasurements(Spec):
    min_factor: Share
    """No figure is planned below this multiple of the declared one."""
    max_factor: Burstiness
    """Nor above this multiple."""
    tolerance: Share = TOLERANCE
    """A figure is followed once it is further than this share from the planned one."""
    cooldown: Seconds = Field(default="24h")  # type: ignore[assignment]
    """The least time between two changes of the planned figures."""


class RelaySpec(Spec):
    template: PodTemplate
    """A pod that pulls the stream from $(IDAGO_INPUT) and serves it on its first port."""
    latency: Milliseconds = Field(default="0ms")  # type: ignore[assignment]
    """The delay that it adds to the stream."""


Address = Annotated[str, StringConstraints(pattern=ADDRESS, max_length=266)]
VariableName = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$", max_length=253)]
MOST_MEMBERS = 5000
"""The most members in all the groups of one service."""


class ListedMember(Spec):
    name: Name
    """Unique in its group."""
    site: Name
    """Where it is."""
    address: Address | None = None
    """Where a source with no pod is reached for this member."""


class Group(Spec):
    name: DnsLabel
    """Unique in the service."""
    site_labels: Annotated[Labels, Field(min_length=1)] | None = None
    """A member for each site that has these labels, named after it."""
    members: list[ListedMember] | None = Field(
        default=None, max_length=MOST_MEMBERS, json_schema_extra=keyed_by("name")
    )
    """The members, one by one."""

    rules = (
        Rule(
            "has(self.siteLabels) != has(self.members)",
            lambda group: (group.site_labels is None) != (group.members is None),
            "give a group either siteLabels or members",
        ),
    )


class Function(Spec):
    name: DnsLabel
    """Unique in the service."""
    site: Name | None = None
    """Pins it. Without forEach, required on destinations, and on sources with no pod or demand."""
    for_each: DnsLabel | None = None
    """A group. It then stands for one function a member; a source or destination is at its site."""
    at_member: Flag = False
    """Pins each member's function at that member's site."""
    members_per_pod: Annotated[int, Field(ge=1, le=MOST_MEMBERS, strict=True)] | None = None
    """The members that are placed in one pool share pods, so many to each."""
    feed: Name | None = None
    """Sources of one namespace with the same feed and site carry the same information."""
    address: Address | None = None
    """The host:port where a source with no pod is reached, or udp://host:port."""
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
    """Give each instance an autoscaler, from the average rate to the full burst."""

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
                    *({"required": [f]} for f in ("site", "forEach", "template", "workloadRef")),
                    {"required": ["demand"], "properties": {"demand": {"minProperties": 1}}},
                ]
            },
            lambda f: any((f.site, f.for_each, f.template, f.workload_ref, f.demand)),
            "a source or destination needs a site, and any other function "
            "a demand, a template, a workloadRef or a site",
        ),
        Rule(
            "!has(self.autoscaling) || has(self.template) || has(self.workloadRef)",
            lambda f: f.autoscaling is None or any((f.template, f.workload_ref)),
            "autoscaling needs a template or a workloadRef to scale",
        ),
    )

    @property
    def has_pods(self) -> bool:
        return bool(self.template or self.workload_ref)

    def may_run_in(self, site: str, pool: str) -> bool:
        listed = site in (self.sites or [site]) and pool in (self.pools or [pool])
        return listed and self.site in (None, site)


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
    """The limit on its arrival, counted from the sources."""
    max_transit: Milliseconds | None = None
    """The limit on its own time on links and in relays, or on a call's round trip."""
    request: Bandwidth | None = None
    """Makes it a call: the consumer sends requests at this rate, and waits for the round trip."""
    background: Flag = False
    """It takes bandwidth, but its consumer does not wait for it, as with models or assets."""
    env: VariableName | None = None
    """A variable of the consumer's template that gets the address, in place of its own value."""
    env_format: Annotated[str, StringConstraints(max_length=1024)] | None = None
    """Its form, with {host}, {port} and {port:NAME}. Default: {host}:{port}."""
    port: DnsLabel | None = None
    """The name of the producer's container port that serves it. Default: the first."""
    ports: list[DnsLabel] = Field(default=[], max_length=15)
    """More of the producer's ports that the consumer needs, by name. Then it passes no relay."""
    relay: RelaySpec | None = None
    """The relay for this stream, in place of the service's."""

    rules = (
        Rule(
            "self.from != self.to",
            lambda stream: stream.source != stream.target,
            "a stream must join two different functions",
        ),
    )

    @property
    def can_be_relayed(self) -> bool:
        return self.request is None and not self.ports


class ServiceSpec(Spec):
    """A streaming service: its functions, the streams between them, and their latency limits."""

    topology: DnsName = "default"
    """The ClusterTopology to plan on."""
    priority: Priority = 0
    """Higher is admitted first, and may displace lower."""
    mode: Literal["Apply", "Recommend"] = "Apply"
    """Recommend writes the plan to the status, and creates, reserves and displaces nothing."""
    delivery: Literal["Shared", "Unicast"] = "Shared"
    """Unicast gives every consuming instance its own copy from the producer, with no relays."""
    survive: Literal["Site"] | None = None
    """Site keeps standbys, so that the loss of any one site's pools stops no destination."""
    relay: RelaySpec | None = None
    """A pod that serves one copy of a stream to many readers. It runs where that pays."""
    follow_measurements: FollowMeasurements | None = None
    """Plan with the CPU and the rates that the operator measures, within these bounds."""
    groups: list[Group] = Field(default=[], max_length=16, json_schema_extra=keyed_by("name"))
    """Sets of members, such as shops or cameras, for functions with forEach."""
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

    @cached_property
    def inputs(self) -> Mapping[str, Sequence[Stream]]:
        streams: dict[str, list[Stream]] = {name: [] for name in self.function}
        for stream in self.streams:
            streams.setdefault(stream.target, []).append(stream)
        return streams

    @cached_property
    def is_deployed(self) -> bool:
        """Whether the service has pods, whose programs each pull their own copy of a stream."""
        pods = (function.has_pods for function in self.functions)
        return any(pods) or self.relay is not None or any(s.relay for s in self.streams)

    def relay_for(self, stream: Stream) -> RelaySpec | None:
        return (stream.relay or self.relay) if stream.can_be_relayed else None
