"""A fleet's members: which can be served, and which share each pod."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from idago import Network, why_infeasible
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.groups import Member
from idago_operator.api.plan import GroupSummary, Instance, ServicePlan, Unserved
from idago_operator.planning.problem import VOCABULARY, to_service
from idago_operator.planning.request import PlanInput, Request, Version

_NO_PODS: Json = {"replicas": None, "min_replicas": None, "max_replicas": None, "load": {}}
"""A shared pod is counted with its first member."""


def smaller_versions(
    request: Request, version: Version, plan_input: PlanInput, network: Network, reason: str
) -> list[Version]:
    """For a fleet that runs and does not fit: less the sites out of reach, then less new ones."""
    if not (request.running and version.members):
        return []
    sites = {member.site for _, some in version.members for member in some} - {*version.unserved}
    running = {instance.member for instance in request.running.instances}
    new = sites & {m.site for _, some in version.members for m in some if m.name not in running}
    stranded = _out_of_reach(request, version, plan_input, network, sorted(sites))
    options = [stranded, dict.fromkeys(sorted(new), reason) | stranded][
        : 1 + bool(new - stranded.keys())
    ]
    useful = (each for each in options if each and each.keys() != sites)
    return [replace(version, unserved={**version.unserved, **each}) for each in useful]


def _out_of_reach(
    request: Request,
    version: Version,
    plan_input: PlanInput,
    network: Network,
    sites: Sequence[str],
) -> dict[str, str]:
    """The sites whose members could not be served even if they were the only ones."""
    at_site: dict[str, dict[str, list[Member]]] = defaultdict(lambda: defaultdict(list))
    for group, some in version.members:
        for member in some:
            at_site[member.site][group].append(member)
    services = []
    for site in sites:
        alone = replace(
            version,
            members=tuple((group, tuple(at_site[site][group])) for group, _ in version.members),
        )
        service = to_service(request, alone, plan_input)
        # Relays never make a stream earlier, and they would tie these services together.
        streams = [replace(stream, relay=None) for stream in service.streams]
        services.append(replace(service, name=site, streams=streams, protected=False))
    return why_infeasible(network, services, VOCABULARY)


def summaries(version: Version) -> Iterator[GroupSummary]:
    for name, some in version.members:
        served = sum(member.site not in version.unserved for member in some)
        yield GroupSummary(name=name, members=len(some), served=served)


def unserved(version: Version) -> Iterator[Unserved]:
    left_out: dict[str, list[str]] = defaultdict(list)
    for member in (m for _, some in version.members for m in some if m.site in version.unserved):
        left_out[member.site].append(member.name)
    for site, some in left_out.items():
        yield Unserved(site=site, members=some, reason=version.unserved[site][:200])


def with_shared_pods(
    instances: Sequence[Instance], per_pod: Mapping[str, int], before: ServicePlan | None
) -> list[Instance]:
    """`per_pod` is by function. A member keeps its pod, unless that is one too many."""
    had = {each.id: each.shared_pod for each in (before.instances if before else ())}
    crews: dict[tuple[str, str], list[Instance]] = defaultdict(list)
    for each in instances:
        if names.written(each.function) in per_pod:
            crews[names.written(each.function), each.place].append(each)
    changed = {}
    for (function, _), members in crews.items():
        for number, some in _share(
            [had.get(each.id) for each in members], per_pod[function]
        ).items():
            for position, index in enumerate(some):
                rest = _NO_PODS if position else {}
                changed[members[index].id] = members[index].model_copy(
                    update={"shared_pod": number, **rest}
                )
    return [changed.get(each.id, each) for each in instances]


def _share(had: Sequence[int | None], per_pod: int) -> dict[int, list[int]]:
    """The members of each pod, by their positions."""
    old: dict[int, list[int]] = defaultdict(list)
    for index, number in enumerate(had):
        if number is not None:
            old[number].append(index)
    needed = math.ceil(len(had) / per_pod)
    fullest = sorted(old, key=lambda number: (-len(old[number]), number))[:needed]
    pods = {number: old[number][:per_pod] for number in fullest}
    unused = (number for number in range(len(had) + len(old)) if number not in old)
    pods |= {next(unused): [] for _ in range(needed - len(pods))}
    seated = {index for some in pods.values() for index in some}
    seats = (number for number, some in list(pods.items()) for _ in range(per_pod - len(some)))
    for index in (index for index in range(len(had)) if index not in seated):
        pods[next(seats)].append(index)
    return pods
