"""A plan, as a status or a plan file holds it. Sizes are GiB, rates Mbit/s and times ms."""

import base64
import json
import zlib
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainSerializer, StringConstraints, model_validator

from idago_operator.api import names
from idago_operator.api.base import Json, Record, Text
from idago_operator.api.ids import InstanceKey, Key

Message = Annotated[str, StringConstraints(max_length=32768)]
Amount = Annotated[float, Field(ge=0)]
Whole = Annotated[int, Field(ge=0)]
ByResource = Annotated[dict[str, Amount], Field(max_length=256)]
FORMAT_VERSION = 2
"""The format of statuses and plan files. `migration` opens earlier formats."""
MANY = 100_000
LARGEST_LIST = 300_000
"""The most bytes of instances in a status. An object's 1.5 MiB also hold its spec three times."""


def _joined(data: Any, *fields: str) -> Any:
    """In memory a member's function has one name, and in JSON that is split in two."""
    for field in fields:
        if isinstance(data, dict) and isinstance(name := data.get(field), str):
            member = data.get("member") or names.member_of(name)
            return data | {field: names.of_member(names.written(name), member), "member": member}
    return data


FunctionName = Annotated[Text, PlainSerializer(names.written)]


class Standby(Record):
    site: Text
    """The site of the instance that it comes from."""
    pool: Text | None = None
    """That instance's pool."""
    path: list[Text] = Field(max_length=2000)
    """The route, which holds its bandwidth and is not billed by use."""
    relay: Text | None = None
    """The relay that the consumer would read from."""


class Input(Record):
    source: FunctionName = Field(alias="from")
    """The function that produces the stream."""
    member: Text | None = None
    """Its member, if it is in a group."""
    site: Text
    """The site of the instance that it comes from."""
    pool: Text | None = None
    """That instance's pool."""
    path: list[Text] = Field(max_length=2000)
    """The route: every site that the stream passes, both ends included."""
    bandwidth: Amount = 0
    """The stream's average rate in Mbit/s."""
    burstiness: Amount = 1
    """Its peak rate over its average."""
    relay: Text | None = None
    """The relay that the consumer reads from, if not from the producer."""
    address: Text | None = None
    """The stable host:port where the consumer finds the stream."""
    standby: Standby | None = None
    """Where it comes from when this way no longer delivers."""

    _join = model_validator(mode="before")(lambda data: _joined(data, "from", "source"))

    @property
    def origin(self) -> tuple[str, str, str | None]:
        return self.source, self.site, self.pool

    @property
    def ways(self) -> list["Input"]:
        """This input, and then its standby."""
        if self.standby is None:
            return [self]
        return [self, self.model_copy(update=dict(self.standby) | {"standby": None})]


class Instance(Record):
    function: FunctionName
    """The function."""
    member: Text | None = None
    """Its member, if it is in a group."""
    shared_pod: Whole | None = None
    """With membersPerPod: which pod in the pool serves it. The pod's first member has its load."""
    site: Text
    """Where it runs."""
    pool: Text | None = None
    """Its pool. An endpoint with no pod and no demand has none."""
    replicas: Whole | None = None
    """Its planned pods, if it has a pod."""
    min_replicas: Whole | None = None
    """The pods for the average rate."""
    max_replicas: Whole | None = None
    """The pods for the full burst."""
    load: ByResource = Field(default={})
    """What it reserves in its pool, with memory in GiB."""
    inputs: list[Input] = Field(default=[], max_length=MANY)
    """Where each of its inputs comes from."""

    _join = model_validator(mode="before")(lambda data: _joined(data, "function"))

    def key(self, service: str) -> InstanceKey:
        """The members that share a pod have one key."""
        member = self.member if self.shared_pod is None else None
        runs = names.service_label(service), names.written(self.function), member, self.shared_pod
        return InstanceKey(*runs, self.site, self.pool or "")

    def workload_name(self, service: str) -> str:
        unit = names.unit(names.written(self.function), self.member, self.shared_pod)
        return names.instance_name(service, unit, self.site, self.pool)

    @property
    def id(self) -> tuple[str, str, str | None]:
        return self.function, self.site, self.pool

    @property
    def place(self) -> str:
        return f"{self.site}/{self.pool}" if self.pool else self.site


