"""A mutating admission webhook on loopback, for one namespace."""

import base64
import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

from hack.loopback import http_server
from hack.processes import in_background, until
from tests.support.builders import resource


@contextmanager
def webhook(world, namespace, resources, patch=None):
    """With no JSON Patch to give, it never answers."""
    closed, called = threading.Event(), threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            review = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            called.set()
            response = {"uid": review["request"]["uid"], "allowed": True}
            if patch is None:
                closed.wait()
            else:
                response |= {
                    "patchType": "JSONPatch",
                    "patch": base64.b64encode(json.dumps(patch).encode()).decode(),
                }
            with suppress(OSError):
                self.send_response(200)
                self.send_header("Content-Type", "application/json")
                self.end_headers()
                self.wfile.write(
                    json.dumps(review | {"request": None, "response": response}).encode()
                )

    with http_server(Handler, (world.plane.certificate, world.plane.key)) as port:
        world.apply(_configuration(world, port, namespace, resources))
        probe = resource("v1", "ConfigMap", "probe", namespace=namespace)
        until(
            lambda: in_background(_try, world, probe) or called.is_set(),
            "the webhook to be in force",
        )
        try:
            yield
        finally:
            closed.set()
            world.client.delete("mutatingwebhookconfigurations")


def _try(world, probe):
    with suppress(Exception):
        world.client.apply(probe, dryRun="All")


def _configuration(world, port, namespace, resources):
    authority = base64.b64encode(world.plane.certificate.read_bytes()).decode()
    rule = {"apiGroups": ["*"], "apiVersions": ["*"], "operations": ["CREATE"]}
    hook = {
        "name": "test.idago.io",
        "clientConfig": {"url": f"https://127.0.0.1:{port}", "caBundle": authority},
        "rules": [rule | {"resources": [*resources, "configmaps"]}],
        "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": namespace}},
        "admissionReviewVersions": ["v1"],
        "sideEffects": "None",
        "timeoutSeconds": 30 if "deployments" in resources else 10,
    }
    head = resource("admissionregistration.k8s.io/v1", "MutatingWebhookConfiguration", "test")
    return head | {"webhooks": [hook]}
