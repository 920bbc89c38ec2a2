"""What can be promised of one rounding draw: the paper's section VI, in forms that hold.

The paper takes commodities to be independent. Those of one tree are drawn together; only trees
are independent. So expectations come from the decomposition, and the tail bounds are McDiarmid's,
with one range for each tree.

The quantities are those of step 5, before copies are merged into instances. Merging only lowers
them, so each tail bound also holds for the plans that `draws` gives. Blocks are counted by their
load, as in the paper, so the bounds on cost leave out what whole pods waste.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from idago.checking.rules import TOLERANCE, whole
from idago.forest.decomposition import Decomposition, Tree
from idago.forest.embedding import Embedding, transit
from idago.forest.trees import Copy
from idago.model.network import Hop, PoolId
from idago.problem.progress import ratio

__all__ = ["Factors", "Guarantees", "Resource", "Sample"]

Resource = tuple[Hop | PoolId, str]
"""An edge of the cloud-augmented graph: a link or pool, and the name of one of its resources."""
Destination = tuple[str, str, str]
"""A stream into a destination: its service, producer and consumer."""
_Claims = Mapping[tuple[int, Hashable], float]
"""By resource and key."""
_Charges = dict[int, dict[Hashable, dict[int, list[float]]]]
"""By resource, key and tree: the claim of each of the tree's embeddings."""


class Factors(NamedTuple):
    """With at least this probability, one of the tries is within all three factors."""

    cost: float
    """A multiple of the LP's value, and so at most that multiple of the optimum."""
    capacity: float
    latency: float
    probability: float


class Sample(NamedTuple):
    """The random variables' values for one choice of embeddings."""

    cost: float
    loads: Mapping[Resource, float]
    latencies: Mapping[Destination, float]


@dataclass(frozen=True)
class _Variable:
    mean: float
    largest: float
    spread: float
    """McDiarmid's sum: over the trees, the square of how far each can change the variable."""

    def tail(self, threshold: float) -> float:
        """A bound on the probability of reaching the threshold."""
        if self.largest < threshold:
            return 0.0
        if threshold <= self.mean or self.spread == 0:
            return 1.0
        return math.exp(-2 * (threshold - self.mean) ** 2 / self.spread)

    def quantile(self, risk: float) -> float:
        """A value that is exceeded with at most this probability."""
        return min(self.largest, self.mean + math.sqrt(self.spread * math.log(1 / risk) / 2))


