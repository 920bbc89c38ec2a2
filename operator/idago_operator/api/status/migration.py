"""Open the statuses and plan files of earlier releases.

Up to release 0.3.0 they had no `formatVersion`. Every status and plan file passes through here as
it is read, so no other code knows of an earlier format. The models ignore the fields that are gone.
"""

from typing import Any

from idago_operator.api.base import Json


def migrate_status(status: Json) -> Json:
    """Return a ServiceDAG's status in today's format."""
    if not status or "formatVersion" in status:
        return status
    kept = [each for each in status.get("conditions", []) if each["type"] != "StreamsShared"]
    since = [
        each.get("lastTransitionTime")
        for each in kept
        if each["type"] == "Protected" and each["status"] != "True"
    ]
    changed = {"conditions": kept, "unprotectedSince": next(iter(since), None)}
    return _migrate_service(status) | changed


def migrate_plan_file(plan: Any) -> Any:
    """Return a plan file in today's format. Anything else is left for the model to refuse."""
    services = plan.get("services") if isinstance(plan, dict) else None
    if not isinstance(services, list) or "formatVersion" in plan:
        return plan
    services = [_migrate_service(s) if isinstance(s, dict) else s for s in services]
    return plan | {"services": services}


def _migrate_service(plan: Json) -> Json:
    # Release 0.3.0 marked the plans that follow today's cost rules. The API server prunes that mark
    # from a status, so the first plan after an upgrade moves nothing for a saving.
    return plan | {"provisional": bool(plan.get("instances")) and not plan.get("wholeBill")}
