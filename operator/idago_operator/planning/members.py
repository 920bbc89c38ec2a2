"""A fleet's members: which can be served, and which share each pod."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from idago import why_infeasible
from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.spec.groups import Member
from idago_operator.api.status.plan import GroupSummary, Instance, ServicePlan, Unserved
from idago_operator.planning.problem import VOCABULARY, to_service
from idago_operator.revision.revision import Revision
from idago_operator.state.service import Service, Topology

_NO_PODS: Json = {"replicas": None, "min_replicas": None, "max_replicas": None, "load": {}}
"""A shared pod is counted with its first member."""


def with_fewer_members(
    service: Service, revision: Revision, topology: Topology, reason: str
) -> list[Revision]:
    """A running fleet without its sites that are out of reach, and then without its new ones."""
    if not (service.plan and revision.members):
        return []
    sites = {member.site for _, some in revision.members for member in some} - {*revision.unserved}
    running = {instance.member for instance in service.plan.instances}
    new = sites & {m.site for _, some in revision.members for m in some if m.name not in running}
    stranded = _out_of_reach(service, revision, topology, sorted(sites))
    options = [stranded]
    if new - stranded.keys():
        options.append(dict.fromkeys(sorted(new), reason) | stranded)
    useful = (each for each in options if each and each.keys() != sites)
    return [replace(revision, unserved={**revision.unserved, **each}) for each in useful]


def _out_of_reach(
    service: Service, revision: Revision, topology: Topology, sites: Sequence[str]
) -> dict[str, str]:
    """The sites whose members could not be served even if they were the only ones."""
    at_site: dict[str, dict[str, list[Member]]] = defaultdict(lambda: defaultdict(list))
    for group, some in revision.members:
        for member in some:
            at_site[member.site][group].append(member)
    models = []
    for site in sites:
        members = tuple((group, tuple(at_site[site][group])) for group, _ in revision.members)
        model = to_service(service, replace(revision, members=members), topology)
        # Relays never make a stream earlier, and they would tie these services together.
        streams = [replace(stream, relay=None) for stream in model.streams]
        models.append(replace(model, name=site, streams=streams, protected=False))
    return why_infeasible(topology.network, models, VOCABULARY)


def summaries(revision: Revision) -> Iterator[GroupSummary]:
    for name, some in revision.members:
        served = sum(member.site not in revision.unserved for member in some)
        yield GroupSummary(name=name, members=len(some), served=served)


def unserved(revision: Revision) -> Iterator[Unserved]:
    left_out: dict[str, list[str]] = defaultdict(list)
    for member in (m for _, some in revision.members for m in some if m.site in revision.unserved):
        left_out[member.site].append(member.name)
    for site, some in left_out.items():
        yield Unserved(site=site, members=some, reason=revision.unserved[site][:200])


def with_shared_pods(
    instances: Sequence[Instance], revision: Revision, before: ServicePlan | None
) -> list[Instance]:
    """A member keeps its pod, unless fewer pods would do."""
    per_pod = {f.name: f.members_per_pod for f in revision.written.functions if f.members_per_pod}
    had = {each.id: each.shared_pod for each in (before.instances if before else ())}
    together: dict[tuple[str, str], list[Instance]] = defaultdict(list)
    for each in instances:
        if names.written(each.function) in per_pod:
            together[names.written(each.function), each.place].append(each)
    changed = {}
    for (function, _), members in together.items():
        pods = _share([had.get(each.id) for each in members], per_pod[function])
        for number, some in pods.items():
            for position, index in enumerate(some):
                fields = {"shared_pod": number} | (_NO_PODS if position else {})
                changed[members[index].id] = members[index].model_copy(update=fields)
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
    placed = {index for some in pods.values() for index in some}
    vacancies = (number for number, some in list(pods.items()) for _ in range(per_pod - len(some)))
    for index in (index for index in range(len(had)) if index not in placed):
        pods[next(vacancies)].append(index)
    return pods
