"""Program (1) of the paper, in CVXPY, with blocks and burstiness."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from idago.arrays import Floats, Ints, Mask, ints
from idago.embedding import Embedding
from idago.flows import NOISE, Flows, without_cycles
from idago.forest import Copy
from idago.highs import Answer, minimise
from idago.job import Job
from idago.rows import Rows
from idago.rules import TOLERANCE
from idago.run import Run


@dataclass(frozen=True)
class Choices:
    """The options of one copy, slots or arcs, and the variable's column for each."""

    options: Ints
    columns: Ints


@dataclass(frozen=True)
class Lane:
    """A copy's flow to some of its parent's slots, under one sharing key.

    A shared stream has one lane. A unicast stream is shared only on the way to one
    instance, so it has a lane for each slot that the instance may take.
    """

    key: Hashable
    arcs: Choices
    ends: Choices


class Program:
    """The constraints and cost for some of a job's services.

    One variable holds every yes-or-no decision: a copy in a slot, a copy's stream on an arc.
    Without `tied`, echoes go free, which relaxes a capped forest and so gives a true bound.
    """

    def __init__(self, job: Job, names: Sequence[str], *, integer: bool, tied: bool = True) -> None:
        self._job, self._catalogue, self._tied = job, job.forest.catalogue, tied
        self._integer = integer
        self._names = names
        self._copies = [copy for name in names for copy in job.copies[name]]
        self._size = 0
        self._slots = {c.index: self._choices(job.windows[c.index].slots) for c in self._copies}
        self._lanes = {copy.index: self._make_lanes(copy) for copy in self._copies}
        self._choice = cp.Variable(self._size, integer=integer, bounds=[0, 1])
        self._admitted = cp.Variable(len(names), integer=integer, bounds=[0, 1])
        self._constraints = [*self._placement(), *self._conservation(), *self._latency()]
        self._cost, capacities = self._loads()
        self._constraints += capacities

    def cheapest(
        self,
        run: Run,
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
        choice = self._value_of(start) if start else None
        return minimise(objective, constraints, self._choice, run, start=choice, options=options)

    def fullest(self, run: Run, optional: Sequence[str] = ()) -> Answer:
        """Admit as many of `optional` as fit beside the others, the earlier ones on a tie."""
        count = len(optional)
        worth = {name: count * count + count - rank for rank, name in enumerate(optional)}
        required = np.array([name not in worth for name in self._names], dtype=float)
        objective = -np.array([worth.get(name, 0) for name in self._names]) @ self._admitted
        constraints = [*self._constraints, self._admitted >= required]
        return minimise(objective, constraints, self._choice, run.silent())

    def _choices(self, allowed: Mask) -> Choices:
        options = ints(np.flatnonzero(allowed))
        self._size += len(options)
        return Choices(options, ints(np.arange(self._size - len(options), self._size)))

    def _make_lanes(self, copy: Copy) -> list[Lane]:
        if copy.parent is None:
            return []
        arcs = self._job.windows[copy.index].arcs(self._catalogue, copy)
        ends = self._slots[copy.parent.index]
        key = copy.transfer.key
        twins = self._job.copies[copy.service.name] if copy.service.unicast else []
        if sum(twin.transfer.key == key for twin in twins) < 2:
            return [Lane(key, self._choices(arcs), ends)]
        return [
            Lane((key, slot), self._choices(arcs), Choices(ints([slot]), ints([column])))
            for slot, column in zip(ends.options, ends.columns, strict=True)
        ]

    def _placement(self) -> list[cp.Constraint]:
        """Each copy of an admitted service is somewhere, and tied copies are together."""
        service = {name: index for index, name in enumerate(self._names)}
        placed, apart = Rows(), Rows()
        for copy in self._copies:
            mine = self._slots[copy.index]
            placed.add(placed.new(), mine.columns, 1.0)
            if copy.tie and (self._tied or not copy.echo):
                first, theirs = apart.new(len(self._catalogue.slots)), self._slots[copy.tie.index]
                apart.add(first + mine.options, mine.columns, 1.0)
                apart.add(first + theirs.options, theirs.columns, -1.0)
        wanted = self._admitted[[service[copy.service.name] for copy in self._copies]]
        return [placed.times(self._choice) == wanted, apart.times(self._choice) == 0]

    def _conservation(self) -> list[cp.Constraint]:
        """(1b) to (1e): a stream flows from where its copy is to where the parent is."""
        catalogue = self._catalogue
        balance, supplied = Rows(), Rows()

        def add_outflow(rows: Rows, first: int, lane: Lane) -> None:
            rows.add(first + catalogue.tail[lane.arcs.options], lane.arcs.columns, 1.0)
            rows.add(first + catalogue.head[lane.arcs.options], lane.arcs.columns, -1.0)
            rows.add(first + catalogue.slot_site[lane.ends.options], lane.ends.columns, 1.0)

        for copy in self._copies:
            if not (lanes := self._lanes[copy.index]):
                continue
            first, mine = balance.new(len(catalogue.site)), self._slots[copy.index]
            balance.add(first + catalogue.slot_site[mine.options], mine.columns, -1.0)
            for lane in lanes:
                add_outflow(balance, first, lane)
                if len(lanes) > 1:
                    # A lane ends nowhere but at its own slot, and is empty if that is not used.
                    add_outflow(supplied, supplied.new(len(catalogue.site)), lane)
                    rows = supplied.new_for_each(lane.arcs.columns)
                    supplied.add(rows, lane.ends.columns, 1.0)
                    supplied.add(rows, lane.arcs.columns, -1.0)
        return [balance.times(self._choice) == 0, supplied.times(self._choice) >= 0]

    def _latency(self) -> list[cp.Constraint]:
        """(1h) to (1k): a stream arrives after its latest input, and by its limit."""
        position = {copy.index: at for at, copy in enumerate(self._copies)}
        arrival = cp.Variable(len(position), bounds=[0, np.array([c.limit for c in self._copies])])
        spent, elapsed = Rows(), Rows()
        for copy in self._copies:
            mine = self._slots[copy.index]
            inputs: list[Copy | None] = [*(copy.inputs if self._tied else copy.children)]
            for child in inputs or [None]:
                row = spent.new()
                elapsed.add(elapsed.new(), position[copy.index], 1.0)
                if child:
                    elapsed.add(row, position[child.index], -1.0)
                spent.add(row, mine.columns, copy.work[mine.options])
                for lane in self._lanes[copy.index]:
                    spent.add(row, lane.arcs.columns, copy.delay[lane.arcs.options])
                    spent.add(row, lane.ends.columns, copy.intake[lane.ends.options])
        return [spent.times(self._choice) <= elapsed.times(arrival)]

    def _loads(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost (1a), and the constraints (1f), (1g) and of the blocks."""
        catalogue = self._catalogue
        keys, resources, columns, amounts = self._claims()
        count = max(1, len(catalogue.resources))
        cells, cell_of = np.unique(keys * count + resources, return_inverse=True)
        if not len(cells):
            return 0 * cp.sum(self._choice), []
        # The paper's mu^o, counted in blocks where there are any, to keep tolerances in scale.
        information = cp.Variable(len(cells), nonneg=True)
        amounts = amounts / catalogue.block_size[resources]
        constraints = [cp.multiply(amounts, self._choice[columns]) <= information[cell_of]]

        totals = Rows()
        totals.add(totals.new(count) + cells % count, np.arange(len(cells)), 1.0)
        load = totals.times(information)
        limited = np.flatnonzero(np.isfinite(catalogue.capacity))
        if len(limited):
            room = catalogue.capacity / catalogue.block_size
            constraints.append(load[limited] <= room[limited])
        cost = catalogue.price @ load
        if len(billed := np.flatnonzero(catalogue.bill >= 0)):
            bounds = [0, catalogue.block_max]
            blocks = cp.Variable(len(catalogue.blocks), integer=self._integer, bounds=bounds)
            forgiven = TOLERANCE if self._integer else 0.0
            constraints.append(load[billed] <= blocks[catalogue.bill[billed]] + forgiven)
            cost = cost + catalogue.block_price @ blocks
        return cost, constraints

    def _claims(self) -> tuple[Any, Any, Any, Floats]:
        """Every claim that a choice would make: its key, resource, column and amount."""
        catalogue = self._catalogue
        numbers: dict[Hashable, int] = {}
        runs = [(ints([]), ints([]), ints([]), np.zeros(0))]

        def add(key: Hashable, resources: Ints, columns: Ints, amounts: Floats) -> None:
            some = amounts[resources] > 0
            keys = np.full(some.sum(), numbers.setdefault(key, len(numbers)))
            runs.append((keys, resources[some], columns[some], amounts[resources[some]]))

        for copy in self._copies:
            for lane in self._lanes[copy.index]:
                add(lane.key, lane.arcs.options, lane.arcs.columns, copy.transfer.amounts)
            column = np.full(len(catalogue.slots) + 1, -1)  # The last stands for "an arc".
            column[self._slots[copy.index].options] = self._slots[copy.index].columns
            resources = ints(np.flatnonzero(column[catalogue.resource_slot] >= 0))
            for key, amounts in copy.claims:
                add(key, resources, ints(column[catalogue.resource_slot[resources]]), amounts)
        keys, claimed, columns, sizes = (np.concatenate(part) for part in zip(*runs, strict=True))
        return keys, claimed, columns, sizes

    def _moves(self) -> tuple[cp.Expression, cp.Constraint]:
        """What leaving home is charged, and the constraint that detects it."""
        changed = cp.Variable(len(self._names), bounds=[0, 1])
        fees = np.zeros(len(self._names))
        tolls = np.zeros(self._size)
        away, flags = Rows(), Rows()
        for position, name in enumerate(self._names):
            if (home := self._job.homes.get(name)) is None:
                continue
            fees[position] = home.any_change
            for index, spot in home.spots.items():
                mine = self._slots[index]
                elsewhere = mine.columns[mine.options != spot.slot]
                tolls[elsewhere] = home.each_move
                lanes = [lane.arcs for lane in self._lanes[index]]
                detours = [arcs.columns[~np.isin(arcs.options, spot.route)] for arcs in lanes]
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
            lanes = (lane.arcs for lane in self._lanes[index])
            return without_cycles(self._catalogue, fractions(*lanes))

        return {index: Flows(fractions(slots), arcs(index)) for index, slots in self._slots.items()}

    def _value_of(self, embedding: Embedding) -> Floats:
        """The value of the choices that an embedding stands for."""
        choice = np.zeros(self._size)
        for copy in self._copies:
            if spot := embedding.get(copy.index):
                mine = self._slots[copy.index]
                choice[mine.columns[mine.options == spot.slot]] = 1
                for lane in self._lanes[copy.index]:
                    if copy.parent and embedding[copy.parent.index].slot in lane.ends.options:
                        choice[lane.arcs.columns[np.isin(lane.arcs.options, spot.route)]] = 1
        return choice
