"""Cache the results of functions that take JSON objects.

Dicts cannot be hashed, so the key is their identity. That works because the cache of cluster
objects hands out the same dict until the object changes, and nobody modifies such a dict.
"""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_MOST = 8192


class _Same:
    """Compares by identity. Holding the value keeps Python from reusing the value's id."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


def by_identity(function: F) -> F:
    """Cache a function by the identity of its arguments. Callers must not modify the results."""
    cached = lru_cache(_MOST)(lambda *given: function(*(each.value for each in given)))
    return cast(F, wraps(function)(lambda *given: cached(*map(_Same, given))))
