"""Run the state machine for a topology, and sort what it finds by service."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from idago_operator.api.ids import Key, ObjectId
from idago_operator.api.status.resources import BackOff
from idago_operator.render.failover import Choice
from idago_operator.render.targets import WorkloadTarget
from idago_operator.rollout.back_off import back_offs
from idago_operator.rollout.keda import has_triggers, keda_waits
from idago_operator.rollout.phases import StateMachine
from idago_operator.rollout.readiness import frozen_waits
from idago_operator.rollout.replacement import Replacement, Wait, Write
from idago_operator.rollout.rollout import Rollout


@dataclass
class Progress:
    """How far one service has come with its plan."""

    back_offs: Sequence[BackOff]
    replacements: list[Replacement] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    """The waits of its replacements and other objects. With none, the service is Ready."""
    choices: dict[ObjectId, Choice] = field(default_factory=dict)
    """For each input that has a standby."""
    scaling: list[Wait] | None = None
    """If it has triggers: what keeps KEDA from scaling it."""


def roll_out(rollout: Rollout) -> tuple[list[Write], dict[Key, Progress]]:
    """Nothing is written for a topology that is invalid or missing."""
    is_valid, snapshot = rollout.topology.is_valid, rollout.snapshot
    progress = {key: Progress(service.back_offs) for key, service in rollout.services.items()}
    replacements, steps = StateMachine(rollout).run() if is_valid else ([], [])
    for key in rollout.frozen:
        steps += frozen_waits(rollout.services[key], rollout)

    writes: dict[ObjectId, Write] = {}
    for step in steps:
        if isinstance(step, Write):
            writes.setdefault(step.id, step)  # Several replacements may share an old Deployment.
        else:
            for owner in step.owners:
                progress[owner].waits.append(step)
    for replacement in replacements:
        for owner in replacement.owners:
            progress[owner].replacements.append(replacement)
    for target in rollout.targets.values():
        mine = progress[target.owners[0]]
        if target.choice:
            mine.choices[target.id] = target.choice
        if isinstance(target, WorkloadTarget) and has_triggers(target):
            mine.scaling = [*(mine.scaling or ()), *keda_waits(target, snapshot)]
    for key, mine in progress.items() if is_valid else ():
        mine.back_offs = back_offs(rollout.services[key], mine.replacements, rollout)
    return list(writes.values()), progress
