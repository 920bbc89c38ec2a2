"""The one place that chooses between a single cluster and a Karmada hub."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING

from idago_operator.api.ids import Key
from idago_operator.karmada.driver import HubRollout
from idago_operator.karmada.hub import Hub
from idago_operator.kube.cache import Cache, OnChange
from idago_operator.kube.platform import Platform
from idago_operator.rollout.rollout import Rollout
from idago_operator.state.service import Topology
from idago_operator.state.snapshot import Snapshot

if TYPE_CHECKING:
    from idago_operator.kube.client import Client


def find_platform(
    client: "Client",
    cache: Cache,
    on_change: OnChange | None = None,
    watched: Callable[[str], bool] = lambda _: False,
) -> Platform:
    """A hub is found by discovery. `on_change` and `watched` are for the caches of its members."""
    if client.serves("Cluster"):
        return Hub(client, cache, on_change, watched)
    # An API server that is starting refuses everything, and must not be taken for no hub.
    cache.of_kind("Node")
    return Platform(client, cache)


def rollout_of(topology: Topology, snapshot: Snapshot, at_rest: Collection[Key] = ()) -> Rollout:
    is_hub = topology.spec.clusters or snapshot.members
    return (HubRollout if is_hub else Rollout)(topology, snapshot, at_rest)
