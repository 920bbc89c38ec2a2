"""Devices from dynamic resource allocation, counted as if they were a Node's resources."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from idago_operator.api.base import Json
from idago_operator.api.ids import ObjectId
from idago_operator.objects.base import Object

_DRIVER = re.compile(r"""device\.driver\s*==\s*["']([^"']+)["']""")
_ATTRIBUTE = re.compile(r"""device\.attributes\[["'][^"']+["']\]\.(\w+)\s*==\s*["']([^"']*)["']""")


class ClaimedDevices(NamedTuple):
    own: Counter[str]
    shared: Counter[str]
    """Those of a ResourceClaim that the pod names, and shares with others that name it."""
    caveats: list[str]


class Devices:
    def __init__(self, objects: Mapping[ObjectId, Object]) -> None:
        self._objects = objects
        self._classes = {
            at.name: each.spec for at, each in objects.items() if at.kind == "DeviceClass"
        }

    def resource(self, name: str) -> str:
        """A DeviceClass's extendedResourceName, or else nvidia.com/gpu for gpu.nvidia.com."""
        kind, _, domain = name.partition(".")
        given: str | None = self._classes.get(name, {}).get("extendedResourceName")
        return given or f"{domain or 'devices'}/{kind}"

    def by_node(self) -> dict[str, Counter[str]]:
        slices = [each.spec for at, each in self._objects.items() if at.kind == "ResourceSlice"]
        latest: dict[tuple[str, str], int] = defaultdict(int)
        for spec in slices:
            pool = spec["driver"], spec["pool"]["name"]
            latest[pool] = max(latest[pool], spec["pool"]["generation"])
        offered: dict[str, Counter[str]] = defaultdict(Counter)
        for spec in slices:
            driver = spec["driver"]
            current = spec["pool"]["generation"] == latest[driver, spec["pool"]["name"]]
            for device in spec.get("devices") or () if current else ():
                if node := spec.get("nodeName") or device.get("nodeName"):
                    classes = (n for n, c in self._classes.items() if _selects(c, driver, device))
                    offered[node].update(set(map(self.resource, classes)))
        return dict(offered)

    def claimed(self, namespace: str, claims: Iterable[Json]) -> ClaimedDevices:
        found = ClaimedDevices(Counter(), Counter(), [])
        for claim in claims:
            shared = claim.get("resourceClaimName")
            name = shared or claim.get("resourceClaimTemplateName", "")
            at = ObjectId("ResourceClaim" if shared else "ResourceClaimTemplate", namespace, name)
            if at not in self._objects:
                found.caveats.append(f"{at} is not known, so its devices are not counted")
                continue
            spec = self._objects[at].spec if shared else self._objects[at].spec["spec"]
            for request in spec.get("devices", {}).get("requests", []):
                exact = request.get("exactly") or request["firstAvailable"][0]
                count = {self.resource(exact["deviceClassName"]): exact.get("count", 1)}
                (found.shared if shared else found.own).update(count)
                is_vague = exact.get("selectors") or exact.get("allocationMode") == "All"
                if is_vague or "exactly" not in request:
                    found.caveats.append(f"{at} is counted by its first class and count alone")
        return found


def _selects(device_class: Json, driver: str, device: Json) -> bool:
    """Of CEL, only tests for equality that are joined by && are read. The rest is taken to hold."""
    given = device.get("attributes", {})
    attributes = {name.rpartition("/")[2]: value.get("string") for name, value in given.items()}
    for test in _tests(device_class.get("selectors", [])):
        if (match := _DRIVER.fullmatch(test)) and match[1] != driver:
            return False
        if (match := _ATTRIBUTE.fullmatch(test)) and attributes.get(match[1]) != match[2]:
            return False
    return True


def _tests(selectors: Sequence[Json]) -> Iterator[str]:
    for expression in (selector.get("cel", {}).get("expression", "") for selector in selectors):
        if "||" not in expression:
            yield from (test.strip() for test in expression.split("&&"))
