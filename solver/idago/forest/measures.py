"""Round pods' sizes so that the bounds see the room that whole pods waste.

Pods over half a block cannot share one, and pods over a third fit at most in pairs. In general, let
a pod that exceeds j/(k+1) of a block count as j/k: no block then holds more than 1. These
*measures* are dual feasible functions. To the engines, each is one more resource of the block.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from idago.model.network import PODS, Amounts, Blocks
from idago.model.service import Service

FINEST = 16
MOST_MEASURES = 2
"""The most measures for one block. Each adds a resource to every loop over the pool."""


class Measure(NamedTuple):
    resource: str
    whole: float
    """How much of the resource a block has."""
    parts: int

    def of(self, pod: Amounts) -> float:
        share = {**pod, PODS: 1}.get(self.resource, 0) / self.whole
        return max(0, math.ceil((self.parts + 1) * share - 1e-6) - 1) / self.parts


class Measures:
    """Chooses the measures that count the services' pods highest."""

    def __init__(self, services: Sequence[Service] = ()) -> None:
        self._pods: Counter[tuple[tuple[str, float], ...]] = Counter()
        for pod, count in _pods(services):
            self._pods[tuple(sorted(pod.items()))] += count
        self._choose = cache(self._best)

    @property
    def any_pods(self) -> bool:
        return bool(self._pods)

    def for_block(self, block: Blocks) -> list[Measure]:
        return self._choose(tuple(block.size.items()))

    def _best(self, size: tuple[tuple[str, float], ...]) -> list[Measure]:
        block = dict(size)
        pods = [(dict(pod), count) for pod, count in self._pods.items()]
        pods = [(pod, n) for pod, n in pods if all(x <= block.get(r, 0) for r, x in pod.items())]
        # Each pod's plain share of a block. A measure is worth what it adds to those shares.
        counted = [max((x / block[r] for r, x in pod.items() if x), default=0) for pod, _ in pods]
        options = [Measure(r, x, k) for r, x in size if x for k in range(1, FINEST + 1)]
        sizes = {option: [option.of(pod) for pod, _ in pods] for option in options}

        def worth(option: Measure) -> float:
            gains = [
                (new - old) * n
                for new, old, (_, n) in zip(sizes[option], counted, pods, strict=True)
            ]
            return sum(gain if gain > 0 else gain / 4 for gain in gains)

        useful = [o for o in options if any(map(lambda a, b: a > b + 1e-9, sizes[o], counted))]
        return sorted(useful, key=worth, reverse=True)[:MOST_MEASURES]


def _pods(services: Sequence[Service]) -> Iterator[tuple[Amounts, int]]:
    """Each pod of the services, with a rough count of its replicas."""
    for service in services:
        for function in service.functions:
            if (pod := function.pod) is not None:
                shares = (
                    function.demand.get(r, 0) / request for r, request in pod.items() if request
                )
                yield pod, max([1, *map(round, shares)])
        if relay := next((stream.relay for stream in service.streams if stream.relay), None):
            yield relay.pod, 1