class Latency(Record):
    source: Text = Field(alias="from")
    """The stream's producer."""
    target: Text = Field(alias="to")
    """Its consumer."""
    member: Text | None = None
    """In a group, the member for which it is latest."""
    latency_ms: Amount
    """Its latest planned arrival, counted from the sources."""
    limit_ms: Amount | None = None
    """Its maxLatency."""
    transit_ms: Amount | None = None
    """Its own longest time on links and in relays, if that has a limit."""
    transit_limit_ms: Amount | None = None
    """Its maxTransit."""
    unsteered_ms: Amount | None = None
    """The latency if nothing enforces the planned routes, where that differs."""


class Relay(Record):
    name: Text
    """The name of its Deployment and Service."""
    site: Text
    """Where it runs."""
    pool: Text
    """Its pool."""
    load: ByResource
    """What it reserves in its pool, with memory in GiB."""
    service: Text
    """The ServiceDAG that gives its template. Others in the namespace may share it."""
    target: Text = Field(alias="to")
    """The consumer of that service's stream that it carries."""
    input: Input
    """Where it pulls the stream from."""


class GroupSummary(Record):
    name: Text
    """The group."""
    members: Whole
    """How many members it has."""
    served: Whole
    """How many of them the plan serves."""


class Unserved(Record):
    site: Text
    """A site whose members the plan leaves out. What runs for them is left as it is."""
    members: list[Text] = Field(max_length=5000)
    """Their names."""
    reason: Message
    """Why."""


class Protection(Record):
    obstacle: Message | None = None
    """Why the plan has no standbys for now. A service that runs is kept running without them."""
    single_points: list[Text] = Field(default=[], max_length=256)
    """The functions that are pinned with a pod or a demand, for which nothing can stand by."""


class ServicePlan(Record):
    cost: Amount | None = None
    """The hourly cost. A bill that services share is divided by load."""
    compute_cost: Amount | None = None
    """The part for the functions' pools."""
    network_cost: Amount | None = None
    """The part for links."""
    relay_cost: Amount | None = None
    """The part for relays' pods."""
    instances: list[Instance] = Field(default=[], max_length=MANY)
    """Each function in each pool where it runs, sources and destinations too."""
    latencies: list[Latency] = Field(default=[], max_length=1000)
    """One for each stream that goes to a destination or has a limit."""
    relays: list[Relay] = Field(default=[], max_length=MANY)
    """The relays that its streams pass."""
    groups: list[GroupSummary] = Field(default=[], max_length=16)
    """Its groups, summed up."""
    unserved: list[Unserved] = Field(default=[], max_length=2000)
    """The members that cannot be served."""
    protection: Protection | None = None
    """With survive: Site."""
    packed: Annotated[str, StringConstraints(max_length=1_500_000)] | None = None
    """In a status that would be too large: `instances` and `relays`, as JSON in gzip in base64."""
    provisional: bool = False
    """Found running, after an upgrade or a restore. The next plan moves nothing for a saving."""

    @model_validator(mode="before")
    @classmethod
    def _unpack(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and isinstance(data.get("packed"), str)):
            return data
        try:
            text = zlib.decompressobj(31).decompress(base64.b64decode(data["packed"]), 2**28)
            return data | dict(json.loads(text)) | {"packed": None}
        except (zlib.error, TypeError, ValueError):
            raise ValueError("packed does not hold a plan") from None

    @property
    def has_standbys(self) -> bool:
        wires = (wire for each in self.instances for wire in each.inputs)
        return self.protection is not None and any(wire.standby for wire in wires)

    def plan(self) -> "ServicePlan":
        """The plan alone, without what a subclass adds."""
        return ServicePlan(**self.plan_fields())

    def plan_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ServicePlan.model_fields}


def packed_if_large(plan: Json) -> Json:
    parts = {name: plan[name] for name in ("instances", "relays")}
    if len(text := json.dumps(parts, separators=(",", ":"))) <= LARGEST_LIST:
        return plan
    packed = base64.b64encode(zlib.compress(text.encode(), wbits=31)).decode()
    return plan | {"instances": [], "relays": [], "packed": packed}


