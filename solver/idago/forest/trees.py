"""Step 1 of IDAGO: unfold each service's DAG into one tree per destination.

A function gets one *copy* for each path from it to a destination. Copies are placed on their own,
which is how a function comes to be replicated, and they claim resources under a common key, so that
copies in one place pay once. Unfolding can be exponential, so past a cap a repeated function
becomes an *alias*: a leaf that is tied to the slot of an earlier copy and uses its inputs.
"""

from collections.abc import Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from idago.checking.packing import PodSize
from idago.forest.demands import Demand, Demands
from idago.forest.measures import Measures
from idago.forest.network_arrays import NetworkArrays
from idago.kernels.arrays import Floats, Ints, Mask
from idago.model.network import COMPUTE, MEMORY, Network, PodId, require_unique
from idago.model.service import Function, Service, Stream, require_one_relay_each

TREE_CAP = 400
"""The most copies that a tree unfolds to: d stacked diamonds would give 2^d."""
SERVICE_CAP, JUNCTION = 8, 40
"""In a large service with over `SERVICE_CAP` copies a stream, subtrees of over `JUNCTION` copies
are unfolded only once. Otherwise many members that feed one function, which feeds many, would give
the product of the two counts."""
LANES_CAP = 200_000
"""The most copies of a protected service. Beyond it, ties leave it no way to be protected."""


class Claim(NamedTuple):
    """Amounts by resource. A resource's load is the sum, over keys, of the largest claim."""

    key: Hashable
    amounts: Floats
    pods: tuple[PodSize, Ints] | None = None
    """If the key is a `PodId`: the size of those pods, and their number by slot."""


class Relaying(NamedTuple):
    """What a stream takes at each relay that it passes."""

    feed: Claim
    """The claim on the arcs that lead to the relay, in place of the copy's `transfer`."""
    pod: Claim
    latency: Floats
    """By slot, and infinite where no relay can run."""


@dataclass(eq=False)
class Copy:
    """One node of a tree: a function, with the one stream that it sends towards the root."""

    index: int
    service: Service
    function: Function
    stream: Stream | None
    parent: "Copy | None"
    allowed: Mask
    """By slot: whether the function may run there, and would fit if the slot were idle."""
    claims: list[Claim]
    """What the copy claims of its slot's resources."""
    work: Floats
    """The function's latency, by slot."""
    transfer: Claim
    """What the stream claims on each arc of its route."""
    delay: Floats
    """The stream's latency by arc, and infinite where it may not go."""
    intake: Floats
    """The latency of consuming the stream, by the parent's slot."""
    direct: bool = False
    """Whether the stream takes shortest paths, and is not steered."""
    relay: Relaying | None = None
    requests: Floats | None = None
    """For a call, by each arc of its route: the claim on the arc back, under `transfer`'s key."""
    children: list["Copy"] = field(default_factory=list)
    tie: "Copy | None" = None
    """An earlier copy whose slot this copy must share."""
    alias: bool = False
    """Whether the copy uses the inputs of `tie`, in place of unfolding its own."""
    standby: bool = False
    """Whether the stream is the parent's second choice, whose last pull only holds room."""
    rival: "Copy | None" = None
    """The other choice for the same input. Each is the top of a *branch*."""
    branch: "Copy | None" = None
    """The top of its branch, which reaches up to pinned functions. Rival branches share no site."""
    spare: bool = False
    """Whether the copy is a standby, or feeds one."""

    @property
    def limit(self) -> float:
        """The time by which the stream must have arrived."""
        limit = self.stream.max_latency if self.stream else None
        return np.inf if limit is None else limit

    @property
    def transit_limit(self) -> float:
        limit = self.stream.max_transit if self.stream else None
        return np.inf if limit is None else limit

    @property
    def is_awaited(self) -> bool:
        return not (self.stream and self.stream.background)

    @property
    def is_private(self) -> bool:
        """Whether the stream shares links only with copies that go to the same reader."""
        return self.standby or (self.stream is not None and self.service.is_private(self.stream))

    @property
    def ends(self) -> tuple[str, str, bool]:
        """The producer, the consumer and `standby`, which name one way to an input."""
        return self.function.name, self.stream.target if self.stream else "", self.standby

    @property
    def inputs(self) -> list["Copy"]:
        return self.tie.children if self.alias and self.tie else self.children

    def subtree(self) -> Iterator["Copy"]:
        """This copy and then all that feed it, in the order of their indices."""
        stack = [self]
        while stack:
            copy = stack.pop()
            yield copy
            stack += reversed(copy.children)


