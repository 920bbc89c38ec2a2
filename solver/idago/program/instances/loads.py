"""What the program's choices load and cost, and how their pods are packed.

Claims are collected by resource and key. A key with several claims gets a variable for the largest,
and the sum over keys is held to the capacity and to the blocks that are bought. Pods are packed
explicitly, with an integer for each size of pod in each machine or block, unless the pool has too
many of those.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np

from idago.checking.packing import FIT, Arrangement, PodSize, load_of, room_in, room_in_block
from idago.checking.pods import staying
from idago.checking.rules import TOLERANCE
from idago.forest.network_arrays import NetworkArrays, Packing
from idago.forest.trees import Claim
from idago.kernels.arrays import Floats
from idago.model.network import PodId, PoolId
from idago.program.builder import Builder, Terms, times, total

MOST_BINS = 40
"""Pools with more machines or blocks are held to their loads and measures. That is a relaxation,
and the verifier packs them."""

_Pods = Mapping[PodId, tuple[PodSize, int, int]]
"""By owner: the pods' size and number, and the variable that says whether they run."""


class Loads:
    def __init__(self, builder: Builder, arrays: NetworkArrays) -> None:
        self._builder, self._arrays = builder, arrays
        self._claims: dict[tuple[int, Hashable], list[Terms]] = defaultdict(list)
        self._pods: dict[int, dict[PodId, tuple[PodSize, int, int]]] = defaultdict(dict)
        self._blocks = [builder.count(most) for most in arrays.block_max]
        self.held: set[Hashable] = set()
        """The keys that take room, but are not billed by use."""
        self._most: dict[int, int] = {}
        self._bins: list[tuple[Packing, list[dict[PodSize, int]]]] = []

    def claim(self, key: Hashable, resource: int, amount: float, when: Terms) -> None:
        if amount:
            # Counted in blocks where there are any, to keep the tolerances in scale.
            share = amount / self._arrays.block_size[resource]
            self._claims[resource, key].append(times(when, share))

    def claim_slot(self, claim: Claim, slot: int, when: int, most: int = 1) -> None:
        """Make a claim in a slot as often as the variable `when` says, which is up to `most`."""
        self._most[when] = most
        for resource in np.flatnonzero(self._arrays.resource_slot == slot).tolist():
            self.claim(claim.key, resource, claim.amounts[resource], [(when, 1)])
        if claim.pods and isinstance(claim.key, PodId):
            size, counts = claim.pods
            self._pods[slot][claim.key] = size, int(counts[slot]), when

    def close(self) -> Terms:
        """Add the capacities and the packings, and return the cost."""
        builder, arrays, blocks = self._builder, self._arrays, self._blocks
        loads: dict[int, Terms] = defaultdict(list)
        cost = list(zip(blocks, arrays.block_price.tolist(), strict=True))
        for (resource, key), claims in self._claims.items():
            loads[resource] += (largest := self._largest(claims))
            cost += [] if key in self.held else times(largest, arrays.price[resource])
        for resource, load in loads.items():
            if np.isfinite(room := arrays.capacity[resource] / arrays.block_size[resource]):
                builder.at_most(load, [], room)
            if (bill := arrays.bill[resource]) >= 0:
                builder.at_most(load, [(blocks[bill], 1)], TOLERANCE)
        for packing in arrays.packings:
            if (pods := self._pods[packing.slot]) and packing.block is None:
                self._fill_machines(packing, pods)
            elif pods:
                self._fill_blocks(packing, pods, blocks[arrays.bill[packing.resource]])
        return cost

    def _largest(self, claims: Sequence[Terms]) -> Terms:
        if len(claims) == 1:
            return claims[0]
        largest = [(self._builder.amount(), 1.0)]
        for claim in claims:
            self._builder.at_most(claim, largest)
        return largest

    def _fill_blocks(self, packing: Packing, pods: _Pods, bought: int) -> None:
        builder, wanted, most = (
            self._builder,
            _by_size(pods),
            self._arrays.capacity[packing.resource],
        )
        at_most = {
            size: sum(int(count) * self._most[runs] for runs, count in terms)
            for size, terms in wanted.items()
        }
        # A limit that all pods together cannot reach is left out, so that it sways no tie: a plan
        # from files is then the operator's, which also knows each Node's limit on pods.
        block = {
            name: room
            for name, load in load_of(at_most).items()
            if load > (room := room_in_block(packing.block or {}, name))
        }
        in_one = {size: min(at_most[size], _how_many(size, block)) for size in wanted}
        apart = sum(np.ceil(at_most[size] / max(1, in_one[size])) for size in wanted)
        if (count := int(min(most, apart))) > MOST_BINS:
            return
        used = [builder.count() for _ in range(count)]
        bins = []
        for position, in_use in enumerate(used):
            bins.append({size: builder.count(in_one[size]) for size in wanted})
            for size, held in bins[-1].items():
                builder.at_most([(held, 1)], [(in_use, in_one[size])])
            for name, whole in block.items():
                if whole:
                    builder.at_most(_taken(bins[-1], name, whole), [(in_use, 1)])
            if position:
                builder.implies(in_use, used[position - 1])
        builder.at_most(total(used), [(bought, 1)])
        self._hold_all(packing, wanted, bins)

    def _fill_machines(self, packing: Packing, pods: _Pods) -> None:
        builder, machines = self._builder, packing.pool.machines
        if len(machines) > MOST_BINS:
            return
        wanted = _by_size(pods)
        pinned: dict[tuple[int, str], Terms] = defaultdict(list)
        for owner, (size, count, runs) in pods.items():
            for position, here in staying(machines, owner, count):
                wanted[size].append((runs, -here))
                for name, amount in size:
                    pinned[position, name].append((runs, here * amount))
        names = {name for size in wanted for name, _ in size}
        bins = []
        for position, machine in enumerate(machines):
            rooms = {name: room_in(machine.room, name) for name in sorted(names)}
            # Running pods stay even where there is no room for them, and then nothing joins them.
            full = any(sum(x for _, x in pinned[position, r]) > rooms[r] * FIT for r in rooms)
            bins.append(
                {size: builder.count(0 if full else _how_many(size, rooms)) for size in wanted}
            )
            for name, room in rooms.items():
                if np.isfinite(room) and not full:
                    builder.at_most(_taken(bins[-1], name, 1) + pinned[position, name], [], room)
        self._hold_all(packing, wanted, bins)

    def _hold_all(
        self, packing: Packing, wanted: Mapping[PodSize, Terms], bins: list[dict[PodSize, int]]
    ) -> None:
        for size, count in wanted.items():
            self._builder.equal(total(each[size] for each in bins), count)
        self._bins.append((packing, bins))

    def arrangements(self, value: Floats) -> Iterator[tuple[PoolId, Arrangement]]:
        for packing, bins in self._bins:
            yield packing.pool.id, [{s: int(value[n]) for s, n in each.items()} for each in bins]


def _by_size(pods: _Pods) -> dict[PodSize, Terms]:
    wanted: dict[PodSize, Terms] = defaultdict(list)
    for size, count, runs in pods.values():
        wanted[size].append((runs, count))
    return wanted


def _how_many(size: PodSize, room: Mapping[str, float]) -> float:
    shares = [room[name] / amount for name, amount in size if name in room]
    return float(np.floor(min([1e6, *shares]) + 1e-9))


def _taken(held: Mapping[PodSize, int], name: str, whole: float) -> Terms:
    return [(count, dict(size).get(name, 0) / whole) for size, count in held.items()]