class Guarantees:
    def __init__(self, decomposition: Decomposition) -> None:
        self._forest, self._trees = decomposition.forest, decomposition.trees
        if any(copy.tie for copy in self._forest.copies):
            raise ValueError(
                "singletons and capped forests tie trees together, so no guarantee holds"
            )
        if not all(map(_is_the_papers, self._forest.copies)):
            raise ValueError(
                "the guarantees are for steered streams, with no relays, calls, shared pods, "
                "background streams or limits on inner streams"
            )
        self._bound = decomposition.lower_bound
        arrays = self._arrays = self._forest.arrays
        self._resources = [(owner.id, name) for owner, name in arrays.resources]
        self._index = {resource: index for index, resource in enumerate(self._resources)}
        self._claims = [[self._claims_of(e) for e in tree.embeddings] for tree in self._trees]
        self._times = [[self._times_of(e) for e in tree.embeddings] for tree in self._trees]
        self._limits = {
            (c.service.name, c.stream.source, c.stream.target): c.limit
            for c in self._forest.copies
            if c.stream and c.limit < math.inf
        }
        self._charges = self._list_charges()
        self._loads = {index: self._sum({index: 1.0}) for index in self._charges}

    @property
    def expected_loads(self) -> dict[Resource, float]:
        return {self._resources[index]: load.mean for index, load in self._loads.items()}

    @property
    def expected_cost(self) -> float:
        """The expected cost of a draw, or with blocks an upper bound on that: see `cost_tail`."""
        return self._cost().mean

    @property
    def expected_latencies(self) -> dict[Destination, float]:
        return {stream: latency.mean for stream, latency in self._latencies().items()}

    def capacity_tail(self, resource: Resource, factor: float) -> float:
        """Theorem 1: a bound on P(load >= factor * capacity)."""
        index = self._index[resource]
        return self._load(index).tail(factor * self._arrays.capacity[index])

    def latency_tail(self, stream: Destination, factor: float) -> float:
        """Theorem 2: a bound on P(latency >= factor * limit)."""
        return self._latencies()[stream].tail(factor * self._limits[stream])

    def cost_tail(self, factor: float) -> float:
        """Theorem 3: a bound on P(cost >= factor * the LP's value), and so for the optimum too.

        The cost of blocks is taken as that of all their resources' loads, plus one block for
        each bill that can be used, which is never less.
        """
        return self._cost().tail(factor * self._bound)

    def block_tail(self, resource: Resource, factor: float) -> float:
        """The block corollary: a bound on P(blocks for this resource >= factor * max)."""
        arrays, index = self._arrays, self._index[resource]
        if arrays.bill[index] < 0:
            raise ValueError(f"{resource} is not bought in blocks")
        blocks = math.ceil(factor * arrays.block_max[arrays.bill[index]] - 1e-12)
        return self._load(index).tail((blocks - 1 + TOLERANCE) * arrays.block_size[index])

    def at_risk(self, factor: float = 1.0) -> list[Resource]:
        """The paper's E^F: where Condition F fails, so that a draw may exceed factor * capacity."""
        capacity = self._arrays.capacity * factor * (1 + 1e-9)
        return [self._resources[i] for i, load in self._loads.items() if load.largest > capacity[i]]

    def factors(self, theta: float, tries: int) -> Factors:
        """Theorem 4. One try fails with probability theta at most: a third for each factor."""
        if not 0 < theta < 1 or tries < 1:
            raise ValueError("theta must lie between 0 and 1, and tries be at least 1")
        risk, capacity = theta / 3, self._arrays.capacity
        risky = [self._index[resource] for resource in self.at_risk()]
        loads = [self._loads[i].quantile(risk / len(risky)) / capacity[i] for i in risky]
        limited = [
            (t, self._limits[s]) for s, t in self._latencies().items() if self._limits.get(s)
        ]
        times = [time.quantile(risk / len(limited)) / limit for time, limit in limited]
        costs = [ratio(self._cost().quantile(risk), self._bound)]
        cost, load, time = (float(max([1.0, *each])) for each in (costs, loads, times))
        return Factors(cost, load, time, 1 - theta**tries)

    def sample(self, choices: Sequence[int]) -> Sample:
        """The variables for a draw's `choices`."""
        largest: dict[tuple[int, Hashable], float] = defaultdict(float)
        times: dict[Destination, float] = {}
        for tree, choice in enumerate(choices):
            times |= self._times[tree][choice]
            for charge, amount in self._claims[tree][choice].items():
                largest[charge] = max(largest[charge], amount)
        arrays, loads = self._arrays, np.zeros(len(self._resources))
        for (index, _), amount in largest.items():
            loads[index] += amount
        blocks = np.zeros(len(arrays.blocks))
        for index in np.flatnonzero(arrays.bill >= 0).tolist():
            bill = arrays.bill[index]
            blocks[bill] = max(blocks[bill], whole(loads[index] / arrays.block_size[index]))
        cost = float(loads @ arrays.price + blocks @ arrays.block_price)
        return Sample(cost, {self._resources[i]: float(loads[i]) for i in self._loads}, times)

    def _claims_of(self, embedding: Embedding) -> _Claims:
        largest: dict[tuple[int, Hashable], float] = defaultdict(float)
        for index, assignment in embedding.items():
            copy = self._forest.copies[index]
            key = copy.transfer.key
            if copy.parent and copy.service.unicast:
                key = key, embedding[copy.parent.index].slot
            in_slot = np.flatnonzero(self._arrays.resource_slot == assignment.slot).tolist()
            made = [(arc, key, copy.transfer.amounts) for arc in assignment.route]
            made += [(r, claim.key, claim.amounts) for r in in_slot for claim in copy.claims]
            for resource, owner, amounts in made:
                if amounts[resource]:
                    charge = resource, owner
                    largest[charge] = max(largest[charge], float(amounts[resource]))
        return largest

    def _times_of(self, embedding: Embedding) -> dict[Destination, float]:
        arrival: dict[int, float] = {}
        times = {}
        for index in sorted(embedding, reverse=True):
            copy = self._forest.copies[index]
            if copy.parent and (stream := copy.stream):
                start = max((arrival[child.index] for child in copy.children), default=0.0)
                consumer = embedding[copy.parent.index].slot
                arrival[index] = start + transit(copy, embedding[index], consumer)
                if copy.parent.parent is None:
                    times[copy.service.name, stream.source, stream.target] = arrival[index]
        return times

    def _list_charges(self) -> _Charges:
        charges: _Charges = defaultdict(lambda: defaultdict(dict))
        for tree, options in enumerate(self._claims):
            for resource, key in dict.fromkeys(charge for claims in options for charge in claims):
                charges[resource][key][tree] = [each.get((resource, key), 0.0) for each in options]
        return dict(charges)

    def _load(self, index: int) -> _Variable:
        return self._loads.get(index, _Variable(0.0, 0.0, 0.0))

    def _sum(self, weights: Mapping[int, float], constant: float = 0.0) -> _Variable:
        """A weighted sum of loads."""
        mean = largest = constant
        # By tree: the most that going from one embedding (column) to another (row) can add.
        rises: dict[int, np.ndarray] = {}
        for resource, weight in weights.items():
            for by_tree in self._charges[resource].values():
                claims = [(self._trees[tree], amounts) for tree, amounts in by_tree.items()]
                mean += weight * _expected_largest(claims)
                largest += weight * max(map(max, by_tree.values()))
                for tree, amounts in by_tree.items():
                    rise = weight * np.maximum(0, np.subtract.outer(amounts, amounts))
                    rises[tree] = rises.get(tree, 0) + rise
        return _Variable(mean, largest, float(sum(rise.max() ** 2 for rise in rises.values())))

    def _cost(self) -> _Variable:
        arrays = self._arrays
        prices = arrays.unit_price
        bills = {arrays.bill[index] for index in self._charges} - {-1}
        weights = {index: float(prices[index]) for index in self._charges}
        return self._sum(weights, float(sum(arrays.block_price[bill] for bill in bills)))

    def _latencies(self) -> dict[Destination, _Variable]:
        variables = {}
        for tree, options in zip(self._trees, self._times, strict=True):
            for stream in options[0]:
                values = [times[stream] for times in options]
                mean = float(np.dot(values, tree.probabilities))
                variables[stream] = _Variable(mean, max(values), (max(values) - min(values)) ** 2)
        return variables


def _is_the_papers(copy: Copy) -> bool:
    at_the_end = copy.limit == math.inf or not (copy.parent and copy.parent.parent)
    added = copy.direct, copy.relay, copy.requests is not None, copy.function.crew
    return copy.is_awaited and at_the_end and not any(added)


def _expected_largest(claims: Sequence[tuple[Tree, Sequence[float]]]) -> float:
    """The expected maximum of independent trees' claims."""
    mean, below = 0.0, 0.0
    for level in sorted({amount for _, amounts in claims for amount in amounts}):
        none_reach = math.prod(
            sum(p for p, amount in zip(tree.probabilities, amounts, strict=True) if amount < level)
            for tree, amounts in claims
        )
        mean, below = mean + (level - below) * (1 - none_reach), level
    return mean
