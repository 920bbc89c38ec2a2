"""Program (1) of the paper, in CVXPY, with blocks and burstiness.

This is a multi-commodity flow over the forest. Each copy picks a slot, and its stream flows from
there to its parent's slot. A key's load on a resource is a variable that is at least each of the
key's claims, which is how copies share. Variables exist only within the copies' windows. With
integers the program is exact, and without them it is the LP that rounding draws from.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from idago.checking.rules import TOLERANCE
from idago.forest.decomposition import decompose
from idago.forest.embedding import Embedding
from idago.forest.flows import NOISE, Flows, Relaxation, without_cycles
from idago.forest.trees import Copy
from idago.kernels.arrays import Floats, Ints, Mask, ints
from idago.problem.budget import Budget
from idago.problem.problem import Problem, admission_worth
from idago.program.builder import Rows
from idago.program.compiling import minimise
from idago.program.highs import Answer


@dataclass(frozen=True)
class Choices:
    """The options of one copy, slots or arcs, and the variable's column for each."""

    options: Ints
    columns: Ints


@dataclass(frozen=True)
class Commodity:
    """A copy's flow to some of its parent's slots, under one sharing key.

    A shared stream has one commodity. A unicast stream is shared only on the way to one
    instance, so it has a commodity for each slot that the instance may take.
    """

    key: Hashable
    arcs: Choices
    ends: Choices


