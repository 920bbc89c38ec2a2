"""Write a service's groups out: one function for each member, and the streams between them.

A stream within one group joins each member to itself. Between two groups, a stream joins the
members that share a site. A function in no group is joined to every member.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.errors import FieldError, some_of, unknown
from idago_operator.api.grouping import grouped
from idago_operator.api.spec.service import MOST_MEMBERS, Function, Group, ServiceSpec, Stream
from idago_operator.api.spec.topology import TopologySpec

MOST_STREAMS = 60_000
"""The most streams in a service, once its groups are written out."""


class Member(NamedTuple):
    name: str
    site: str
    address: str | None = None


Groups = tuple[tuple[str, tuple[Member, ...]], ...]
"""Each group's name and members."""


def members_of(spec: ServiceSpec, topology: TopologySpec) -> Groups:
    def of(group: Group) -> Iterator[Member]:
        yield from (Member(each.name, each.site, each.address) for each in group.members or ())
        for site in topology.sites if group.site_labels else ():
            if (group.site_labels or {}).items() <= site.labels.items():
                yield Member(site.name, site.name)

    return tuple((group.name, tuple(of(group))) for group in spec.groups)


def without_sites(members: Groups, sites: Collection[str]) -> Groups:
    return tuple((name, tuple(m for m in some if m.site not in sites)) for name, some in members)


def write_out(spec: ServiceSpec, members: Groups) -> ServiceSpec:
    """Expand the groups, and drop each function that has no consumer and no site of its own."""
    if not spec.groups:
        return spec
    by_function = _by_function(spec, members)
    ends = _ends(spec)
    functions = [
        _for_member(function, member, is_end=function.name in ends)
        for function in spec.functions
        for member in by_function[function.name]
    ]
    streams = [
        _between_members(stream, one, other)
        for stream in spec.streams
        for one, other in _pairs(spec, stream, by_function)
    ]
    while idle := {f.name for f in functions if f.site is None} - {s.source for s in streams}:
        functions = [function for function in functions if function.name not in idle]
        streams = [stream for stream in streams if stream.target not in idle]
    fields: Json = {name: getattr(spec, name) for name in ServiceSpec.model_fields}
    fields |= {"functions": functions, "streams": streams}
    return ServiceSpec.model_construct(**fields)


_NOBODY = (Member("", ""),)


def _ends(spec: ServiceSpec) -> set[str]:
    """The sources and destinations."""
    between = {s.source for s in spec.streams} & {s.target for s in spec.streams}
    return spec.function.keys() - between


def _by_function(spec: ServiceSpec, members: Groups) -> dict[str, Sequence[Member]]:
    groups = dict(members)
    return {f.name: groups[f.for_each] if f.for_each else _NOBODY for f in spec.functions}


def _for_member(function: Function, member: Member, *, is_end: bool) -> Function:
    if not member.name:
        return function
    changes: dict[str, object] = {"name": names.of_member(function.name, member.name)}
    if is_end or function.at_member:
        changes["site"] = member.site
    if is_end and member.address and not function.template:
        changes["address"] = member.address
    return function.model_copy(update=changes)


def _between_members(stream: Stream, producer: str, consumer: str) -> Stream:
    source = names.of_member(stream.source, producer)
    target = names.of_member(stream.target, consumer)
    return stream.model_copy(update={"source": source, "target": target})


def _pairs(
    spec: ServiceSpec, stream: Stream, members: Mapping[str, Sequence[Member]]
) -> Iterator[tuple[str, str]]:
    groups = spec.function[stream.source].for_each, spec.function[stream.target].for_each
    producers, consumers = members[stream.source], members[stream.target]
    if groups[0] == groups[1]:
        yield from ((each.name, each.name) for each in producers)
    elif None in groups:
        yield from ((one.name, other.name) for one in producers for other in consumers)
    else:
        at_site = grouped(consumers, lambda member: member.site)
        for one in producers:
            yield from ((one.name, other.name) for other in at_site.get(one.site, ()))


def reads_several(spec: ServiceSpec, stream: Stream) -> bool:
    """Whether one consumer can have several producers of the stream, now or later."""
    group = spec.function[stream.source].for_each
    return group is not None and group != spec.function[stream.target].for_each


