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
    """The position of the relay's site in the path."""
    pool: str


class Leg(NamedTuple):
    """The part of an input's path that one reader pulls: up to the next relay, or the consumer."""

    path: Path
    relay: PoolId | None
    """The relay that reads this leg, or None if the consumer does."""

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
    """In order from the producer on."""
    standby: "Input | None" = None
    """Where the input comes from when this way no longer delivers."""

    @property
    def id(self) -> InstanceId:
        return self.function, self.site, self.pool

    @property
    def ways(self) -> tuple["Input", ...]:
        """The first choice, and then the standby if there is one."""
        return (self, self.standby) if self.standby else (self,)

    @property
    def legs(self) -> list[Leg]:
        """The path cut at its relays, from the producer on."""
        cuts = [0, *(relay.position for relay in self.relays), len(self.path) - 1]
        paths = (self.path[start : end + 1] for start, end in pairwise(cuts))
        readers = [PoolId(self.path[at], pool) for at, pool in self.relays]
        return list(map(Leg, paths, [*readers, None]))

    def along(self, legs: Sequence[Leg]) -> "Input":
        """The input from the same instance, over these legs instead."""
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
    """The bound from `proof_of` for these placements' services. It counts only if those services
    and the network are unchanged."""
    hurried: bool = False
    """A small change is to be answered at once, even if the bound then says little."""
