"""Leader election through a Lease, by the rules that client-go follows.

kopf's peering is no Lease, and the client library's lock cannot create one. A leader that has not
renewed for two thirds of the duration stops writing, before another replica may start.
"""

import logging
import math
import socket
import threading
import time
import uuid
from datetime import UTC, datetime

from idago_operator.api.base import Json, with_spec
from idago_operator.api.ids import ObjectId
from idago_operator.errors import ApiError
from idago_operator.kube.client import Client

log = logging.getLogger(__name__)


class Election:
    def __init__(self, namespace: str, name: str, duration: int) -> None:
        self._client = Client(timeout=duration / 3, attempts=1)
        self._id, self._duration = ObjectId("Lease", namespace, name), duration
        self._identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._renewed = -math.inf
        self.answered = False
        """The API server has let it contend at least once."""
        self._seen: tuple[str, float] = "", 0.0

    @property
    def leads(self) -> bool:
        return time.monotonic() < self._renewed + self._duration * 2 / 3

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            led = self.leads
            try:
                self._contend()
                self.answered = True
            except ApiError as error:
                log.warning("could not read or renew the Lease: %s", error)
            if self.leads and not led:
                log.info("%s is the leader", self._identity)
            stop.wait(self._duration / 7)

    def resign(self) -> None:
        """Lets the next replica in at once."""
        led, self._renewed = self.leads, -math.inf
        try:
            lease = self._client.get(self._id) if led else None
            if lease and lease["spec"].get("holderIdentity") == self._identity:
                self._client.update(with_spec(lease, holderIdentity=""))
        except ApiError as error:
            log.warning("could not give up the Lease: %s", error)

    def _contend(self) -> None:
        started = time.monotonic()
        lease = self._client.get(self._id)
        if lease is None:
            metadata = {"name": self._id.name, "namespace": self._id.namespace}
            head = {"apiVersion": "coordination.k8s.io/v1", "kind": "Lease", "metadata": metadata}
            self._client.create(head | {"spec": self._claim({})})
        elif self._is_open(lease):
            self._client.update(lease | {"spec": self._claim(lease.get("spec", {}))})
        else:
            self._renewed = -math.inf
            return
        self._renewed = started

    def _is_open(self, lease: Json) -> bool:
        """A holder has lapsed when the Lease stood still on our clock. Its own may be wrong."""
        spec, version = lease.get("spec", {}), lease["metadata"]["resourceVersion"]
        if self._seen[0] != version:
            self._seen = version, time.monotonic()
        lapsed = time.monotonic() > self._seen[1] + spec.get("leaseDurationSeconds", self._duration)
        return lapsed or spec.get("holderIdentity", "") in ("", self._identity)

    def _claim(self, spec: Json) -> Json:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        if spec.get("holderIdentity") != self._identity:
            spec = {"acquireTime": now, "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
        return spec | {
            "holderIdentity": self._identity,
            "leaseDurationSeconds": self._duration,
            "renewTime": now,
        }
