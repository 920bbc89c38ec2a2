"""What a network-aware scheduler does: one function at a time, nearest its placed neighbours.

It is modelled on the Diktyo plugins, and given every advantage that one could have. It knows
whole pods, bursts, allow-lists and each link's room. It keeps to the sites from which the latency
limits can still be met, while there are any. Its streams share links as ours do, and it breaks
ties by price. It does not replicate, and never goes back on a choice.
"""

from collections.abc import Hashable, Sequence

import numpy as np

from idago.arrays import SLACK, Floats, Ints, Mask, ints
from idago.embedding import Embedding, Spot
from idago.forest import Claim, Copy
from idago.job import Job
from idago.reach import Reach
from idago.routes import distances, fastest_route


def place_greedily(job: Job) -> Embedding:
    """The job's forest must have been made without replication."""
    scheduler = _Scheduler(job)
    embedding: dict[int, Spot] = {}
    for copies in job.copies.values():
        embedding |= scheduler.place(copies)
    return embedding


class _Scheduler:
    def __init__(self, job: Job) -> None:
        self._catalogue = catalogue = job.forest.catalogue
        self._load = np.zeros(len(catalogue.resources))
        self._held: dict[Hashable, dict[int, float]] = {}
        self._unit_price = catalogue.unit_price
        latencies = np.array([link.latency for link in catalogue.network.links])
        self._distance = distances(catalogue, latencies)
        self._slots: dict[str, int] = {}
        self._reach = Reach(catalogue, self._limits)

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
        for name in sorted(service.order, key=lambda name: service.function[name].site is None):
            mine = [copy for copy in copies if copy.function.name == name]
            claims = [claim for copy in mine for claim in copy.claims]
            options = np.logical_and.reduce([copy.allowed for copy in mine]) & self._room(claims)
            if options.sum() > 1:
                windows = self._reach.windows(copies)
                in_time = np.logical_and.reduce([options, *(windows[c.index].slots for c in mine)])
                options = in_time if in_time.any() else options
            if not options.any():
                return False
            slots = np.flatnonzero(options)
            prices, remoteness = self._prices(claims)[slots], self._remoteness(mine[0])[slots]
            slot = self._slots[name] = int(slots[np.lexsort((prices, remoteness.round(9)))[0]])
            for claim in claims:
                self._take(claim, np.flatnonzero(self._catalogue.resource_slot == slot))
        return True

    def _remoteness(self, copy: Copy) -> Floats:
        """By slot: the latency to each placed neighbour, weighted by the stream's rate."""
        service, name, sites = copy.service, copy.function.name, self._catalogue.slot_site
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

    def _needs(self, claims: Sequence[Claim]) -> Floats:
        largest: dict[Hashable, Floats] = {}
        for claim in claims:
            largest[claim.key] = np.maximum(largest.get(claim.key, 0), self._extra(claim))
        return sum(largest.values(), np.zeros_like(self._load))

    def _over(self, claims: Sequence[Claim]) -> Mask:
        over: Mask = self._load + self._needs(claims) > self._catalogue.capacity + SLACK
        return over

    def _room(self, claims: Sequence[Claim]) -> Mask:
        return ~self._catalogue.slots_of(self._over(claims))

    def _prices(self, claims: Sequence[Claim]) -> Floats:
        """By slot."""
        catalogue, costs = self._catalogue, self._needs(claims) * self._unit_price
        # An arc's slot is -1, so the first total is the arcs'.
        totals = np.bincount(catalogue.resource_slot + 1, costs, len(catalogue.slots) + 1)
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
            embedding[copy.index] = Spot(self._slots[copy.function.name], route)
        return embedding

    def _route(self, copy: Copy) -> tuple[int, ...] | None:
        """The fastest that has room, or with none, the fastest."""
        if copy.parent is None:
            return ()
        ends = self._slots[copy.function.name], self._slots[copy.parent.function.name]
        roomy = np.where(self._over([copy.transfer])[: len(copy.delay)], np.inf, copy.delay)
        route = fastest_route(self._catalogue, *ends, roomy)
        return fastest_route(self._catalogue, *ends, copy.delay) if route is None else route