class PoolUsage(Record):
    site: Text
    """The site."""
    pool: Text
    """The pool."""
    load: ByResource
    """What is reserved, with memory in GiB."""
    fullness: Amount
    """Load over capacity, of the fullest resource."""
    blocks: Whole | None = None
    """The blocks allocated."""
    cost: Amount
    """The hourly cost."""


class PackingRow(Record):
    blocks: Whole
    """How many blocks have this content. For a Node, 1."""
    node: Text | None = None
    """The Node, in a pool whose capacity is read from Nodes."""
    pods: dict[str, Whole]
    """Their number by namespace/service/function, or for a relay by namespace/name."""


class PackedPool(PoolUsage):
    packing: list[PackingRow] = Field(default=[])
    """One way to put its pods into its blocks or Nodes."""


class LinkUsage(Record):
    source: Text = Field(alias="from")
    """The site where this direction begins."""
    target: Text = Field(alias="to")
    """The site where it ends."""
    load: Amount
    """In Mbit/s, with the burst reserve."""
    fullness: Amount
    """Load over capacity."""
    blocks: Whole | None = None
    """The blocks allocated."""
    cost: Amount
    """The hourly cost."""


class ExtraBlocks(Record):
    site: Text
    """The site."""
    pool: Text
    """The pool."""
    blocks: Whole
    """How many more blocks its pods fill than are allocated."""
    cost: Amount
    """Their hourly cost, which the plan's cost leaves out."""
    overflows: bool
    """Whether that is more blocks than the pool's max."""


class Unsteered(Record):
    cost: Amount
    """The hourly cost."""
    broken_limits: Whole
    """How many latency limits and capacities would be exceeded."""
    examples: list[Message] = Field(default=[], max_length=50)
    """The first of them."""


class Totals(Record):
    cost: Amount = 0
    """The hourly cost of all admitted services, with their relays."""
    lower_bound: Amount = 0
    """Proven: no plan for the admitted services costs less."""
    gap: Amount | None = None
    """How far the cost is above the bound, as a share of the bound."""
    compute_cost: Amount = 0
    """The part for the functions' pools."""
    network_cost: Amount = 0
    """The part for links."""
    relay_cost: Amount = 0
    """The part for relays' pods."""
    pools: list[PoolUsage] = Field(default=[], max_length=32000)
    """The pools in use."""
    links: list[LinkUsage] = Field(default=[], max_length=20000)
    """The link directions in use."""
    extra_blocks: list[ExtraBlocks] = Field(default=[], max_length=32000)
    """Pools whose max is too low for pods that are left running as they are."""
    unsteered: Unsteered | None = None
    """Under routing: Steered, what the plan comes to if packets take the shortest paths."""

    def total_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in Totals.model_fields}


class PlannedService(ServicePlan):
    namespace: str = "default"
    name: str
    admitted: bool
    reason: str | None = None
    proven: bool | None = None
    """For a service that is not admitted: whether it is proven not to fit."""

    @property
    def key(self) -> Key:
        return Key(self.namespace, self.name)


def _is_known(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError("a later release of idago wrote this plan; use that one")
    return version


class Plan(Totals):
    """The file that `idago plan -o json` writes, and `--previous` reads."""

    api_version: Literal["idago.io/v1alpha1"] = "idago.io/v1alpha1"
    kind: Literal["Plan"] = "Plan"
    format_version: Annotated[int, AfterValidator(_is_known)] = FORMAT_VERSION
    pools: list[PackedPool] = Field(default=[])  # type: ignore[assignment]
    seconds: float = 0
    stop: str = ""
    bound_digest: str | None = None
    """Of all that `lower_bound` was proven for, so that `--previous` can keep it."""
    protection_cost: float | None = None
    """How much less the best plan found without survive: Site costs."""
    capacity_factor: float | None = None
    latency_factor: float | None = None
    services: list[PlannedService]
    recommendations: list[PlannedService] = Field(default=[])
