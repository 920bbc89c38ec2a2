"""Turns a burst of changes into one pass."""

import math
import time

QUIET = 0.3
"""A pass is due when the bell has been silent for this many seconds..."""
PATIENCE = 3.0
"""...or has been ringing for this many."""
PATIENCE_WITH_RESOURCES = 20.0
"""A plan for half of a long `kubectl apply` would place what the other half then has to move."""


class Bell:
    def __init__(self) -> None:
        self._first = self._last = self._last_resource = -math.inf
        self._rung = self._hurried = False

    def hurry(self) -> None:
        """A pass is due at once."""
        self._hurried = True

    def ring(self, resource: bool = False) -> None:
        """`resource` says that a ServiceDAG or ClusterTopology changed."""
        now = time.monotonic()
        self._first, self._last = self._first if self._rung else now, now
        self._last_resource = now if resource else self._last_resource
        self._rung = True

    def reset(self) -> None:
        """Call it before taking the snapshot, which then sees all that rang earlier."""
        self._rung = self._hurried = False

    def is_due(self, otherwise: bool) -> bool:
        """Whether a pass is due. If the bell has not rung, the answer is `otherwise`."""
        if self._hurried or not self._rung:
            return self._hurried or otherwise
        now = time.monotonic()
        if now - self._last_resource < 2 * QUIET:
            return now - self._first > PATIENCE_WITH_RESOURCES
        return now - self._last > QUIET or now - self._first > PATIENCE
