"""The rows that make a service survive the loss of a site.

`require_second_sites` holds for every protected plan, so it may count towards the bound.
`keep_branches_apart` gives each reader a variable for each site that it may depend on, and passes
that dependence from sender to reader. An input's first choice and its standby may then not depend
on the same site.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping

from idago.forest.network_arrays import NetworkArrays
from idago.model.service import Service
from idago.program.builder import Builder, total
from idago.program.instances.pulls import Ends, Pull, Sender


def require_second_sites(
    builder: Builder,
    arrays: NetworkArrays,
    service: Service,
    runs: Mapping[str, Mapping[int, int]],
    admitted: int,
) -> None:
    """Give each function that needs two sites an instance outside any one site.

    Sites whose loss is excused are exempt, and one instance there is enough.
    """
    for name, excused in service.doubled.items():
        sites = {slot: arrays.slots[slot][0] for slot in runs[name]}
        weighed = [(here, 1.0 + (sites[slot] in excused)) for slot, here in runs[name].items()]
        builder.at_most([(admitted, 2)], weighed)
        for lost in sorted(set(sites.values()) - excused):
            others = (here for slot, here in runs[name].items() if sites[slot] != lost)
            builder.at_most([(admitted, 1)], total(others))


def keep_branches_apart(
    builder: Builder,
    arrays: NetworkArrays,
    service: Service,
    pulls: Mapping[tuple[Ends, Sender], Pull],
) -> None:
    """No site's loss takes both an input's first choice and its standby."""
    needs: dict[tuple[Hashable, str], int] = defaultdict(lambda: builder.amount(1))
    """Whether an instance, a relay or a pinned function's pull depends on a site."""

    def node(ends: Ends, end: Sender, function: str) -> Hashable:
        is_instance = not end.is_relay and service.function[function].site is None
        return (function, end.slot) if is_instance else (ends, end)

    exposed = {
        (ends, reader): {
            sender: pick
            for sender, pick in pull.picks.items()
            if sender.is_relay or service.function[ends[0]].site is None
        }
        for (ends, reader), pull in pulls.items()
    }
    sites = sorted({arrays.slots[sender.slot][0] for picks in exposed.values() for sender in picks})
    for (ends, reader), picks in exposed.items():
        producer, consumer, is_standby = ends
        for lost in sites if picks else ():
            mine = needs[node(ends, reader, consumer), lost]
            there = [pick for sender, pick in picks.items() if arrays.slots[sender.slot][0] == lost]
            builder.at_most(total(there), [(mine, 1)])
            for sender, pick in picks.items() if _feeds_can_fail(service, ends) else ():
                builder.at_most(
                    [(needs[node(ends, sender, producer), lost], 1), (pick, 1)], [(mine, 1)], 1
                )
        if is_standby and not reader.is_relay:
            stands_by = total(pulls[ends, reader].picks.values())
            for lost in (site for site in sites if site not in service.vital_sites[consumer]):
                both = (needs[((producer, consumer, each), reader), lost] for each in (False, True))
                builder.at_most(total(both), stands_by)


def _feeds_can_fail(service: Service, ends: Ends) -> bool:
    inputs = service.inputs[ends[0]]
    relayed = any(stream.relay for stream in (service.stream[ends[:2]], *inputs))
    return relayed or any(service.function[stream.source].site is None for stream in inputs)