@dataclass(frozen=True)
class Forest:
    """The paper's R^T, on a network. Each tree's copies follow its root, depth first."""

    arrays: NetworkArrays
    services: Sequence[Service]
    copies: Sequence[Copy]
    capped: bool
    """Some tree was too large to unfold, so its ties shut out plans that are valid."""

    @property
    def network(self) -> Network:
        return self.arrays.network

    @property
    def shuts_plans_out(self) -> bool:
        """Whether some valid plan has no embedding, so that the forest's optimum is no bound.

        The ties of a capped tree exclude plans. So do branches, which a valid plan may cross.
        """
        return self.capped or any(copy.branch for copy in self.copies)

    @property
    def roots(self) -> list[Copy]:
        return [copy for copy in self.copies if copy.parent is None]

    def by_service(self) -> dict[str, list[Copy]]:
        groups: dict[str, list[Copy]] = {service.name: [] for service in self.services}
        for copy in self.copies:
            groups[copy.service.name].append(copy)
        return groups


def producers_first(copies: Sequence[Copy]) -> list[Copy]:
    """One service's copies, in the order of its DAG."""
    return sorted(copies, key=lambda copy: copy.service.rank[copy.function.name])


def to_forest(network: Network, services: Sequence[Service], *, replicate: bool = True) -> Forest:
    """Unfold the services. Without `replicate`, each function has one instance, as in its DAG."""
    return _plant(NetworkArrays(network), services, replicate)


def to_packed_forest(
    network: Network, services: Sequence[Service], *, replicate: bool = True
) -> Forest:
    """Like `to_forest`, with the extra resources that let the engines see whole pods."""
    return _plant(NetworkArrays(network, Measures(services)), services, replicate)


def _plant(arrays: NetworkArrays, services: Sequence[Service], replicate: bool) -> Forest:
    require_unique("service", (service.name for service in services))
    require_one_relay_each(services)
    demands = Demands(arrays)
    copies: list[Copy] = []
    for service in services:
        _check_sites(arrays, service)
        copies += _unfold_service(demands, service, len(copies), replicate)
    return Forest(
        arrays,
        services,
        copies,
        replicate and any(c.alias and not c.function.singleton for c in copies),
    )


Moulds = Mapping[tuple[str, str | None], Sequence[Copy]]
"""Template copies by producer and consumer: the first choice and any standby. A stream's copies
differ from these only in their places in the trees."""


def _unfold_service(demands: Demands, service: Service, first: int, replicate: bool) -> list[Copy]:
    moulds: Moulds = {
        **{(name, None): [_mould(demands, service, name, None)] for name in service.destinations},
        **{
            (s.source, s.target): _choices(_mould(demands, service, s.source, s))
            for s in service.streams
        },
    }
    once = _unfolded_once(service) if replicate else service.function
    sizes = _tree_sizes(service, once if service.protected else ())
    copies: list[Copy] = []
    in_service: dict[str, Copy] = {}
    for destination in service.destinations:
        is_capped = sizes[destination] > (LANES_CAP if service.protected else TREE_CAP)
        in_tree: dict[str, Copy] | None = {} if is_capped else None
        copies += _unfold(moulds, destination, first + len(copies), once, in_service, in_tree)
    singletons: dict[str, Copy] = {}
    for copy in copies:
        if copy.function.singleton and not copy.alias:
            copy.tie = singletons.get(copy.function.name)
            singletons.setdefault(copy.function.name, copy)
    return copies


def _check_sites(arrays: NetworkArrays, service: Service) -> None:
    for function in service.functions:
        if function.site is not None and function.site not in arrays.site:
            raise ValueError(
                f"{service.name}: {function.name} is at unknown site {function.site!r}"
            )


def _unfolded_once(service: Service) -> set[str]:
    """The functions whose inputs are unfolded only once in the whole service."""
    if service.protected:
        # An alias hides the sites that feed it. That is safe for a pinned function, whose inputs
        # have standbys of their own.
        pinned = {name for name, f in service.function.items() if f.site and service.inputs[name]}
        sizes = _tree_sizes(service)
        once = {name for name in pinned if sizes[name] > JUNCTION}
        sizes = _tree_sizes(service, once)
        fits = sum(sizes[name] for name in service.destinations) <= LANES_CAP
        return once if fits else {name for name in sizes if sizes[name] > JUNCTION} | once
    sizes = _tree_sizes(service)
    total = sum(sizes[destination] for destination in service.destinations)
    is_large = total > max(10 * TREE_CAP, SERVICE_CAP * len(service.streams))
    return {name for name in sizes if is_large and sizes[name] > JUNCTION}


