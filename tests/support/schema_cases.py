"""One table of resources, for the command line and for the API server."""

import copy

from tests.support.builders import chain, dag, pool, template, topology

TOPOLOGY, SERVICE = topology({"a": pool(), "b": pool()}), chain()
GONE = object()


def changed(body, path, value):
    body = copy.deepcopy(body)
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    parent = body["spec"]
    for step in steps:
        parent = parent[step]
    if value is GONE:
        del parent[last]
    else:
        parent[last] = value
    return body


def cases(base, path, *values):
    return [
        (f"{path}={'' if value is GONE else value!r:.40}", changed(base, path, value))
        for value in values
    ]


POOL, WORK = "sites.0.pools.0", "functions.1"
BLOCK = {"size": {"cpu": 4}, "price": "0.5", "max": "3"}
NAMES = [f"f{n}" for n in range(256)]
LARGEST = dag(
    "app",
    [{"name": name, "site": "a"} for name in NAMES],
    [(NAMES[n], NAMES[n + step]) for step in (1, 2, 3, 4) for n in range(250)],
)

ACCEPTED = [
    *cases(TOPOLOGY, f"{POOL}.capacity.cpu", 2, 0.5, "0.5", "500m", "1e3", "8Gi", "+1", ".5"),
    *cases(TOPOLOGY, f"{POOL}.prices.cpu", 0, "0.25", 1e-5, None),
    *cases(TOPOLOGY, f"{POOL}.burstReserve", 0, "0.5", None),
    *cases(TOPOLOGY, POOL, {"name": "vms", "block": BLOCK}, {"name": "from-nodes"}),
    *cases(
        TOPOLOGY, "links.0.bandwidth", "80Mbps", "80M", "1.5Gbps", "80 Mbit/s", "500kbps", "64Kbps"
    ),
    *cases(TOPOLOGY, "links.0.latency", "20ms", "0.5s", "800us", GONE),
    *cases(TOPOLOGY, "replanning", {"nodeGracePeriod": "5m", "savingThreshold": 0}),
    ("1000 sites", topology({f"s{n}": pool() for n in range(1000)} | {"a": None}, [])),
    *cases(SERVICE, "priority", -3, "7"),
    *cases(SERVICE, f"{WORK}.burstiness", 1, "1.5"),
    *cases(SERVICE, f"{WORK}.demand", {"gflops": 3}, GONE),
    *cases(SERVICE, "functions.0.address", "cam.example:8554", "192.0.2.1:1", "[2001:db8::1]:80"),
    ("256 functions and 1000 streams", LARGEST),
]

REFUSED = [
    *cases(TOPOLOGY, f"{POOL}.capacity.cpu", -1, "-1", "lots", "1 Gi", "NaN", ""),
    *cases(TOPOLOGY, f"{POOL}.prices.cpu", -0.1, "free"),
    *cases(TOPOLOGY, f"{POOL}.burstReserve", 1.5),
    *cases(TOPOLOGY, f"{POOL}.block", BLOCK),
    *cases(
        TOPOLOGY,
        POOL,
        {"name": "vms", "block": BLOCK | {"max": 1.5}},
        {"name": "vms", "block": BLOCK | {"size": {}}},
    ),
    *cases(TOPOLOGY, f"{POOL}.capacty", {}),
    *cases(TOPOLOGY, "sites.1.name", "a", False, "two words", "x" * 64),
    *cases(TOPOLOGY, "sites", [], GONE),
    *cases(TOPOLOGY, "links.0.bandwidth", "80m", "80MB", 80, "80", "80mbps", GONE),
    *cases(TOPOLOGY, "links.0.latency", 20, "20", "20m", "-1ms"),
    *cases(TOPOLOGY, "links.0.to", "a"),
    *cases(TOPOLOGY, "links.0.oneWay", "true"),
    *cases(SERVICE, "mode", "apply"),
    *cases(SERVICE, "priority", 1.5, "high", True, 2e9),
    *cases(SERVICE, f"{WORK}.name", "Work", "source"),
    *cases(SERVICE, f"{WORK}.burstiness", 0.5),
    *cases(SERVICE, f"{WORK}.sites", []),
    *cases(SERVICE, f"{WORK}.workloadRef", {"kind": "Deployment", "name": "both"}),
    *cases(SERVICE, f"{WORK}.template", template(nodeName="n"), {"spec": {"containers": []}}, {}),
    *cases(
        SERVICE, WORK, {"name": "work"}, {"name": "work", "demand": {"cpu": 1}, "autoscaling": {}}
    ),
    *cases(SERVICE, "functions.0.address", "cam.example", "rtsp://cam:1"),
    *cases(SERVICE, "streams.0.to", "source"),
    *cases(SERVICE, "streams", SERVICE["spec"]["streams"] * 2),
    (
        "257 functions",
        changed(
            LARGEST, "functions", [*LARGEST["spec"]["functions"], {"name": "more", "site": "a"}]
        ),
    ),
]

REFUSED_BY_THE_OPERATOR = [
    *cases(TOPOLOGY, f"{POOL}.capacity.cpu", True, "9e99"),
    *cases(TOPOLOGY, f"{POOL}.burstReserve", "1.5"),
    *cases(TOPOLOGY, f"{POOL}.prices", {"cpus": 1}),
    *cases(TOPOLOGY, "links.0.to", "z"),
    *cases(SERVICE, f"{WORK}.template", template("lots"), template("1n")),
    *cases(SERVICE, f"{WORK}.feed", "not-a-source"),
    *cases(SERVICE, "functions.0.site", "z"),
    *cases(SERVICE, "streams.0.to", "nobody"),
    *cases(SERVICE, "streams.0.envFormat", "{host}"),
    *cases(SERVICE, f"{WORK}.forEach", "nobody"),
]
"""No schema can express these, so the API server stores them and the Planned condition says why."""


def beside(body):
    """The resource, with a valid one of the other kind."""
    return [body, SERVICE] if body["kind"] == "ClusterTopology" else [TOPOLOGY, body]
