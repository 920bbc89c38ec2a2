"""IDAGO: place, replicate and route service DAGs on a cloud-network, with a proven bound.

The operator uses nothing but the names below and the modules `baselines`, `graphs`, `guarantees`
and `scenarios`. Later releases keep those of them that docs/optimiser/library.md shows.
"""

from idago.checking.evaluation import Evaluation, Latency, Usage, room_left
from idago.checking.packing import Arrangement, PodSize, holds, left_of, pack, size_of
from idago.checking.rules import (
    burst_factor,
    fits_a_node,
    instance_load,
    pods_load,
    replicas,
    stream_load,
)
from idago.checking.survival import Effect, Survival
from idago.checking.unsteered import evaluate_unsteered
from idago.checking.verify import evaluate
from idago.forest.decomposition import Decomposition, Tree, decompose
from idago.forest.embedding import Assignment
from idago.forest.flows import Relaxation
from idago.forest.trees import Forest, to_forest
from idago.kernels.clock import clock, on_compile
from idago.model.network import (
    BANDWIDTH,
    COMPUTE,
    EXCLUSIVE,
    MEMORY,
    PODS,
    Amounts,
    Blocks,
    Hop,
    Link,
    Machine,
    Network,
    PerUse,
    PodId,
    Pool,
    PoolId,
    Routing,
    Supply,
)
from idago.model.placement import (
    Input,
    Instance,
    InstanceId,
    InvalidPlacementError,
    Placement,
    Previous,
    Stopover,
)
from idago.model.service import Crew, Edge, Function, Override, Relay, Service, Stream
from idago.problem.progress import Progress, gap, ratio
from idago.program.relaxation import NoSolutionError, relax
from idago.program.rounding import Draw, ReturnCondition, Within, choose, combinations, draws
from idago.solving.diagnosis import Vocabulary
from idago.solving.extension import proof_of
from idago.solving.infeasible import why_infeasible
from idago.solving.result import Rejection, Result
from idago.solving.solve import Algorithm, solve
from idago.solving.unprotected import without_standbys
from idago.supervisor import Child, Send

__all__ = [
    "BANDWIDTH",
    "COMPUTE",
    "EXCLUSIVE",
    "MEMORY",
    "PODS",
    "Algorithm",
    "Amounts",
    "Arrangement",
    "Assignment",
    "Blocks",
    "Child",
    "Crew",
    "Decomposition",
    "Draw",
    "Edge",
    "Effect",
    "Evaluation",
    "Forest",
    "Function",
    "Hop",
    "Input",
    "Instance",
    "InstanceId",
    "InvalidPlacementError",
    "Latency",
    "Link",
    "Machine",
    "Network",
    "NoSolutionError",
    "Override",
    "PerUse",
    "Placement",
    "PodId",
    "PodSize",
    "Pool",
    "PoolId",
    "Previous",
    "Progress",
    "Rejection",
    "Relaxation",
    "Relay",
    "Result",
    "ReturnCondition",
    "Routing",
    "Send",
    "Service",
    "Stopover",
    "Stream",
    "Supply",
    "Survival",
    "Tree",
    "Usage",
    "Vocabulary",
    "Within",
    "burst_factor",
    "choose",
    "clock",
    "combinations",
    "decompose",
    "draws",
    "evaluate",
    "evaluate_unsteered",
    "fits_a_node",
    "gap",
    "holds",
    "instance_load",
    "left_of",
    "on_compile",
    "pack",
    "pods_load",
    "proof_of",
    "ratio",
    "relax",
    "replicas",
    "room_left",
    "size_of",
    "solve",
    "stream_load",
    "to_forest",
    "why_infeasible",
    "without_standbys",
]
