"""A plan for people to read."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from idago_operator.api import names
from idago_operator.api.grouping import grouped
from idago_operator.api.status.plan import (
    Input,
    LinkUsage,
    Plan,
    PlannedService,
    PoolUsage,
    ServicePlan,
    Totals,
)
from idago_operator.api.status.summary import Summed, by_function, few
from idago_operator.api.units import show_amounts
from idago_operator.cli.text import money, say, table
from idago_operator.planning.totals import describe_blocks

_STOPS = {"time limit": "; the time limit cut it short", "interrupted": "; interrupted"}


MOST_ROWS = 12
"""The most rows of relays, or of pools and links, when groups are summed up."""


def show_plan(plan: Plan, *, members: bool = False) -> None:
    """Without `members`, groups are summed up."""
    for service in plan.services:
        _show_service(service, "", members)
    for service in plan.recommendations:
        _show_service(service, " (recommendation only: not in the totals)", members)
    if plan.pools or plan.links:
        rows = list(_usage_rows(plan))
        has_groups = any(service.groups for service in (*plan.services, *plan.recommendations))
        if has_groups and not members and len(rows) > MOST_ROWS:
            rows.sort(key=lambda row: -float(row[-1]))
            rest = money(sum(float(row[-1]) for row in rows[MOST_ROWS:]))
            rows[MOST_ROWS:] = [[f"{len(rows) - MOST_ROWS} more; see --members", "", "", "", rest]]
        table(["POOL OR LINK", "LOAD", "BLOCKS", "FULL", "COST"], rows)
        say()
    warn_of_packing(plan)
    admitted = sum(service.admitted for service in plan.services)
    say(f"Cost {money(plan.cost)} an hour: {_parts(plan)}", "bold")
    if admitted:
        say(f"Proven bound {money(plan.lower_bound)}, gap {_gap(plan.gap)}")
    if plan.protection_cost is not None:
        say(f"Of the cost, {money(plan.protection_cost)} is the price of protection")
    _show_unsteered(plan)
    took = f"in {plan.seconds:.1f} s{_STOPS.get(plan.stop, '')}"
    say(f"{admitted} of {len(plan.services)} services admitted, {took}")


def warn_of_packing(totals: Totals) -> None:
    if totals.extra_blocks:
        blocks = describe_blocks(totals.extra_blocks)
        say(f"Pods do not pack into their blocks: {blocks}\n", "yellow")


def _show_unsteered(totals: Totals) -> None:
    if (unsteered := totals.unsteered) is None:
        return
    broken = unsteered.broken_limits
    if not broken and abs(unsteered.cost - totals.cost) < 5e-5:
        say("If nothing steers its routes, it costs the same and breaks no limit")
        return
    limits = f"{broken} limit{'s' * (broken > 1)}:" if broken else "no limit"
    cost = money(unsteered.cost)
    say(f"If nothing steers its routes, it costs {cost} and breaks {limits}", "yellow")
    for example in unsteered.examples:
        say(f"  {example}", "yellow")
    if more := broken - len(unsteered.examples):
        say(f"  and {more} more", "yellow")


def _gap(gap: float | None) -> str:
    if gap is None:
        return "unknown"
    return "0% (optimal)" if gap < 1e-6 else f"{gap:.2%}"


def _parts(plan: Plan | ServicePlan) -> str:
    relays = f", relays {money(plan.relay_cost)}" if plan.relay_cost else ""
    return f"compute {money(plan.compute_cost)}, network {money(plan.network_cost)}{relays}"


def _show_service(service: PlannedService, remark: str, members: bool) -> None:
    if not service.admitted:
        say(f"{service.key} is not admitted: {service.reason}{remark}\n", "bold red")
        return
    say(f"{service.key}: {money(service.cost)} an hour ({_parts(service)}){remark}", "bold")
    headers = "FUNCTION", "SITE", "POOL", "REPLICAS", "INPUT", "ROUTE"
    table(headers, _instance_rows(service, members), "  ")
    if service.latencies:
        say()
        table(["STREAM", "LATENCY", "LIMIT"], _latency_rows(service), "  ")
    if protection := service.protection:
        if protection.obstacle:
            say(f"  It has no standbys: {protection.obstacle}", "yellow")
        if protection.single_points:
            say(f"  Single points of failure: {', '.join(protection.single_points)}", "yellow")
    for unserved in service.unserved:
        say(f"  Not served at {unserved.site}: {unserved.reason}", "yellow")
    say()


def _instance_rows(service: ServicePlan, members: bool) -> Iterator[list[str]]:
    """Yield a row for each input. Only an instance's first row names the instance."""
    relays = {relay.name: relay.site for relay in service.relays}
    for function in by_function(service):
        is_summed = function.members and not members
        for some in [function.instances] if is_summed else ([each] for each in function.instances):
            row = Summed(function.function, some)
            title = row.title if is_summed else some[0].function
            head = [title, row.sites, row.pools, str(row.pods or "-")]
            wires = [wire for each in some for wire in each.inputs]
            for cells in list(_input_cells(wires, relays, members)) or [["", ""]]:
                yield head + cells
                head = [""] * len(head)
    summed = service.groups and not members and len(service.relays) > MOST_ROWS
    rows = grouped(service.relays, lambda r: names.written(r.input.source) if summed else r.name)
    for alike in rows.values():
        sites, pools = few((r.site for r in alike), "sites"), few((r.pool for r in alike), "pools")
        cells = next(_input_cells([r.input for r in alike], relays, members=False))
        yield ["(relay)", sites, pools, str(len(alike)), *cells]


def _input_cells(
    wires: Sequence[Input], relays: dict[str, str], members: bool
) -> Iterator[list[str]]:
    same: dict[str, list[Input]] = defaultdict(list)
    for wire in wires:
        source = wire.source if members else names.written(wire.source)
        for name, way in zip([source, f"{source} (standby)"], wire.ways, strict=False):
            same[name].append(way)
    for source, (wire, *others) in same.items():
        if others:
            hops = max(len(w.path) - 1 for w in same[source])
            relayed = sum(bool(w.relay) for w in same[source])
            route = f"{1 + len(others)} routes of up to {hops} hops" if hops else "local"
            yield [source, route + f", {relayed} relayed" * bool(relayed)]
        else:
            path = " > ".join(wire.path) if len(wire.path) > 1 else "local"
            yield [source, f"{path} (relayed at {relays[wire.relay]})" if wire.relay else path]


def _latency_rows(service: ServicePlan) -> Iterator[list[str]]:
    for at in service.latencies:
        name = f"{at.source} > {at.target}"
        limit = "-" if at.limit_ms is None else f"{at.limit_ms:g}ms"
        yield [name + f" (at worst, {at.member})" * bool(at.member), f"{at.latency_ms:g}ms", limit]
        if at.transit_limit_ms is not None:
            yield [f"{name}, in transit", f"{at.transit_ms:g}ms", f"{at.transit_limit_ms:g}ms"]


def _usage_rows(plan: Plan) -> Iterator[list[str]]:
    def bill(used: PoolUsage | LinkUsage) -> list[str]:
        return [str(used.blocks or "-"), f"{used.fullness:.0%}", money(used.cost)]

    for pool in plan.pools:
        yield [f"{pool.site}/{pool.pool}", show_amounts(pool.load), *bill(pool)]
    for link in plan.links:
        yield [f"{link.source} > {link.target}", f"{link.load:g}Mbps", *bill(link)]
