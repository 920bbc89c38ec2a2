"""`idago measure`, against a real Prometheus with a made-up week of known truth."""

import json

import numpy as np
import pytest
import yaml

from hack.prometheus import Prometheus, Recording, pod_name
from idago_operator.api.names import instance_name
from tests.support.builders import RELAY, chain, dag, link, pool, template, topology, workload
from tests.support.command import idago, on

pytestmark = pytest.mark.needs("prometheus", "promtool")
END = 1_790_000_000
LONG = "a-service-with-a-very-long-name"
SITES = "a", "b", "a-site-with-a-long-name"
TOPOLOGY = topology(
    {site: pool(1 + n, cpu=16) for n, site in enumerate(SITES)},
    [link("a", "b", price=0.001), link("a", SITES[2], bandwidth="50Mbps")],
)
WORK = {"demand": {"cpu": 1, "memory": "1Gi"}, "template": template(port=80)}
for each in (each for site in TOPOLOGY["spec"]["sites"] for each in site["pools"]):
    each["capacity"] |= {"memory": "64Gi", "nvidia.com/gpu": 4}


def deployment(service, function="work", site="a"):
    return instance_name(service, function, site, "general")


def record_rough_week(week):
    """Two pods that restart, reset, are scraped twice, move, and lose a day."""
    cpu, rate = (week.outside(week.daily(mean), 4, 5) for mean in (3, 40))
    for service, function in ("rough", "work"), (LONG, "a-function-with-a-long-name"):
        for site, first, last in ("a", -1, 1.3), ("a", 1.3, 2.6), (SITES[2], 2.6, 8):
            for n, share in enumerate((0.3, 0.7)):
                name = pod_name(deployment(service, function, site), first, n)
                share = week.during(share, first, last)
                use = cpu * share, 2 * share, rate * share / 4, rate * share
                week.pod("default", name, *use, jobs=["kubelet", "again"], resets=[0.5, 3.1, 6])
    # The same names in another namespace, and in a service whose name begins alike.
    week.pod("other", pod_name(deployment("rough"), 0), week.daily(50))
    week.pod("default", pod_name(deployment("rough-work", "a"), 0), week.daily(50))


def record_poor_data(week):
    for service, first, last in ("short", 6, 8), ("stale", -1, 5):
        week.pod("default", pod_name(deployment(service)), week.during(2.0, first, last))
    week.pod("default", pod_name(deployment("frozen")), week.daily(0))
    labels = {"namespace": "default", "pod": pod_name(deployment("nan")), "container": "main"}
    week.gauge("container_cpu_usage_seconds_total", labels, np.nan, week.days >= 0)
    # One of two pods is not scraped for two days.
    week.pod("default", pod_name(deployment("blind"), 1), week.daily(1, 0))
    week.pod("default", pod_name(deployment("blind"), 2), week.outside(1.0, 2, 4))


def record_steered(week):
    week.pod("default", pod_name("web.v1", 1), week.daily(1.5))
    for stranger in "webxv1", "web.v1-cache":
        week.pod("default", pod_name(stranger, 1), week.daily(9))
    for daemon_or_job in "web.v1-server-x7k2p", "web.v1-29833320-x7k2p":
        week.pod("default", daemon_or_job, week.daily(9))
    for ordinal in range(2):
        week.pod("default", f"db-{ordinal}", week.daily(0.25))
    labels = {"exported_namespace": "default", "exported_pod": "db-0", "pod": "dcgm", "gpu": "0"}
    week.gauge("DCGM_FI_DEV_GPU_UTIL", labels, 60.0)


