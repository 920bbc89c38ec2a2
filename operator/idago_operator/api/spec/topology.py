"""The spec of a ClusterTopology."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from idago_operator.api import names
from idago_operator.api.base import Flag, Name, Resources, Rule, Spec, Text, keyed_by, never_both
from idago_operator.api.units import (
    Bandwidth,
    Count,
    Factor,
    Milliseconds,
    Price,
    Priority,
    Seconds,
    Share,
)

ZONE = "topology.kubernetes.io/zone"

LabelValue = Annotated[
    str, StringConstraints(pattern=r"^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$", max_length=63)
]
Labels = Annotated[dict[str, LabelValue], Field(max_length=16)]
ClusterName = Annotated[
    str, StringConstraints(pattern=r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$", max_length=48)
]


class Toleration(Spec):
    key: Text | None = None
    """The taint's key. Left out, with operator Exists, it matches every taint."""
    operator: Literal["Equal", "Exists"] | None = None
    """How the value is matched. Kubernetes assumes Equal."""
    value: LabelValue | None = None
    """The taint's value, for operator Equal."""
    effect: Literal["NoSchedule", "PreferNoSchedule", "NoExecute"] | None = None
    """The taint's effect. Left out, it matches all."""
    toleration_seconds: Annotated[int, Field(ge=0, le=2**31, strict=True)] | None = None
    """How long a pod stays after a NoExecute taint appears."""

    def problem(self) -> str | None:
        """Why no pod could have this toleration. Not a Rule, as stored topologies may break it."""
        if self.operator == "Exists" and self.value:
            return "operator Exists takes no value; remove it, or use Equal"
        if self.operator != "Exists" and not self.key:
            return "with no key, the operator must be Exists"
        if self.toleration_seconds is not None and self.effect != "NoExecute":
            return "tolerationSeconds needs effect: NoExecute"
        return None


class PoolBlock(Spec):
    size: Annotated[Resources, Field(min_length=1)]
    """The resources of one block, such as a VM."""
    price: Price
    """The hourly price of one block."""
    max: Count
    """The most blocks that can be had."""


class Pool(Spec):
    name: Name
    """Unique at its site."""
    node_selector: Labels = Field(default={})
    """Labels of the pool's Nodes, on top of the site's."""
    tolerations: list[Toleration] = Field(default=[], max_length=16)
    """Given to every pod that is placed here."""
    capacity: Resources | None = None
    """What idago may use. Left out, with no block, it is read from the pool's Nodes."""
    prices: Annotated[dict[str, Price], Field(max_length=32)] | None = None
    """Hourly, per core, per GiB of memory or ephemeral-storage, or per unit. Default 0."""
    block: PoolBlock | None = None
    """Pay by the block, in place of capacity and prices."""
    burst_reserve: Share = 1
    """The share of a burst that is held in reserve."""
    latency_factor: Factor = 1
    """Multiplies the latency of a function that runs here."""

    grows: Flag = False
    """An autoscaler adds Nodes up to its capacity, so pods need not fit the present ones."""
    guide_scheduler: Flag = True
    """Start pods in turns and draw them together, where the plan counts on a tight packing."""

    rules = (
        Rule(
            {"allOf": [never_both("block", "capacity"), never_both("block", "prices")]},
            lambda pool: pool.block is None or (pool.capacity is None and pool.prices is None),
            "a pool with a block takes its capacity and price from it; remove capacity and prices",
        ),
    )

    @property
    def is_measured(self) -> bool:
        """Whether the pool's capacity is read from its Nodes."""
        return self.capacity is None and self.block is None

    @property
    def has_fixed_nodes(self) -> bool:
        """Whether pods must fit the Nodes that the pool has now."""
        return self.block is None and not (self.grows and self.capacity is not None)


class Site(Spec):
    name: Name
    """Unique in the topology."""
    labels: Labels = Field(default={})
    """For the groups of ServiceDAGs to select it by."""
    cluster: ClusterName | None = None
    """The member of a Karmada hub that holds the site."""
    node_selector: Labels | None = None
    """Labels of the site's Nodes. Default: topology.kubernetes.io/zone equals the name, or with
    `cluster`, every Node there."""
    pools: list[Pool] = Field(default=[], max_length=16, json_schema_extra=keyed_by("name"))
    """Where functions can run. With none, the site only forwards streams or hosts endpoints."""

    def node_labels(self, pool: Pool) -> list[tuple[str, str]]:
        """What a Node of this pool must carry."""
        usual = {} if self.cluster else {ZONE: self.name}
        own = usual if self.node_selector is None else self.node_selector
        return sorted({*own.items(), *pool.node_selector.items()})


class LinkBlock(Spec):
    size: Bandwidth
    """The bandwidth of one block."""
    price: Price
    """The hourly price of one block."""
    max: Count
    """The most blocks that can be had in each direction."""


