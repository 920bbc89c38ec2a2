"""kopf watches idago's own resources, and its handlers only pass the events on.

The cache watches the other kinds itself: kopf keeps about 65 KiB for each object that it has seen.
"""

import asyncio
import logging
import ssl
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import aiohttp
import kopf

from idago_operator.api.base import GROUP, VERSION, Json
from idago_operator.api.schemas import RESOURCES
from idago_operator.kube.access import find_access, uses_proxy

log = logging.getLogger(__name__)


class Watcher:
    def __init__(self, hear: Callable[[str, Json], None], is_served: Callable[[], bool]) -> None:
        """`is_served` says whether the CRDs are there, which kopf looks for only as it starts."""
        self._hear, self._is_served = hear, is_served

    def run(self, stop: threading.Event) -> None:
        """kopf gives up after a minute of errors. The loop's timer covers for it meanwhile."""
        while not stop.wait(0.1):
            if self._is_served():
                try:
                    asyncio.run(self._watch(stop))
                except Exception as error:
                    log.warning("the watches stopped, and will start again: %s", error)
                    stop.wait(2)

    async def _watch(self, stop: threading.Event) -> None:
        registry, ended = kopf.OperatorRegistry(), asyncio.Event()
        kopf.on.login(registry=registry)(_login)
        for each in RESOURCES:
            register = kopf.on.event(GROUP, VERSION, each.plural, id=each.plural, registry=registry)
            register(self._on_event)
        operator = partial(kopf.operator, settings=_settings(), standalone=True, clusterwide=True)
        watching = asyncio.create_task(operator(registry=registry, stop_flag=ended))
        while self._is_served() and not (stop.is_set() or watching.done()):
            await asyncio.sleep(0.2)
        ended.set()
        await watching

    async def _on_event(self, event: Any, resource: kopf.Resource, **_: Any) -> None:
        self._hear(resource.kind or "", event)


async def _login(**_: object) -> kopf.AiohttpSession:
    """kopf's own login could choose another cluster, and knows no tls-server-name."""
    found = find_access().settings
    tls = ssl.create_default_context(cafile=found.ssl_ca_cert)
    if found.cert_file:
        tls.load_cert_chain(found.cert_file, found.key_file)
    if not found.verify_ssl:
        tls.check_hostname, tls.verify_mode = False, ssl.CERT_NONE

    async def with_server_name(request: aiohttp.ClientRequest, send: Any) -> Any:
        request.server_hostname = found.tls_server_name
        return await send(request)

    token = found.get_api_key_with_prefix("BearerToken")
    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(limit=0, ssl=tls),
        headers={"Authorization": token} if token else {},
        proxy=found.proxy if uses_proxy(found) else None,
        middlewares=[with_server_name],
    )
    return kopf.AiohttpSession(server=found.host, aiohttp_session=session)


class _NoChanges(kopf.DiffBaseStorage):
    """No handler asks what has changed. To find out, kopf would copy each resource three times."""

    def build(self, **_: Any) -> Any:
        return {}

    def fetch(self, **_: Any) -> None:
        return None

    def store(self, **_: Any) -> None:
        return None


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.persistence.finalizer = f"{GROUP}/unused"  # With the default, it strips others'.
    settings.persistence.diffbase_storage = _NoChanges()
    settings.posting.enabled = False
    settings.scanning.disabled = True
    settings.watching.server_timeout = 240
    settings.watching.client_timeout = 300
    settings.watching.chunk_size = 250
    return settings
