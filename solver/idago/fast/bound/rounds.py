"""The subgradient loop of the Lagrangian lower bound.

A round embeds every tree at the current prices, and takes off what the priced capacities and
latency limits are worth and what the knapsacks could earn. The result is a lower bound at any
prices, and the best so far is kept. The round then corrects every multiplier, in steps that shrink
as the run goes on. `prices` and `knapsacks` give the reasons why the bound holds.
"""

from collections.abc import Sequence

import numpy as np

from idago.fast.bound import knapsacks
from idago.fast.bound.charges import lay_out_charges
from idago.fast.bound.learning import learn_shares, learn_urgency
from idago.fast.bound.prices import price_trees
from idago.fast.bound.standbys import StandbyBound
from idago.fast.bound.state import Prices, new_scratch
from idago.fast.embedding_arrays import copy_embedding, new_embedding
from idago.fast.guide import Guide
from idago.fast.layout import Graph, Trees, largest_tree
from idago.kernels.arrays import ints
from idago.kernels.jit import Array
from idago.problem.problem import Problem

_ROUND_WORK = 110_000
"""The work that a round spends in Python, outside the kernels."""
_SACK_WORK = 6000
"""The work that the knapsack of one busy resource takes in a round."""


class Bound:
    def __init__(
        self, problem: Problem, graph: Graph, trees: Trees, names: Sequence[str], longest_route: int
    ) -> None:
        self._graph, self._trees = graph, trees
        roots = (c.index for name in names for c in problem.copies[name] if c.parent is None)
        self._roots = ints(sorted(roots))
        self._charges = lay_out_charges(problem, graph, trees, names)
        self._standbys = StandbyBound(problem, trees, self._charges, names)
        copies, resources, bills = len(trees.parent), len(graph.price), len(graph.block_price)
        found = new_embedding(copies, longest_route)
        self._prices = Prices(
            unit=np.zeros(resources),
            urgency=np.zeros(copies),
            usage=np.zeros(resources),
            tree_value=np.zeros(copies),
            found=found,
            found_charge=np.zeros_like(found.route),
            step_cost=1e-13 * problem.cost_scale,
        )
        self._scratch = new_scratch(graph, trees)
        self._times = np.zeros((largest_tree(trees), 3))
        self._touched = np.zeros((len(self._charges.resource) + 1, 2), dtype=np.int64)
        self._sacks = knapsacks.new_knapsacks(graph)
        self._billed = np.flatnonzero((graph.bill >= 0) & (graph.packing < 0))
        self._limited = np.isfinite(graph.capacity) & (graph.capacity > 0)
        # How a block's price is divided among its resources, and the rest for the knapsack.
        self._split = np.ones(resources)
        self._rest, self._rest_drift = np.zeros((2, bills))
        self._toll = np.zeros(resources)
        """By resource: the price of its capacity."""
        self._linear = self._spread_prices()
        """By resource: its price with blocks taken as divisible."""
        self._typical = _typical_prices(problem, self._linear, self._limited)
        self._worth = np.zeros(copies)
        """By root: a scale for the tree's price of time."""
        self._limits_worth = 0.0
        self._trifles = self._prices.step_cost * copies * len(graph.first_arc)
        self.value, self.rounds, self._work = 0.0, 0, 0

    def _spread_prices(self) -> Array:
        graph, billed = self._graph, self._billed
        bill = graph.bill[billed]
        self._split[billed] /= np.bincount(bill, self._split[billed])[bill]
        linear: Array = graph.price.copy()
        linear[billed] = self._split[billed] * graph.block_price[bill] * graph.per_block[billed]
        return linear

    def improve(self, progress: float) -> None:
        """One round. Its steps shrink as `progress` goes from 0 to 1."""
        graph, trees, charges, prices = self._graph, self._trees, self._charges, self._prices
        billed = self._billed
        prices.unit[:] = self._linear
        prices.unit[billed] *= 1 - self._rest[graph.bill[billed]]
        prices.unit[:] += self._toll
        with self._standbys.let_off(prices.unit) as standbys:
            self._work += price_trees(graph, trees, charges, prices, self._roots, self._scratch)
        self._sacks.rest[:] = self._rest * graph.block_price
        packing, work = knapsacks.pack(graph, trees, charges, self._sacks)
        self._work += work + _ROUND_WORK
        capacity_worth = self._toll[self._limited] @ graph.capacity[self._limited]
        value = prices.tree_value.sum() + standbys - capacity_worth - self._limits_worth - packing
        self.value = max(self.value, float(value - self._trifles))
        if self.rounds == 0:
            least = 0.1 * prices.tree_value[self._roots].mean() or 1.0
            self._worth = np.maximum(prices.tree_value, least)
        self.rounds += 1
        self._learn(progress)

    @property
    def work_a_round(self) -> float:
        """A forecast of one round's work: above the mean so far, as the knapsacks will fill up."""
        so_far, billed = self._work / self.rounds, len(self._billed)
        return so_far + min(1.5 * so_far * billed / max(1, len(self._toll)), _SACK_WORK * billed)

    def advise(self, guide: Guide) -> None:
        """Copy the prices and embeddings into the guide, so the search can run beside the bound."""
        guide.linear[:], guide.toll[:] = self._linear, self._toll
        guide.urgency[:] = self._prices.urgency
        copy_embedding(self._prices.found, guide.found, 0, len(guide.urgency))

    def _learn(self, progress: float) -> None:
        graph, trees, charges, prices = self._graph, self._trees, self._charges, self._prices
        # Shares take their large steps in the first rounds, however many follow, so that a
        # good bound comes early in a long run too.
        share_step = min(6, 200 / self.rounds) * (1 - progress) ** 1.5
        step = 0.005**progress
        prices.usage[:] = 0
        count = learn_shares(graph, trees, charges, prices, self._roots, share_step, self._touched)
        touched = self._touched[:count]
        knapsacks.learn_surcharges(graph, trees, charges, self._sacks, touched, 0.06 * step)
        charges.usage[charges.first[touched[:, 0]] + touched[:, 1]] = 0
        self._limits_worth = learn_urgency(
            trees, prices, self._roots, 0.5 * step, self._times, self._worth
        )
        limited = self._limited
        excess = np.minimum(1, prices.usage[limited] / graph.capacity[limited] - 1)
        change = 0.3 * step * excess * (self._typical[limited] + self._toll[limited])
        self._toll[limited] = np.maximum(0, self._toll[limited] + change)
        if len(self._billed):
            self._divide_block_prices(step)

    def _divide_block_prices(self, step: float) -> None:
        """Shift each block's price towards the resource, or knapsack, that needs most blocks."""
        graph, billed = self._graph, self._billed
        bill = graph.bill[billed]
        needed = self._prices.usage[billed] * graph.per_block[billed]
        mean = np.bincount(bill, needed * self._split[billed], len(self._rest))
        lead = np.clip((needed - mean[bill]) / np.maximum(1, mean[bill]), -1, 1)
        self._split[billed] = np.maximum(1e-4, self._split[billed] * np.exp(0.5 * step * lead))
        self._linear = self._spread_prices()
        lead = np.clip((self._sacks.blocks - mean) / np.maximum(1, mean) ** 0.75, -1, 1)
        self._rest_drift = knapsacks.MOMENTUM * self._rest_drift + lead
        self._rest = np.clip(self._rest + 0.04 * step * self._rest_drift, 0, 1)


def _typical_prices(problem: Problem, linear: Array, limited: Array) -> Array:
    """By resource, a scale for its toll: the mean unit price of the resources of that name."""
    arrays = problem.forest.arrays
    typical = np.zeros_like(linear)
    for name in np.unique(arrays.resource_name):
        kind = arrays.resource_name == name
        priced = linear[kind & (linear > 0)]
        sizes = arrays.capacity[kind & limited]
        fallback = problem.cost_scale / sizes.mean() if len(sizes) else 0.0
        typical[kind] = priced.mean() if len(priced) else fallback
    return typical
