"""A singleton stays on the hub, with no replicas, until its cluster shows that it has ended.

A deleted object leaves the hub while its pods still run. If its cluster were then cut off, nothing
would tell a later pass, or a new leader, to wait.
"""

from collections.abc import Mapping

from idago_operator.api import names
from idago_operator.workloads import live, objects
from idago_operator.workloads.karmada.members import Member
from idago_operator.workloads.readiness import Delay, shutdown_message
from idago_operator.workloads.steps import Rollout, Steps, Write

_WAITING = "WaitingForShutdown"
_STOP = {"metadata": {"annotations": {names.DIGEST: "stopped"}}, "spec": {"replicas": 0}}
"""With another digest, it is applied again if the plan comes back to it."""


def stop_first(members: Mapping[str, Member], rollout: Rollout, steps: Steps) -> None:
    held = [write for write in steps.writes if _is_too_early(write, rollout)]
    steps.writes = [write for write in steps.writes if write not in held]
    for write in held:
        assert write.live
        if live.replicas(write.live):
            steps.writes.append(
                Write("patch", write.id, write.owners, _STOP, write.live, write.note, stops=True)
            )
        cluster = live.cluster_of(write.live)
        delays = steps.delays[write.owners[0]]
        if trouble := members.get(cluster, Member()).trouble:
            fault = f"{write.id} may still run in cluster {cluster}, which {trouble}"
            cure = "it starts again when that is back, or is unjoined for good"
            others = [each for each in delays if each.reason != _WAITING or each.essential]
            delays[:] = [Delay(_WAITING, f"{fault}; {cure}", essential=True), *others]
        elif all(each.reason != _WAITING for each in delays):
            pods = rollout.pods.get(write.id, ())
            delays.append(Delay(_WAITING, shutdown_message(write.id, write.id, pods)))


def _is_too_early(write: Write, rollout: Rollout) -> bool:
    found = write.live
    if not (found and found["kind"] == "Deployment" and live.cluster_of(found)):
        return False
    leaves = write.verb == "delete" or (
        write.verb == "apply" and live.cluster_of(write.body) != live.cluster_of(found)
    )
    has_ended = not (live.replicas(found) or rollout.pods.get(write.id)) and live.is_observed(found)
    return leaves and found["spec"].get("strategy") == objects.RECREATE and not has_ended
