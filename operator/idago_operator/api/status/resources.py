"""The resources' statuses: the plan, and all that the operator must remember."""

from datetime import datetime, timedelta
from typing import Annotated, Literal, TypeVar

from pydantic import Field, StringConstraints

from idago_operator.api.base import Json, Record, Text, Time, keyed_by
from idago_operator.api.status.measured import Measurements
from idago_operator.api.status.plan import (
    FORMAT_VERSION,
    MANY,
    ByResource,
    Message,
    ServicePlan,
    Totals,
    Whole,
    packed_if_large,
)

MOST_REPLACEMENTS = 20


def timestamp(moment: datetime) -> str:
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def after(time: str, seconds: float) -> datetime:
    return datetime.fromisoformat(time) + timedelta(seconds=seconds)


class Condition(Record):
    type: Text
    """What the condition is about."""
    status: Literal["True", "False", "Unknown"]
    """Whether it holds."""
    reason: Text
    """The cause, in one word."""
    message: Message = ""
    """The cause and the cure, for people."""
    observed_generation: Whole | None = None
    """The generation that it describes."""
    last_transition_time: Time | None = None
    """When the status last changed."""


class BackOff(Record):
    function: Text
    """The function whose pods stayed unschedulable, or relay.FUNCTION for its relays."""
    site: Text
    """The site where they did."""
    pool: Text
    """The pool."""
    pod_digest: Text = ""
    """A hash of the pod spec. Another one may try the pool at once."""
    until: Time
    """When the pool is tried again."""


Cause = Literal["saving", "limit", "pool_lost", "unschedulable", "room", "edit"]


class LastMove(Record):
    cause: Cause
    """Why it moved."""
    message: Message
    """What moved from where to where."""
    at: Time | None = None
    """When the move was planned."""


class Replacing(Record):
    function: Text
    """The function, with its member or shared pod."""
    phase: Text
    """Waiting, Stopping, Starting, Switching, Proving, Retiring or Reverting."""
    strategy: Text
    """Surge, OneAtATime or StopFirst."""
    new: Text | None = None
    """The planned workload, unless the function is being removed."""
    old: list[Text] = Field(default=[], max_length=MOST_REPLACEMENTS)
    """The Deployments that it replaces."""
    waits_for: Message | None = None
    """What keeps it in this phase."""


class ServiceStatus(ServicePlan):
    """The plan for the service, and how far the cluster has come with it."""

    format_version: Whole = FORMAT_VERSION
    """The format of this status."""
    observed_generation: Whole | None = None
    """The generation that was last planned."""
    conditions: list[Condition] = Field(
        default=[], max_length=16, json_schema_extra=keyed_by("type")
    )
    """Planned, Ready and Modelled, and others where they apply."""
    sites: Message | None = None
    """The sites where it has pools, for kubectl get."""
    latency: Text | None = None
    """The latency that is nearest its limit, for kubectl get."""
    applied_spec: Annotated[str, StringConstraints(max_length=1_500_000)] | None = None
    """The spec that runs, as JSON. It keeps running when an edit cannot be met."""
    frozen: bool = False
    """No version of the spec can be planned, so the workloads are left as they are."""
    displaced: bool = False
    """A higher priority took its room, and it has not run since."""
    avoided: list[BackOff] = Field(default=[], max_length=MANY)
    """Pools that could not schedule a function's pods."""
    replacements: list[Replacing] = Field(default=[], max_length=MOST_REPLACEMENTS)
    """The first workloads that are being started, changed or replaced."""
    last_move: LastMove | None = None
    """The last plan that moved an instance."""
    unprotected_since: Time | None = None
    """With survive: Site, since when the service would not survive the loss of a site."""
    recommendation: ServicePlan | None = None
    """The plan of a service that was switched to Recommend while it was running."""
    members: Text | None = None
    """How many members are served, of how many, for kubectl get."""
    measured: Measurements | None = None
    """Its demands and rates, as the operator's Prometheus has them."""

    def to_json(self, *, nulls: bool = False) -> Json:
        data = packed_if_large(super().to_json(nulls=nulls))
        advice = data.get("recommendation")
        return data | {"recommendation": packed_if_large(advice)} if advice else data


class PoolNodes(Record):
    site: Text
    """The site."""
    pool: Text
    """The pool."""
    nodes: Whole
    """Its usable Nodes, counting those missed for less than the grace period."""
    allocatable: ByResource = Field(default={})
    """Their total, with memory in GiB, unless it is paid by the block."""
    sizes: list[ByResource] = Field(default=[], max_length=5000)
    """Their distinct largest sizes."""
    missing_since: Time | None = None
    """Since when the pool has had fewer Nodes than this."""


class TopologyStatus(Totals):
    """What the admitted services take of the topology."""

    format_version: Whole = FORMAT_VERSION
    """The format of this status."""
    observed_generation: Whole | None = None
    """The generation that was last planned."""
    conditions: list[Condition] = Field(
        default=[], max_length=8, json_schema_extra=keyed_by("type")
    )
    """Planned, NodesMatched and PodsPacked, and AsMeasured where it applies."""
    admitted: Whole = 0
    """ServiceDAGs whose current spec is admitted."""
    waiting: Whole = 0
    """ServiceDAGs whose current spec is invalid or does not fit."""
    nodes: list[PoolNodes] = Field(default=[], max_length=32000)
    """The Nodes of each pool that has any."""
    inputs_digest: Text | None = None
    """A hash of all that the plan was made from. While it holds, nothing is solved."""
    measured: Measurements | None = None
    """The latencies of the links that the operator's Prometheus has round trips for."""


Status = TypeVar("Status", ServiceStatus, TopologyStatus)
