"""Remember answers about JSON objects, which cannot be hashed and which nobody changes."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_MOST = 8192


class _Same:
    """It holds on to its object, whose id could else come to mean another."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


def by_identity(function: F) -> F:
    """A store hands out the same objects until they change. The answers are shared too."""
    cached = lru_cache(_MOST)(lambda *given: function(*(each.value for each in given)))
    return cast(F, wraps(function)(lambda *given: cached(*map(_Same, given))))
