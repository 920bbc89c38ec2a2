"""For methods that plan no standbys: drop protection, and have the verifier count the lack."""

from collections.abc import Sequence
from dataclasses import replace

from idago.checking.verify import evaluate
from idago.model.network import Network
from idago.model.service import Service
from idago.solving.result import Result


def without_standbys(services: Sequence[Service]) -> list[Service]:
    return [replace(each, protected=False) if each.protected else each for each in services]


def held_to(network: Network, services: Sequence[Service], result: Result) -> Result:
    """Evaluate a result again, against the services with their protection."""
    if not any(service.protected for service in services):
        return result
    known = result.evaluation.arrangements
    return replace(result, evaluation=evaluate(network, services, result.placements, known))
