"""Where a service runs: its instances and the routes between them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

InstanceId = tuple[str, str, str | None]
"""A function, a site and a pool."""


@dataclass(frozen=True)
class Input:
    """The instance that one input comes from, and the sites that it passes, both ends included."""

    function: str
    site: str
    pool: str | None
    path: tuple[str, ...]

    @property
    def id(self) -> InstanceId:
        return self.function, self.site, self.pool


@dataclass(frozen=True)
class Instance:
    """A function in one pool of one site. A mere endpoint has no pool."""

    function: str
    site: str
    pool: str | None = None
    inputs: tuple[Input, ...] = ()

    @property
    def id(self) -> InstanceId:
        return self.function, self.site, self.pool


Placement = Sequence[Instance]


@dataclass(frozen=True)
class Previous:
    """What runs now. `solve` keeps it where it can."""

    placements: Mapping[str, Placement]
    threshold: float = math.inf
    """A service moves for a saving above this share of its cost. By default it never does."""
    edited: Collection[str] = ()
    """Services that have changed since, and so may not push out others of their priority."""
