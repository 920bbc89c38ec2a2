"""idago init service: a first ServiceDAG from plain workloads and their Services.

A workload is taken to call another if its variables or arguments name a Service that selects the
other. Each call becomes a stream, unless it would close a cycle. Rates and latencies are marked
guesses for the user to replace.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import networkx as nx

from idago_operator.api import names, pods
from idago_operator.api.base import API_VERSION, Json, json_for_yaml, without_nulls
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.cli.text import MARK
from idago_operator.errors import BadInputError
from idago_operator.files.manifests import read_manifests

_URL = re.compile(r"""://[^\s"']*$""")
_AUTHORITY = re.compile(r"""://+([^\s"'/?;]*[@,])?$""")
_HINT = re.compile("host|addr|server|service|url|endpoint", re.IGNORECASE)
_SECRET = re.compile("@|pass|pwd|secret|token|key|credential", re.IGNORECASE)


class _Call(NamedTuple):
    caller: str
    called: str
    variable: str | None
    form: str | None
    """The format of the variable's value, unless that is host:port."""
    port: str | None


def draft_service(paths: Sequence[str], name: str, site: str | None) -> Iterator[str]:
    """Lines of YAML. Values are written as JSON, so that text stays text."""
    manifests = read_manifests(paths)
    if mistakes := manifests.mistakes + [m for some in manifests.unusable.values() for m in some]:
        raise BadInputError(*mistakes)
    bodies = [without_nulls(manifest.body) for manifest in manifests.of_kind(*WORKLOAD_KINDS)]
    if not bodies:
        raise BadInputError("the files hold no Deployment and no StatefulSet")
    if len(namespaces := {body["metadata"]["namespace"] for body in bodies}) > 1:
        listed = ", ".join(sorted(namespaces))
        raise BadInputError(f"a ServiceDAG is for one namespace, and these are in {listed}")
    workloads: dict[str, Json] = {}
    for body in bodies:
        label = names.service_label(body["metadata"]["name"].replace(".", "-"))
        function = names.object_name(label, body["kind"]) if label in workloads else label
        workloads[function] = body
    services = [without_nulls(body) for body in manifests.services]
    public = [s for s in services if s["spec"].get("type") in ("LoadBalancer", "NodePort")]
    exposed = [f for f, body in workloads.items() if any(_selects(s, body) for s in public)]
    calls = _one_to_a_variable(list(_calls(workloads, services)))
    yield from _lines(name, namespaces.pop(), site, workloads, calls, exposed)


def _calls(workloads: Mapping[str, Json], services: Sequence[Json]) -> Iterator[_Call]:
    """Find one call for each pair, from the first variable or argument with the address."""
    for caller, body in workloads.items():
        for called, other in workloads.items():
            fronts = [s for s in services if called != caller and _selects(s, other)]
            found = (
                _Call(caller, called, *_setting(variable, match), _port(match, service, other))
                for variable, text in _texts(body["spec"]["template"]["spec"])
                for service in fronts
                for match in _address(service).finditer(text)
                if _is_a_host(match, variable)
            )
            yield from filter(None, [next(found, None)])