def record_joins(week):
    for service in "blurred", "istio", "linkerd", "beyla":
        hub, mix = (deployment(service, function) for function in ("hub", "mix"))
        week.pod("default", pod_name(hub), week.daily(1), sent=35)
        week.pod("default", pod_name(mix), week.daily(1), received=35, sent=5)
        rate = week.daily(25) * 125e3
        if service == "istio":
            ends = {"source_workload": mix, "destination_workload": hub}
            ends |= {f"{end}_namespace": "default" for end in ends}
            for seen in (
                {"reporter": r, "job": j} for r in ("source", "destination") for j in "ab"
            ):
                week.counter("istio_tcp_sent_bytes_total", ends | seen, rate)
                week.counter("istio_tcp_received_bytes_total", ends | seen, rate / 5)
        if service == "linkerd":
            ends = {"deployment": mix, "dst_deployment": hub, "pod": pod_name(mix)}
            ends |= {"namespace": "default", "dst_namespace": "default"}
            ends |= {"direction": "outbound", "peer": "dst"}
            week.counter("tcp_read_bytes_total", ends, rate)
            week.counter("tcp_write_bytes_total", ends, rate / 5)
        for node in "12" * (service == "beyla"):
            for one, other, share in (hub, mix, 1), (mix, hub, 0.2):
                ends = {"k8s_src_owner_name": one, "k8s_dst_owner_name": other, "instance": node}
                ends |= {"k8s_src_namespace": "default", "k8s_dst_namespace": "default"}
                week.counter("beyla_network_flow_bytes_total", ends, rate * share)


def record_moved_reader(week):
    """The producer's sidecar goes on reporting the old pair, with a counter that stands still."""
    hub = deployment("moved", "hub")
    for site, first, last in ("a", -1, 1), ("b", 1, 8):
        mix = deployment("moved", "mix", site)
        week.pod("default", pod_name(mix), week.during(1.0, first, last))
        ends = {"source_workload": mix, "destination_workload": hub}
        ends |= {f"{end}_namespace": "default" for end in ends}
        rate = week.during(np.where(week.days < last, 25 * 125e3, 0), first, 8)
        week.counter("istio_tcp_sent_bytes_total", ends | {"reporter": "destination"}, rate)


def record_fleet(week):
    for member, cores in ("north", 0.5), ("south", 0.8):
        name = pod_name(deployment("fleet", f"watch/{member}"))
        week.pod("default", name, week.daily(cores), received=6, sent=1)
    week.pod("default", pod_name(deployment("fleet", "merge")), week.daily(1), received=2, sent=9)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    week = Recording(tmp_path_factory.mktemp("week"), END)
    for record in record_rough_week, record_poor_data, record_steered, record_joins, record_fleet:
        record(week)
    record_moved_reader(week)
    trips = np.where(np.arange(len(week.times)) % 7, 0.024, 0)  # Some probes fail.
    week.gauge("probe_icmp_duration_seconds", {"phase": "rtt", "from": "b", "to": "a"}, trips)
    week.gauge("probe_icmp_duration_seconds", {"phase": "setup", "from": "b", "to": "a"}, 1.0)
    week.gauge("my_cores", {"pod": pod_name(deployment("absent"))}, 7.0)
    with week.serve() as running:
        yield running


def measure(server, *bodies, flags=()):
    done = run(server, bodies, "-o", "json", *flags)
    assert done.code == 0, done.err
    found = json.loads(done.out)
    figures = [*found["services"][0]["figures"], *found["links"]]
    by_name = {(f["function"] or f"{f['from']}>{f['to']}", f["field"]): f for f in figures}
    return by_name, found["plan"]


def run(server, bodies, *flags):
    return on([TOPOLOGY, *bodies], "measure", "--prometheus", server.url, "--at", END, *flags)


def measured(figures, *names):
    return {name: figures[name]["measured"] for name in names}


def is_true(figures, truth):
    assert measured(figures, *truth) == pytest.approx(truth, rel=0.03)


@pytest.mark.parametrize("names", [("rough", "work"), (LONG, "a-function-with-a-long-name")])
def test_every_figure_is_within_3_percent_through_all_that_a_week_brings(server, names):
    service, work = names
    functions = [{"name": "in", "site": "a"}, {"name": work, **WORK}, {"name": "out", "site": "a"}]
    figures, _ = measure(server, dag(service, functions, [("in", work), (work, "out")]))
    truth = {(work, "demand.cpu"): 3, (work, "demand.memory"): 2, (work, "burstiness"): 1.5}
    truth |= {(f"in>{work}", "bandwidth"): 40, (f"{work}>out", "bandwidth"): 10}
    is_true(figures, truth | {(f"in>{work}", "burstiness"): 1.5, ("a>b", "latency"): 12})
    assert figures[work, "demand.cpu"]["coverage"] == pytest.approx(6 / 7, abs=0.01)
    assert figures[f"a>{SITES[2]}", "latency"]["measured"] is None


