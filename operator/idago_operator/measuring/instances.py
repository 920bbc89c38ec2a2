"""Find the instance that a pod or a workload belonged to, from its name alone.

The window covers pods that are long gone, and without kube-state-metrics only their names remain.
idago's own names end in a hash of the instance, so a guess at the instance can be checked.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from idago import PoolId
from idago_operator.api import names
from idago_operator.api.ids import Key
from idago_operator.api.spec.service import WorkloadRef
from idago_operator.api.spec.topology import TopologySpec
from idago_operator.measuring.queries import literally
from idago_operator.revision.revision import Revision

_LONGEST_PREFIX = 58
"""Kubernetes cuts a pod's name there, and adds five characters."""
_HASH = "[0-9a-hj-np-tv-xz]"
_NO_HASH = re.compile(r"-([a-z]*[ae][a-z]*|[23][0-9]{7})-.{5}")
"""After a Deployment's name: a word of a DaemonSet's or a Job's name, or a CronJob's minute."""


class Unit(NamedTuple):
    """One workload of a function."""

    function: str
    """The name in the spec, with no member."""
    workload: str
    pool: PoolId | None = None
    """Unknown for a workloadRef, whose name does not give the pool."""


class Directory:
    def __init__(self, key: Key, revision: Revision, topology: TopologySpec) -> None:
        self._service = key.name
        functions = revision.written.functions
        self._steered = {f.name: f.workload_ref for f in functions if f.workload_ref}
        self._stems: dict[str, list[str]] = defaultdict(list)
        for unit in _units(revision):
            self._stems[names.stem(key.name, unit)].append(unit)
        self._sites = [(names.stem("x", site.name)[2:], site) for site in topology.sites]
        self._own = cache(self._find_own)

    def __bool__(self) -> bool:
        return bool(self._stems or self._steered)

    @property
    def pods(self) -> str:
        """A regular expression that matches the service's pods, and perhaps some others."""
        return "|".join([*self._prefixes, *map(_pods_of, self._steered.values())])

    @property
    def workloads(self) -> str:
        return "|".join([*self._prefixes, *(literally(r.name) for r in self._steered.values())])

    @property
    def _prefixes(self) -> list[str]:
        functions = {names.written(unit) for units in self._stems.values() for unit in units}
        return sorted({f"{names.stem(self._service, name)}-.*" for name in functions})

    def of_pod(self, pod: str) -> Unit | None:
        for function, ref in self._steered.items():
            if re.fullmatch(_pods_of(ref), pod) and not _NO_HASH.fullmatch(pod, len(ref.name)):
                return Unit(function, ref.name)
        return self._own(pod[:-5])

    def of_workload(self, name: str) -> Unit | None:
        steered = (Unit(f, name) for f, ref in self._steered.items() if ref.name == name)
        own = self._own(f"{name}-")
        return next(steered, own if own and own.workload == name else None)

    def is_relay_of(self, producer: str, feed: str | None, workload: str) -> bool:
        if feed:
            return workload.startswith(f"{names.stem('feed', feed, 'relay')}-")
        return workload.startswith(f"{names.stem(self._service, producer)}-") and (
            "-relay-" in workload and self.of_workload(workload) is None
        )

    def _find_own(self, prefix: str) -> Unit | None:
        """Guess the instance from the name's words, and confirm the guess by the name's hash."""
        for end in (match.start() for match in re.finditer("-", prefix)):
            for unit in self._stems.get(prefix[:end], ()):
                for pool in self._pools(prefix[end + 1 :]):
                    name = names.instance_name(self._service, unit, *pool)
                    if prefix.startswith(f"{name}-"[:_LONGEST_PREFIX]):
                        return Unit(names.written(unit), name, pool)
        return None

    def _pools(self, rest: str) -> Iterator[PoolId]:
        for slug, site in self._sites:
            if rest.startswith(slug[:8].rstrip("-")):
                yield from (PoolId(site.name, pool.name) for pool in site.pools)


def _units(revision: Revision) -> Iterator[str]:
    counts: dict[str, int] = defaultdict(int)
    for function in revision.spec.functions:
        written = names.written(function.name)
        if function.template and function.members_per_pod:
            yield f"{written}#{counts[written]}"
            counts[written] += 1
        elif function.template:
            yield function.name


def _pods_of(ref: WorkloadRef) -> str:
    if ref.kind == "StatefulSet":
        return f"{literally(ref.name)}-[0-9]+"
    whole, room = f"{literally(ref.name)}-{_HASH}{{6,10}}-", _LONGEST_PREFIX - len(ref.name) - 1
    cut = literally(f"{ref.name}-"[:_LONGEST_PREFIX]) + f"{_HASH}{{{max(0, room)}}}"
    return f"(?:{whole}{f'|{cut}' * (room <= 10)})[a-z0-9]{{5}}"
