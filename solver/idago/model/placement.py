"""Where a service runs: its instances and the routes between them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from idago.model.network import PoolId
from idago.model.paths import Path

InstanceId = tuple[str, str, str | None]
"""A function, a site and a pool."""


class InvalidPlacementError(ValueError):
    """A placement does not realise its service: an input is missing, say, or a site forbidden."""


class Stopover(NamedTuple):
    """A relay on an input's path."""

    position: int
    """Of its site in the path."""
    pool: str


class Leg(NamedTuple):
    """One reader's pull."""

    path: Path
    relay: PoolId | None
    """The reader, unless that is the consumer."""

    @property
    def ends(self) -> tuple[str, str]:
        return self.path[0], self.path[-1]


@dataclass(frozen=True)
class Input:
    """The instance that one input comes from, and the sites that it passes, both ends included."""

    function: str
    site: str
    pool: str | None
    path: Path
    relays: tuple[Stopover, ...] = ()
    """From the producer on."""
    standby: "Input | None" = None
    """Where it comes from when this way no longer delivers."""

    @property
    def id(self) -> InstanceId:
        return self.function, self.site, self.pool

    @property
    def ways(self) -> tuple["Input", ...]:
        """In the order of choice."""
        return (self, self.standby) if self.standby else (self,)

    @property
    def legs(self) -> list[Leg]:
        """From the producer on."""
        cuts = [0, *(relay.position for relay in self.relays), len(self.path) - 1]
        paths = (self.path[start : end + 1] for start, end in pairwise(cuts))
        readers = [PoolId(self.path[at], pool) for at, pool in self.relays]
        return list(map(Leg, paths, [*readers, None]))

    def along(self, legs: Sequence[Leg]) -> "Input":
        """From the same instance, by another way."""
        path: Path = (self.site,)
        relays = []
        for leg in legs:
            path += leg.path[1:]
            if leg.relay:
                relays.append(Stopover(len(path) - 1, leg.relay.name))
        return replace(self, path=path, relays=tuple(relays))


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
    proof: tuple[float, str] | None = None
    """From `proof_of`, for these placements' services. It counts only if nothing has changed."""
    hurried: bool = False
    """A small change is to be answered at once, even if the bound then says little."""
