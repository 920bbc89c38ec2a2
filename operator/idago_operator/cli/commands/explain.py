"""idago explain"""

from typing import Annotated

import typer

import idago
from idago_operator.api import names
from idago_operator.api.errors import unknown
from idago_operator.cli import flags
from idago_operator.cli.connection import if_asked
from idago_operator.cli.inputs import Inputs, load
from idago_operator.cli.output.tables import warn_of_packing
from idago_operator.cli.terminal import attended
from idago_operator.cli.text import money, say, table
from idago_operator.errors import BadInputError
from idago_operator.explain import losses
from idago_operator.explain.bottlenecks import FULL, bottlenecks
from idago_operator.explain.cures import Asker, what_would_admit
from idago_operator.explain.places import why_not
from idago_operator.planning import planner
from idago_operator.planning.admission import Admission
from idago_operator.planning.fallbacks import Level
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome
from idago_operator.planning.problem import to_service
from idago_operator.planning.relays import find_providers
from idago_operator.state.service import Service

EXAMPLES = """Examples:

  idago explain examples/ --function render-1 --at core

  idago explain --cluster --service vr

  idago explain examples/ --lose core

With no --function, it says what would admit each service that is left out, and what more
capacity would save."""


def explain(
    files: flags.Files = None,
    service: Annotated[
        str | None, typer.Option(metavar="[NAMESPACE/]NAME", help="The service to ask about.")
    ] = None,
    function: Annotated[
        str | None, typer.Option(help="Ask why this function is not --at a place.")
    ] = None,
    member: Annotated[
        str | None, typer.Option(help="For a grouped function: ask about one member only.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="SITE[/POOL]", help="The place.")] = None,
    lose: Annotated[
        str | None, typer.Option(metavar="SITE", help="Ask what the loss of its pools would do.")
    ] = None,
    time_limit: flags.TimeLimit = 30,
    seed: flags.Seed = 0,
    previous: flags.Previous = None,
    cluster: flags.Live = False,
    kubeconfig: flags.Kubeconfig = None,
    context: flags.Context = None,
    namespace: flags.Namespace = None,
    topology: flags.Topology = None,
) -> None:
    """Explain a placement, a refusal, the loss of a site, or what is full."""
    if (function is None) != (at is None):
        raise BadInputError("--function and --at go together, as in: --function render --at edge-2")
    if lose and function:
        raise BadInputError("--lose and --function are different questions; give one")
    live = if_asked(cluster, kubeconfig, context)
    inputs = load(
        files or [], namespace=namespace, topology=topology, cluster=live, previous=previous
    )
    asked = _select(inputs, service, function)
    if member:
        known = asked[0].desired.spec.function if function and asked[0].desired else {}
        members = [names.member_of(name) or "" for name in known if names.written(name) == function]
        if member not in members:
            raise BadInputError(
                f"--member: {unknown('member of that --function', member, filter(None, members))}"
            )
        function = names.of_member(function or "", member)
    site, pool = _place(inputs, at) if at else ("", None)
    if lose is not None and lose not in (sites := inputs.topology.spec.site):
        raise BadInputError(f"--lose: {unknown('site', lose, sites)}")
    options = Options(time_limit=time_limit, seed=seed, keep_running=previous is not None)
    with attended(options) as options:
        outcome, admission = planner.plan(inputs.topology, options)
        if lose:
            _explain_loss(inputs, outcome, admission, asked, lose, options)
            return
        for each in asked:
            runs = outcome.decisions[each.key].level is Level.DESIRED
            if function and runs:
                say(why_not(admission, each.key, function, site, pool, options))
            elif not runs:
                _explain_absence(inputs, outcome, admission, each, options)
            elif service:
                say(f"{each.key} is admitted.")
        if function:
            return
        if not service and all(
            outcome.decisions[each.key].level is Level.DESIRED for each in asked
        ):
            say("Every service is admitted. Ask about a place with --function NAME --at SITE.\n")
        warn_of_packing(outcome.totals)
        _show_bottlenecks(admission, options)


def _select(inputs: Inputs, name: str | None, function: str | None) -> list[Service]:
    services = [
        each for each in inputs.topology.services if name in (None, each.key.name, str(each.key))
    ]
    if name and not services:
        known = (each.key.name for each in inputs.topology.services)
        raise BadInputError(f"--service: {unknown('service', name, known)}")
    if function is None:
        return services
    having = [
        each for each in services if each.desired and function in each.desired.written.function
    ]
    if not having:
        known = (f for each in services if each.desired for f in each.desired.written.function)
        raise BadInputError(f"--function: {unknown('function', function, known)}")
    if len(having) > 1:
        some = ", ".join(str(each.key) for each in having[:5])
        cure = f"choose with --service: {some}"
        raise BadInputError(f"{len(having)} services have a function {function}; {cure}")
    return having


def _place(inputs: Inputs, text: str) -> tuple[str, str | None]:
    sites = inputs.topology.spec.site
    site, _, pool = text.partition("/")
    if site not in sites:
        raise BadInputError(f"--at: {unknown('site', site, sites)}")
    if pool and pool not in (known := [each.name for each in sites[site].pools]):
        raise BadInputError(f"--at: {unknown('pool', pool, known)}")
    return site, pool or None


def _explain_absence(
    inputs: Inputs, outcome: Outcome, admission: Admission, each: Service, options: Options
) -> None:
    decision = outcome.decisions[each.key]
    if decision.recommendation:
        say(f"{each.key} would fit, and has mode: Recommend.")
    elif each.desired is None or decision.rejection is None:
        say(f"{each.key} has an invalid spec; see its Planned condition.")
    else:
        say(f"{each.key} is not admitted: {planner.reason(decision.rejection)}", "bold")
        tenant = inputs.topology.spec.tenant(each.key.namespace)
        asker = Asker(str(each.key), each.desired.written, tenant.max_priority if tenant else 0)
        cures = what_would_admit(admission, _waiting(inputs, admission, each), asker, options)
        if cures:
            say("\n  - ".join(["  Any one of these would admit it:", *cures]))
        else:
            say("  No change of limits, capacity or priority was found to admit it.")
    say()


def _waiting(inputs: Inputs, admission: Admission, asked: Service) -> list[idago.Service]:
    """The one asked about, and those of which nothing runs."""
    placed = admission.result.placements
    absent = [
        each
        for each in inputs.topology.in_order()
        if each is asked or not (each.recommends or str(each.key) in placed)
    ]
    wanted = [(each, each.desired) for each in absent if each.desired]
    providers = {**find_providers(wanted), **admission.providers}
    return [to_service(each, revision, inputs.topology, providers) for each, revision in wanted]


def _explain_loss(
    inputs: Inputs,
    outcome: Outcome,
    admission: Admission,
    asked: list[Service],
    site: str,
    options: Options,
) -> None:
    effects = losses.effects_of_losing(admission, site)
    say(f"If the pools of {site} are lost:", "bold")
    for key in (each.key for each in asked):
        if str(key) not in effects:
            say(f"  {key} is not admitted as it is.")
        for line in effects.get(str(key), ()):
            say(f"  {key}: {line}")
    if not any(effects.get(str(each.key)) for each in asked):
        say("  No destination is cut off, and none fails over.")
    after = losses.plan_without(inputs.topology, outcome, site, options)
    costs = f"{money(after.totals.cost)} an hour, in place of {money(outcome.totals.cost)}"
    say(f"\nA new plan would then cost {costs}.", "bold")
    for line in losses.shortcomings(after):
        say(f"  {line}")


def _show_bottlenecks(admission: Admission, options: Options) -> None:
    if found := bottlenecks(admission, options):
        rows = ([b.name, f"{b.fullness:.0%}", money(b.saving), b.change] for b in found)
        table(["FULL POOL OR LINK", "FULL", "HOURLY SAVING", "IF YOU"], rows)
    else:
        say(f"No pool or link is {FULL:.0%} full.")
