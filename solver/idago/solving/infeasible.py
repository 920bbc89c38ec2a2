"""Which services could not run even alone, without solving anything."""

from collections.abc import Sequence

from idago.checking.verify import evaluate
from idago.forest.trees import to_packed_forest
from idago.model.network import Network
from idago.model.service import Service
from idago.problem.problem import prepare
from idago.solving.diagnosis import Diagnosis, Vocabulary


def why_infeasible(
    network: Network, services: Sequence[Service], words: Vocabulary
) -> dict[str, str]:
    """Return the reason for each service that could not run even on an idle network."""
    problem = prepare(to_packed_forest(network, services))
    diagnosis = Diagnosis(problem.forest.arrays, evaluate(network, [], {}), words)
    return {name: diagnosis.alone(copies) for name, copies in problem.infeasible.items()}
