"""A pod as the scheduler will see it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from idago import EXCLUSIVE, Amounts
from idago_operator.api import names, pods, selectors
from idago_operator.api.base import Json
from idago_operator.api.memo import by_identity
from idago_operator.api.pods import exclusive_ports
from idago_operator.api.selectors import Labels, Terms

HOSTNAME = "kubernetes.io/hostname"
_OWN_NAMESPACE, _ELSEWHERE = "$(NAMESPACE)", {"namespaces", "namespaceSelector"}


@dataclass(frozen=True)
class Shape:
    requests: Amounts
    own: Amounts
    """What the template's containers request, which a demand is divided by."""
    exclusive: Sequence[str] = ()
    """Made-up resources of which each Node has one: host ports, and its own anti-affinity."""
    places: Sequence[Terms] = ()
    """Node selectors, all of which its Node must match."""
    volumes: Sequence[Terms] = ()
    """Node selectors of its volumes. Its pool must have a Node for each."""
    singleton: bool = False
    one_writer: bool = False
    """The pod has a volume that two Nodes cannot share."""
    shared_devices: Sequence[str] = ()
    """One for each device that its pods share."""
    replicas: int | None = None
    """For a steered workload: how many pods it has, whoever set that."""
    is_autoscaled: bool = False
    stops_first: bool = False
    """For a steered workload: its own strategy ends pods before their successors are ready."""
    refusal: str | None = None
    """Why admission refuses the pod."""
    caveats: Sequence[str] = ()
    """What the plan cannot vouch for."""

    @property
    def runs_once(self) -> bool:
        """The old pods must be gone before new ones start."""
        return self.singleton or self.one_writer

    @cached_property
    def trait(self) -> str | None:
        """The name of a made-up resource, which only the Nodes that suit the pod have."""
        return f"nodes/{names.digest(self.places)}" if self.places else None

    @property
    def node_needs(self) -> dict[str, float]:
        return dict.fromkeys([*self.exclusive, *filter(None, [self.trait])], 1.0)

    def in_namespace(self, namespace: str) -> "Shape":
        """An anti-affinity sees only its own namespace's pods, unless it names others."""
        exclusive = [each.replace(_OWN_NAMESPACE, namespace) for each in self.exclusive]
        return replace(self, exclusive=exclusive) if exclusive else self

    def suits(self, node: str, labels: Labels) -> bool:
        return all(selectors.suits(terms, node, labels) for terms in self.places)

    def refuses(self, labels: Labels, nodes: Mapping[str, Labels]) -> bool:
        """Whether the pod cannot run in a pool with these common labels and these known Nodes."""
        if not nodes:
            # Data must be known to be there, and not merely not known to be elsewhere.
            reached = all(selectors.suits(terms, "", labels) for terms in self.volumes)
            return not reached or any(selectors.rules_out(terms, labels) for terms in self.places)
        suited = [node for node in nodes.items() if self.suits(*node)]
        reached = all(any(selectors.suits(t, *node) for node in suited) for t in self.volumes)
        return not (suited and reached)


@by_identity
def shape_of(pod: Json, template: Json | None = None) -> Shape:
    """`pod` is what admission has made of the `template`, or the template itself."""
    spec, written = pod["spec"], (template or pod)["spec"]
    own = {field: written[field] for field in ("resources", "overhead") if field in written}
    for field in "containers", "initContainers":
        given = {container["name"] for container in written.get(field, [])}
        own[field] = [each for each in spec.get(field, []) if each["name"] in given]
    places = [selectors.as_terms(spec["nodeSelector"])] if spec.get("nodeSelector") else []
    places += [terms] if (terms := pods.required_terms(spec)) else []
    labels = pod.get("metadata", {}).get("labels", {})
    exclusive = exclusive_ports(spec) + [
        f"{EXCLUSIVE}{names.digest(term)}{_OWN_NAMESPACE * _ELSEWHERE.isdisjoint(term)}"
        for term in _required(spec, "podAntiAffinity")
        if _is_one_a_node(term, labels)
    ]
    caveats = tuple(_unmodelled(spec, labels))
    return Shape(pods.requests(spec), pods.requests(own), exclusive, places, caveats=caveats)


def _required(spec: Json, kind: str) -> list[Json]:
    return list(spec.get("affinity", {}).get(kind, {}).get(pods.REQUIRED, []))


def _is_one_a_node(term: Json, labels: Labels) -> bool:
    return term["topologyKey"] == HOSTNAME and selectors.selects(term.get("labelSelector"), labels)


def _unmodelled(spec: Json, labels: Labels) -> Iterator[str]:
    found = [
        f"a hard spread over {each.get('topologyKey')}"
        for each in spec.get("topologySpreadConstraints", [])
        if each.get("whenUnsatisfiable") != "ScheduleAnyway"
    ]
    for term in _required(spec, "podAffinity"):
        found.append(f"a required pod affinity over {term['topologyKey']}")
    for term in _required(spec, "podAntiAffinity"):
        if not _is_one_a_node(term, labels):
            found.append(f"a required pod anti-affinity over {term['topologyKey']}")
    found += ["a scheduling gate"] * bool(spec.get("schedulingGates"))
    if spec.get("schedulerName", "default-scheduler") != "default-scheduler":
        found.append(f"the scheduler {spec['schedulerName']}")
    for each in found:
        yield f"{each} is not modelled, so its pods may stay Pending in the planned pool"
