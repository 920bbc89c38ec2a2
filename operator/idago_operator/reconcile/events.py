"""The Events that tell a service's users what has been decided."""

from typing import NamedTuple

from idago_operator.api.base import Json
from idago_operator.api.errors import some_of
from idago_operator.api.status.resources import LastMove, ServiceStatus
from idago_operator.reconcile import conditions


class Event(NamedTuple):
    reason: str
    message: str
    warning: bool = False


def events_for(stored: Json, status: ServiceStatus) -> list[Event]:
    """Announce what a new status says and the stored one does not."""
    old: Json = next((c for c in stored.get("conditions", []) if c["type"] == "Planned"), {})
    new, events = conditions.find(status.conditions, "Planned"), []
    announced = old.get("reason"), old.get("observedGeneration")
    if new and (new.reason, new.observed_generation) != announced:
        message = f"planned at {status.cost:g} an hour" if new.status == "True" else new.message
        events.append(Event(new.reason, message, warning=new.status != "True"))
    measured, followed_at = status.measured, stored.get("measured", {}).get("followedAt")
    if measured and measured.followed_at not in (None, followed_at):
        followed = (f for f in measured.figures if f.planned is not None)
        changed = [f"{f.field} of {f.subject.owner} as {f.show(f.in_force)}" for f in followed]
        events.append(Event("Measured", f"it is planned with {some_of(changed, 10)}"))
    if move := new_move(stored, status):
        events.append(Event("Moved", move.message))
    return events


def new_move(stored: Json, status: ServiceStatus) -> LastMove | None:
    move = status.last_move
    return move if move and move.to_json() != stored.get("lastMove") else None
