"""IDAGO: place, replicate and route service DAGs on a cloud-network, with a proven bound.

The names below are the public API, with the modules `baselines`, `graphs`, `guarantees` and
`scenarios`. Everything else may change.
"""

from idago.decomposition import Decomposition, decompose
from idago.diagnosis import Vocabulary
from idago.evaluation import Evaluation, Usage
from idago.forest import Forest, to_forest
from idago.network import BANDWIDTH, COMPUTE, MEMORY, Blocks, Link, Network, PerUse, Pool, PoolId
from idago.placement import Input, Instance, Previous
from idago.relaxation import NoSolutionError, Relaxation, relax
from idago.result import Progress, Rejection, Result
from idago.rounding import Draw, Within, choose, combinations, draws
from idago.service import Function, Override, Service, Stream
from idago.solver import solve
from idago.verify import InvalidPlacementError, evaluate

__all__ = [
    "BANDWIDTH",
    "COMPUTE",
    "MEMORY",
    "Blocks",
    "Decomposition",
    "Draw",
    "Evaluation",
    "Forest",
    "Function",
    "Input",
    "Instance",
    "InvalidPlacementError",
    "Link",
    "Network",
    "NoSolutionError",
    "Override",
    "PerUse",
    "Pool",
    "PoolId",
    "Previous",
    "Progress",
    "Rejection",
    "Relaxation",
    "Result",
    "Service",
    "Stream",
    "Usage",
    "Vocabulary",
    "Within",
    "choose",
    "combinations",
    "decompose",
    "draws",
    "evaluate",
    "relax",
    "solve",
    "to_forest",
]
