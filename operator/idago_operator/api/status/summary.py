"""A plan's instances summed up by function, for people to read."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.grouping import grouped
from idago_operator.api.status.plan import Instance, ServicePlan


class Summed(NamedTuple):
    """One function with no group, or all the members of a grouped one."""

    function: str
    instances: Sequence[Instance]

    @property
    def members(self) -> int:
        return len({each.member for each in self.instances if each.member})

    @property
    def pods(self) -> int:
        return sum(each.replicas or 0 for each in self.instances)

    @property
    def title(self) -> str:
        return f"{self.function} ({self.members} members)"

    @property
    def sites(self) -> str:
        return few([each.site for each in self.instances], "sites")

    @property
    def pools(self) -> str:
        return few([each.pool or "-" for each in self.instances], "pools")


def by_function(plan: ServicePlan) -> list[Summed]:
    groups = grouped(plan.instances, lambda instance: names.written(instance.function))
    return [Summed(function, instances) for function, instances in groups.items()]


def few(values: Iterable[str], word: str) -> str:
    """List the distinct values or, if there are more than two, count them."""
    distinct = [value for value, _ in Counter(values).most_common()]
    return ", ".join(distinct) if len(distinct) <= 2 else f"{len(distinct)} {word}"
