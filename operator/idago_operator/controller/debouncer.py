"""Which changes start a pass, and when.

A burst of changes becomes one pass. A change that cannot matter, such as one to a stranger's pod,
waits for the next resync. An outage waits for nothing.
"""

import math
import time
from collections.abc import Collection
from typing import Any

from idago_operator.api import names
from idago_operator.api.ids import ObjectId
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.objects.base import Object
from idago_operator.objects.workloads import SCALED_OBJECT

QUIET = 0.3
"""A pass is due when nothing has changed for this many seconds..."""
PATIENCE = 3.0
"""...or things have kept changing for this many."""
PATIENCE_WITH_RESOURCES = 20.0
"""A plan for half of a long `kubectl apply` would place what the other half then has to move."""


class Debouncer:
    def __init__(self) -> None:
        self._first = self._last = self._last_resource = -math.inf
        self._changed = self._hurried = False

    def hurry(self) -> None:
        """A pass is due at once."""
        self._hurried = True

    def notify(self, resource: bool = False) -> None:
        """`resource` says that a ServiceDAG or ClusterTopology changed."""
        now = time.monotonic()
        self._first, self._last = self._first if self._changed else now, now
        self._last_resource = now if resource else self._last_resource
        self._changed = True

    def reset(self) -> None:
        """Call this before taking the snapshot, which then has all earlier changes."""
        self._changed = self._hurried = False

    def is_due(self, otherwise: bool) -> bool:
        """Whether a pass is due. If nothing has changed, the answer is `otherwise`."""
        if self._hurried or not self._changed:
            return self._hurried or otherwise
        now = time.monotonic()
        if now - self._last_resource < 2 * QUIET:
            return now - self._first > PATIENCE_WITH_RESOURCES
        return now - self._last > QUIET or now - self._first > PATIENCE


def matters(at: ObjectId, old: Any, new: Any, referenced: Collection[ObjectId]) -> bool:
    """`old` and `new` are what the cache keeps of the object. One of them may be None."""
    if at.kind == "Pod":
        is_near = any(each.namespace == at.namespace for each in referenced)
        return is_near or names.INSTANCE in (new or old).labels
    if at.kind in WORKLOAD_KINDS:
        ours = (names.SERVICE in each.labels or each.is_steered for each in (old, new) if each)
        return at in referenced or any(ours)
    if at.kind in ("Node", "Cluster") or not (old and new):
        return True
    return new.is_ending or _essence(old) != _essence(new)


def _essence(found: Object) -> object:
    readiness = found.condition("Ready").get("status"), found.metadata.get("annotations")
    return found.spec, found.labels, found.id.kind == SCALED_OBJECT and readiness


def is_outage(at: ObjectId, old: Any, new: Any) -> bool:
    """Whether a pod that an input may lead to has stopped being ready, or may have."""
    was_serving = at.kind == "Pod" and old and old.ready and names.INSTANCE in old.labels
    return at.kind == "Cluster" or bool(was_serving and not (new and new.ready))
