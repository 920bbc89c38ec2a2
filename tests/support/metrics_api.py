"""Just enough of metrics.k8s.io for the real HPA controller."""

import json
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit

from hack.kubelet import now
from hack.loopback import http_server
from hack.processes import until
from tests.support.builders import resource

NAME, GROUP = "v1beta1.metrics.k8s.io", "metrics.k8s.io/v1beta1"
PODS = {"name": "pods", "namespaced": True, "kind": "PodMetrics", "verbs": ["get", "list"]}
DISCOVERY = {
    "kind": "APIResourceList",
    "apiVersion": "v1",
    "groupVersion": GROUP,
    "resources": [PODS],
}


def _metrics(pod, cores):
    return {
        "metadata": {field: pod["metadata"][field] for field in ("name", "namespace", "labels")},
        "timestamp": now(),
        "window": "0s",
        "containers": [{"name": "main", "usage": {"cpu": f"{int(1000 * cores)}m"}}],
    }


class MetricsApi:
    """Reports `cores` of CPU use, spread evenly over the pods that are asked about."""

    def __init__(self, plane):
        self.cores, self._client = 0.0, plane.client
        api = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                answer = api._answer(urlsplit(self.path))
                self.send_response(200 if answer else 404)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(json.dumps(answer).encode())

        self._server = http_server(Handler, (plane.certificate, plane.key))

    def _answer(self, url):
        if url.path == f"/apis/{GROUP}":
            return DISCOVERY
        if not url.path.endswith("/pods"):
            return None
        pods = self._client.list("pods", url.path.split("/")[-2], **dict(parse_qsl(url.query)))
        items = [_metrics(pod, self.cores / len(pods)) for pod in pods]
        return {"kind": "PodMetricsList", "apiVersion": GROUP, "metadata": {}, "items": items}

    def __enter__(self):
        port = self._server.__enter__()
        client, where = self._client, {"name": "metrics", "namespace": "default"}
        outside = {"type": "ExternalName", "externalName": "localhost"}
        client.apply(resource("v1", "Service", spec=outside, **where))
        spec = {
            "group": "metrics.k8s.io",
            "version": "v1beta1",
            "groupPriorityMinimum": 100,
            "versionPriority": 100,
            "insecureSkipTLSVerify": True,
            "service": where | {"port": port},
        }
        client.apply(resource("apiregistration.k8s.io/v1", "APIService", NAME, spec))
        until(lambda: "Passed" in str(client.get("apiservices", None, NAME)), "the metrics API")
        return self

    def __exit__(self, *error):
        self._client.delete("apiservices", None, NAME)
        self._server.__exit__(*error)
