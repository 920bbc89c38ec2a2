"""A plan for people to read."""

from collections.abc import Iterator

from idago_operator.api.plan import (
    Input,
    Latency,
    LinkUsage,
    Plan,
    PlannedService,
    PoolUsage,
    ServicePlan,
    Totals,
)
from idago_operator.api.units import show_amounts
from idago_operator.cli.text import money, say, table
from idago_operator.planning.packing import describe_blocks
from idago_operator.planning.sharing import describe_copies

_STOPS = {"time limit": "; the time limit cut it short", "interrupted": "; interrupted"}


def show_plan(plan: Plan) -> None:
    for service in plan.services:
        _show_service(service, "")
    for service in plan.recommendations:
        _show_service(service, " (recommendation only: not in the totals)")
    if plan.pools or plan.links:
        table(["POOL OR LINK", "LOAD", "BLOCKS", "FULL", "COST"], _usage_rows(plan))
        say()
    warn_of_packing(plan)
    admitted = sum(service.admitted for service in plan.services)
    say(f"Cost {money(plan.cost)} an hour: {_parts(plan)}", "bold")
    scope = " before relays" if plan.relay_cost else ""
    say(f"Proven bound {money(plan.lower_bound)}, gap {_gap(plan.gap)}{scope}")
    took = f"in {plan.seconds:.1f} s{_STOPS.get(plan.stop, '')}"
    say(f"{admitted} of {len(plan.services)} services admitted, {took}")


def warn_of_packing(totals: Totals) -> None:
    if totals.extra_blocks:
        say(
            f"Pods do not pack into their blocks: {describe_blocks(totals.extra_blocks)}\n",
            "yellow",
        )


def _gap(gap: float | None) -> str:
    if gap is None:
        return "unknown"
    return "0% (optimal)" if gap < 1e-6 else f"{gap:.2%}"


def _parts(plan: Plan | ServicePlan) -> str:
    relays = f", relays {money(plan.relay_cost)}" if plan.relay_cost else ""
    return f"compute {money(plan.compute_cost)}, network {money(plan.network_cost)}{relays}"


def _show_service(service: PlannedService, remark: str) -> None:
    if not service.admitted:
        say(f"{service.key} is not admitted: {service.reason}{remark}\n", "bold red")
        return
    say(f"{service.key}: {money(service.cost)} an hour ({_parts(service)}){remark}", "bold")
    table(["FUNCTION", "SITE", "POOL", "REPLICAS", "INPUT", "ROUTE"], _instance_rows(service), "  ")
    if service.latencies:
        say()
        table(["STREAM", "LATENCY", "LIMIT"], map(_latency_row, service.latencies), "  ")
    if service.extra_copies:
        say(f"\n  Sharing is not realised: {describe_copies(service.extra_copies)}", "yellow")
    say()


def _instance_rows(service: ServicePlan) -> Iterator[list[str]]:
    """One for each input. Only an instance's first row names it."""
    for each in service.instances:
        head = [each.function, each.site, each.pool or "-", str(each.replicas or "-")]
        for cells in [[wire.source, _route(wire)] for wire in each.inputs] or [["", ""]]:
            yield head + cells
            head = [""] * len(head)
    for relay in service.relays:
        route = " > ".join(relay.input.path)
        yield ["(relay)", relay.site, relay.pool, "1", relay.input.source, route]


def _route(wire: Input) -> str:
    path = " > ".join(wire.path) if len(wire.path) > 1 else "local"
    return f"{path} (relayed)" if wire.relay else path


def _latency_row(at: Latency) -> list[str]:
    limit = "-" if at.limit_ms is None else f"{at.limit_ms:g}ms"
    return [f"{at.source} > {at.target}", f"{at.latency_ms:g}ms", limit]


def _usage_rows(plan: Plan) -> Iterator[list[str]]:
    def bill(used: PoolUsage | LinkUsage) -> list[str]:
        return [str(used.blocks or "-"), f"{used.fullness:.0%}", money(used.cost)]

    for pool in plan.pools:
        yield [f"{pool.site}/{pool.pool}", show_amounts(pool.load), *bill(pool)]
    for link in plan.links:
        yield [f"{link.source} > {link.target}", f"{link.load:g}Mbps", *bill(link)]