class Link(Spec):
    source: Name = Field(alias="from")
    """The site at one end."""
    target: Name = Field(alias="to")
    """The site at the other end."""
    latency: Milliseconds = Field(default="0ms")  # type: ignore[assignment]
    """The one-way delay, such as 20ms."""
    bandwidth: Bandwidth | None = None
    """The capacity of each direction, such as 5Gbps."""
    price: Price | None = None
    """Hourly, per Mbit/s. Default 0."""
    block: LinkBlock | None = None
    """Pay by the block, in place of bandwidth and price."""
    burst_reserve: Share = 1
    """The share of a burst that is held in reserve."""
    one_way: Flag = False
    """Carries nothing back from `to` to `from`."""

    rules = (
        Rule(
            "self.from != self.to",
            lambda link: link.source != link.target,
            "a link must join two different sites",
        ),
        Rule(
            "has(self.block) != has(self.bandwidth)",
            lambda link: (link.block is None) != (link.bandwidth is None),
            "give a link either a bandwidth or a block",
        ),
        Rule(
            never_both("block", "price"),
            lambda link: link.block is None or link.price is None,
            "a link with a block takes its price from it; remove price",
        ),
    )

    @property
    def hops(self) -> list[tuple[str, str]]:
        return [(self.source, self.target), (self.target, self.source)][: 1 if self.one_way else 2]


class Replanning(Spec):
    saving_threshold: Share = 0.05
    """A running service moves only for a saving above this share of its cost."""
    node_grace_period: Seconds = Field(default="60s")  # type: ignore[assignment]
    """How long a pool may miss Nodes before it is planned around."""
    unschedulable_timeout: Seconds = Field(default="2m")  # type: ignore[assignment]
    """How long pods may stay unschedulable before their instance goes elsewhere."""
    provisioning_timeout: Seconds = Field(default="10m")  # type: ignore[assignment]
    """The same in a block pool, where the cluster autoscaler may be adding Nodes."""
    retry_after: Seconds = Field(default="30m")  # type: ignore[assignment]
    """How long a function then stays away from the pool that could not schedule it."""
    fail_back_after: Seconds = Field(default="30s")  # type: ignore[assignment]
    """How long a first choice that failed must be ready again before its standby is left."""


class CrossCluster(Spec):
    via: Literal["MultiClusterService", "LoadBalancer"]
    """MultiClusterService needs joined pod networks. LoadBalancer exposes the streams' ports."""
    annotations: Annotated[dict[str, Text], Field(max_length=32)] = Field(default={})
    """For each LoadBalancer Service, such as the one that makes it internal."""
    load_balancer_class: Text | None = None
    """For each LoadBalancer Service."""
    source_ranges: list[Text] = Field(default=[], max_length=64)
    """The CIDRs that may connect to a LoadBalancer Service. Default: any."""


class Tenant(Spec):
    name: Annotated[
        str, StringConstraints(pattern=r"^(\*|[a-z0-9]([-a-z0-9]*[a-z0-9])?)$", max_length=63)
    ]
    """A namespace, or * for every namespace that is not listed."""
    max_priority: Priority | None = None
    """The highest priority that its ServiceDAGs may claim. Default: any."""


class TopologySpec(Spec):
    """The sites, pools and links that services are planned on, with their prices."""

    sites: list[Site] = Field(min_length=1, max_length=2000, json_schema_extra=keyed_by("name"))
    """Cloud regions, edge locations and access points."""
    links: list[Link] = Field(
        default=[], max_length=10000, json_schema_extra=keyed_by("from", "to")
    )
    """Each direction has its own load, capacity and bill."""
    routing: Literal["Steered", "ShortestPath"] = "Steered"
    """ShortestPath: packets go by least latency. Steered: a controller enforces idago's routes."""
    multicast: Flag = False
    """The network itself carries a stream once over each link, however many pods read it."""
    cross_cluster: CrossCluster | None = None
    """How a stream reaches a reader in another cluster. Left out, none does."""
    replanning: Replanning = Field(default={})  # type: ignore[assignment]
    """When running instances move."""
    namespaces: list[Tenant] | None = Field(
        default=None, max_length=1000, json_schema_extra=keyed_by("name")
    )
    """Who may use the topology. Default: every namespace, at any priority."""

    @cached_property
    def site(self) -> Mapping[str, Site]:
        return {site.name: site for site in self.sites}

    @cached_property
    def pool(self) -> Mapping[tuple[str, str], Pool]:
        return {(site.name, pool.name): pool for site in self.sites for pool in site.pools}

    def labels(self, site: str, pool: str) -> list[tuple[str, str]]:
        return self.site[site].node_labels(self.pool[site, pool])

    def known_labels(self, site: str, pool: str) -> list[tuple[str, str]]:
        """The pool's labels, and the cluster label that idago adds to a member's Nodes."""
        cluster = self.site[site].cluster
        return self.labels(site, pool) + ([(names.CLUSTER, cluster)] if cluster else [])

    @cached_property
    def clusters(self) -> Mapping[str, str]:
        """The cluster of each site that names a cluster."""
        return {site.name: site.cluster for site in self.sites if site.cluster}

    def tenant(self, namespace: str) -> Tenant | None:
        """The namespace's rights, or None if it has none."""
        if self.namespaces is None:
            return Tenant(name="*")
        listed = {tenant.name: tenant for tenant in self.namespaces}
        return listed.get(namespace) or listed.get("*")
