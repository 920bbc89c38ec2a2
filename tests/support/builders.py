"""Small manifests that can be checked by hand."""

import itertools

API_VERSION = "idago.io/v1alpha1"
ZONE = "topology.kubernetes.io/zone"
QUICK = {"nodeGracePeriod": "2s", "unschedulableTimeout": "2s", "provisioningTimeout": "2s"}


def resource(api_version, kind, name, spec=None, **metadata):
    body = {"apiVersion": api_version, "kind": kind, "metadata": {"name": name, **metadata}}
    return body if spec is None else body | {"spec": spec}


def in_namespace(body, namespace):
    if body["kind"] == "ClusterTopology":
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


def broadcast(hub=True, bandwidth="1Gbps"):
    """The studio, a hub, and north and south behind the hub."""
    pools = {"studio": pool(), "hub": pool() if hub else None, "north": pool(), "south": pool()}
    trunk = link("studio", "hub", price=0.1, bandwidth=bandwidth)
    return topology(pools, [trunk, *(link("hub", town, price=0.1) for town in ("north", "south"))])


RELAY = {"template": template("100m", 8554, image="example.com/relay:1")}
TWO = topology({"a": pool(2), "b": pool(1)}, [link("a", "b", price=0.01)])
"""The work is cheaper at b, even with the link."""
