"""Read one spec, with the rules that span its fields and so lie beyond the schema."""

import ipaddress
import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

from idago_operator.api import pods
from idago_operator.api.base import without_nulls
from idago_operator.api.errors import FieldError, Path, parse, unknown
from idago_operator.api.names import split_address
from idago_operator.api.spec.groups import group_errors
from idago_operator.api.spec.service import Function, RelaySpec, ServiceSpec, Stream
from idago_operator.api.spec.topology import CrossCluster, Link, Pool, TopologySpec


def read_topology(data: object) -> tuple[TopologySpec | None, list[FieldError]]:
    """Return the spec, if it has the right shape, and its errors."""
    spec, errors = parse(TopologySpec, without_nulls(data), ("spec",))
    return spec, list(_topology_errors(spec)) if spec else errors


def read_service(data: object) -> tuple[ServiceSpec | None, list[FieldError]]:
    """Return the spec, if it has the right shape, and the errors that need no topology."""
    spec, errors = parse(ServiceSpec, without_nulls(data), ("spec",))
    return spec, [*_graph_errors(spec), *_port_errors(spec)] if spec else errors


def _repeats(at: Path, what: str, names: Iterable[Hashable]) -> Iterator[FieldError]:
    seen: set[Hashable] = set()
    for index, name in enumerate(names):
        if name in seen:
            yield FieldError((*at, index), f"{what} {name} is given twice; rename or remove one")
        seen.add(name)


def _unknown_ends(
    at: Path, ends: Link | Stream, what: str, known: Collection[str]
) -> Iterator[FieldError]:
    for field, name in ("from", ends.source), ("to", ends.target):
        if name not in known:
            yield FieldError((*at, field), unknown(what, name, known))


def _topology_errors(spec: TopologySpec) -> Iterator[FieldError]:
    tenants = spec.namespaces or ()
    yield from _repeats(("spec", "sites"), "site", (site.name for site in spec.sites))
    yield from _repeats(("spec", "namespaces"), "namespace", (tenant.name for tenant in tenants))
    for index, site in enumerate(spec.sites):
        yield from _pool_errors(("spec", "sites", index, "pools"), site.pools)
        if spec.clusters and site.pools and not site.cluster:
            message = f"other sites name their cluster, so {site.name} must too, as it has pools"
            yield FieldError(("spec", "sites", index), message)
    if spec.cross_cluster:
        yield from _cross_cluster_errors(("spec", "crossCluster"), spec.cross_cluster)
    hops: set[tuple[str, str]] = set()
    for index, link in enumerate(spec.links):
        at = "spec", "links", index
        yield from _unknown_ends(at, link, "site", spec.site)
        if hops.intersection(link.hops):
            cure = "a link runs both ways unless it is oneWay, so remove one"
            yield FieldError(at, f"{link.source} and {link.target} are linked twice; {cure}")
        hops.update(link.hops)


def _cross_cluster_errors(at: Path, settings: CrossCluster) -> Iterator[FieldError]:
    given = settings.annotations or settings.load_balancer_class or settings.source_ranges
    if given and settings.via != "LoadBalancer":
        yield FieldError(at, "all but via is for LoadBalancer; remove it, or change via")
    for index, text in enumerate(settings.source_ranges):
        if not _is_cidr(text):
            message = f"{text!r} is not a range of addresses; write one like 10.0.0.0/8"
            yield FieldError((*at, "sourceRanges", index), message)


def _is_cidr(text: str) -> bool:
    try:
        return str(ipaddress.ip_network(text)) == text.lower()
    except ValueError:
        return False


def _pool_errors(at: Path, pools: Sequence[Pool]) -> Iterator[FieldError]:
    yield from _repeats(at, "pool", (pool.name for pool in pools))
    for index, pool in enumerate(pools):
        for position, toleration in enumerate(pool.tolerations):
            if problem := toleration.problem():
                yield FieldError((*at, index, "tolerations", position), problem)
        for name in pool.prices or ():
            if pool.capacity is not None and name not in pool.capacity:
                message = unknown("resource", name, pool.capacity)
                yield FieldError((*at, index, "prices", name), message)


