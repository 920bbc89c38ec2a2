"""Pack whole pods into machines and blocks, in plain Python.

This is vector bin packing, by a heuristic. The machines are filled first and then one block after
another, each with the fullest of a limited number of patterns. If the result is above a simple
lower bound, more patterns are compared, and a few pods are packed by backtracking. So a packing
that is returned is valid, but a tighter one may exist.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice

from idago.model.network import EXCLUSIVE, PODS, Amounts

PodSize = tuple[tuple[str, float], ...]
Arrangement = Sequence[Mapping[PodSize, int]]
"""How many pods of each size are in each machine, and then in each block."""

FIT = 1 + 5e-10
"""Forgives the noise of adding up requests, and nothing that a scheduler would notice."""
PATTERNS = 1, 24, 100
"""How many ways to fill each machine or block are compared. More is not always better."""
FEW_PODS, STEPS = 16, 2000
"""Up to this many pods are packed by backtracking, for at most this many steps."""

_Vector = tuple[float, ...]
_Counts = tuple[int, ...]


def size_of(*parts: Amounts) -> PodSize:
    return tuple(
        sorted({**{r: x for part in parts for r, x in part.items() if x}, PODS: 1}.items())
    )


def room_in(machine: Amounts, resource: str) -> float:
    """A machine's room for a resource.

    If the machine does not list the resource, it has no limit on pods, one unit of an exclusive
    resource, and none of any other.
    """
    return machine.get(resource, math.inf if resource == PODS else resource.startswith(EXCLUSIVE))


def room_in_block(block: Amounts, resource: str) -> float:
    """A block's room for a resource. An unlisted one is unlimited, or 1 if it is exclusive."""
    return block.get(resource, 1.0 if resource.startswith(EXCLUSIVE) else math.inf)


def left_of(room: Amounts, content: Mapping[PodSize, int]) -> dict[str, float]:
    taken = load_of(content)
    exclusive = {resource: 1.0 for resource in taken if resource.startswith(EXCLUSIVE)}
    return {resource: x - taken[resource] for resource, x in {**exclusive, **room}.items()}


def load_of(content: Mapping[PodSize, int]) -> Counter[str]:
    load: Counter[str] = Counter()
    for size, count in content.items():
        load.update({resource: count * amount for resource, amount in size})
    return load


def holds(arrangement: Arrangement, machines: Sequence[Amounts], block: Amounts | None) -> bool:
    """Whether no machine or block is overfull."""
    if len(arrangement) < len(machines) or (block is None and len(arrangement) > len(machines)):
        return False
    for index, content in enumerate(arrangement):
        for resource, load in load_of(content).items():
            if index < len(machines):
                room = room_in(machines[index], resource)
            else:
                room = room_in_block(block or {}, resource)
            if load > room * FIT:
                return False
    return True


def pack(
    pods: Mapping[PodSize, int], machines: Sequence[Amounts] = (), block: Amounts | None = None
) -> Arrangement | None:
    """Pack pods into the machines and then into few blocks. Return None if no way is found."""
    sizes = sorted(size for size, count in pods.items() if count)
    names = sorted({resource for size in sizes for resource, _ in size})
    rows = _pack(
        tuple(tuple(dict(size).get(r, 0.0) for r in names) for size in sizes),
        tuple(pods[size] for size in sizes),
        tuple(tuple(room_in(machine, r) * FIT for r in names) for machine in machines),
        None if block is None else tuple(room_in_block(block, r) * FIT for r in names),
    )
    if rows is None:
        return None
    return [{size: n for size, n in zip(sizes, row, strict=True) if n} for row in rows]


@lru_cache(4096)
def _pack(
    sizes: tuple[_Vector, ...], counts: _Counts, rooms: tuple[_Vector, ...], block: _Vector | None
) -> list[_Counts] | None:
    packer = _Packer(sizes, counts, rooms, block)
    best = None
    for patterns in PATTERNS:
        found = packer.one_by_one(patterns)
        best = found if found is not None and (best is None or len(found) < len(best)) else best
        if best is not None and len(best) <= packer.fewest():
            return best
    while sum(counts) <= FEW_PODS and (best is None or len(best) > packer.fewest()):
        if (found := packer.try_everything(len(best) - 1 - len(rooms) if best else 0)) is None:
            break
        best = found
    return best


