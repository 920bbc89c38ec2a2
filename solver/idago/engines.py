"""Which engine takes a job. Each is imported when it is first needed, since that takes a second."""

from dataclasses import replace

from idago.clock import clock
from idago.diagnosis import Diagnosis, Vocabulary
from idago.embedding import Embedding, to_embedding, to_placements
from idago.forest import to_forest
from idago.job import Job, Outcome, prepare
from idago.network import Network
from idago.run import Run

SMALL = 2500
"""The most yes-or-no choices for which `auto` tries to prove the optimum."""
PATIENCE = 20_000
"""The nodes of branch and bound after which it gives that up."""


def auto(job: Job, run: Run) -> Outcome:
    if job.has_more_choices_than(SMALL):
        return fast(job, run)
    first = exact(job, run.part(run.remaining * 0.7), round_first=True, node_limit=PATIENCE)
    if first.stop in ("optimal", "converged", "interrupted"):
        return first
    second = fast(job, run)
    best = min(first, second, key=lambda outcome: job.rank(outcome.embedding))
    admitted = job.admitted(best.embedding)
    bound = max(o.lower_bound for o in (first, second) if job.admitted(o.embedding) == admitted)
    hurried = first.stop == "time limit" and second.stop != "interrupted"
    return replace(best, lower_bound=bound, stop="time limit" if hurried else second.stop)


def exact(
    job: Job, run: Run, *, round_first: bool = False, node_limit: int | None = None
) -> Outcome:
    with clock.held():
        from idago.exact import solve_exactly

    return solve_exactly(job, run, round_first=round_first, node_limit=node_limit)


def fast(job: Job, run: Run) -> Outcome:
    with clock.held():
        from idago.fast.engine import solve_fast

    outcome = solve_fast(job, run)
    return _top_up(job, outcome, run) if job.missing(outcome.embedding) else outcome


def _top_up(job: Job, outcome: Outcome, run: Run) -> Outcome:
    """Give each service that the search could not fit an exact try, in the room that is left."""
    embedding, bound = dict(outcome.embedding), outcome.lower_bound
    extra = replace(run.silent(), time_limit=max(run.time_limit, run.elapsed + 1))
    diagnosis, rest = _room_left(job, embedding)
    for name in job.missing(embedding):
        copies = job.copies[name]
        if extra.cut_short or diagnosis.crowded(copies):
            continue
        alone = prepare(to_forest(rest, [copies[0].service]))
        found = exact(alone, extra, node_limit=50)
        if placement := to_placements(alone.forest, found.embedding).get(name):
            bound = bound if embedding else found.lower_bound
            embedding |= to_embedding(job.forest.catalogue, copies, placement)
            diagnosis, rest = _room_left(job, embedding)
    stop = extra.cut_short or ("converged" if outcome.stop == "optimal" else outcome.stop)
    return replace(outcome, embedding=embedding, lower_bound=bound, stop=stop)


def _room_left(job: Job, embedding: Embedding) -> tuple[Diagnosis, Network]:
    plan = job.evaluate(embedding)
    rest = job.forest.network.reserving((used.owner, used.load) for used in plan.usage)
    return Diagnosis(job.forest.catalogue, plan, Vocabulary()), rest
