"""kopf's handlers. They only ring a bell: what to do is decided from a fresh snapshot."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import Any

import kopf

from idago_operator.api import names
from idago_operator.api.base import API_VERSION, GROUP, VERSION, Json
from idago_operator.api.ids import ObjectId
from idago_operator.api.schemas import RESOURCES
from idago_operator.api.service import WORKLOAD_KINDS
from idago_operator.controller.access import find_access
from idago_operator.controller.nodes import Node
from idago_operator.controller.snapshot import OURS
from idago_operator.workloads import live

log = logging.getLogger(__name__)

Facts = Callable[[Json], object]
"""What matters of an object. A change to anything else rings no bell."""


def _spec(body: Json) -> object:
    metadata = body["metadata"]
    return body.get("spec"), metadata.get("labels"), metadata.get("deletionTimestamp")


def _everything(body: Json) -> object:
    return body["metadata"]["resourceVersion"]


class Watcher:
    def __init__(
        self, ring: Callable[[bool], None], is_referenced: Callable[[ObjectId], bool]
    ) -> None:
        self._ring, self._is_referenced = ring, is_referenced
        self._seen: dict[str, str] = {}

    def run(self, stop: threading.Event) -> None:
        """kopf gives up after a minute of errors. The loop's timer covers for it meanwhile."""
        while not stop.is_set():
            watching = kopf.operator(
                registry=self._registry(),
                settings=_settings(),
                standalone=True,
                clusterwide=True,
                stop_flag=stop,
            )
            try:
                asyncio.run(watching)
            except Exception as error:
                log.warning("the watches stopped, and will start again: %s", error)
            stop.wait(2)

    def _registry(self) -> kopf.OperatorRegistry:
        registry = kopf.OperatorRegistry()
        kopf.on.login(registry=registry)(_login)
        watched: list[tuple[str, str, str, Facts]] = [
            *((GROUP, VERSION, resource.plural, _spec) for resource in RESOURCES),
            ("", "v1", "nodes", Node.of),
            ("", "v1", "services", _spec),
            ("apps", "v1", "deployments", _everything),
            ("apps", "v1", "statefulsets", _everything),
            ("autoscaling", "v2", "horizontalpodautoscalers", _spec),
        ]
        for group, version, plural, facts in watched:
            register = kopf.on.event(group, version, plural, id=plural, registry=registry)
            register(self._handler(facts))
        return registry

    def _handler(self, facts: Facts) -> Any:
        async def on_event(event: Json, **_: object) -> None:
            body = event["object"]
            uid = body["metadata"]["uid"]
            if uid not in self._seen and not self._matters(body):
                return
            before, self._seen[uid] = self._seen.get(uid), names.digest(facts(body))
            if event["type"] == "DELETED":
                del self._seen[uid]
            if self._seen.get(uid) != before:
                self._ring(body["apiVersion"] == API_VERSION)

        return on_event

    def _matters(self, body: Json) -> bool:
        if body["kind"] not in WORKLOAD_KINDS:
            return True
        ours = names.SERVICE in live.labels(body) or live.is_steered(body)
        return ours or self._is_referenced(ObjectId.of(body))


def _login(**_: object) -> kopf.ConnectionInfo:
    """kopf's own login could choose another cluster than the one that is written to."""
    found = find_access().settings
    scheme, _space, token = (found.get_api_key_with_prefix("BearerToken") or "").rpartition(" ")
    return kopf.ConnectionInfo(
        server=found.host,
        ca_path=found.ssl_ca_cert,
        insecure=not found.verify_ssl,
        scheme=scheme or None,
        token=token or None,
        certificate_path=found.cert_file,
        private_key_path=found.key_file,
    )


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.persistence.finalizer = f"{GROUP}/unused"  # With the default, it strips others'.
    settings.posting.enabled = False
    settings.scanning.disabled = True
    settings.watching.server_timeout = 240
    settings.watching.client_timeout = 300
    settings.watching.chunk_size = 250
    settings.watching.label_selectors["", "v1", "services"] = OURS
    return settings
