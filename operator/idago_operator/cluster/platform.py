"""The seam between idago and whatever runs the pods: one cluster, or a hub with members."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, Protocol

from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.cluster.karmada import Karmada
from idago_operator.cluster.store import OnChange, Store
from idago_operator.workloads.delivery import Delivery, Direct

if TYPE_CHECKING:
    from idago_operator.cluster.client import Client


class Platform(Protocol):
    """It shows all sites as if they were one cluster. Writes go to the store's API server."""

    carriers: Collection[str]
    """The kinds that its delivery adds to idago's objects."""

    @property
    def changes(self) -> object:
        """Differs whenever anything that it shows does."""

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        """As `Store.of_kind`."""

    def knows(self, kind: str) -> bool:
        """Whether the kind has been asked for."""

    def lacks(self, kind: str) -> bool:
        """Whether an optional kind cannot be written."""

    def blind_spots(self) -> list[str]:
        """What it could not read, and why."""

    def refresh(self) -> bool:
        """Check what it shows against the servers. Return whether anything differed."""

    def admit(self, pod: Json) -> Json:
        """What admission would make of it."""

    def delivery(self) -> Delivery:
        """As things stand."""

    def sweep(self) -> None:
        """Remove what its delivery has left behind. For the leader, after each refresh."""


class OneCluster:
    carriers: Collection[str] = ()

    def __init__(self, client: "Client", store: Store) -> None:
        self._client, self._store = client, store

    @property
    def changes(self) -> object:
        return self._store.changes

    def of_kind(self, kind: str) -> dict[ObjectId, Any]:
        return self._store.of_kind(kind)

    def knows(self, kind: str) -> bool:
        return self._store.knows(kind)

    def lacks(self, kind: str) -> bool:
        return kind in self._store.missing

    def blind_spots(self) -> list[str]:
        return []

    def refresh(self) -> bool:
        return self._store.refresh()

    def admit(self, pod: Json) -> Json:
        return self._client.create(pod, dry_run=True)

    def delivery(self) -> Delivery:
        return Direct()

    def sweep(self) -> None:
        return None


def find_platform(
    client: "Client",
    store: Store,
    on_change: OnChange | None = None,
    watched: Callable[[str], bool] = lambda _: False,
) -> Platform:
    """`on_change` and `watched` are for any further stores, as they are for the `store`."""
    if client.serves("Cluster"):
        return Karmada(client, store, on_change, watched)
    # An API server that is starting refuses everything, and must not be taken for no hub.
    store.of_kind("Node")
    return OneCluster(client, store)
