"""idago explain"""

from typing import Annotated

import typer

import idago
from idago_operator.api import names
from idago_operator.api.faults import unknown
from idago_operator.cli import flags
from idago_operator.cli.connection import if_asked
from idago_operator.cli.inputs import Inputs, load
from idago_operator.cli.tables import warn_of_packing
from idago_operator.cli.terminal import attended
from idago_operator.cli.text import money, say, table
from idago_operator.errors import BadInputError
from idago_operator.planning import planner
from idago_operator.planning.admission import Admission
from idago_operator.planning.options import Options
from idago_operator.planning.planner import Outcome
from idago_operator.planning.problem import to_service
from idago_operator.planning.relays import find_lenders
from idago_operator.planning.request import Request
from idago_operator.questions import losses
from idago_operator.questions.bottlenecks import FULL, bottlenecks
from idago_operator.questions.cures import Asker, what_would_admit
from idago_operator.questions.places import why_not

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
        known = asked[0].wanted.spec.function if function and asked[0].wanted else {}
        members = [names.member_of(name) or "" for name in known if names.written(name) == function]
        if member not in members:
            raise BadInputError(
                f"--member: {unknown('member of that --function', member, filter(None, members))}"
            )
        function = names.of_member(function or "", member)
    site, pool = _place(inputs, at) if at else ("", None)
    if lose is not None and lose not in (sites := inputs.plan_input.topology.site):
        raise BadInputError(f"--lose: {unknown('site', lose, sites)}")
    options = Options(time_limit=time_limit, seed=seed, keep_running=previous is not None)
    with attended(options) as options:
        outcome, admission = planner.plan(inputs.plan_input, options)
        if lose:
            _explain_loss(inputs, outcome, admission, asked, lose, options)
            return
        for request in asked:
            runs = outcome.decisions[request.key].runs == "wanted"
            if function and runs:
                say(why_not(admission, request.key, function, site, pool, options))
            elif not runs:
                _explain_absence(inputs, outcome, admission, request, options)
            elif service:
                say(f"{request.key} is admitted.")
        if function:
            return
        if not service and all(outcome.decisions[r.key].runs == "wanted" for r in asked):
            say("Every service is admitted. Ask about a place with --function NAME --at SITE.\n")
        warn_of_packing(outcome.totals)
        _show_bottlenecks(admission, options)


def _select(inputs: Inputs, name: str | None, function: str | None) -> list[Request]:
    requests = [r for r in inputs.plan_input.requests if name in (None, r.key.name, str(r.key))]
    if name and not requests:
        known = (request.key.name for request in inputs.plan_input.requests)
        raise BadInputError(f"--service: {unknown('service', name, known)}")
    if function is None:
        return requests
    having = [r for r in requests if r.wanted and function in r.wanted.written.function]
    if not having:
        known = (f for r in requests if r.wanted for f in r.wanted.written.function)
        raise BadInputError(f"--function: {unknown('function', function, known)}")
    if len(having) > 1:
        some = ", ".join(str(request.key) for request in having[:5])
        cure = f"choose with --service: {some}"
        raise BadInputError(f"{len(having)} services have a function {function}; {cure}")
    return having


def _place(inputs: Inputs, text: str) -> tuple[str, str | None]:
    sites = inputs.plan_input.topology.site
    site, _, pool = text.partition("/")
    if site not in sites:
        raise BadInputError(f"--at: {unknown('site', site, sites)}")
    if pool and pool not in (known := [each.name for each in sites[site].pools]):
        raise BadInputError(f"--at: {unknown('pool', pool, known)}")
    return site, pool or None


def _explain_absence(
    inputs: Inputs, outcome: Outcome, admission: Admission, request: Request, options: Options
) -> None:
    decision = outcome.decisions[request.key]
    if decision.recommendation:
        say(f"{request.key} would fit, and has mode: Recommend.")
    elif request.wanted is None or decision.rejection is None:
        say(f"{request.key} has an invalid spec; see its Planned condition.")
    else:
        say(f"{request.key} is not admitted: {planner.reason(decision.rejection)}", "bold")
        tenant = inputs.plan_input.topology.tenant(request.key.namespace)
        asker = Asker(
            str(request.key), request.wanted.written, tenant.max_priority if tenant else 0
        )
        cures = what_would_admit(admission, _waiting(inputs, admission, request), asker, options)
        if cures:
            say("\n  - ".join(["  Any one of these would admit it:", *cures]))
        else:
            say("  No change of limits, capacity or priority was found to admit it.")
    say()


def _waiting(inputs: Inputs, admission: Admission, asked: Request) -> list[idago.Service]:
    """The one asked about, and those of which nothing runs."""
    placed = admission.result.placements
    absent = [
        r
        for r in inputs.plan_input.in_order()
        if r is asked or not (r.recommends or str(r.key) in placed)
    ]
    wanted = [(request, request.wanted) for request in absent if request.wanted]
    lenders = {**find_lenders(wanted), **admission.lenders}
    return [to_service(request, version, inputs.plan_input, lenders) for request, version in wanted]


def _explain_loss(
    inputs: Inputs,
    outcome: Outcome,
    admission: Admission,
    asked: list[Request],
    site: str,
    options: Options,
) -> None:
    effects = losses.effects_of_losing(admission, site)
    say(f"If the pools of {site} are lost:", "bold")
    for key in (request.key for request in asked):
        if str(key) not in effects:
            say(f"  {key} is not admitted as it is.")
        for line in effects.get(str(key), ()):
            say(f"  {key}: {line}")
    if not any(effects.get(str(request.key)) for request in asked):
        say("  No destination is cut off, and none fails over.")
    after = losses.plan_without(inputs.plan_input, outcome, site, options)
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
