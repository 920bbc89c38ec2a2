"""What a plan would start, move, scale, roll and stop."""

from collections.abc import Iterator

from idago_operator.api.ids import Key
from idago_operator.api.status.plan import ServicePlan
from idago_operator.cli.inputs import Inputs
from idago_operator.cli.output.documents import to_targets
from idago_operator.cli.text import money
from idago_operator.planning.changes import changes
from idago_operator.planning.planner import Outcome


def describe_changes(inputs: Inputs, outcome: Outcome) -> str:
    after = {key: decision.plan for key, decision in outcome.decisions.items() if decision.plan}
    lines = [
        f"  {verb:5}  {key}: {text}"
        for key in sorted({*inputs.before, *after})
        for verb, text in _changes(inputs.before.get(key), after.get(key))
    ]
    lines += [f"  {'roll':5}  {key}: {text}" for key, text in _rolls(inputs, outcome)]
    old, new = inputs.cost_before, outcome.totals.cost
    cost = f"Cost changes by {new - old:+.4f} an hour, from {money(old)} to {money(new)}"
    return "\n".join(["Changes:", *(lines or ["  nothing starts, moves or stops"]), cost])


def _changes(old: ServicePlan | None, new: ServicePlan | None) -> Iterator[tuple[str, str]]:
    for change in changes(old, new):
        yield change.verb, str(change)
    before = {relay.name: relay for relay in old.relays} if old else {}
    after = {relay.name: relay for relay in new.relays} if new else {}
    for verb, some, others in ("start", after, before), ("stop", before, after):
        for relay in (relay for name, relay in some.items() if name not in others):
            yield verb, f"a relay of {relay.input.source} {verb}s at {relay.site}/{relay.pool}"
    replicas = {instance.id: instance.replicas for instance in old.instances} if old else {}
    for instance in new.instances if new else ():
        if (had := replicas.get(instance.id)) not in (None, instance.replicas):
            span = f"from {had} to {instance.replicas} replicas"
            yield "scale", f"{instance.function} at {instance.place} {span}"


def _rolls(inputs: Inputs, outcome: Outcome) -> Iterator[tuple[Key, str]]:
    """The Deployments that stay where they are, and get new pods."""
    for target in to_targets(inputs, outcome) if inputs.snapshot.is_live else ():
        live = inputs.snapshot.workloads.get(target.id)
        if live and target.body and not live.has_pods_of(target.body):
            yield target.owners[0], f"{live.instance} at {live.instance.place} gets new pods"
