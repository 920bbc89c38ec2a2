"""The operator's own metrics. The plan's series are made at each scrape, and so go with it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily

from idago_operator.api.status.resources import Cause
from idago_operator.controller.gauges import PLAN_GAUGES, samples
from idago_operator.reconcile.drift import Round
from idago_operator.state.service import Topology


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()
        self.registry = registry = CollectorRegistry()
        self._shown: tuple[Sequence[Topology], Mapping[str, Round]] = (), {}
        buckets = 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300
        histogram = partial(Histogram, buckets=buckets, registry=registry)
        counter, gauge = partial(Counter, registry=registry), partial(Gauge, registry=registry)
        self.solve_seconds = histogram("idago_solve_duration_seconds", "Time of a solve.")
        self.pass_seconds = histogram(
            "idago_reconcile_duration_seconds", "Time of a pass, with its solves."
        )
        self.errors = counter("idago_errors", "Failures, by stage.", ["stage"])
        self.moves = counter(
            "idago_moves", "Services that had instances moved, by cause.", ["cause"]
        )
        self.leader = gauge("idago_leader", "1 on the replica that writes.")
        self.last_pass = gauge(
            "idago_last_reconcile_timestamp_seconds", "When a pass last ended with no failure."
        )
        for stage in "solve", "reconcile", "measure":
            self.errors.labels(stage)
        for cause in get_args(Cause):
            self.moves.labels(cause)
        ProcessCollector(registry=registry)
        registry.register(self)

    def show(self, topologies: Sequence[Topology], rounds: Mapping[str, Round]) -> None:
        self._shown = topologies, rounds

    def collect(self) -> Iterable[GaugeMetricFamily]:
        families = {
            name: GaugeMetricFamily(f"idago_{name}", text, labels=labels)
            for name, (text, labels) in PLAN_GAUGES.items()
        }
        topologies, rounds = self._shown
        for topology in topologies:
            for name, labels, value in samples(topology, rounds):
                families[name].add_metric([topology.name, *labels], value)
        return [family for family in families.values() if family.samples]
