"""The Events that tell a service's users what has been decided."""

import uuid
from datetime import UTC, datetime
from typing import NamedTuple

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.faults import some_of
from idago_operator.api.status import ServiceStatus, timestamp
from idago_operator.controller import conditions
from idago_operator.planning.moves import Move


class Event(NamedTuple):
    reason: str
    message: str
    warning: bool = False

    def about(self, body: Json) -> Json:
        about = {field: body["metadata"][field] for field in ("name", "namespace", "uid")}
        name = f"{names.service_label(about['name'])}.{uuid.uuid4().hex[:16]}"
        now = timestamp(datetime.now(UTC))
        return {
            "apiVersion": "v1",
            "kind": "Event",
            "metadata": {"name": name, "namespace": about["namespace"]},
            "involvedObject": about | {"apiVersion": API_VERSION, "kind": body["kind"]},
            "type": "Warning" if self.warning else "Normal",
            "reason": self.reason,
            "message": self.message[:1024],
            "source": {"component": names.MANAGER},
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        }


def events_for(before: Json, status: ServiceStatus, move: Move | None) -> list[Event]:
    old: Json = next(
        (each for each in before.get("conditions", []) if each["type"] == "Planned"), {}
    )
    new, events = conditions.find(status.conditions, "Planned"), []
    if new and (old.get("reason"), old.get("observedGeneration")) != (
        new.reason,
        new.observed_generation,
    ):
        message = f"planned at {status.cost:g} an hour" if new.status == "True" else new.message
        events.append(Event(new.reason, message, warning=new.status != "True"))
    measured = status.measured
    if measured and measured.followed_at not in (
        None,
        before.get("measured", {}).get("followedAt"),
    ):
        changed = [
            f"{f.field} of {f.subject.owner} as {f.show(f.in_force)}"
            for f in measured.figures
            if f.planned is not None
        ]
        events.append(Event("Measured", f"it is planned with {some_of(changed, 10)}"))
    return events + ([Event("Moved", move.message)] if move else [])