@pytest.mark.parametrize("interval", [15, 180, 300])
def test_it_finds_how_often_pods_are_scraped(tmp_path, interval):
    day = Recording(tmp_path, END, 86400, interval)
    for n in range(2):
        day.pod("default", pod_name(deployment("app"), n), day.daily(1))
    with day.serve() as running:
        figures, _ = measure(running, chain(), flags=["--window", "1d"])
    is_true(figures, {("work", "demand.cpu"): 2, ("work", "burstiness"): 1.5})


def test_an_answer_with_too_many_samples_is_asked_for_in_parts(tmp_path):
    week = Recording(tmp_path, END, interval=300)
    week.pod("default", pod_name(deployment("app")), week.daily(2))
    with week.serve("--query.max-samples=1000") as running:
        is_true(measure(running, chain())[0], {("work", "demand.cpu"): 2})


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        ("absent", "no series"),
        ("short", "too short: data for 1d only"),
        ("stale", "stale: no data for the last 2d"),
        ("nan", "only NaN"),
        ("frozen", "never moved"),
    ],
)
def test_no_data_is_never_zero(server, service, cause):
    figures, plan = measure(server, body := chain(service))
    assert figures["work", "demand.cpu"]["measured"] is None
    assert cause in figures["work", "demand.cpu"]["note"]
    assert plan["measuredCost"] == plan["declaredCost"]
    done = run(server, [body], "-o", "yaml")
    assert list(yaml.safe_load_all(done.out))[1] == body
    assert cause in done.err


def test_a_pod_that_is_not_scraped_does_not_count_as_idle(server):
    figures, _ = measure(server, chain("blind"))
    is_true(figures, {("work", "demand.cpu"): 2})
    assert figures["work", "demand.cpu"]["coverage"] == pytest.approx(5 / 7, abs=0.01)


def test_steered_workloads_are_told_from_their_namesakes(server):
    web = {"name": "web", "workloadRef": {"kind": "Deployment", "name": "web.v1"}, "site": "a"}
    db = {"name": "db", "workloadRef": {"kind": "StatefulSet", "name": "db"}}
    db["demand"] = {"cpu": 2, "nvidia.com/gpu": 1}
    body = dag("app", [db, web], [("db", "web")])
    figures, _ = measure(server, body, workload("web.v1", template(), replicas=3))
    truth = {("web", "demand.cpu"): 1.5, ("db", "demand.cpu"): 0.5}
    is_true(figures, truth | {("db", "demand.nvidia.com/gpu"): 0.6})
    assert figures["web", "demand.cpu"]["declared"] == 3
    said = run(server, [body, workload("web.v1", template(), replicas=3)], "-o", "yaml").err
    assert "web now has a demand" in said and "db now" not in said


def join(name, **call):
    pods = [{"name": f, "site": "a", "template": template(port=80)} for f in ("hub", "mix")]
    ends = [{"name": f, "site": "a"} for f in ("camera", "screen", "log")]
    streams = [("hub", "mix", call), ("hub", "log"), ("camera", "mix"), ("mix", "screen")]
    return dag(name, pods + ends, streams)


def test_bytes_that_cannot_be_told_apart_are_not_guessed(server):
    figures, _ = measure(server, join("blurred"))
    for stream in "hub>mix", "hub>log", "camera>mix":
        assert figures[stream, "bandwidth"]["measured"] is None
        assert "cannot be told apart" in figures[stream, "bandwidth"]["note"]
    is_true(figures, {("mix>screen", "bandwidth"): 5})


@pytest.mark.parametrize("exporter", ["istio", "linkerd", "beyla"])
def test_a_mesh_or_flow_exporter_tells_them_apart(server, exporter):
    figures, _ = measure(server, join(exporter, request="1Mbps"))
    truth = {("hub>mix", "bandwidth"): 25, ("hub>mix", "burstiness"): 1.5}
    is_true(figures, truth | {("hub>mix", "request"): 5})


def test_a_reader_that_has_moved_is_not_counted_twice(server):
    truth = {("hub>mix", "bandwidth"): 25, ("hub>mix", "burstiness"): 1}
    is_true(measure(server, join("moved"))[0], truth)


