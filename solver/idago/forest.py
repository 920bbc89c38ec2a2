"""Step 1 of IDAGO: unfold each service's DAG into one tree per destination."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from idago.arrays import Floats, Mask
from idago.catalogue import Catalogue
from idago.needs import Need, Needs
from idago.network import COMPUTE, MEMORY, Network, require_unique
from idago.service import Function, Service, Stream

TREE_CAP = 400
"""The most copies that a tree unfolds to: d stacked diamonds would give 2^d."""


class Claim(NamedTuple):
    """Amounts by resource. A resource's load is the sum, over keys, of the largest claim."""

    key: Hashable
    amounts: Floats


@dataclass(eq=False)
class Copy:
    """One node of a tree: a function, with the one stream that it sends towards the root."""

    index: int
    service: Service
    function: Function
    stream: Stream | None
    parent: "Copy | None"
    allowed: Mask
    """By slot."""
    claims: list[Claim]
    """On the resources of its slot."""
    work: Floats
    """Its latency, by its slot."""
    transfer: Claim
    """On the arcs of its stream's route."""
    delay: Floats
    """Its stream's latency by arc."""
    intake: Floats
    """Its stream's latency, by the parent's slot."""
    children: list["Copy"] = field(default_factory=list)
    tie: "Copy | None" = None
    """An earlier copy that it must share a slot with."""
    echo: bool = False
    """Its inputs are not unfolded again: it uses those of `tie`."""

    @property
    def limit(self) -> float:
        """When its stream must have arrived."""
        limit = self.stream.max_latency if self.stream else None
        return np.inf if limit is None else limit

    @property
    def inputs(self) -> list["Copy"]:
        return self.tie.children if self.echo and self.tie else self.children

    def subtree(self) -> Iterator["Copy"]:
        """Itself, then all that feeds it, in the order of their indices."""
        stack = [self]
        while stack:
            copy = stack.pop()
            yield copy
            stack += reversed(copy.children)


@dataclass(frozen=True)
class Forest:
    """The paper's R^T, on a network. Each tree's copies follow its root, depth first."""

    catalogue: Catalogue
    services: Sequence[Service]
    copies: Sequence[Copy]
    capped: bool
    """Some tree was too large to unfold, so its ties shut out plans that are valid."""

    @property
    def network(self) -> Network:
        return self.catalogue.network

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
    rank = {name: index for index, name in enumerate(copies[0].service.order)}
    return sorted(copies, key=lambda copy: rank[copy.function.name])


def to_forest(network: Network, services: Sequence[Service], *, replicate: bool = True) -> Forest:
    """Unfold the services. Without `replicate`, each function has one instance, as in its DAG."""
    require_unique("service", (service.name for service in services))
    catalogue = Catalogue(network)
    needs = Needs(catalogue)
    copies: list[Copy] = []
    for service in services:
        _check_sites(catalogue, service)
        copies += _unfold_service(needs, service, len(copies), replicate)
    return Forest(catalogue, services, copies, replicate and any(copy.echo for copy in copies))


Moulds = Mapping[tuple[str, str | None], Copy]
"""By producer and consumer. A stream's copies differ only in their places in the trees."""


def _unfold_service(needs: Needs, service: Service, first: int, replicate: bool) -> list[Copy]:
    moulds: Moulds = {
        **{(name, None): _mould(needs, service, name, None) for name in service.destinations},
        **{(s.source, s.target): _mould(needs, service, s.source, s) for s in service.streams},
    }
    sizes = _tree_sizes(service)
    copies: list[Copy] = []
    unfolded: dict[str, Copy] | None = {}
    for destination in service.destinations:
        if replicate:
            unfolded = {} if sizes[destination] > TREE_CAP else None
        copies += _unfold(moulds, destination, first + len(copies), unfolded)
    singletons: dict[str, Copy] = {}
    for copy in copies:
        if copy.function.singleton and not copy.echo:
            copy.tie = singletons.get(copy.function.name)
            singletons.setdefault(copy.function.name, copy)
    return copies


def _check_sites(catalogue: Catalogue, service: Service) -> None:
    for function in service.functions:
        if function.site is not None and function.site not in catalogue.site:
            raise ValueError(
                f"{service.name}: {function.name} is at unknown site {function.site!r}"
            )


def _tree_sizes(service: Service) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name in service.order:
        sizes[name] = 1 + sum(sizes[stream.source] for stream in service.inputs[name])
    return sizes


def _unfold(moulds: Moulds, root: str, first: int, unfolded: dict[str, Copy] | None) -> list[Copy]:
    """Build one tree. A function that is already in `unfolded` becomes an echo."""
    tree: list[Copy] = []
    stack: list[tuple[Copy | None, Stream | None]] = [(None, None)]
    while stack:
        parent, stream = stack.pop()
        name = stream.source if stream else root
        mould = moulds[name, stream.target if stream else None]
        copy = replace(mould, index=first + len(tree), parent=parent, children=[])
        tree.append(copy)
        if parent:
            parent.children.append(copy)
        if unfolded is not None and unfolded.setdefault(name, copy) is not copy:
            copy.tie, copy.echo = unfolded[name], True
        else:
            stack += [(copy, stream) for stream in reversed(copy.service.inputs[name])]
    return tree


def _mould(needs: Needs, service: Service, name: str, stream: Stream | None) -> Copy:
    """A copy that has no place in a tree yet. With no stream, it is a destination's."""
    function, in_pool = service.function[name], service.takes_pool(name)
    sent = stream or Stream(name, "", links=())
    allowed = needs.allowed(function, in_pool=in_pool)
    # A destination's own latency comes after every limit, so it does not count.
    work = needs.work(function.latency if stream else 0.0)
    claims = []
    if in_pool:
        if sent.overrides:
            work = work + needs.handling(sent, COMPUTE)[1]
        for key, need in _pool_needs(needs, service, sent):
            allowed = allowed & need.hosts
            if need.amounts.any():
                claims.append(Claim(key, need.amounts))
    amounts, delay = needs.transfer(sent)
    key = "shared", service.information(sent)
    if stream is None or service.unicast:
        key = "own", service.name, name, sent.target
    transfer, intake = Claim(key, amounts), needs.handling(sent, MEMORY)[1]
    return Copy(-1, service, function, stream, None, allowed, claims, work, transfer, delay, intake)


def _pool_needs(needs: Needs, service: Service, sent: Stream) -> Iterator[tuple[Hashable, Need]]:
    """By sharing key: to run the stream's producer, to produce it, and to consume each input."""
    name = sent.source
    yield ("runs", service.name, name), needs.demand(service.function[name])
    for stream, resource in (sent, COMPUTE), *((each, MEMORY) for each in service.inputs[name]):
        yield (resource, service.information(stream)), needs.handling(stream, resource)[0]
