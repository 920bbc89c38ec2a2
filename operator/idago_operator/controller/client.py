"""The few calls that idago makes to the API server, on plain JSON."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import urllib3
from kubernetes import client

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.schemas import RESOURCES
from idago_operator.controller.access import find_access
from idago_operator.errors import ApiError

_KINDS = {
    "Deployment": ("apps/v1", "deployments"),
    "StatefulSet": ("apps/v1", "statefulsets"),
    "HorizontalPodAutoscaler": ("autoscaling/v2", "horizontalpodautoscalers"),
    "EndpointSlice": ("discovery.k8s.io/v1", "endpointslices"),
    "Lease": ("coordination.k8s.io/v1", "leases"),
    "Service": ("v1", "services"),
    "Event": ("v1", "events"),
    "Node": ("v1", "nodes"),
    "Pod": ("v1", "pods"),
} | {resource.kind: (API_VERSION, resource.plural) for resource in RESOURCES}
_YAML_ESCAPES = {
    code: f"\\u{code:04x}" for code in (*range(0x7F, 0xA0), 0x2028, 0x2029, 0xFFFE, 0xFFFF)
}
"""JSON lets these stand in a string, and YAML does not."""


class Client:
    def __init__(
        self,
        *,
        kubeconfig: str | None = None,
        context: str | None = None,
        timeout: float = 30,
        attempts: int = 4,
        on_answer: Callable[[], None] = lambda: None,
    ) -> None:
        settings, self.namespace = find_access(kubeconfig, context)
        settings.retries = False
        self._http, self.host = client.ApiClient(settings), str(settings.host)
        self._timeout, self._attempts, self._on_answer = timeout, attempts, on_answer

    def list(self, kind: str, **selectors: str) -> Iterator[Json]:
        """In all namespaces, a page at a time."""
        query = {"limit": "250"} | selectors
        while True:
            page = self._call("GET", _path(kind), query)
            for item in page["items"]:
                yield item | {"kind": kind}
            if not (more := page["metadata"].get("continue")):
                return
            query["continue"] = more

    def get(self, at: ObjectId) -> Json | None:
        try:
            return self._call("GET", _path(*at))
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    def create(self, body: Json) -> Json:
        return self._call("POST", _path(body["kind"], body["metadata"]["namespace"]), body=body)

    def update(self, body: Json) -> Json:
        return self._call("PUT", _path(*ObjectId.of(body)), body=body)

    def apply(self, body: Json) -> None:
        # The client's own encoding escapes emoji in a way that the server's YAML parser refuses.
        text = json.dumps(body, ensure_ascii=False).translate(_YAML_ESCAPES).encode()
        query = {"fieldManager": names.MANAGER, "force": "true"}
        self._call("PATCH", _path(*ObjectId.of(body)), query, text, "application/apply-patch+yaml")

    def patch(self, at: ObjectId, patch: Json | Sequence[Json], part: str = "") -> Json:
        """A merge patch, or a list of JSON Patch operations."""
        kind = f"application/{'merge' if isinstance(patch, dict) else 'json'}-patch+json"
        return self._call("PATCH", _path(*at) + part, {"fieldManager": names.MANAGER}, patch, kind)

    def set_status(self, body: Json, status: Json) -> None:
        """Replaces it whole. An edit of the spec meanwhile is no conflict; a new object is."""
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": body["metadata"]["uid"]},
            {"op": "add", "path": "/status", "value": status},
        ]
        self.patch(ObjectId.of(body), patch, "/status")

    def delete(self, at: ObjectId, options: Json) -> None:
        self._call("DELETE", _path(*at), body=options)

    def _call(
        self,
        method: str,
        path: str,
        query: dict[str, str] | None = None,
        body: object = None,
        content_type: str = "application/json",
    ) -> Json:
        attempt = 1
        while True:
            try:
                return self._send(method, path, query or {}, body, content_type)
            except ApiError as error:
                if not error.passing or attempt == self._attempts:
                    raise
            finally:
                self._on_answer()
            time.sleep(0.1 * 3 ** (attempt - 1))
            attempt += 1

    def _send(
        self, method: str, path: str, query: dict[str, str], body: Any, content_type: str
    ) -> Json:
        headers = {"Accept": "application/json", "Content-Type": content_type}
        _, url, headers, _, _ = self._http.param_serialize(
            method,
            path,
            query_params=list(query.items()),
            header_params=headers,
            auth_settings=["BearerToken"],
        )
        try:
            response = self._http.call_api(
                method, url, headers, body, _request_timeout=self._timeout
            )
            data = response.read()
        except (urllib3.exceptions.HTTPError, client.ApiException, OSError) as error:
            raise ApiError(0, f"the API server did not answer: {error}") from None
        try:
            answer: Json = json.loads(data)
        except ValueError:
            answer = {"message": data[:200].decode(errors="replace")}
        if response.status >= 300:
            raise ApiError(response.status, answer.get("message", f"HTTP {response.status}"))
        return answer


def _path(kind: str, namespace: str = "", name: str = "") -> str:
    version, plural = _KINDS[kind]
    steps = ["apis" if "/" in version else "api", version, namespace and f"namespaces/{namespace}"]
    return "/" + "/".join(filter(None, [*steps, plural, name]))
