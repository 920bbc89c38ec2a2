"""Lay a problem's pods out as the packer's arrays, and read packings back for the verifier."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from idago.checking.packing import Arrangement, PodSize, room_in, room_in_block
from idago.checking.pods import staying
from idago.fast.flattening import list_claims
from idago.fast.layout import Trees
from idago.fast.search.packer import REMEMBERED, Packer, pack
from idago.forest.trees import Claim, Forest
from idago.kernels.arrays import grouped, ints
from idago.model.network import PODS, PodId, PoolId

_PLENTY = 1e18
"""Stands in for unlimited room, so that the packer's arithmetic stays finite."""


class Pods:
    def __init__(self, forest: Forest, trees: Trees) -> None:
        self._packings = forest.arrays.packings
        claims = [claim for _, claim in list_claims(forest.copies)] if self._packings else []
        self._sizes: list[PodSize] = sorted({claim.pods[0] for claim in claims if claim.pods})
        kind = {size: number for number, size in enumerate(self._sizes)}
        self._kind = ints([kind[claim.pods[0]] if claim.pods else -1 for claim in claims])
        by_key = {
            c.key: (c, key) for c, key in zip(claims, trees.claim_key, strict=False) if c.pods
        }
        pins = ints(list(self._list_pins(by_key))).reshape(-1, 4)
        self._first_pin, order = grouped(pins[:, 0], len(trees.first_member) - 1)
        self._pins = pins[order, 1:].copy()

    def _list_pins(self, by_key: dict[Hashable, tuple[Claim, int]]) -> Iterator[tuple[int, ...]]:
        first = 0
        for number, packing in enumerate(self._packings):
            machines = packing.pool.machines
            owners: set[PodId] = {owner for machine in machines for owner in machine.running}
            for claim, key in sorted(
                (by_key[o] for o in owners if o in by_key), key=lambda c: c[1]
            ):
                assert claim.pods and isinstance(claim.key, PodId)
                for at, count in staying(machines, claim.key, int(claim.pods[1][packing.slot])):
                    yield key, number, first + at, count
            first += len(machines)

    def new_packer(self) -> Packer:
        names = sorted({PODS, *(name for size in self._sizes for name, _ in size)})
        machines = [machine for each in self._packings for machine in each.pool.machines]
        blocks = [
            [
                -1.0 if each.block is None else min(_PLENTY, room_in_block(each.block, name))
                for name in names
            ]
            for each in self._packings
        ]
        sizes, block, rooms = (
            np.array(rows, dtype=float).reshape(-1, len(names))
            for rows in (
                [[dict(size).get(name, 0) for name in names] for size in self._sizes],
                blocks,
                [[min(_PLENTY, room_in(m.room, name)) for name in names] for m in machines],
            )
        )
        first = ints(np.cumsum([0, *(len(each.pool.machines) for each in self._packings)]))
        share = np.zeros((len(block), len(sizes)))
        for number, room in enumerate(block):
            whole = np.vstack([room, rooms[first[number] : first[number + 1]]]).max(axis=0)
            # The power favours large pods, which are the hardest to place later.
            share[number] = (sizes / np.maximum(whole, 1e-18)).max(axis=1) ** 1.2
        chance = np.random.default_rng(0)
        salt, hashes = (
            chance.integers(-(2**62), 2**62, count)
            for count in (len(sizes) + len(self._pins), len(block))
        )
        memory = REMEMBERED if self._packings else 0
        return Packer(
            sizes=sizes,
            kind=self._kind,
            salt=salt,
            block=block,
            order=ints(np.argsort(-share, axis=1, kind="stable")),
            share=share,
            first_machine=first,
            first_pin=self._first_pin,
            pins=self._pins,
            rooms=rooms,
            counts=np.zeros(share.shape, dtype=np.int64),
            hashes=hashes,
            known=np.zeros(memory, dtype=np.int64),
            answers=np.zeros(memory),
            room=np.zeros(len(names)),
            tally=np.zeros((4, len(sizes)), dtype=np.int64),
        )

    def arrangements(self, packer: Packer) -> Iterator[tuple[PoolId, Arrangement]]:
        for number, packing in enumerate(self._packings):
            count = len(packing.pool.machines) or math.ceil(
                pack(packer, number, packer.counts[:0])[0]
            )
            rows = np.zeros((count, len(self._sizes)), dtype=np.int64)
            pack(packer, number, rows)
            contents = [zip(self._sizes, row, strict=True) for row in rows.tolist()]
            yield packing.pool.id, [{size: n for size, n in each if n} for each in contents]
