"""One service's instances, and where each takes its inputs from.

Each function gets a binary for each slot in its copies' windows. For each stream, every possible
instance of the consumer and every possible relay gets a pull, which picks a sender if that reader
runs. Start times carry the latency limits along the DAG. `read` follows the picks back from the
destinations, to give the forest's embedding.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from idago.forest.embedding import Assignment, Embedding
from idago.forest.trees import Claim, Copy, producers_first
from idago.forest.windows import NO_LIMIT, Reach, Window
from idago.kernels.arrays import Floats
from idago.model.network import COMPUTE, PodId
from idago.model.service import Crew
from idago.problem.problem import Problem
from idago.program.builder import Builder, total
from idago.program.instances.loads import Loads
from idago.program.instances.protection import keep_branches_apart, require_second_sites
from idago.program.instances.pulls import Ends, Offer, Pull, Puller, Sender
from idago.program.instances.relays import Relays


class Common(NamedTuple):
    """What the services of one program share."""

    problem: Problem
    builder: Builder
    loads: Loads
    relays: Relays
    lone: Collection[Hashable]
    """The information that only one reader can want."""
    tied: bool
    """Whether a function with aliases has one instance and standbys keep to their branches, as in
    the forest. Without that, the program is a relaxation."""


class Wiring:
    def __init__(self, common: Common, copies: Sequence[Copy]) -> None:
        self._common, self._builder, self._copies = common, common.builder, copies
        self._arrays, self._service = common.problem.forest.arrays, copies[0].service
        self._has_aliases = any(copy.alias for copy in copies)
        self._times = Reach(self._arrays).earliest(copies)
        self._windows = {copy.index: self._window(copy) for copy in copies}
        self._horizon = self._latest_time()
        self.admitted = self._builder.count()
        self.runs: dict[str, dict[int, int]] = {}
        """By function and slot: the variable that says whether an instance runs there."""
        self._starts: dict[tuple[str, int], int] = {}
        self._pulls: dict[tuple[Ends, Sender], Pull] = {}
        """By stream and reader."""
        for _, same in groupby(producers_first(copies), key=lambda copy: copy.function.name):
            self._place(list(same))
        self._share_pods()
        streams: dict[Ends, list[Copy]] = defaultdict(list)
        for copy in (copy for copy in copies if copy.stream and (common.tied or not copy.standby)):
            streams[copy.ends].append(copy)
        for twins in streams.values():
            self._connect(twins)
        require_second_sites(self._builder, self._arrays, self._service, self.runs, self.admitted)
        if common.tied and self._service.protected:
            keep_branches_apart(self._builder, self._arrays, self._service, self._pulls)

    def _window(self, copy: Copy) -> Window:
        if not self._has_aliases:
            return self._common.problem.windows[copy.index]
        # An alias's inputs were not unfolded, so no copy has their deadlines.
        ready, earliest = self._times[copy.index]
        return Window(
            earliest, np.where(np.isfinite(earliest), NO_LIMIT, -np.inf), np.isfinite(ready)
        )

    def _latest_time(self) -> float:
        """A time by which every instance is ready, as the big M. It is 0 if nothing has a limit."""
        # Every path ends at a destination, or at a stream that nobody waits for.
        limits = [
            c.limit for c in self._copies if c.parent and not (c.parent.parent and c.is_awaited)
        ]
        if all(math.isinf(min(copy.limit, copy.transit_limit)) for copy in self._copies):
            return 0.0
        if all(map(math.isfinite, limits)):
            return max([*limits, 1e-9])
        longest = 0.0
        for copy in {copy.ends: copy for copy in self._copies if copy.stream}.values():
            leg = np.sort(copy.delay[np.isfinite(copy.delay)])[-len(self._arrays.site) :].sum()
            relays = (
                copy.relay.latency[np.isfinite(copy.relay.latency)] if copy.relay else np.zeros(0)
            )
            longest += copy.work.max() + copy.intake.max() + leg * (1 + len(relays)) + sum(relays)
        return float(longest) or 1e-9

    def _slots(self, copies: Sequence[Copy]) -> list[int]:
        masks = [self._windows[copy.index].slots for copy in copies]
        return list(map(int, np.flatnonzero(np.any(masks, axis=0))))

    def _place(self, copies: Sequence[Copy]) -> None:
        builder, function = self._builder, copies[0].function
        runs = self.runs[function.name] = {slot: builder.count() for slot in self._slots(copies)}
        echoed = any(copy.alias for copy in copies)
        untied = self._has_aliases and not self._common.tied
        only_one = function.singleton or (not untied and (echoed or len(copies) == 1))
        if only_one or copies[0].parent is None:
            builder.equal(total(runs.values()), [(self.admitted, 1)])
        else:
            builder.at_most([(self.admitted, 1)], total(runs.values()))
        for slot, here in runs.items():
            self._starts[function.name, slot] = builder.amount(self._horizon)
            for claim in copies[0].claims:
                if not (_is_production(claim.key) or (function.crew and claim.pods)):
                    self._common.loads.claim_slot(claim, slot, here)

    def _share_pods(self) -> None:
        members: dict[tuple[Crew, int], list[int]] = defaultdict(list)
        pods: dict[Crew, Claim] = {}
        for function, copy in {c.function.name: c for c in self._copies if c.function.crew}.items():
            assert copy.function.crew
            pods[copy.function.crew] = next(claim for claim in copy.claims if claim.pods)
            for slot, runs in self.runs[function].items():
                members[copy.function.crew, slot].append(runs)
        for (crew, slot), some in members.items():
            most = math.ceil(len(some) / crew.per_pod)
            count, key = self._builder.count(most), PodId(self._service.name, crew.name)
            self._builder.at_most(total(some), [(count, crew.per_pod)])
            for runs in some:
                self._builder.implies(runs, count)
            whole = Claim(key, pods[crew].amounts * crew.per_pod, pods[crew].pods)
            self._common.loads.claim_slot(whole, slot, count, most)

    def _connect(self, twins: Sequence[Copy]) -> None:
        """Add the pulls of one stream, given all its copies."""
        copy, windows = twins[0], [self._windows[twin.index] for twin in twins]
        assert copy.parent
        arcs = np.any([window.arcs(self._arrays, copy) for window in windows], axis=0)
        latest = np.max([window.latest for window in windows], axis=0)
        puller = Puller(self._builder, self._arrays, copy, arcs, latest)
        offers = dict(self._producers(twins)) | dict(self._relay_offers(copy, latest))
        consumer = copy.parent.function.name
        for slot, runs in self.runs[consumer].items():
            reads = self._builder.count() if copy.standby else runs
            pull = self._pulls[copy.ends, Sender(slot, False)] = puller.pull(slot, reads, offers)
            key = (copy.transfer.key, slot) if copy.is_private else copy.transfer.key
            puller.load(self._common.loads, pull, key)
            if copy.standby:
                self._builder.implies(reads, runs)
                self._common.loads.held |= {key, (key, "requests")}
            if self._horizon:
                at = self._builder.amount(copy.limit)
                if copy.parent.parent and copy.is_awaited:
                    self._builder.implies(at, self._starts[consumer, slot])
                puller.time(pull, offers, [(at, 1), (reads, -copy.intake[slot])], self._horizon)
        self._feed_relays(copy, puller, offers)
        if copy.transit_limit < math.inf:
            pulls = {
                reader: pull for (ends, reader), pull in self._pulls.items() if ends == copy.ends
            }
            puller.limit_transit(pulls, offers)

    def _producers(self, twins: Sequence[Copy]) -> Iterator[tuple[Sender, Offer]]:
        copy = twins[0]
        for slot in self._slots(twins):
            sends = self.runs[copy.function.name][slot]
            for claim in (claim for claim in copy.claims if _is_production(claim.key)):
                runs, sends = sends, self._builder.amount(1)
                self._builder.implies(sends, runs)
                self._common.loads.claim_slot(claim, slot, sends)
            start, ready = self._starts[copy.function.name, slot], self._times[copy.index][0][slot]
            yield Sender(slot, False), Offer(sends, start, copy.work[slot], ready)

    def _relay_offers(self, copy: Copy, latest: Floats) -> Iterator[tuple[Sender, Offer]]:
        if not copy.relay or (copy.relay.pod.key in self._common.lone and not copy.direct):
            return
        sites = self._arrays.slot_site
        ready = self._times[copy.index][1][sites] + copy.relay.latency
        for slot in np.flatnonzero(ready <= latest[sites] + 1e-7).tolist():
            passes, start = self._builder.count(), self._builder.amount(self._horizon)
            yield Sender(slot, True), Offer(passes, start, copy.relay.latency[slot], ready[slot])

    def _feed_relays(self, copy: Copy, puller: Puller, offers: dict[Sender, Offer]) -> None:
        if not (copy.relay and copy.parent):
            return
        sites = self._arrays.slot_site
        relays = {relay: offer for relay, offer in offers.items() if relay.is_relay}
        for relay, offer in relays.items():
            # A relay gains nothing from a sender at its own site, which its readers could use
            # instead.
            others = {s: o for s, o in offers.items() if sites[s.slot] != sites[relay.slot]}
            feed = self._pulls[copy.ends, relay] = puller.pull(relay.slot, offer.sends, others)
            key = copy.relay.feed.key
            puller.load(self._common.loads, feed, (key, relay) if self._service.unicast else key)
            self._common.relays.add(copy, copy.relay.pod, offer.sends, feed)
            if self._horizon:
                puller.time(feed, others, [(offer.start, 1)], self._horizon)
        pulls = [pull for (ends, _), pull in self._pulls.items() if ends == copy.ends]
        for relay, offer in relays.items():
            readers = total(pull.picks[relay] for pull in pulls if relay in pull.picks)
            # A stream to a destination has one reader, so equality holds and tightens the
            # relaxation.
            tie = self._builder.equal if copy.parent.parent is None else self._builder.at_most
            tie([(offer.sends, 1)], readers)

    def read(self, value: Floats) -> Embedding:
        embedding: dict[int, Assignment] = {}
        for copy in self._copies if value[self.admitted] else ():
            if copy.parent is None:
                slot = next(s for s, runs in self.runs[copy.function.name].items() if value[runs])
                embedding[copy.index] = Assignment(slot, ())
                continue
            reader = Sender(embedding[copy.parent.index].slot, False)
            steps: list[int] = []
            if copy.rival and not any(
                value[v] for v in self._pulls[copy.ends, reader].picks.values()
            ):
                embedding[copy.index] = embedding[copy.rival.index]
                continue
            while True:
                reader, arcs = self._pulls[copy.ends, reader].read(self._arrays, value)
                steps = [len(self._arrays.arc) + reader.slot] * reader.is_relay + arcs + steps
                if not reader.is_relay:
                    break
            embedding[copy.index] = Assignment(reader.slot, tuple(steps))
        return embedding

    def departures(self, embedding: Embedding) -> tuple[list[int], list[int]]:
        """The variables that depart from an embedding: by a new instance, and by a new route."""
        slots: dict[str, set[int]] = defaultdict(set)
        known: dict[Ends, set[tuple[Sender, Sender | int]]] = defaultdict(set)
        for copy in (copy for copy in self._copies if copy.index in embedding):
            slots[copy.function.name].add(embedding[copy.index].slot)
            if copy.parent and (parent := embedding.get(copy.parent.index)):
                known[copy.ends].update(self._upstream(embedding[copy.index], parent.slot))
        moves = [v for f in slots for slot, v in self.runs[f].items() if slot not in slots[f]]
        detours = []
        for (ends, reader), pull in self._pulls.items():
            picks = (v for sender, v in pull.picks.items() if (reader, sender) not in known[ends])
            arcs = (t for arc, t in pull.arcs.items() if (reader, arc) not in known[ends])
            detours += [*picks, *(variable for taken in arcs for variable, _ in taken)]
        return moves, detours

    def _upstream(self, way: Assignment, consumer: int) -> Iterator[tuple[Sender, Sender | int]]:
        """Each reader on a route, with its sender and each of its arcs."""
        arcs = len(self._arrays.arc)
        pull: list[Sender | int] = [Sender(way.slot, False)]
        for step in way.route:
            if step < arcs:
                pull.append(step)
            else:
                yield from ((Sender(step - arcs, True), each) for each in pull)
                pull = [Sender(step - arcs, True)]
        yield from ((Sender(consumer, False), each) for each in pull)


def _is_production(key: Hashable) -> bool:
    """Whether a claim is for producing a stream, and so is made only if the instance sends it."""
    return type(key) is tuple and key[0] == COMPUTE
