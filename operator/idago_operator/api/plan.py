"""A plan, as a status or a plan file holds it. Sizes are GiB, rates Mbit/s and times ms."""

from typing import Annotated, Any, Literal

from pydantic import Field, StringConstraints

from idago_operator.api.base import Record, Text
from idago_operator.api.ids import Key

Message = Annotated[str, StringConstraints(max_length=32768)]
Amount = Annotated[float, Field(ge=0)]
Whole = Annotated[int, Field(ge=0)]
Amounts = Annotated[dict[str, Amount], Field(max_length=256)]
MANY = 100_000


class Input(Record):
    source: Text = Field(alias="from")
    """The function that produces the stream."""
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

    @property
    def origin(self) -> tuple[str, str, str | None]:
        return self.source, self.site, self.pool


class Instance(Record):
    function: Text
    """The function."""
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
    load: Amounts = Field(default={})
    """What it reserves in its pool, with memory in GiB."""
    inputs: list[Input] = Field(default=[], max_length=256)
    """Where each of its inputs comes from."""

    @property
    def id(self) -> tuple[str, str, str | None]:
        return self.function, self.site, self.pool

    @property
    def place(self) -> str:
        return f"{self.site}/{self.pool}" if self.pool else self.site


class Latency(Record):
    source: Text = Field(alias="from")
    """The last function before the destination."""
    target: Text = Field(alias="to")
    """The destination."""
    latency_ms: Amount
    """The planned end-to-end latency."""
    limit_ms: Amount | None = None
    """Its maxLatency."""


class Relay(Record):
    name: Text
    """The name of its Deployment and Service."""
    site: Text
    """Where the stream fans out."""
    pool: Text
    """Its pool."""
    load: Amounts
    """What it reserves in its pool, with memory in GiB."""
    service: Text
    """The ServiceDAG that gives its template. Others in the namespace may share it."""
    target: Text = Field(alias="to")
    """The consumer of that service's stream that it carries."""
    input: Input
    """Where it pulls the stream from."""


class ExtraCopies(Record):
    function: Text
    """The stream's producer."""
    source: Text = Field(alias="from")
    """The site where the link begins."""
    target: Text = Field(alias="to")
    """The site where it ends."""
    copies: Whole
    """How many more copies cross it than the one that is planned."""
    bandwidth: Amount
    """Their rate in Mbit/s."""
    cost: Amount
    """Their hourly cost, which the plan's cost leaves out."""
    overflows: bool
    """Whether the link is over its capacity with all its extra copies."""
    cure: Message
    """What would remove them."""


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
    """One for each stream into a destination."""
    relays: list[Relay] = Field(default=[], max_length=MANY)
    """The relays that its streams pass."""
    extra_copies: list[ExtraCopies] = Field(default=[], max_length=MANY)
    """Links where the planned sharing is not realised."""

    def plan(self) -> "ServicePlan":
        """The plan alone, without what a subclass adds."""
        return ServicePlan(**self.plan_fields())

    def plan_fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ServicePlan.model_fields}


class PoolUsage(Record):
    site: Text
    """The site."""
    pool: Text
    """The pool."""
    load: Amounts
    """What is reserved, with memory in GiB."""
    fullness: Amount
    """Load over capacity, of the fullest resource."""
    blocks: Whole | None = None
    """The blocks allocated."""
    cost: Amount
    """The hourly cost."""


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
    """How many more blocks its pods fill than are allocated, packed first-fit, largest first."""
    cost: Amount
    """Their hourly cost, which the plan's cost leaves out."""
    overflows: bool
    """Whether that is more blocks than the pool's max."""


class Totals(Record):
    cost: Amount = 0
    """The hourly cost of all admitted services, with their relays."""
    lower_bound: Amount = 0
    """Proven: no plan for the admitted services costs less."""
    gap: Amount | None = None
    """How far the cost without relays is above the bound, as a share of the bound."""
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
    """Pools whose pods do not pack into the blocks that are allocated."""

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


class Plan(Totals):
    """The file that `idago plan -o json` writes, and `--previous` reads."""

    api_version: Literal["idago.io/v1alpha1"] = "idago.io/v1alpha1"
    kind: Literal["Plan"] = "Plan"
    seconds: float = 0
    stop: str = ""
    capacity_factor: float | None = None
    latency_factor: float | None = None
    services: list[PlannedService]
    recommendations: list[PlannedService] = Field(default=[])
