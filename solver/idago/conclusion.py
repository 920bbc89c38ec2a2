"""From an engine's outcome to a verified result."""

from idago.diagnosis import Diagnosis, Vocabulary
from idago.embedding import to_placements
from idago.job import Job, Outcome
from idago.result import Rejection, Result
from idago.rules import TOLERANCE
from idago.run import Run
from idago.verify import evaluate


def conclude(job: Job, outcome: Outcome, run: Run, vocabulary: Vocabulary) -> Result:
    """Merge the copies into instances, verify them, and explain what is missing."""
    forest = job.forest
    placements = to_placements(forest, outcome.embedding)
    evaluation = evaluate(forest.network, forest.services, placements)
    bound = outcome.lower_bound
    if not evaluation.violations:
        forgiven = TOLERANCE * (job.yardstick + forest.catalogue.block_price.sum())
        if bound > evaluation.cost * (1 + 1e-5) + forgiven:
            raise AssertionError("the bound is above a valid plan: this is a bug in idago")
        bound = min(bound, evaluation.cost)
    rejections = {}
    if missing := [service.name for service in forest.services if service.name not in placements]:
        diagnosis = Diagnosis(forest.catalogue, evaluation, vocabulary)
        rejections = {name: _rejection(job, outcome, diagnosis, name) for name in missing}
    stop, drawn_from = outcome.stop, outcome.decomposition
    return Result(placements, rejections, evaluation, bound, run.elapsed, stop, drawn_from)


def _rejection(job: Job, outcome: Outcome, diagnosis: Diagnosis, name: str) -> Rejection:
    if name in job.hopeless:
        return Rejection(diagnosis.alone(job.hopeless[name]), proven=True)
    proven = name in outcome.impossible
    together = "its functions and streams do not all fit together within its limits"
    fallback = together if proven else "no placement was found"
    return Rejection(diagnosis.crowded(job.copies[name]) or fallback, proven)
