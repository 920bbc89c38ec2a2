"""The default PromQL queries, each of which a user can replace.

They read cAdvisor for CPU, memory and bytes, DCGM for GPUs, Istio, Linkerd or Beyla for flows
between workloads, and ICMP probes for round trips. `filled` puts values in place of `$names`.
"""

import json
import re
from collections.abc import Iterable

from idago_operator.api.base import Spec

_PODS = 'namespace="$namespace", pod=~"$pods"'
# cAdvisor also reports each pod's total, with no container, and may be scraped twice.
_CONTAINERS = f'{_PODS}, container!="", container!="POD"'
_SCRAPE = "job, service, prometheus, prometheus_replica, replica"


def _sum_by_pod(inner: str, apart: str) -> str:
    return f"sum by (pod) (max by (pod, {apart}) ({inner}))"


def _bytes(direction: str) -> str:
    counter = f'container_network_{direction}_bytes_total{{{_PODS}, interface!="lo"}}'
    return _sum_by_pod(f"rate({counter}[$range])", "interface")


def _pairs(
    counters: Iterable[str], selector: str, sender: list[str], receiver: list[str], seen_by: str
) -> str:
    """Sum bytes within one scrape and one observer, so that no byte is counted twice."""
    rates = " or ".join(f"rate({counter}{{{selector}}}[$range])" for counter in counters)
    for label, parts in ("from", sender), ("to", receiver):
        rates = f'label_join({rates}, "{label}", "", {", ".join(map(json.dumps, parts))})'
    return f"max by (from, to) (sum by (from, to, {seen_by}, {_SCRAPE}) ({rates}))"


def _istio(tcp: str, http: str, sender: str, receiver: str) -> str:
    selector = (
        'source_workload_namespace="$namespace", destination_workload_namespace="$namespace", '
        'destination_workload=~"$workloads"'
    )
    counters = f"istio_tcp_{tcp}_bytes_total", f"istio_{http}_bytes_sum"
    return _pairs(counters, selector, [f"{sender}_workload"], [f"{receiver}_workload"], "reporter")


def _linkerd(verb: str, sender: str, receiver: str) -> str:
    selector = (
        'direction="outbound", peer="dst", namespace="$namespace", dst_namespace="$namespace", '
        'pod=~"$pods"'
    )
    ends = ([f"{prefix}deployment", f"{prefix}statefulset"] for prefix in (sender, receiver))
    return _pairs([f"tcp_{verb}_bytes_total"], selector, next(ends), next(ends), "peer")


_FLOWS = [
    _istio("sent", "response", "destination", "source"),
    _istio("received", "request", "source", "destination"),
    _linkerd("read", "dst_", ""),
    _linkerd("write", "", "dst_"),
    _pairs(
        ["obi_network_flow_bytes_total", "beyla_network_flow_bytes_total"],
        'k8s_src_namespace="$namespace", k8s_dst_namespace="$namespace", '
        'k8s_dst_owner_name=~"$workloads"',
        ["k8s_src_owner_name"],
        ["k8s_dst_owner_name"],
        "instance",
    ),
]


def _gpu(prefix: str) -> str:
    selector = f'{prefix}namespace="$namespace", {prefix}pod=~"$pods"'
    busy = f"avg_over_time(DCGM_FI_DEV_GPU_UTIL{{{selector}}}[$range]) / 100"
    return _sum_by_pod(f'label_join({busy}, "pod", "", "{prefix}pod")', "gpu, UUID")


class Queries(Spec):
    """An empty query is not sent."""

    cpu: str = _sum_by_pod(
        f"rate(container_cpu_usage_seconds_total{{{_CONTAINERS}}}[$range])", "container"
    )
    memory: str = _sum_by_pod(
        f"avg_over_time(container_memory_working_set_bytes{{{_CONTAINERS}}}[$range])", "container"
    )
    gpu: str = f"{_gpu('exported_')} or {_gpu('')}"
    sent: str = _bytes("transmit")
    received: str = _bytes("receive")
    flows: str = " or ".join(_FLOWS)
    round_trips: str = (  # A probe that fails reports 0.
        "max by (from, to) (last_over_time("
        'probe_icmp_duration_seconds{phase="rtt", from=~"$sites"}[$range]) > 0)'
    )
    scrapes: str = (
        "max(count_over_time("
        f'{{__name__=~"container_(cpu_usage_seconds|network_receive_bytes)_total", {_PODS}}}'
        "[$range]))"
    )


def filled(query: str, **values: str) -> str:
    """Replace each `$name` in one pass, with its value escaped for a string in double quotes."""
    pattern = rf"\$({'|'.join(values)})\b"
    return re.sub(pattern, lambda match: json.dumps(values[match[1]])[1:-1], query)


def literally(name: str) -> str:
    """Escape a name for a regular expression, Prometheus's or Python's."""
    return re.sub(r"[][\\.+*?(){}|^$]", r"\\\g<0>", name)
