"""What a network-aware scheduler does: one function at a time, nearest its placed neighbours.

It is modelled on the Diktyo plugins, and given every advantage that one could have. It knows
whole pods, bursts, allow-lists and each link's room. It keeps to the sites from which the latency
limits can still be met, while there are any. Its streams share links where ours do, and it breaks
ties by price. It adds no instance and no relay, and never goes back on a choice.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from idago.forest.embedding import Assignment, Embedding
from idago.forest.routes import distances, fastest_route
from idago.forest.trees import Claim, Copy
from idago.forest.windows import Reach
from idago.kernels.arrays import SLACK, Floats, Ints, Mask, ints
from idago.problem.problem import Problem


def place_greedily(problem: Problem) -> Embedding:
    """The problem's forest must have been made without replication."""
    scheduler = _Scheduler(problem)
    embedding: dict[int, Assignment] = {}
    for copies in problem.copies.values():
        embedding |= scheduler.place(copies)
    return embedding


class _Scheduler:
    def __init__(self, problem: Problem) -> None:
        self._arrays = arrays = problem.forest.arrays
        self._load = np.zeros(len(arrays.resources))
        self._held: dict[Hashable, dict[int, float]] = {}
        self._unit_price = arrays.unit_price
        latencies = np.array([link.latency for link in arrays.network.links])
        self._distance = distances(arrays, latencies)
        self._slots: dict[str, int] = {}
        self._reach = Reach(arrays, self._limits)

    def place(self, copies: Sequence[Copy]) -> Embedding:
        """All of a service, or if some function finds no pool or some stream no route, none."""
        before = self._load.copy(), dict(self._held)
        self._slots = {}
        embedding = self._route_all(copies) if self._schedule(copies) else None
        if embedding is None:
            self._load, self._held = before
        return embedding or {}

    def _limits(self, copy: Copy) -> tuple[Mask, Floats]:
        slot = self._slots.get(copy.function.name)
        return (copy.allowed if slot is None else np.arange(len(copy.allowed)) == slot), copy.delay

    def _schedule(self, copies: Sequence[Copy]) -> bool:
        service = copies[0].service
        same: dict[str, list[Copy]] = defaultdict(list)
        for copy in copies:
            same[copy.function.name].append(copy)
        # Windows take as long as the service is large, so a fleet's are not narrowed at each step.
        windows = self._reach.windows(copies)
        for name in sorted(service.order, key=lambda name: service.function[name].site is None):
            mine = same[name]
            claims = [claim for copy in mine for claim in copy.claims]
            options = np.logical_and.reduce([copy.allowed for copy in mine]) & self._room(claims)
            if options.sum() > 1:
                windows = self._reach.windows(copies) if len(same) < 300 else windows
                in_time = np.logical_and.reduce([options, *(windows[c.index].slots for c in mine)])
                options = in_time if in_time.any() else options
            if not options.any():
                return False
            slots = np.flatnonzero(options)
            prices, remoteness = self._prices(claims)[slots], self._remoteness(mine[0])[slots]
            slot = self._slots[name] = int(slots[np.lexsort((prices, remoteness.round(9)))[0]])
            for claim in claims:
                self._take(claim, np.flatnonzero(self._arrays.resource_slot == slot))
        return True

    def _remoteness(self, copy: Copy) -> Floats:
        """By slot: the latency to each placed neighbour, weighted by the stream's rate."""
        service, name, sites = copy.service, copy.function.name, self._arrays.slot_site
        total = np.zeros(len(sites))
        for stream in *service.inputs[name], *service.outputs[name]:
            inward = stream.target == name
            if (slot := self._slots.get(stream.source if inward else stream.target)) is not None:
                distance = self._distance if inward else self._distance.T
                total += (stream.rate or 1e-9) * distance[sites[slot]][sites]
        return total

    def _extra(self, claim: Claim) -> Floats:
        extra = claim.amounts.copy()
        for resource, amount in self._held.get(claim.key, {}).items():
            extra[resource] = max(0.0, extra[resource] - amount)
        return extra

    def _added_load(self, claims: Sequence[Claim]) -> Floats:
        largest: dict[Hashable, Floats] = {}
        for claim in claims:
            largest[claim.key] = np.maximum(largest.get(claim.key, 0), self._extra(claim))
        return sum(largest.values(), np.zeros_like(self._load))

    def _over(self, claims: Sequence[Claim]) -> Mask:
        over: Mask = self._load + self._added_load(claims) > self._arrays.capacity + SLACK
        return over

    def _room(self, claims: Sequence[Claim]) -> Mask:
        return ~self._arrays.slots_of(self._over(claims))

    def _prices(self, claims: Sequence[Claim]) -> Floats:
        """By slot: what the claims would add to the cost, with blocks taken as divisible."""
        arrays, costs = self._arrays, self._added_load(claims) * self._unit_price
        # An arc's slot is -1, so the first total is the arcs'.
        totals = np.bincount(arrays.resource_slot + 1, costs, len(arrays.slots) + 1)
        return totals[1:].astype(float)

    def _take(self, claim: Claim, resources: Ints) -> None:
        extra, held = self._extra(claim), dict(self._held.get(claim.key, {}))
        self._load[resources] += extra[resources]
        self._held[claim.key] = held | {r: held.get(r, 0.0) + extra[r] for r in resources.tolist()}

    def _route_all(self, copies: Sequence[Copy]) -> Embedding | None:
        embedding = {}
        for copy in copies:
            if (route := self._route(copy)) is None:
                return None
            self._take(copy.transfer, ints(route))
            embedding[copy.index] = Assignment(self._slots[copy.function.name], route)
        return embedding

    def _route(self, copy: Copy) -> tuple[int, ...] | None:
        """The fastest route that has room, or failing that, the fastest route."""
        if copy.parent is None:
            return ()
        ends = self._slots[copy.function.name], self._slots[copy.parent.function.name]
        roomy = np.where(self._over([copy.transfer])[: len(copy.delay)], np.inf, copy.delay)
        route = fastest_route(self._arrays, copy, *ends, roomy)
        return fastest_route(self._arrays, copy, *ends, copy.delay) if route is None else route