def _graph_errors(spec: ServiceSpec) -> Iterator[FieldError]:
    pairs = (f"{stream.source} -> {stream.target}" for stream in spec.streams)
    yield from _repeats(("spec", "functions"), "function", (f.name for f in spec.functions))
    yield from _repeats(("spec", "streams"), "stream", pairs)
    producers = {stream.source for stream in spec.streams}
    consumers = {stream.target for stream in spec.streams}
    for index, stream in enumerate(spec.streams):
        at = "spec", "streams", index
        yield from _unknown_ends(at, stream, "function", spec.function)
        yield from _address_errors(at, stream)
    yield from _repeats(("spec", "groups"), "group", (group.name for group in spec.groups))
    for index, group in enumerate(spec.groups):
        members = (member.name for member in group.members or ())
        yield from _repeats(("spec", "groups", index, "members"), "member", members)
    yield from group_errors(spec)
    yield from _cycle_errors(spec)
    # A misspelt name would make false sources and destinations.
    if producers | consumers <= spec.function.keys():
        for index, function in enumerate(spec.functions):
            yield from _role_errors(("spec", "functions", index), function, producers, consumers)


def _address_errors(at: Path, stream: Stream) -> Iterator[FieldError]:
    if stream.env_format is not None and not stream.env:
        yield FieldError((*at, "envFormat"), "this is the form of env; add that, or remove it")
    known = ["host", "port", *(f"port:{name}" for name in stream.ports)]
    for field in re.findall(r"\{(host[^{}]*|port[^{}]*)\}", stream.env_format or ""):
        if field not in known:
            yield FieldError((*at, "envFormat"), unknown("part", field, known))
    if stream.relay and not stream.can_be_relayed:
        message = "a call, or a stream with several ports, passes no relay; remove it"
        yield FieldError((*at, "relay"), message)


def _cycle_errors(spec: ServiceSpec) -> Iterator[FieldError]:
    order: TopologicalSorter[str] = TopologicalSorter()
    for stream in spec.streams:
        order.add(stream.target, stream.source)
    try:
        order.prepare()
    except CycleError as error:
        cycle = error.args[1]
        at = "spec", "streams", spec.streams.index(spec.stream[cycle[-2], cycle[-1]])
        yield FieldError(at, f"a cycle: {' -> '.join(cycle)}; remove one of its streams")


def _role_errors(
    at: Path, function: Function, producers: Collection[str], consumers: Collection[str]
) -> Iterator[FieldError]:
    name, consumes = function.name, function.name in consumers
    is_free = name in producers and (consumes or function.has_pods or function.demand)
    if not (function.site or function.for_each or is_free):
        role = "output, so it is a destination" if consumes else "input, so it is a source"
        yield FieldError(at, f"{name} has no {role} and needs a site; add one, or add the stream")
    for field, value in ("feed", function.feed), ("address", function.address):
        if value and consumes:
            message = f"only a source has a {field}, and {name} has inputs; remove it"
            yield FieldError((*at, field), message)


def _port_errors(spec: ServiceSpec) -> Iterator[FieldError]:
    addresses: dict[Path, str | None] = {
        ("spec", "functions", index): each.address for index, each in enumerate(spec.functions)
    }
    for index, group in enumerate(spec.groups):
        for position, member in enumerate(group.members or ()):
            addresses["spec", "groups", index, "members", position] = member.address
    for at, address in addresses.items():
        if address and not 0 < split_address(address)[1] < 2**16:
            yield FieldError((*at, "address"), "the port must be from 1 to 65535")
    for at, relay in relays_of(spec):
        if not pods.ports(relay.template["spec"]):
            message = "a relay needs a containerPort to serve on; add one"
            yield FieldError((*at, "template"), message)


def relays_of(spec: ServiceSpec) -> list[tuple[Path, RelaySpec]]:
    found: dict[Path, RelaySpec | None] = {("spec", "relay"): spec.relay}
    found |= {("spec", "streams", index, "relay"): s.relay for index, s in enumerate(spec.streams)}
    return [(at, relay) for at, relay in found.items() if relay]