class Program:
    """The constraints and cost for some of a problem's services.

    One variable holds every yes-or-no decision: a copy in a slot, a copy's stream on an arc.
    Without `tied`, aliases go free, which relaxes a capped forest and so gives a true bound.
    """

    def __init__(
        self, problem: Problem, names: Sequence[str], *, integer: bool, tied: bool = True
    ) -> None:
        self._problem, self._arrays, self._tied = problem, problem.forest.arrays, tied
        self._integer = integer
        self._names = names
        self._copies = [copy for name in names for copy in problem.copies[name]]
        self._size = 0
        self._slots = {c.index: self._choices(problem.windows[c.index].slots) for c in self._copies}
        self._commodities = {copy.index: self._make_commodities(copy) for copy in self._copies}
        self._choice = cp.Variable(self._size, integer=integer, bounds=[0, 1])
        self._admitted = cp.Variable(len(names), integer=integer, bounds=[0, 1])
        self._constraints = [*self._placement(), *self._conservation(), *self._latency()]
        self._cost, capacities = self._loads()
        self._constraints += capacities

    def cheapest(
        self,
        budget: Budget,
        *,
        start: Embedding | None = None,
        charge_moves: bool = False,
        options: Mapping[str, object] | None = None,
    ) -> Answer:
        """Admit every service, at the least cost."""
        objective, constraints = self._cost, list(self._constraints)
        if charge_moves:
            fees, noticed = self._moves()
            objective, constraints = objective + fees, [*constraints, noticed]
        constraints.append(self._admitted == 1)
        choice = dict(enumerate(self._value_of(start).tolist())) if start else None
        return minimise(objective, constraints, self._choice, budget, start=choice, options=options)

    def fullest(self, budget: Budget, optional: Sequence[str] = ()) -> Answer:
        """Admit as many of `optional` as fit beside the others, the earlier ones on a tie."""
        worth = admission_worth(optional)
        required = np.array([name not in worth for name in self._names], dtype=float)
        objective = -np.array([worth.get(name, 0) for name in self._names]) @ self._admitted
        constraints = [*self._constraints, self._admitted >= required]
        return minimise(objective, constraints, self._choice, budget.silent())

    def _choices(self, allowed: Mask) -> Choices:
        options = ints(np.flatnonzero(allowed))
        self._size += len(options)
        return Choices(options, ints(np.arange(self._size - len(options), self._size)))

    def _make_commodities(self, copy: Copy) -> list[Commodity]:
        if copy.parent is None:
            return []
        arcs = self._problem.windows[copy.index].arcs(self._arrays, copy)
        ends = self._slots[copy.parent.index]
        # Relays can do no better than links that share, so this keeps the LP a relaxation.
        key = copy.relay.feed.key if copy.relay else copy.transfer.key
        twins = self._problem.copies[copy.service.name] if copy.is_private else []
        if sum(twin.transfer.key == key for twin in twins) < 2:
            return [Commodity(key, self._choices(arcs), ends)]
        return [
            Commodity((key, slot), self._choices(arcs), Choices(ints([slot]), ints([column])))
            for slot, column in zip(ends.options, ends.columns, strict=True)
        ]

    def _placement(self) -> list[cp.Constraint]:
        """Each copy of an admitted service is somewhere, and tied copies are together."""
        service = {name: index for index, name in enumerate(self._names)}
        placed, apart = Rows(), Rows()
        for copy in self._copies:
            mine = self._slots[copy.index]
            placed.add(placed.new(), mine.columns, 1.0)
            if copy.tie and (self._tied or not copy.alias):
                first, theirs = apart.new(len(self._arrays.slots)), self._slots[copy.tie.index]
                apart.add(first + mine.options, mine.columns, 1.0)
                apart.add(first + theirs.options, theirs.columns, -1.0)
        wanted = self._admitted[[service[copy.service.name] for copy in self._copies]]
        return [placed.times(self._choice) == wanted, apart.times(self._choice) == 0]

    def _conservation(self) -> list[cp.Constraint]:
        """(1b) to (1e): a stream flows from where its copy is to where the parent is."""
        arrays = self._arrays
        balance, supplied = Rows(), Rows()

        def add_outflow(rows: Rows, first: int, commodity: Commodity) -> None:
            rows.add(first + arrays.tail[commodity.arcs.options], commodity.arcs.columns, 1.0)
            rows.add(first + arrays.head[commodity.arcs.options], commodity.arcs.columns, -1.0)
            rows.add(first + arrays.slot_site[commodity.ends.options], commodity.ends.columns, 1.0)

        for copy in self._copies:
            if not (commodities := self._commodities[copy.index]):
                continue
            first, mine = balance.new(len(arrays.site)), self._slots[copy.index]
            balance.add(first + arrays.slot_site[mine.options], mine.columns, -1.0)
            for commodity in commodities:
                add_outflow(balance, first, commodity)
                if len(commodities) > 1:
                    # A commodity ends only at its own slot, and is empty if that is not used.
                    add_outflow(supplied, supplied.new(len(arrays.site)), commodity)
                    rows = supplied.new_for_each(commodity.arcs.columns)
                    supplied.add(rows, commodity.ends.columns, 1.0)
                    supplied.add(rows, commodity.arcs.columns, -1.0)
        return [balance.times(self._choice) == 0, supplied.times(self._choice) >= 0]

    def _latency(self) -> list[cp.Constraint]:
        """(1h) to (1k): a stream arrives after its latest input, and by its limit."""
        position = {copy.index: at for at, copy in enumerate(self._copies)}
        arrival = cp.Variable(len(position), bounds=[0, np.array([c.limit for c in self._copies])])
        spent, elapsed = Rows(), Rows()
        for copy in self._copies:
            mine = self._slots[copy.index]
            inputs: list[Copy | None] = [
                each for each in (copy.inputs if self._tied else copy.children) if each.is_awaited
            ]
            for child in inputs or [None]:
                row = spent.new()
                elapsed.add(elapsed.new(), position[copy.index], 1.0)
                if child:
                    elapsed.add(row, position[child.index], -1.0)
                spent.add(row, mine.columns, copy.work[mine.options])
                for commodity in self._commodities[copy.index]:
                    spent.add(row, commodity.arcs.columns, copy.delay[commodity.arcs.options])
                    spent.add(row, commodity.ends.columns, copy.intake[commodity.ends.options])
        return [spent.times(self._choice) <= elapsed.times(arrival)]

    def _loads(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost (1a), and the constraints (1f), (1g) and of the blocks."""
        arrays = self._arrays
        keys, resources, columns, amounts = self._claims()
        count = max(1, len(arrays.resources))
        charges, charge_of = np.unique(keys * count + resources, return_inverse=True)
        if not len(charges):
            return 0 * cp.sum(self._choice), []
        # The paper's mu^o, counted in blocks where there are any, to keep tolerances in scale.
        information = cp.Variable(len(charges), nonneg=True)
        amounts = amounts / arrays.block_size[resources]
        constraints = [cp.multiply(amounts, self._choice[columns]) <= information[charge_of]]

        totals = Rows()
        totals.add(totals.new(count) + charges % count, np.arange(len(charges)), 1.0)
        load = totals.times(information)
        limited = np.flatnonzero(np.isfinite(arrays.capacity))
        if len(limited):
            room = arrays.capacity / arrays.block_size
            constraints.append(load[limited] <= room[limited])
        cost = arrays.price @ load
        if len(billed := np.flatnonzero(arrays.bill >= 0)):
            bounds = [0, arrays.block_max]
            blocks = cp.Variable(len(arrays.blocks), integer=self._integer, bounds=bounds)
            forgiven = TOLERANCE if self._integer else 0.0
            constraints.append(load[billed] <= blocks[arrays.bill[billed]] + forgiven)
            cost = cost + arrays.block_price @ blocks
        return cost, constraints

    def _claims(self) -> tuple[Any, Any, Any, Floats]:
        """Every claim that a choice would make: its key, resource, column and amount."""
        arrays = self._arrays
        numbers: dict[Hashable, int] = {}
        runs = [(ints([]), ints([]), ints([]), np.zeros(0))]

        def add(key: Hashable, resources: Ints, columns: Ints, amounts: Floats) -> None:
            some = amounts[resources] > 0
            keys = np.full(some.sum(), numbers.setdefault(key, len(numbers)))
            runs.append((keys, resources[some], columns[some], amounts[resources[some]]))

        for copy in self._copies:
            for commodity in self._commodities[copy.index]:
                add(
                    commodity.key,
                    commodity.arcs.options,
                    commodity.arcs.columns,
                    copy.transfer.amounts,
                )
            column = np.full(len(arrays.slots) + 1, -1)  # The last stands for "an arc".
            column[self._slots[copy.index].options] = self._slots[copy.index].columns
            resources = ints(np.flatnonzero(column[arrays.resource_slot] >= 0))
            for key, amounts, _ in copy.claims:
                add(key, resources, ints(column[arrays.resource_slot[resources]]), amounts)
        keys, claimed, columns, sizes = (np.concatenate(part) for part in zip(*runs, strict=True))
        return keys, claimed, columns, sizes

    def _moves(self) -> tuple[cp.Expression, cp.Constraint]:
        """The fees for moving running services, and the constraint that detects a change."""
        changed = cp.Variable(len(self._names), bounds=[0, 1])
        fees = np.zeros(len(self._names))
        tolls = np.zeros(self._size)
        away, flags = Rows(), Rows()
        for position, name in enumerate(self._names):
            if (running := self._problem.running.get(name)) is None:
                continue
            fees[position] = running.any_change
            for index, assignment in running.embedding.items():
                mine = self._slots[index]
                elsewhere = mine.columns[mine.options != assignment.slot]
                tolls[elsewhere] = running.each_move
                commodities = [commodity.arcs for commodity in self._commodities[index]]
                detours = [
                    arcs.columns[~np.isin(arcs.options, assignment.route)] for arcs in commodities
                ]
                columns = np.concatenate([elsewhere, *detours])
                away.add(away.new_for_each(columns), columns, 1.0)
                flags.add(flags.new_for_each(columns), position, 1.0)
        noticed = away.times(self._choice) <= flags.times(changed)
        return fees @ changed + tolls @ self._choice, noticed

    def flows(self, choice: Floats) -> dict[int, Flows]:
        """Split a value of the choices by copy, with cycles taken out."""

        def fractions(*parts: Choices) -> dict[int, float]:
            total: dict[int, float] = {}
            for part in parts:
                for at in np.flatnonzero(choice[part.columns] > NOISE):
                    option = int(part.options[at])
                    total[option] = total.get(option, 0.0) + float(choice[part.columns[at]])
            return total

        def arcs(index: int) -> dict[int, float]:
            commodities = (commodity.arcs for commodity in self._commodities[index])
            return without_cycles(self._arrays, fractions(*commodities))

        return {index: Flows(fractions(slots), arcs(index)) for index, slots in self._slots.items()}

    def read(self, choice: Floats) -> Embedding:
        """The embedding of an integer solution, whose flows decompose into one for each tree."""
        trees = decompose(Relaxation(self._problem.forest, self.flows(choice), 0.0)).trees
        return {index: each for tree in trees for index, each in tree.embeddings[0].items()}

    def _value_of(self, embedding: Embedding) -> Floats:
        """The value of the choices that an embedding stands for."""
        choice = np.zeros(self._size)
        for copy in self._copies:
            if assignment := embedding.get(copy.index):
                mine = self._slots[copy.index]
                choice[mine.columns[mine.options == assignment.slot]] = 1
                for commodity in self._commodities[copy.index]:
                    if copy.parent and embedding[copy.parent.index].slot in commodity.ends.options:
                        choice[
                            commodity.arcs.columns[
                                np.isin(commodity.arcs.options, assignment.route)
                            ]
                        ] = 1
        return choice