class _Packer:
    """One packing problem. A size or room is a vector by resource, and counts are by size."""

    def __init__(
        self,
        sizes: Sequence[_Vector],
        counts: _Counts,
        rooms: Sequence[_Vector],
        block: _Vector | None,
    ) -> None:
        self._sizes, self._counts, self._rooms, self._block = sizes, counts, rooms, block
        scale = block or tuple(map(max, zip(*rooms, strict=True)))
        self._shares = [
            max((x / whole for x, whole in zip(size, scale, strict=False) if whole), default=0.0)
            for size in sizes
        ]
        self._order = sorted(range(len(sizes)), key=lambda kind: -self._shares[kind])

    def fewest(self) -> int:
        """No packing has fewer machines and blocks than this."""
        blocks = 0.0
        for at, whole in enumerate(self._block or ()):
            amounts = [(size[at], n) for size, n in zip(self._sizes, self._counts, strict=True)]
            excess = sum(x * n for x, n in amounts) - sum(room[at] for room in self._rooms)
            apart = 0 if self._rooms else sum(n for x, n in amounts if 2 * x > whole)
            blocks = max(blocks, excess / whole if excess > 0 and whole else 0, apart)
        return len(self._rooms) + math.ceil(blocks)

    def one_by_one(self, patterns: int) -> list[_Counts] | None:
        rows, left = [], self._counts
        for room in self._rooms:
            rows.append(self._fullest(room, left, patterns))
            left = tuple(n - taken for n, taken in zip(left, rows[-1], strict=True))
        while any(left):
            if self._block is None or not any(row := self._fullest(self._block, left, patterns)):
                return None
            times = min(n // taken for n, taken in zip(left, row, strict=True) if taken)
            rows += [row] * times
            left = tuple(n - times * taken for n, taken in zip(left, row, strict=True))
        return rows

    def _fullest(self, room: _Vector, left: _Counts, patterns: int) -> _Counts:
        def worth(row: _Counts) -> float:
            # The power favours large pods, which are the hardest to place later.
            return float(sum(n * share**1.2 for n, share in zip(row, self._shares, strict=True)))

        return max(islice(self._patterns(room, left), patterns), key=worth)

    def _patterns(self, room: _Vector, left: _Counts) -> Iterator[_Counts]:
        """Ways to fill a room. The first takes as many as fit of each size, largest first."""
        order = [kind for kind in self._order if left[kind]]
        row, start = [0] * len(left), 0
        while True:
            for kind in order[start:]:
                row[kind] = self._how_many(kind, room, left[kind])
                room = self._less(room, kind, row[kind])
            yield tuple(row)
            # Leave out one pod of the smallest size that makes room for smaller ones.
            taken = [at for at, kind in enumerate(order[:-1]) if row[kind]]
            if not taken:
                return
            room, row[order[-1]] = self._less(room, order[-1], -row[order[-1]]), 0
            room, start = self._less(room, order[taken[-1]], -1), taken[-1] + 1
            row[order[taken[-1]]] -= 1

    def try_everything(self, blocks: int) -> list[_Counts] | None:
        rooms = [*self._rooms, *[self._block or ()] * blocks]
        pods = [kind for kind in self._order for _ in range(self._counts[kind])]
        rows = [[0] * len(self._sizes) for _ in rooms]
        steps = iter(range(STEPS))

        def place(index: int) -> bool:
            if index == len(pods):
                return True
            kind = pods[index]
            for room, at in {room: at for at, room in reversed(list(enumerate(rooms)))}.items():
                if self._how_many(kind, room, 1) and next(steps, None) is not None:
                    rooms[at] = self._less(room, kind, 1)
                    if place(index + 1):
                        rows[at][kind] += 1
                        return True
                    rooms[at] = room
            return False

        if not place(0):
            return None
        return [tuple(row) for at, row in enumerate(rows) if any(row) or at < len(self._rooms)]

    def _how_many(self, kind: int, room: _Vector, at_most: int) -> int:
        pairs = zip(self._sizes[kind], room, strict=True)
        return int(max(0, min([at_most, *(left / x for x, left in pairs if x)])))

    def _less(self, room: _Vector, kind: int, count: int) -> _Vector:
        return tuple(left - count * x for x, left in zip(self._sizes[kind], room, strict=True))
