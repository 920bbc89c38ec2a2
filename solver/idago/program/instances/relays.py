"""Where relays run. All streams that pass one must come to it the same way.

A relay has one binary for each piece of information and slot, which all services share. Each stream
has its own pull into the relay, and rows make those pulls agree on the sender and the route. A
depth for each relay, as in Miller-Tucker-Zemlin, rules out cycles of relays.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping

from idago.forest.network_arrays import NetworkArrays
from idago.forest.trees import Claim, Copy
from idago.program.builder import Builder, Terms, total
from idago.program.instances.loads import Loads
from idago.program.instances.pulls import Pull, Sender


class Relays:
    def __init__(self, builder: Builder, arrays: NetworkArrays, loads: Loads) -> None:
        self._builder, self._arrays, self._loads = builder, arrays, loads
        self.running: dict[tuple[Hashable, int], int] = {}
        """By information and slot: the variable that says whether the relay runs."""
        self._feeds: dict[tuple[Hashable, int], list[tuple[Copy, Pull]]] = defaultdict(list)

    def add(self, copy: Copy, pod: Claim, passes: int, feed: Pull) -> None:
        """`passes` says whether the copy's stream comes to the relay, by `feed`."""
        relay = pod.key, feed.slot
        if relay not in self.running:
            self.running[relay] = self._builder.count()
            self._loads.claim_slot(pod, feed.slot, self.running[relay])
        self._builder.implies(passes, self.running[relay])
        self._feeds[relay].append((copy, feed))

    def close(self) -> None:
        builder, count = self._builder, len(self._arrays.network.pools)
        depth = {relay: builder.amount(count - 1) for relay in self.running}
        for relay, feeds in self._feeds.items():
            senders = self._agree(self.running[relay], feeds)
            for sender, picked in senders.items():
                if sender.is_relay:
                    # A relay lies deeper than the relay that it reads from, so none feeds itself.
                    above = [(depth[relay[0], sender.slot], 1), *total([picked], count)]
                    builder.at_most(above, [(depth[relay], 1)], count - 1)

    def _agree(self, runs: int, feeds: list[tuple[Copy, Pull]]) -> Mapping[Sender, int]:
        """Hold all feeds of one relay to one sender, and to one arc into each site."""
        builder, arrays = self._builder, self._arrays
        senders: dict[Sender, int] = defaultdict(lambda: builder.amount(1))
        arcs: dict[int, int] = defaultdict(lambda: builder.amount(1))
        for copy, feed in feeds:
            for sender, pick in feed.picks.items():
                # Sources at one site stand in for each other.
                is_source = not (sender.is_relay or copy.inputs)
                builder.implies(
                    pick,
                    senders[
                        Sender(-1 - arrays.slot_site[sender.slot], False) if is_source else sender
                    ],
                )
            for arc, taken in feed.arcs.items() if not copy.direct else ():
                builder.at_most(taken, [(arcs[arc], 1)])
        builder.at_most(total(senders.values()), [(runs, 1)])
        into: dict[int, Terms] = defaultdict(list)
        for arc, taken_by_any in arcs.items():
            into[arrays.head[arc]].append((taken_by_any, 1))
        for entries in into.values():
            builder.at_most(entries, [(runs, 1)])
        return senders
