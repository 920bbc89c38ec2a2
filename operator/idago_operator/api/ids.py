"""What tells one resource from another."""

from typing import NamedTuple

from idago_operator.api.base import Json


class Key(NamedTuple):
    """Of a ServiceDAG."""

    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> "Key":
        return cls(body["metadata"].get("namespace", ""), body["metadata"]["name"])

    def __str__(self) -> str:
        return f"{self.namespace}/{self.name}"


class ObjectId(NamedTuple):
    kind: str
    namespace: str
    name: str

    @classmethod
    def of(cls, body: Json) -> "ObjectId":
        return cls(body["kind"], body["metadata"].get("namespace", ""), body["metadata"]["name"])

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"
