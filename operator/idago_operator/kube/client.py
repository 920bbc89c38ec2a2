"""The few calls that idago makes to the API server, on plain JSON."""

import copy
import json
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import urllib3
from kubernetes import client

from idago_operator.api import names
from idago_operator.api.base import Json, json_for_yaml
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.kube import listings
from idago_operator.kube.access import find_access
from idago_operator.kube.kinds import KINDS, path_of

SLOW = 5.0
"""A call that fails after so many seconds is not tried again at once."""
LONGEST_PAUSE = 30.0
WATCH_SECONDS = 300
_JSON = "application/json"
_FAILURES = urllib3.exceptions.HTTPError, client.ApiException, OSError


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
        settings.retries, settings.connection_pool_maxsize = False, 64
        self._http, self.host = client.ApiClient(settings), str(settings.host)
        self._timeout, self._attempts, self._on_answer = timeout, attempts, on_answer
        self._not_before, self._prefix = 0.0, ""

    def of_member(self, name: str) -> "Client":
        """A client through the hub's proxy. It gives up soon, since passes wait for it."""
        other = copy.copy(self)
        other._prefix = f"{path_of('Cluster', name=name)}/proxy"
        other._timeout, other._attempts = min(self._timeout, 10), 2
        return other

    def serves(self, kind: str) -> bool:
        """Ask discovery, which needs no right."""
        try:
            self._call("GET", f"/apis/{KINDS[kind].version}")
        except ApiError as error:
            if error.status in (403, 404):
                return False
            raise
        return True

    def pages(self, kind: str, *, versions_only: bool = False, **selectors: str) -> Iterator[Json]:
        """List a kind in all namespaces."""
        query = {"limit": "2000" if versions_only else "500"} | selectors
        while True:
            page = self._call("GET", path_of(kind), query, versions_only=versions_only)
            yield page
            if not (more := page["metadata"].get("continue")):
                return
            query["continue"] = more

    def watch(self, kind: str, since: str, **selectors: str) -> Iterator[Json]:
        """The events after a list's version, for some minutes."""
        query = {"watch": "true", "allowWatchBookmarks": "true", "resourceVersion": since}
        query |= {"timeoutSeconds": str(WATCH_SECONDS)} | selectors
        headers = {"Accept": _JSON}
        try:
            response = self._open("GET", path_of(kind), query, None, headers, WATCH_SECONDS + 30)
            if response.status >= 300:
                self._read(response)
            yield from map(json.loads, response.response)
        except (*_FAILURES, ValueError) as error:
            raise ApiError(0, f"the watch ended: {error}") from None

    def get(self, at: ObjectId) -> Json | None:
        try:
            return self._call("GET", path_of(*at))
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    def create(self, body: Json, *, dry_run: bool = False) -> Json:
        query = {"dryRun": "All"} if dry_run else {}
        return self._call("POST", path_of(body["kind"], body["metadata"]["namespace"]), query, body)

    def update(self, body: Json) -> Json:
        return self._call("PUT", path_of(*ObjectId.of(body)), body=body)

    def apply(self, body: Json) -> Json:
        # The client's own encoding escapes emoji in a way that the server's YAML parser refuses.
        text = json_for_yaml(body).encode()
        query = {"fieldManager": names.MANAGER, "force": "true"}
        path = path_of(*ObjectId.of(body))
        return self._call("PATCH", path, query, text, "application/apply-patch+yaml")

    def patch(
        self, at: ObjectId, patch: Json | Sequence[Json], part: str = "", **more: str
    ) -> Json:
        """A merge patch, or a list of JSON Patch operations."""
        kind = f"application/{'merge' if isinstance(patch, dict) else 'json'}-patch+json"
        query = {"fieldManager": names.MANAGER} | more
        return self._call("PATCH", path_of(*at) + part, query, patch, kind)

    def set_status(self, body: Json, status: Json) -> Json:
        """Replace a status whole. An edit of the spec is no conflict, but a new object is.

        A CRD that lacks a field refuses the status, and does not silently drop a part of it.
        """
        patch = [
            {"op": "test", "path": "/metadata/uid", "value": body["metadata"]["uid"]},
            {"op": "add", "path": "/status", "value": status},
        ]
        return self.patch(ObjectId.of(body), patch, "/status", fieldValidation="Strict")

    def delete(self, at: ObjectId, options: Json) -> Json:
        """Return the object if it lingers, and else a Status or its last state."""
        return self._call("DELETE", path_of(*at), body=options)

    def delete_all(self, kind: str, namespace: str, **selectors: str) -> None:
        self._call("DELETE", path_of(kind, namespace), selectors)

    def _call(
        self,
        method: str,
        path: str,
        query: dict[str, str] | None = None,
        body: object = None,
        content_type: str = _JSON,
        *,
        versions_only: bool = False,
    ) -> Json:
        accept, parse = (listings.ACCEPT, listings.parse) if versions_only else (_JSON, json.loads)
        headers = {"Accept": accept, "Content-Type": content_type, "Accept-Encoding": "gzip"}
        attempt = 1
        while True:
            self._hold_back()
            started = time.monotonic()
            try:
                response = self._open(method, path, query or {}, body, headers, self._timeout)
                return self._read(response, parse)
            except ApiError as error:
                was_slow = time.monotonic() > started + SLOW
                if was_slow or not error.passing or attempt == self._attempts:
                    raise
            finally:
                self._on_answer()
            time.sleep(0.1 * 3 ** (attempt - 1))
            attempt += 1

    def _hold_back(self) -> None:
        while (pause := self._not_before - time.monotonic()) > 0:
            time.sleep(min(1.0, pause))
            self._on_answer()

    def _open(
        self,
        method: str,
        path: str,
        query: dict[str, str],
        body: Any,
        headers: Json,
        timeout: float,
    ) -> Any:
        _, url, headers, _, _ = self._http.param_serialize(
            method,
            self._prefix + path,
            query_params=list(query.items()),
            header_params=dict(headers),
            auth_settings=["BearerToken"],
        )
        try:
            return self._http.call_api(method, url, headers, body, _request_timeout=timeout)
        except _FAILURES as error:
            raise ApiError(0, f"the API server did not answer: {error}") from None

    def _read(self, response: Any, parse: Callable[[bytes], Json] = json.loads) -> Json:
        try:
            data = response.read()
        except _FAILURES as error:
            raise ApiError(0, f"the API server did not answer: {error}") from None
        try:
            answer: Json = parse(data) if response.status < 300 else json.loads(data)
        except ValueError:
            answer = {"message": data[:200].decode(errors="replace")}
        if response.status < 300:
            return answer
        if (pause := response.response.headers.get("Retry-After", "")).isdecimal():
            self._not_before = time.monotonic() + min(LONGEST_PAUSE, int(pause))
        raise ApiError(response.status, answer.get("message", f"HTTP {response.status}"))