def _tree_sizes(service: Service, aliases: Container[str] = ()) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name in service.order:
        sizes[name] = 1 + sum(
            (1 if stream.source in aliases else sizes[stream.source])
            * (1 + service.has_standby(stream))
            for stream in service.inputs[name]
        )
    return sizes


def _unfold(
    moulds: Moulds,
    root: str,
    first: int,
    once: Container[str],
    in_service: dict[str, Copy],
    in_tree: dict[str, Copy] | None,
) -> list[Copy]:
    """Build one tree.

    A function in `once` becomes an alias if `in_service` has it already. So does any other function
    that `in_tree` has, which is given only for a capped tree.
    """
    tree: list[Copy] = []
    stack: list[tuple[Copy | None, Copy]] = [(None, moulds[root, None][0])]
    while stack:
        parent, mould = stack.pop()
        name = mould.function.name
        copy = replace(mould, index=first + len(tree), parent=parent, children=[])
        tree.append(copy)
        if parent:
            _adopt(parent, copy)
        unfolded = in_service if name in once else in_tree
        if unfolded is not None and unfolded.setdefault(name, copy) is not copy:
            copy.tie, copy.alias = unfolded[name], True
        else:
            inputs = (each for s in copy.service.inputs[name] for each in moulds[s.source, name])
            stack += reversed([(copy, each) for each in inputs])
    return tree


def _adopt(parent: Copy, copy: Copy) -> None:
    copy.spare = parent.spare or copy.standby
    copy.branch = None if parent.function.site else parent.branch
    if copy.standby:
        first = parent.children[-1]
        copy.rival, first.rival, copy.branch = first, copy, copy
    elif copy.stream and copy.service.has_standby(copy.stream):
        copy.branch = copy
    parent.children.append(copy)


def _choices(mould: Copy) -> list[Copy]:
    service = mould.service
    if not (mould.stream and service.has_standby(mould.stream)):
        return [mould]
    transfer = mould.transfer._replace(key=("standby", service.name, *mould.ends))
    # Without unicast, a relay's feed and the last pull are one claim. A standby's pull needs a
    # claim of its own, so it gets no relay.
    relay = mould.relay if service.unicast else None
    return [mould, replace(mould, standby=True, transfer=transfer, relay=relay)]


def _mould(demands: Demands, service: Service, name: str, stream: Stream | None) -> Copy:
    """A copy that has no place in a tree yet. With no stream, it is a destination's."""
    function, in_pool = service.function[name], service.takes_pool(name)
    sent = stream or Stream(name, "", links=())
    allowed = demands.allowed(function, in_pool=in_pool)
    # A destination's own latency comes after every limit, so it does not count.
    work = demands.work(function.latency if stream else 0.0)
    claims = []
    if in_pool:
        if sent.overrides:
            work = work + demands.handling(sent, COMPUTE)[1]
        for key, demand in _pool_demands(demands, service, sent):
            allowed = allowed if demand.hosts.all() else allowed & demand.hosts
            if demand.pods or demand.amounts.any():
                claims.append(Claim(key, demand.amounts, demand.pods))
    amounts, delay = demands.transfer(sent)
    key = "shared", service.information(sent)
    if stream is None or service.is_private(stream):
        key = "own", service.name, name, sent.target
    transfer, intake = Claim(key, amounts), demands.handling(sent, MEMORY)[1]
    copy = Copy(-1, service, function, stream, None, allowed, claims, work, transfer, delay, intake)
    copy.direct = demands.routing == "shortest path" and sent.links is None
    copy.requests = None if sent.request is None else demands.requests(sent)
    # Where links share streams and routes are free, a relay has nothing to offer.
    if sent.relay and (service.unicast or copy.direct):
        information, (pod, latency) = service.information(sent), demands.relay(sent.relay)
        feed = Claim(("relayed", information), amounts) if service.unicast else transfer
        copy.relay = Relaying(feed, Claim(PodId(information), pod.amounts, pod.pods), latency)
    return copy


def _pool_demands(
    demands: Demands, service: Service, sent: Stream
) -> Iterator[tuple[Hashable, Demand]]:
    """By sharing key: to run the stream's producer, to produce it, and to consume each input."""
    name = sent.source
    yield PodId(service.name, name), demands.demand(service.function[name])
    consumed = (each for each in service.inputs[name] if each.consumption or each.overrides)
    for stream, resource in (sent, COMPUTE), *((each, MEMORY) for each in consumed):
        yield (resource, service.information(stream)), demands.handling(stream, resource)[0]
