"""One reader's choice of a sender and of a route.

A reader picks exactly one sender, an instance or a relay, among those that could be in time. On
shortest paths the pick fixes the route. A steered route is a unit flow with a binary for each arc.
Big-M rows make the arrival follow the start of the sender that is picked.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Copy
from idago.kernels.arrays import SLACK, Floats, Mask
from idago.program.builder import Builder, Terms, total
from idago.program.instances.loads import Loads

Ends = tuple[str, str, bool]
"""As in `Copy.ends`."""


class Sender(NamedTuple):
    slot: int
    is_relay: bool


class Offer(NamedTuple):
    """What a reader needs to know of a sender."""

    sends: int
    start: int
    """The variable for when the sender has its last input."""
    work: float
    earliest: float
    """The earliest time at which the sender can be ready."""


@dataclass
class Pull:
    """The variables of the pull into `slot`. An arc's terms sum to 1 if the route takes it."""

    slot: int
    picks: dict[Sender, int] = field(default_factory=dict)
    arcs: dict[int, Terms] = field(default_factory=lambda: defaultdict(list))

    def read(self, arrays: NetworkArrays, value: Floats) -> tuple[Sender, list[int]]:
        sender = next(sender for sender, pick in self.picks.items() if value[pick])
        taken = (arc for arc, terms in self.arcs.items() if any(value[v] for v, _ in terms))
        into = {arrays.head[arc]: arc for arc in taken}
        route, site = [], arrays.slot_site[self.slot]
        while site != arrays.slot_site[sender.slot]:
            route.append(into[site])
            site = arrays.tail[into[site]]
        return sender, route[::-1]


class Puller:
    """Adds the pulls of one stream, of which `copy` is any copy."""

    def __init__(
        self, builder: Builder, arrays: NetworkArrays, copy: Copy, open_arcs: Mask, latest: Floats
    ) -> None:
        self._builder, self._arrays, self._copy = builder, arrays, copy
        self._open, self._latest = open_arcs, latest

    def pull(self, slot: int, reads: int, offers: Mapping[Sender, Offer]) -> Pull:
        """If `reads` is 1, the reader in this slot picks one sender."""
        builder, pull = self._builder, Pull(slot)
        due = self._latest[self._arrays.slot_site[slot]] + SLACK
        for sender, offer in offers.items():
            route = self._arrays.shortest_route(sender.slot, slot) if self._copy.direct else ()
            if route is None or not all(self._open[arc] for arc in route):
                continue
            if offer.earliest + sum(self._copy.delay[arc] for arc in route) <= due:
                pick = pull.picks[sender] = builder.count()
                builder.implies(pick, offer.sends)
                for arc in route:
                    pull.arcs[arc].append((pick, 1))
        builder.equal(total(pull.picks.values()), [(reads, 1)])
        if not self._copy.direct:
            self._steer(pull, reads)
        return pull

    def _steer(self, pull: Pull, reads: int) -> None:
        """A flow that enters no site twice, so that the route can be read from it."""
        builder, arrays = self._builder, self._arrays
        goal = arrays.slot_site[pull.slot]
        enters: dict[int, Terms] = defaultdict(list)
        leaves: dict[int, Terms] = defaultdict(list, {goal: [(reads, 1)]})
        for sender, pick in pull.picks.items():
            enters[arrays.slot_site[sender.slot]].append((pick, 1))
        for arc in np.flatnonzero(self._open & (arrays.tail != goal)).tolist():
            pull.arcs[arc] = [(builder.count(), 1)]
            enters[arrays.head[arc]] += pull.arcs[arc]
            leaves[arrays.tail[arc]] += pull.arcs[arc]
        for site in sorted({*enters, *leaves}):
            builder.equal(enters[site], leaves[site])
            builder.at_most(enters[site], [(reads, 1)])

    def load(self, loads: Loads, pull: Pull, key: Hashable) -> None:
        for arc, taken in pull.arcs.items():
            loads.claim(key, arc, self._copy.transfer.amounts[arc], taken)
            if (requests := self._copy.requests) is not None:
                loads.claim((key, "requests"), int(self._arrays.back[arc]), requests[arc], taken)

    def time(
        self, pull: Pull, offers: Mapping[Sender, Offer], arrival: Terms, horizon: float
    ) -> None:
        """Hold `arrival` to at least the picked sender's ready time plus the route's delay.

        `horizon` is the big M, so no time may exceed it.
        """
        builder, departure = self._builder, [(self._builder.amount(), 1.0)]
        builder.at_most([(pick, offers[s].earliest) for s, pick in pull.picks.items()], departure)
        for sender, pick in pull.picks.items():
            _, start, work, _ = offers[sender]
            builder.at_most([(start, 1), (pick, work + horizon)], departure, horizon)
        delays = [(v, self._copy.delay[arc]) for arc, taken in pull.arcs.items() for v, _ in taken]
        builder.at_most(departure + delays, arrival)

    def limit_transit(self, pulls: Mapping[Sender, Pull], offers: Mapping[Sender, Offer]) -> None:
        """Limit the stream's transit, by timing its pulls from when it leaves the producer."""
        limit, none = self._copy.transit_limit, self._builder.amount(0)
        passed = {reader: self._builder.amount(limit) for reader in pulls}
        clocks = {
            sender: Offer(offer.sends, passed[sender], offer.work, 0.0)
            if sender.is_relay
            else Offer(offer.sends, none, 0.0, 0.0)
            for sender, offer in offers.items()
        }
        for reader, pull in pulls.items():
            self.time(pull, clocks, [(passed[reader], 1)], limit)
