"""Assign each pod of a plan to a machine or block of its pool.

Pods that already run stay on their machines, and the others are packed into the room that is left.
Packing is a heuristic, and an engine may have found a tighter one, so known arrangements are
checked and compared with a fresh one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from idago.checking.packing import Arrangement, PodSize, holds, left_of, pack
from idago.model.network import Amounts, Machine, PodId, PoolId

Arrangements = Mapping[PoolId, Sequence[Arrangement]]
"""By pool: packings found earlier, of the pods that do not stay on a machine."""


class Pods(NamedTuple):
    size: PodSize
    replicas: int


class Packing(NamedTuple):
    contents: Sequence[Mapping[PodId, int]]
    """The pods in each machine or block."""
    arrangement: Arrangement
    rooms: Sequence[Amounts]
    """The room that is left on each machine."""


def staying(machines: Sequence[Machine], owner: PodId, count: int) -> Iterator[tuple[int, int]]:
    """Yield each machine's position, and how many of the owner's `count` pods stay on it."""
    for position, machine in enumerate(machines):
        if here := min(count, machine.running.get(owner, 0)):
            count -= here
            yield position, here


def pack_pods(
    pods: Mapping[PodId, Pods],
    machines: Sequence[Machine],
    block: Amounts | None,
    known: Iterable[Arrangement],
) -> Packing | None:
    """The tightest of a fresh packing and the `known` ones, which are checked and not trusted."""
    contents: list[Counter[PodId]] = [Counter() for _ in machines]
    loose: dict[PodSize, Counter[PodId]] = defaultdict(Counter)
    for owner, (size, count) in pods.items():
        loose[size][owner] = count
        for position, here in staying(machines, owner, count):
            contents[position][owner] = here
            loose[size][owner] -= here
    counts = Counter({size: owners.total() for size, owners in loose.items()})
    rooms = [
        left_of(m.room, _by_size(held, pods)) for m, held in zip(machines, contents, strict=True)
    ]
    rooms = list(map(_at_least_nothing, rooms))
    options = (_cut(each, counts, len(machines)) for each in (pack(counts, rooms, block), *known))
    sound = [each for each in options if each is not None and holds(each, rooms, block)]
    if not sound:
        return None
    best = min(sound, key=len)
    contents += [Counter() for _ in best[len(machines) :]]
    names = {size: owners.elements() for size, owners in loose.items()}
    for held, row in zip(contents, best, strict=True):
        held.update(next(names[size]) for size, count in row.items() for _ in range(count))
    left = (left_of(room, row) for room, row in zip(rooms, best, strict=False))
    return Packing([dict(held) for held in contents], best, list(map(_at_least_nothing, left)))


def _at_least_nothing(room: Amounts) -> dict[str, float]:
    return {resource: max(0.0, amount) + 1e-12 for resource, amount in room.items()}


def _by_size(held: Mapping[PodId, int], pods: Mapping[PodId, Pods]) -> Counter[PodSize]:
    sizes: Counter[PodSize] = Counter()
    for owner, count in held.items():
        sizes[pods[owner].size] += count
    return sizes


def _cut(
    arrangement: Arrangement | None, counts: Counter[PodSize], machines: int
) -> Arrangement | None:
    """Trim an arrangement to these pods. Return None if it has no place for some of them."""
    if arrangement is None:
        return None
    rows, left = [], +counts
    for position, row in enumerate(arrangement):
        kept = Counter(row) & left
        left -= kept
        if kept or position < machines:
            rows.append(kept)
    return None if left else rows