def group_errors(spec: ServiceSpec) -> Iterator[FieldError]:
    """The errors in the use of groups that can be found with no topology."""
    known, ends = [group.name for group in spec.groups], _ends(spec)
    for index, function in enumerate(spec.functions):
        at = "spec", "functions", index
        if function.for_each and function.for_each not in known:
            yield FieldError((*at, "forEach"), unknown("group", function.for_each, known))
        given = {"atMember": function.at_member, "membersPerPod": function.members_per_pod}
        for field in (field for field, value in given.items() if value and not function.for_each):
            yield FieldError((*at, field), "this goes with forEach; add that, or remove it")
        if function.for_each and function.site and (function.at_member or function.name in ends):
            problem = "it is at each member's site, as a source, a destination or by atMember"
            yield FieldError((*at, "site"), f"{problem}; remove site, or forEach")
        if function.for_each and function.workload_ref:
            message = "one workload cannot run for each member; give a template"
            yield FieldError((*at, "workloadRef"), message)
        is_sized = function.demand or function.autoscaling or function.burstiness > 1
        if function.members_per_pod and (is_sized or function.singleton or not function.template):
            problem = "its members decide its number of pods"
            cure = "give it a template, and no demand, burstiness, autoscaling or singleton"
            yield FieldError((*at, "membersPerPod"), f"{problem}; {cure}")
    for index, stream in enumerate(spec.streams):
        if not (stream.env and {stream.source, stream.target} <= spec.function.keys()):
            continue
        if reads_several(spec, stream) or spec.function[stream.target].members_per_pod:
            cure = "its consumer has several such inputs; read the file that IDAGO_INPUTS names"
            yield FieldError(("spec", "streams", index, "env"), cure)


def member_errors(spec: ServiceSpec, members: Groups) -> Iterator[FieldError]:
    if (count := sum(len(some) for _, some in members)) > MOST_MEMBERS:
        message = f"{count} members are too many; the limit is {MOST_MEMBERS}"
        yield FieldError(("spec", "groups"), message)
        return
    for index, (_, some) in enumerate(members):
        if not some:
            problem = "this group has no member; add one, or give a site its labels"
            yield FieldError(("spec", "groups", index), problem)
    by_function = _by_function(spec, members)
    pairs = (pair for stream in spec.streams for pair in _pairs(spec, stream, by_function))
    if sum(1 for _ in zip(pairs, range(MOST_STREAMS + 1), strict=False)) > MOST_STREAMS:
        message = f"written out for each member, these are more than {MOST_STREAMS}"
        yield FieldError(("spec", "streams"), message)


def unknown_sites(members: Groups, topology: TopologySpec) -> Iterator[FieldError]:
    for index, (_, some) in enumerate(members):
        unknowns = [(n, m.site) for n, m in enumerate(some) if m.site not in topology.site]
        for position, site in unknowns[:10]:
            at = "spec", "groups", index, "members", position, "site"
            yield FieldError(at, unknown("site", site, topology.site))


def idle_members(
    spec: ServiceSpec, members: Groups, written_out: ServiceSpec
) -> Iterator[FieldError]:
    for index, idle in enumerate(_idle(spec, members, written_out)):
        if idle:
            problem = f"it has nobody to send to for {some_of([each.name for each in idle], 5)}"
            cause = "streams join two groups where their members share a site"
            yield FieldError(("spec", "functions", index), f"{problem}: {cause}")


def unfit_sites(
    spec: ServiceSpec, members: Groups, written_out: ServiceSpec, topology: TopologySpec
) -> dict[str, str]:
    """The sites whose members cannot be served on this topology, each with the reason."""
    idle = {
        member.site: f"{function.name} has nobody to send to there"
        for function, some in zip(spec.functions, _idle(spec, members, written_out), strict=True)
        for member in some
        if member.name
    }
    gone = (each.site for _, some in members for each in some if each.site not in topology.site)
    return idle | dict.fromkeys(gone, "the topology has no such site")


def _idle(spec: ServiceSpec, members: Groups, written_out: ServiceSpec) -> Iterator[list[Member]]:
    """For each function, the members that `write_out` has dropped."""
    for name, some in _by_function(spec, members).items():
        yield [m for m in some if names.of_member(name, m.name) not in written_out.function]
