"""Which engine takes a problem, and how `auto` combines the two.

A large problem goes to `fast`. A small one goes to `exact`, and if that does not settle it soon,
`fast` runs beside it or after it, and the better plan wins. A service that `fast` leaves out gets a
brief exact try in the room that is left. Engines are imported on first use, which takes a second.
"""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial

from idago.checking.evaluation import room_left
from idago.forest.embedding import Embedding, to_embedding, to_placements
from idago.forest.trees import to_packed_forest
from idago.kernels.cache import kernels_are_compiled
from idago.kernels.clock import clock
from idago.model.network import Network
from idago.problem.budget import Budget
from idago.problem.problem import Problem, Solution, prepare
from idago.solving.diagnosis import Diagnosis, Vocabulary

SMALL = 2500
"""The most yes-or-no choices for which `auto` tries to prove the optimum."""
PATIENCE = 20_000
"""The nodes of branch and bound after which `auto` gives up the proof."""
PROVING = 3.0, 0.1
"""The proof also ends after these seconds or this share of the time limit, whichever is more."""
HEAD_START = 0.8
"""Processor seconds within which most small problems are proven, with no need for the kernels."""


def auto(problem: Problem, budget: Budget) -> Solution:
    if problem.has_more_choices_than(SMALL):
        return fast(problem, budget)
    prove = partial(exact, problem, round_first=True, node_limit=PATIENCE)
    most = 0.7 * budget.remaining
    if budget.iterations or budget.threads == 1 or not kernels_are_compiled():
        first = prove(budget.part(most))
        return first if _settles(first) else _best_of(problem, first, fast(problem, budget))
    _load_exact_engine()  # Now, since loading CVXPY would use up the proof's head start.
    with ThreadPoolExecutor(1) as pool:
        proof = pool.submit(prove, _for_the_proof(budget, most))
        if _ends_within_head_start(proof) and _settles(proof.result()):
            return proof.result()

        def is_proven() -> bool:
            return proof.done() and proof.result().stop == "optimal"

        found = fast(problem, replace(budget.silent(), threads=1, is_spent=is_proven))
        return proof.result() if is_proven() else _best_of(problem, proof.result(), found)


def _ends_within_head_start(proof: Future[Solution]) -> bool:
    """Counted in processor time, so that a busy machine does not load the kernels in vain."""
    end = time.process_time() + HEAD_START
    while not proof.done() and time.process_time() < end:
        wait([proof], 0.02)
    return proof.done()


def _for_the_proof(budget: Budget, most: float) -> Budget:
    """The proof's budget, in its thread's processor time, so that a busy machine proves as much."""
    seconds = max(PROVING[0], PROVING[1] * budget.time_limit)
    return replace(
        budget.part(min(most, 4 * seconds)),
        is_spent=lambda: time.thread_time() > seconds,
    )


def _settles(solution: Solution) -> bool:
    return solution.stop in ("optimal", "converged", "interrupted")


def _best_of(problem: Problem, proven: Solution, found: Solution) -> Solution:
    """The better plan, with the best bound that holds for the services that it admits.

    The exact engine wins a tie only if it ran to its end, since otherwise its plan depends on the
    clock.
    """
    (missing, cost), (fewer, less) = problem.rank(found.embedding), problem.rank(proven.embedding)
    margin = 1e-9 if _settles(proven) else -1e-9
    best = proven if (fewer, less) < (missing, cost * (1 + margin) + margin) else found
    admitted = problem.admitted(best.embedding)
    alike = [each for each in (proven, found) if problem.admitted(each.embedding) == admitted]
    stop = proven.stop if _settles(proven) and proven in alike else found.stop
    impossible = {name for each in alike for name in each.impossible}
    return Solution(best.embedding, max(each.lower_bound for each in alike), stop, impossible)


def exact(
    problem: Problem, budget: Budget, *, round_first: bool = False, node_limit: int | None = None
) -> Solution:
    return _load_exact_engine()(problem, budget, round_first=round_first, node_limit=node_limit)


def _load_exact_engine() -> Callable[..., Solution]:
    with clock.held():
        from idago.program.exact import solve_exactly

    return solve_exactly


def fast(problem: Problem, budget: Budget) -> Solution:
    with clock.held():
        from idago.fast.engine import solve_fast

    solution = solve_fast(problem, budget)
    return _top_up(problem, solution, budget) if problem.missing(solution.embedding) else solution


def _top_up(problem: Problem, solution: Solution, budget: Budget) -> Solution:
    """Give each service that the search could not fit an exact try, in the room that is left."""
    embedding, bound = dict(solution.embedding), solution.lower_bound
    extra = replace(budget.silent(), time_limit=max(budget.time_limit, budget.elapsed + 1))
    diagnosis, rest = _room_left(problem, embedding)
    for name in problem.missing(embedding):
        copies = problem.copies[name]
        if extra.cut_short or diagnosis.crowded(copies):
            continue
        alone = prepare(to_packed_forest(rest, [copies[0].service]))
        found = exact(replace(alone, arrangements=problem.arrangements), extra, node_limit=50)
        if placement := to_placements(alone.forest, found.embedding).get(name):
            more = {**embedding, **to_embedding(problem.forest.arrays, copies, placement)}
            # The room that is left says nothing of how pods pack, or of the relays that run.
            if problem.holds(more):
                bound, embedding = bound if embedding else found.lower_bound, more
                diagnosis, rest = _room_left(problem, embedding)
    stop = extra.cut_short or ("converged" if solution.stop == "optimal" else solution.stop)
    return replace(solution, embedding=embedding, lower_bound=bound, stop=stop)


def _room_left(problem: Problem, embedding: Embedding) -> tuple[Diagnosis, Network]:
    plan = problem.evaluate(embedding)
    rest = room_left(problem.forest.network, plan.usage)
    return Diagnosis(problem.forest.arrays, plan, Vocabulary()), rest
