"""IDAGO: place, replicate and route service DAGs on a cloud-network, with a proven bound.

The names below are the public API, with the modules `baselines`, `graphs`, `guarantees` and
`scenarios`. Everything else may change.
"""

from idago.checking.evaluation import Evaluation, Usage
from idago.checking.unsteered import evaluate_unsteered
from idago.checking.verify import evaluate
from idago.forest.decomposition import Decomposition, decompose
from idago.forest.flows import Relaxation
from idago.forest.trees import Forest, to_forest
from idago.model.network import (
    BANDWIDTH,
    COMPUTE,
    MEMORY,
    PODS,
    Blocks,
    Link,
    Machine,
    Network,
    PerUse,
    PodId,
    Pool,
    PoolId,
)
from idago.model.placement import Input, Instance, InvalidPlacementError, Previous, Stopover
from idago.model.service import Crew, Function, Override, Relay, Service, Stream
from idago.problem.progress import Progress
from idago.program.relaxation import NoSolutionError, relax
from idago.program.rounding import Draw, Within, choose, combinations, draws
from idago.solving.diagnosis import Vocabulary
from idago.solving.extension import proof_of
from idago.solving.result import Rejection, Result
from idago.solving.solve import solve

__all__ = [
    "BANDWIDTH",
    "COMPUTE",
    "MEMORY",
    "PODS",
    "Blocks",
    "Crew",
    "Decomposition",
    "Draw",
    "Evaluation",
    "Forest",
    "Function",
    "Input",
    "Instance",
    "InvalidPlacementError",
    "Link",
    "Machine",
    "Network",
    "NoSolutionError",
    "Override",
    "PerUse",
    "PodId",
    "Pool",
    "PoolId",
    "Previous",
    "Progress",
    "Rejection",
    "Relaxation",
    "Relay",
    "Result",
    "Service",
    "Stopover",
    "Stream",
    "Usage",
    "Vocabulary",
    "Within",
    "choose",
    "combinations",
    "decompose",
    "draws",
    "evaluate",
    "evaluate_unsteered",
    "proof_of",
    "relax",
    "solve",
    "to_forest",
]
