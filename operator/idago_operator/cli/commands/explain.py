"""idago explain: plan the input, and then answer one question about the plan."""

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
from idago_operator.explain.cures import Asker, Inquiry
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
    inputs = load(files, namespace=namespace, topology=topology, cluster=live, previous=previous)
    asked = _select(inputs, service, function)
    if member:
        known = asked[0].desired.spec.function if function and asked[0].desired else {}
        members = [names.member_of(name) or "" for name in known if names.written(name) == function]
        if member not in members:
            problem = unknown("member of that --function", member, filter(None, members))
            raise BadInputError(f"--member: {problem}")
        function = names.of_member(function or "", member)
    site, pool = _place(inputs, at) if at else ("", None)
    if lose is not None and lose not in (sites := inputs.topology.spec.site):
        raise BadInputError(f"--lose: {unknown('site', lose, sites)}")
    options = Options(time_limit=time_limit, seed=seed, keep_running=previous is not None)
    with attended(options) as options:
        outcome, admission = planner.plan(inputs.topology, options)
        if lose:
            _show_loss(admission, asked, lose)
            _show_new_plan(outcome, losses.plan_without(inputs.topology, outcome, lose, options))
            return
        left_out = {s.key for s in asked if outcome.decisions[s.key].level is not Level.DESIRED}
        for subject in asked:
            if subject.key in left_out:
                _explain_absence(inputs, outcome, admission, subject, options)
            elif function:
                say(why_not(admission, subject.key, function, site, pool, options))
            elif service:
                say(f"{subject.key} is admitted.")
        if function:
            return
        if not service and not left_out:
            say("Every service is admitted. Ask about a place with --function NAME --at SITE.\n")
        warn_of_packing(outcome.totals)
        _show_bottlenecks(admission, options)


def _select(inputs: Inputs, name: str | None, function: str | None) -> list[Service]:
    services = [s for s in inputs.topology.services if name in (None, s.key.name, str(s.key))]
    if name and not services:
        known = (s.key.name for s in inputs.topology.services)
        raise BadInputError(f"--service: {unknown('service', name, known)}")
    if function is None:
        return services
    having = [s for s in services if s.desired and function in s.desired.written.function]
    if not having:
        known = (f for s in services if s.desired for f in s.desired.written.function)
        raise BadInputError(f"--function: {unknown('function', function, known)}")
    if len(having) > 1:
        some = ", ".join(str(s.key) for s in having[:5])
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
    inputs: Inputs, outcome: Outcome, admission: Admission, service: Service, options: Options
) -> None:
    decision = outcome.decisions[service.key]
    if decision.recommendation:
        say(f"{service.key} would fit, and has mode: Recommend.")
    elif service.desired is None or decision.rejection is None:
        say(f"{service.key} has an invalid spec; see its Planned condition.")
    else:
        say(f"{service.key} is not admitted: {planner.reason(decision.rejection)}", "bold")
        tenant = inputs.topology.spec.tenant(service.key.namespace)
        most_priority = tenant.max_priority if tenant else 0
        asker = Asker(str(service.key), service.desired.written, most_priority)
        cures = Inquiry(admission, _waiting(inputs, admission, service), asker, options).cures()
        if cures:
            say("\n  - ".join(["  Any one of these would admit it:", *cures]))
        else:
            say("  No change of limits, capacity or priority was found to admit it.")
    say()


def _waiting(inputs: Inputs, admission: Admission, asked: Service) -> list[idago.Service]:
    """The service asked about, and every service that the plan leaves out."""
    placed = admission.result.placements
    services = inputs.topology.in_order()
    absent = [s for s in services if s is asked or not (s.recommends or str(s.key) in placed)]
    wanted = [(s, s.desired) for s in absent if s.desired]
    providers = {**find_providers(wanted), **admission.providers}
    return [to_service(s, revision, inputs.topology, providers) for s, revision in wanted]


def _show_loss(admission: Admission, asked: list[Service], site: str) -> None:
    effects = losses.effects_of_losing(admission, site)
    say(f"If the pools of {site} are lost:", "bold")
    for key in (service.key for service in asked):
        if str(key) not in effects:
            say(f"  {key} is not admitted as it is.")
        for line in effects.get(str(key), ()):
            say(f"  {key}: {line}")
    if not any(effects.get(str(service.key)) for service in asked):
        say("  No destination is cut off, and none fails over.")


def _show_new_plan(before: Outcome, after: Outcome) -> None:
    costs = f"{money(after.totals.cost)} an hour, in place of {money(before.totals.cost)}"
    say(f"\nA new plan would then cost {costs}.", "bold")
    for line in losses.shortcomings(after):
        say(f"  {line}")


def _show_bottlenecks(admission: Admission, options: Options) -> None:
    if found := bottlenecks(admission, options):
        rows = ([b.name, f"{b.fullness:.0%}", money(b.saving), b.change] for b in found)
        table(["FULL POOL OR LINK", "FULL", "HOURLY SAVING", "IF YOU"], rows)
    else:
        say(f"No pool or link is {FULL:.0%} full.")
