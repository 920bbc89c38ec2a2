"""The integer program with a binary for each function in each slot, and for each reader's sender.

Program (1) places copies, and cannot state unicast pulls, relays, fixed routes or packing. This
program places instances, and has every reader pick a sender for each input. It has the same methods
as `Program`, so the exact engine can use either.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from idago.forest.embedding import Embedding
from idago.kernels.arrays import Floats
from idago.problem.budget import Budget
from idago.problem.problem import Problem, admission_worth
from idago.program.builder import Builder, Terms, total
from idago.program.highs import Answer
from idago.program.instances.loads import Loads
from idago.program.instances.relays import Relays
from idago.program.instances.wiring import Common, Wiring

IDLE = 1e-5
"""What a relay must save, as a share of the cost scale, so that a free one does not run idly."""


class InstanceProgram:
    """The program for some of a problem's services. Without `tied`, it has no ties or branches."""

    def __init__(self, problem: Problem, names: Sequence[str], *, tied: bool = True) -> None:
        self._problem, self._builder, arrays = problem, Builder(), problem.forest.arrays
        self._loads = Loads(self._builder, arrays)
        self._relays = Relays(self._builder, arrays, self._loads)
        copies = [copy for name in names for copy in problem.copies[name]]
        wanted = Counter(copy.relay.pod.key for copy in copies if copy.relay)
        aliases = any(copy.alias for copy in copies)
        lone = [key for key, count in wanted.items() if count == 1 and not aliases]
        common = Common(problem, self._builder, self._loads, self._relays, set(lone), tied)
        self._wirings = {name: Wiring(common, problem.copies[name]) for name in names}
        self._relays.close()
        self._cost = self._loads.close()

    def cheapest(
        self,
        budget: Budget,
        *,
        start: Embedding | None = None,
        charge_moves: bool = False,
        options: Mapping[str, object] | None = None,
    ) -> Answer:
        """Admit every service, at the least cost."""
        known = self._instances_of(start or {})
        required = [wiring.admitted for wiring in self._wirings.values()]
        objective = self._cost
        if charge_moves:
            idle = total(self._relays.running.values(), IDLE * self._problem.cost_scale)
            objective = objective + idle + self._moves()
            if not self._problem.running:
                required += [variable for variable, value in known.items() if value]
        return self._builder.minimise(objective, required, budget, start=known, options=options)

    def fullest(self, budget: Budget, optional: Sequence[str] = ()) -> Answer:
        """Admit as many of `optional` as fit beside the others, the earlier ones on a tie."""
        worth = admission_worth(optional)
        required = [wiring.admitted for name, wiring in self._wirings.items() if name not in worth]
        objective: Terms = [(self._wirings[name].admitted, -w) for name, w in worth.items()]
        return self._builder.minimise(objective, required, budget.silent())

    def read(self, value: Floats) -> Embedding:
        for pool, arrangement in self._loads.arrangements(value):
            self._problem.arrangements.setdefault(pool, []).append(arrangement)
        parts = (wiring.read(value) for wiring in self._wirings.values())
        return {index: assignment for part in parts for index, assignment in part.items()}

    def _moves(self) -> Terms:
        fees: Terms = []
        for name, wiring in self._wirings.items():
            if running := self._problem.running.get(name):
                moves, detours = wiring.departures(running.embedding)
                changed = self._builder.amount(1)
                for variable in dict.fromkeys([*moves, *detours]):
                    self._builder.implies(variable, changed)
                fees += [(changed, running.any_change), *total(moves, running.each_move)]
        return fees

    def _instances_of(self, embedding: Embedding) -> dict[int, float]:
        """The instance variables' values in an embedding. HiGHS completes such a start itself."""
        known: dict[int, float] = {}
        for name, wiring in self._wirings.items():
            copies = [copy for copy in self._problem.copies[name] if copy.index in embedding]
            placed = {(copy.function.name, embedding[copy.index].slot) for copy in copies}
            for function, by_slot in wiring.runs.items() if placed else ():
                known |= {runs: float((function, slot) in placed) for slot, runs in by_slot.items()}
        return known