def fleet(**more):
    groups = [{"name": "all", "members": [{"name": n, "site": "a"} for n in ("north", "south")]}]
    functions = [
        {"name": "camera", "forEach": "all"},
        {"name": "watch", "forEach": "all", "template": template(port=80)},
        {"name": "merge", "template": template(port=80)},
        {"name": "screen", "forEach": "all"},
    ]
    streams = [("camera", "watch"), ("watch", "merge"), ("merge", "screen")]
    return dag("fleet", functions, streams, groups=groups, **more)


def test_a_group_has_its_busiest_members_demand_and_one_copys_rate(server):
    truth = {("watch", "demand.cpu"): 0.8, ("camera>watch", "bandwidth"): 6}
    truth |= {("watch>merge", "bandwidth"): 1, ("merge>screen", "bandwidth"): 4.5}
    is_true(measure(server, fleet())[0], truth)
    relayed = measure(server, fleet(relay=RELAY))[0]["merge>screen", "bandwidth"]
    assert (relayed["measured"], relayed["note"]) == (None, "the readers of merge may share copies")


def test_it_says_what_the_true_figures_would_save_or_break(server):
    generous = chain("rough", cpu=10)
    _, plan = measure(server, generous)
    assert (plan["declaredCost"], plan["measuredCost"]) == (10, 5)

    far = chain("rough", site="b", limit="12ms")
    _, plan = measure(server, far)
    assert plan["brokenLimits"] == ["default/rough: work -> sink would take 24ms of 12ms"]
    assert plan["measuredCost"] == 10
    table = run(server, [far]).out
    assert "break 1 limit" in table and "+140%" in table and "86%" in table

    far["spec"]["functions"][1]["sites"] = ["a"]
    assert list(measure(server, far)[1]["leftOut"]) == ["default/rough"]


def test_a_singleton_with_no_demand_is_measured_and_stays_one_pod(server):
    body = chain("rough", work={"demand": None, "singleton": True})
    figures, plan = measure(server, body)
    is_true(figures, {("work", "demand.cpu"): 3})
    assert plan["measuredCost"] == plan["declaredCost"] == 1
    done = run(server, [body], "-o", "yaml")
    assert list(yaml.safe_load_all(done.out))[1]["spec"]["functions"] == body["spec"]["functions"]
    assert "change its requests instead" in done.err


def test_the_printed_files_keep_their_comments_and_can_be_planned(server, tmp_path):
    text = """\
# Our chain.
apiVersion: idago.io/v1alpha1
kind: ServiceDAG
metadata: {name: rough}
spec:
  functions:
    - {name: in, site: a}
    - name: work  # Guessed.
      demand: {cpu: 1, memory: 1Gi}
      template:
        spec: {containers: [{name: main, image: work, resources: {requests: {cpu: 1}}}]}
    - {name: out, site: a}
  streams:
    - {from: in, to: work, bandwidth: 1Mbps}   # From the vendor.
    - {from: work, to: out, bandwidth: 1Mbps}
"""
    (tmp_path / "a.yaml").write_text(text)
    (tmp_path / "b.json").write_text(json.dumps(TOPOLOGY))
    done = idago("measure", tmp_path, "--prometheus", server.url, "--at", END, "-o", "yaml")
    assert done.out.startswith("# Our chain.") and "}   # From the vendor.\n" in done.out
    service, network = yaml.safe_load_all(done.out)
    assert list(service["spec"]["functions"][1]) == ["name", "demand", "burstiness", "template"]
    assert network["spec"]["links"][0]["latency"] == "12ms"
    plan = json.loads(idago("plan", "-o", "json", "-", stdin=done.out.encode()).out)
    assert plan["cost"] == 5


def test_queries_can_be_replaced(server, tmp_path):
    (file := tmp_path / "queries.yaml").write_text('cpu: my_cores{pod=~"$pods"}\nflows: ""')
    figures, _ = measure(server, chain("absent"), flags=["--queries", file])
    is_true(figures, {("work", "demand.cpu"): 7})
    for text, fault in ("cpu: sum(", "parse error"), ("cpus: x", "did you mean 'cpu'"):
        file.write_text(text)
        done = run(server, [chain()], "--queries", file)
        assert done.code == 2 and fault in done.err


def test_it_works_with_a_prometheus_that_is_empty(tmp_path):
    with Prometheus(tmp_path) as running:
        done = run(running, [chain()])
    assert done.code == 0 and "no series" in done.out
