"""Kubernetes' controllers. Each takes one step at a tick, so the operator sees states between."""

import itertools
import math
from collections import Counter, defaultdict
from datetime import timedelta

from idago_operator.api import selectors
from idago_operator.api.ids import ObjectId
from idago_operator.api.names import digest
from idago_operator.api.pods import REQUIRED, requests, required_terms
from tests.support.memory.server import merged


def is_ending(body):
    return "deletionTimestamp" in body["metadata"]


def is_ready(pod):
    ready = (c["status"] == "True" for c in pod["status"]["conditions"] if c["type"] == "Ready")
    return any(ready) and not is_ending(pod)


def cores(pod):
    return requests(pod["spec"]).get("cpu", 0)


def _labels(body):
    return body["metadata"].get("labels", {})


def _owners(body):
    return {owner["uid"] for owner in body["metadata"].get("ownerReferences", [])}


class _ReplicaSet:
    def __init__(self, template):
        self.template, self.replicas, self.pods = template, 0, []

    @property
    def running(self):
        return [pod for pod in self.pods if not is_ending(pod)]

    @property
    def ready(self):
        return sum(map(is_ready, self.pods))


class Deployments:
    """The Deployment and ReplicaSet controllers, and the admission of quotas."""

    def __init__(self, server):
        self._server, self._numbers = server, itertools.count()
        self._sets, self._progress = defaultdict(dict), {}
        self.deadlines = []

    def tick(self):
        self.deadlines, pods = [], defaultdict(list)
        for pod in self._server.all("Pod"):
            pods[(*_owners(pod), _labels(pod).get("pod-template-hash"))].append(pod)
        for body in (each for each in self._server.all("Deployment") if not is_ending(each)):
            uid, template = body["metadata"]["uid"], body["spec"]["template"]
            sets, version = self._sets[uid], digest(template, 8)
            new = sets.setdefault(version, _ReplicaSet(template))
            for name, each in sets.items():
                each.pods = pods[uid, name]
            self._roll(body["spec"], new, [each for each in sets.values() if each is not new])
            refusals = [self._scale(body, name, each) for name, each in sets.items()]
            self._report(body, version, next(filter(None, refusals), None))
        for quota in self._server.all("ResourceQuota"):
            self._server.put(quota | {"status": quota["spec"]})

    def _roll(self, spec, new, old):
        wanted, strategy = spec["replicas"], spec.get("strategy", {})
        if strategy.get("type") == "Recreate":
            for each in old:
                each.replicas = 0
            new.replicas = 0 if any(each.pods for each in old) else wanted
            return
        usual = {"maxSurge": math.ceil(wanted / 4), "maxUnavailable": wanted // 4}
        limits = strategy.get("rollingUpdate", usual)
        held, least = sum(each.replicas for each in old), wanted - limits["maxUnavailable"]
        new.replicas = min(wanted, max(new.replicas, wanted + limits["maxSurge"] - held))
        spare = held + min(new.ready, new.replicas) - least
        for each in old:  # Pods that are not ready go first.
            unready = max(0, min(spare, each.replicas - each.ready))
            each.replicas, spare = each.replicas - unready, spare - unready
        for each in old:
            going = max(0, min(spare, each.replicas))
            each.replicas, spare = each.replicas - going, spare - going

    def _scale(self, deployment, version, replica_set):
        """Return why a pod could not be made."""
        best_first = sorted(
            replica_set.running, key=lambda p: (not is_ready(p), "nodeName" not in p["spec"])
        )
        for pod in best_first[replica_set.replicas :]:
            self._server.delete(ObjectId.of(pod), {})
        metadata, stem = deployment["metadata"], f"{deployment['metadata']['name']}-{version}"
        for _ in range(replica_set.replicas - len(best_first)):
            own = {
                "name": f"{stem}-{next(self._numbers)}",
                "generateName": f"{stem}-",
                "namespace": metadata["namespace"],
                "labels": {"pod-template-hash": version},
                "ownerReferences": [
                    {
                        "apiVersion": "apps/v1",
                        "kind": "ReplicaSet",
                        "name": stem,
                        "uid": metadata["uid"],
                        "controller": True,
                    }
                ],
            }
            pod = merged(replica_set.template, {"kind": "Pod", "metadata": own})
            for quota in self._server.all("ResourceQuota"):
                used = sum(map(cores, [pod, *self._server.all("Pod")]))
                if used > float(quota["spec"]["hard"]["requests.cpu"]):
                    return (
                        f"exceeded quota: quota, requested: requests.cpu={cores(pod):g}, used: more"
                    )
            self._server.put(pod | {"status": {"phase": "Pending", "conditions": []}})
        return None

    def _report(self, body, version, refusal):
        """The counts are from before this tick's changes, as a real status lags behind the pods."""
        uid, spec, now = body["metadata"]["uid"], body["spec"], self._server.now
        sets = self._sets[uid]
        counts = {
            "replicas": sum(len(each.running) for each in sets.values()),
            "updatedReplicas": len(sets[version].running),
            "readyReplicas": sum(each.ready for each in sets.values()),
        }
        seen, since, completed = self._progress.get(uid, (None, now, None))
        since = since if seen == (version, counts) else now
        completed = version if set(counts.values()) == {spec["replicas"]} else completed
        self._progress[uid] = (version, counts), since, completed
        progress = "True", "NewReplicaSetAvailable"
        if completed != version:
            deadline = since + timedelta(seconds=spec.get("progressDeadlineSeconds", 600))
            self.deadlines += [deadline] * (deadline > now)
            progress = (
                ("True", "ReplicaSetUpdated")
                if deadline > now
                else ("False", "ProgressDeadlineExceeded")
            )
        conditions = [{"type": "Progressing", "status": progress[0], "reason": progress[1]}]
        conditions += [{"type": "ReplicaFailure", "status": "True", "message": refusal}] * bool(
            refusal
        )
        status = counts | {"observedGeneration": body["metadata"]["generation"]}
        revision = {"deployment.kubernetes.io/revision": str(len(sets))}
        body = merged(body, {"metadata": {"annotations": revision}})
        self._server.put(
            body | {"status": status | {"conditions": _timed(conditions, body, self._server)}}
        )


def _timed(conditions, body, server):
    before = body.get("status", {}).get("conditions", [])
    times = {(each["type"], each["status"]): each["lastTransitionTime"] for each in before}
    return [
        c | {"lastTransitionTime": times.get((c["type"], c["status"]), server.time)}
        for c in conditions
    ]


class Scheduler:
    def __init__(self, server):
        self._server = server

    def tick(self):
        pending = (pod for pod in self._server.all("Pod") if "nodeName" not in pod["spec"])
        for pod in sorted(pending, key=lambda pod: "priorityClassName" not in pod["spec"]):
            bound = [each for each in self._server.all("Pod") if "nodeName" in each["spec"]]
            used = Counter()
            for each in bound:
                used[each["spec"]["nodeName"]] += cores(each)
            nodes = {node["metadata"]["name"]: node for node in self._server.all("Node")}
            objections = {name: self._objection(pod, name, nodes, bound, used) for name in nodes}
            if suited := [name for name, objection in objections.items() if not objection]:
                # It spreads pods, unless they prefer to be together.
                pick = max if "podAffinity" in pod["spec"].get("affinity", {}) else min
                change = {
                    "spec": {"nodeName": pick(suited, key=used.__getitem__)},
                    "status": {"conditions": []},
                }
            else:
                message = ", ".join(sorted(set(objections.values())))
                refusal = {
                    "type": "PodScheduled",
                    "status": "False",
                    "reason": "Unschedulable",
                    "message": message,
                }
                change = {"status": {"conditions": _timed([refusal], pod, self._server)}}
            self._server.patch(ObjectId.of(pod), change)

    def _objection(self, pod, name, nodes, bound, used):
        spec, node, labels = pod["spec"], nodes[name], _labels(nodes[name])

        def has_neighbours(kind):
            for term in spec.get("affinity", {}).get(kind, {}).get(REQUIRED, []):
                chosen = (p for p in bound if selectors.selects(term["labelSelector"], _labels(p)))
                key = term["topologyKey"]
                yield key in labels and any(
                    _labels(nodes[p["spec"]["nodeName"]]).get(key) == labels[key] for p in chosen
                )

        tolerated = {each.get("key") for each in spec.get("tolerations", [])}
        if node["spec"].get("unschedulable") or any(
            t["key"] not in tolerated for t in node["spec"]["taints"]
        ):
            return "node(s) were unschedulable or tainted"
        is_selected = spec.get("nodeSelector", {}).items() <= labels.items()
        if not is_selected or (
            (terms := required_terms(spec)) and not selectors.suits(terms, name, labels)
        ):
            return "node(s) didn't match Pod's node affinity/selector"
        if used[name] + cores(pod) > float(node["status"]["allocatable"].get("cpu", 0)) + 1e-9:
            return "Insufficient cpu"
        if not all(has_neighbours("podAffinity")):
            return "node(s) didn't match pod affinity rules"
        return "node(s) didn't match pod anti-affinity rules" * any(
            has_neighbours("podAntiAffinity")
        )


class Kubelet:
    """As `hack.kubelet.Kubelet`."""

    def __init__(self, server):
        self._server, self.observers = server, []
        self._addresses = (f"10.0.{n // 250}.{n % 250 + 1}" for n in itertools.count())
        server.watchers.append(self._see)
        self.hold()

    def hold(self, starting=lambda pod: False, ending=lambda pod: False):
        self._holds, self._lingers = starting, ending

    def tick(self):
        for pod in (each for each in self._server.all("Pod") if "nodeName" in each["spec"]):
            if is_ending(pod) and not self._lingers(pod):
                self._server.delete(ObjectId.of(pod), {"gracePeriodSeconds": 0})
            elif (
                not is_ending(pod)
                and pod.get("status", {}).get("phase") != "Running"
                and not self._holds(pod)
            ):
                conditions = _timed([{"type": "Ready", "status": "True"}], pod, self._server)
                status = {
                    "phase": "Running",
                    "podIP": next(self._addresses),
                    "conditions": conditions,
                }
                self._server.put(pod | {"status": status})

    def _see(self, event, body):
        for observer in self.observers if body["kind"] == "Pod" else ():
            observer(event, body)


def collect_garbage(server):
    bodies = [body for kind in list(server.objects) if kind != "Event" for body in server.all(kind)]
    alive = {body["metadata"]["uid"] for body in bodies if not is_ending(body)}
    owning = {uid for body in bodies for uid in _owners(body)}
    for body in bodies:
        is_finalised = body["metadata"].get("finalizers") and body["metadata"]["uid"] not in owning
        if is_finalised or (
            _owners(body) and alive.isdisjoint(_owners(body)) and not is_ending(body)
        ):
            server.delete(ObjectId.of(body), {})


def publish_endpoints(server):
    """An EndpointSlice for each Service with a selector."""
    for service in (each for each in server.all("Service") if each["spec"].get("selector")):
        metadata, selector = service["metadata"], service["spec"]["selector"].items()
        pods = (
            p
            for p in server.all("Pod")
            if selector <= _labels(p).items() and "podIP" in p.get("status", {})
        )
        endpoints = [
            {
                "addresses": [p["status"]["podIP"]],
                "conditions": {"ready": is_ready(p)},
                "targetRef": {"name": p["metadata"]["name"]},
            }
            for p in pods
        ]
        own = {
            "name": f"{metadata['name']}-own",
            "namespace": metadata["namespace"],
            "labels": {"kubernetes.io/service-name": metadata["name"]},
            "ownerReferences": [{"uid": metadata["uid"]}],
        }
        server.apply(
            {
                "kind": "EndpointSlice",
                "metadata": own,
                "endpoints": endpoints,
                "ports": service["spec"]["ports"],
            }
        )
