"""Small manifests that can be checked by hand."""

import itertools

API_VERSION = "idago.io/v1alpha1"
ZONE = "topology.kubernetes.io/zone"
UNSCOPED = {
    "ClusterTopology": "clustertopologies",
    "RuntimeClass": "runtimeclasses",
    "PriorityClass": "priorityclasses",
    "DeviceClass": "deviceclasses",
    "ResourceSlice": "resourceslices",
    "PersistentVolume": "persistentvolumes",
    "StorageClass": "storageclasses",
    "MutatingWebhookConfiguration": "mutatingwebhookconfigurations",
}
AT_ONCE = {"behavior": {"scaleDown": {"stabilizationWindowSeconds": 0}}}
"""For an autoscaler that scales down with no wait."""
QUICK = {"nodeGracePeriod": "2s", "unschedulableTimeout": "2s", "provisioningTimeout": "2s"}


def resource(api_version, kind, name, spec=None, **metadata):
    body = {"apiVersion": api_version, "kind": kind, "metadata": {"name": name, **metadata}}
    return body if spec is None else body | {"spec": spec}


def in_namespace(body, namespace):
    if body["kind"] in UNSCOPED:
        return body
    return body | {"metadata": body["metadata"] | {"namespace": namespace}}


def pool(price=1, cpu=4, name="general", **more):
    capacity = {} if cpu is None else {"capacity": {"cpu": cpu}}
    return {"name": name, **capacity, "prices": {"cpu": price}, **more}


def vms(price, most, cpu=4):
    return {"name": "vms", "block": {"size": {"cpu": cpu}, "price": price, "max": most}}


def link(one, other, **more):
    return {"from": one, "to": other, "latency": "5ms", "bandwidth": "1Gbps", "price": 0, **more}


def topology(pools, links=None, name="default", **more):
    """`pools` has each site's pool, pools or None. By default, free links join all sites."""
    sites = [
        {"name": site, "pools": [given] if isinstance(given, dict) else given or []}
        for site, given in pools.items()
    ]
    links = [link(*pair) for pair in itertools.combinations(pools, 2)] if links is None else links
    return resource(API_VERSION, "ClusterTopology", name, {"sites": sites, "links": links, **more})


def template(cpu=1, port=None, image="example.com/work:1", **spec):
    container = {"name": "main", "image": image, "resources": {"requests": {"cpu": cpu}}}
    ports = {"ports": [{"containerPort": port}]} if port else {}
    return {"spec": {"containers": [container | ports], **spec}}


def dag(name, functions, streams, **more):
    """A stream is (from, to), or (from, to, its other fields)."""
    listed = [
        {"from": one, "to": other, "bandwidth": "10Mbps", **dict(*rest)}
        for one, other, *rest in streams
    ]
    spec = {"functions": functions, "streams": listed, **more}
    return resource(API_VERSION, "ServiceDAG", name, spec)


def workload(name, pod, kind="Deployment", replicas=1, **metadata):
    """One that something else deploys."""
    labels = {"app": name}
    pod = pod | {"metadata": {"labels": labels}}
    spec = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": pod}
    return resource("apps/v1", kind, name, spec, **metadata)


def chain(name="app", cpu=1, site="a", limit=None, work=None, **more):
    """A source, one function called work with `cpu` pods of one core, and a sink."""
    function = {"name": "work", "demand": {"cpu": cpu}, "template": template()} | (work or {})
    function = {field: value for field, value in function.items() if value is not None}
    functions = [{"name": "source", "site": site}, function, {"name": "sink", "site": site}]
    streams = [("source", "work"), ("work", "sink", {"maxLatency": limit} if limit else {})]
    return dag(name, functions, streams, **more)


def fan_out(name="cast", viewers=("north", "south"), source=None, **more):
    """One source at the studio, read at each of the viewers' sites."""
    camera = source or {"name": "camera", "site": "studio", "template": template("100m", 1935)}
    screens = [
        {"name": f"screen-{n}", "site": site, "template": template("100m")}
        for n, site in enumerate(viewers)
    ]
    return dag(name, [camera, *screens], [("camera", screen["name"]) for screen in screens], **more)


def broadcast(hub=True, bandwidth="1Gbps", **more):
    """The studio, a hub, and north and south behind the hub."""
    pools = {"studio": pool(), "hub": pool() if hub else None, "north": pool(), "south": pool()}
    trunk = link("studio", "hub", price=0.1, bandwidth=bandwidth)
    return topology(
        pools, [trunk, *(link("hub", town, price=0.1) for town in ("north", "south"))], **more
    )


_BESIDE_NOBODY = {"labelSelector": {"matchLabels": {"app": "nobody"}}, "topologyKey": ZONE}
NEVER_BOUND = {
    "affinity": {
        "podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [_BESIDE_NOBODY]}
    }
}
"""For a pod that the scheduler refuses, which no plan foresees."""
RELAY = {"template": template("100m", 8554, image="example.com/relay:1")}
TWO = topology({"a": pool(2), "b": pool(1)}, [link("a", "b", price=0.01)])
"""The work is cheaper at b, even with the link."""


def shops(count, **more):
    """A hub with a pool, and shops behind it."""
    names = [f"shop-{n}" for n in range(count)]
    body = topology(
        {"hub": pool(cpu=64)} | dict.fromkeys(names), [link("hub", name) for name in names], **more
    )
    for site in body["spec"]["sites"][1:]:
        site["labels"] = {"role": "shop"}
    return body


def fleet(members=None, per_pod=2, bandwidth="10Mbps"):
    """A camera for each shop, detectors that members share, and one screen."""
    group = {"members": members} if members else {"siteLabels": {"role": "shop"}}
    functions = [
        {"name": "camera", "forEach": "all"},
        {
            "name": "detect",
            "forEach": "all",
            "membersPerPod": per_pod,
            "template": template(port=7000),
        },
        {"name": "screen", "site": "hub"},
    ]
    streams = [
        (*ends, {"bandwidth": bandwidth}) for ends in (("camera", "detect"), ("detect", "screen"))
    ]
    return dag("app", functions, streams, groups=[{"name": "all", **group}])


def guarded(name="app", **more):
    """A chain whose ends are at the site `end`, and which must survive the loss of any other."""
    return chain(name, site="end", work={"template": template(port=7000)}, survive="Site", **more)


def three_and_an_end(prices=(1, 2, 3), **replanning):
    pools = {site: pool(price) for site, price in zip("abc", prices, strict=False)}
    return topology(
        pools | {"end": None},
        [link("end", site, price=0.001 * (1 + n)) for n, site in enumerate(pools)],
        replanning=QUICK | replanning,
    )