def _is_a_host(match: re.Match[str], variable: str | None) -> bool:
    """Whether the match is a host, and not a URL's user, path or query, or a chance word."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    if _URL.search(before):
        return bool(_AUTHORITY.search(before)) and not re.match(r"[^\s/,]*@", after)
    is_bare = not re.search("[.:]", match[0])
    return not before.endswith("/") and (not is_bare or bool(_HINT.search(f"{variable} {before}")))


def _one_to_a_variable(calls: Sequence[_Call]) -> list[_Call]:
    """Drop the variable from calls that share it: a list of addresses keeps its own value."""
    uses = Counter((call.caller, call.variable) for call in calls)
    return [
        call if uses[call.caller, call.variable] == 1 else call._replace(variable=None, form=None)
        for call in calls
    ]


def _selects(service: Json, workload: Json) -> bool:
    selector = service["spec"].get("selector")
    labels = workload["spec"]["template"].get("metadata", {}).get("labels", {})
    if not selector or not isinstance(selector, dict):
        return False
    return all(labels.get(key) == value for key, value in selector.items())


def _texts(pod_spec: Json) -> Iterator[tuple[str | None, str]]:
    containers = [*pod_spec["containers"], *pod_spec.get("initContainers", [])]
    variables = (variable for c in containers for variable in c.get("env", []))
    yield from ((v["name"], str(v["value"])) for v in variables if "value" in v)
    words = (c.get(field) for c in containers for field in ("command", "args"))
    yield from ((None, str(word)) for some in words if isinstance(some, list) for word in some)


def _address(service: Json) -> re.Pattern[str]:
    name, namespace = (re.escape(service["metadata"][key]) for key in ("name", "namespace"))
    host = rf"{name}(\.[-a-z0-9]+(\.svc[-.a-z0-9]*)|\.{namespace})?"
    return re.compile(rf"(?<![-.\w]){host}(?![-.\w]|://)(:(?P<port>\d+))?")


def _port(address: re.Match[str], service: Json, workload: Json) -> str | None:
    """The name of the container port that the address leads to, unless that is the first port."""
    listed = [port for port in service["spec"].get("ports") or () if isinstance(port, dict)]
    served = next((p for p in listed if address["port"] in (None, str(p.get("port")))), {})
    target = served.get("targetPort", served.get("port"))
    ports = pods.ports(workload["spec"]["template"]["spec"])
    matching = (p for p in ports[1:] if target in (p["containerPort"], p.get("name")))
    return next((port.get("name") for port in matching), None)


def _setting(variable: str | None, address: re.Match[str]) -> tuple[str | None, str | None]:
    """The stream's env and envFormat."""
    before, after = address.string[: address.start()], address.string[address.end() :]
    has_port = address["port"] or _URL.search(before)
    form = before + ("{host}:{port}" if has_port else "{host}") + after
    # A password in an address would be copied into the draft.
    if not variable or _SECRET.search(form):
        return None, None
    return variable, None if form == "{host}:{port}" else form


def _lines(
    name: str,
    namespace: str,
    site: str | None,
    workloads: Mapping[str, Json],
    calls: Sequence[_Call],
    exposed: Collection[str],
) -> Iterator[str]:
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(workloads)
    kept, circular = [], []
    for call in calls:
        if nx.has_path(graph, call.called, call.caller):
            circular.append(call)
        else:
            graph.add_edge(call.caller, call.called)
            kept.append(call)
    users = "users" if "users" not in workloads else names.object_name("users")
    metadata = {"name": name} | ({"namespace": namespace} if namespace != "default" else {})
    yield f"# Complete every line marked {MARK}."
    yield "# The workloads keep their replicas, unless you give a demand."
    yield "# Addresses in ConfigMaps, Secrets and code were not read: add the missing calls."
    yield f"apiVersion: {API_VERSION}\nkind: ServiceDAG\nmetadata: {json_for_yaml(metadata)}"
    yield "spec:\n  functions:"
    yield f"    - {json_for_yaml({'name': users, 'site': site or 'fill-in'})}  # {MARK}: their site"
    for function, body in workloads.items():
        ref = {"kind": body["kind"], "name": body["metadata"]["name"]}
        fields = {"name": function, "workloadRef": ref, "latency": "1ms"}
        yield f"    - {json_for_yaml(fields)}  # {MARK}: latency"
    yield "  streams:  # Each goes from the one that is called to its caller."
    rates = {"bandwidth": "1Mbps", "request": "100kbps"}
    for call in kept:
        address = {"port": call.port, "env": call.variable, "envFormat": call.form}
        given = {"from": call.called, "to": call.caller, **rates, **address}
        yield f"    - {json_for_yaml({k: v for k, v in given.items() if v})}  # {MARK}: both rates"
    for function in (f for f in workloads if f in exposed or not graph.in_degree(f)):
        fields = {"from": function, "to": users, **rates, "maxLatency": "1s"}
        why = "it is exposed" if function in exposed else "nothing calls it"
        yield f"    - {json_for_yaml(fields)}  # {MARK}: {why}; rates and limit"
    for call in circular:
        yield f"    # {MARK}: {call.caller} also calls {call.called}, which would close a cycle."
