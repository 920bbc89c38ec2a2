"""A list that is read only for its objects' names and versions.

Most of its bytes are managedFields, and to make Python objects of those would double the time.
"""

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from idago_operator.api.base import Json

ACCEPT = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json"

_Metadata = TypedDict(
    "_Metadata",
    {"namespace": str, "name": str, "resourceVersion": str, "continue": str},
    total=False,
)


class _Item(TypedDict):
    metadata: _Metadata


class _Page(_Item):
    items: list[_Item] | None


_PAGE = TypeAdapter(_Page)


def parse(data: bytes) -> Json:
    return dict(_PAGE.validate_json(data))
