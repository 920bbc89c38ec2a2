"""Constrain where a pod may run, on top of its own constraints, and undo that."""

from collections.abc import Sequence

from idago_operator.api import names
from idago_operator.api.base import Json
from idago_operator.api.pods import REQUIRED, required_terms
from idago_operator.api.selectors import expressions_for
from idago_operator.api.spec.topology import TopologySpec

_ON_EVERY_NODE = "kubernetes.io/os"


def additions(pod_spec: Json, topology: TopologySpec, site: str, pool: str) -> Json:
    """The node expressions and tolerations that the pod needs for the pool, and lacks."""
    labels = topology.labels(site, pool)
    given = (each.model_dump(by_alias=True) for each in topology.pool[site, pool].tolerations)
    # The API server drops empty strings, so a toleration with one would never be found again.
    wanted = [{field: x for field, x in each.items() if x not in (None, "")} for each in given]
    return {
        "expressions": expressions_for(labels),
        "tolerations": [t for t in wanted if t not in pod_spec.get("tolerations", [])],
    }


def constrained(pod_spec: Json, added: Json) -> Json:
    # Terms are alternatives, so each of them needs the expressions.
    terms = required_terms(pod_spec)
    if expressions := added["expressions"]:
        terms = [
            term | {"matchExpressions": [*term.get("matchExpressions", []), *expressions]}
            for term in terms or [{}]
        ]
    tolerations = [*pod_spec.get("tolerations", []), *added["tolerations"]]
    selector = pod_spec.get("nodeSelector", {}) | added.get("nodeSelector", {})
    return _with(pod_spec, terms, tolerations, selector)


def kept_alone(pod_spec: Json, instance: str, pool_labels: Sequence[tuple[str, str]]) -> Json:
    """Add an anti-affinity that keeps a second pod of the instance from being bound in its pool.

    A ReplicaSet replaces a pod as soon as it starts to end, but the scheduler counts it until
    it is gone.
    """
    shared = pool_labels[0][0] if pool_labels else _ON_EVERY_NODE
    term = {"labelSelector": {"matchLabels": {names.INSTANCE: instance}}, "topologyKey": shared}
    return with_term(pod_spec, "podAntiAffinity", REQUIRED, term)


def with_term(pod_spec: Json, kind: str, strength: str, term: Json) -> Json:
    """Add an affinity term after the pod's own of that kind and strength."""
    affinity = pod_spec.get("affinity", {})
    own = affinity.get(kind, {})
    extended = own | {strength: [*own.get(strength, []), term]}
    return pod_spec | {"affinity": affinity | {kind: extended}}


def as_node_selector(added: Json) -> Json:
    """The same additions, for a pod whose required affinity is its owner's to write."""
    selector = {each["key"]: each["values"][0] for each in added["expressions"]}
    return added | {"expressions": [], "nodeSelector": selector}


def unconstrained(pod_spec: Json, added: Json) -> Json:
    """Undo `constrained`, keeping whatever else has been changed since."""
    terms = []
    for term in required_terms(pod_spec):
        own = _without(term.get("matchExpressions", []), added["expressions"])
        kept = _updated(term, {"matchExpressions": own})
        if any(kept.values()):
            terms.append(kept)
    tolerations = _without(pod_spec.get("tolerations", []), added["tolerations"])
    ours = added.get("nodeSelector", {}).items()
    selector = dict(each for each in pod_spec.get("nodeSelector", {}).items() if each not in ours)
    return _with(pod_spec, terms, tolerations, selector)


def _without(items: Sequence[Json], added: Sequence[Json]) -> list[Json]:
    """Remove each added item once, from the end, since the pod may have had the same itself."""
    kept = list(reversed(items))
    for item in added:
        if item in kept:
            kept.remove(item)
    return kept[::-1]


def _with(pod_spec: Json, terms: list[Json], tolerations: list[Json], selector: Json) -> Json:
    affinity, required = pod_spec.get("affinity", {}), terms and {"nodeSelectorTerms": terms}
    of_nodes = _updated(affinity.get("nodeAffinity", {}), {REQUIRED: required})
    affinity = _updated(affinity, {"nodeAffinity": of_nodes})
    fields = {"affinity": affinity, "tolerations": tolerations, "nodeSelector": selector}
    return _updated(pod_spec, fields)


def _updated(parent: Json, fields: Json) -> Json:
    """A copy with these fields set, or removed where they are empty."""
    return {name: value for name, value in (parent | fields).items() if value or name not in fields}
