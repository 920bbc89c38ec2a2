"""Find the resources in files, folders and standard input.

Only idago's resources, workloads and Services are kept, so the output of `helm template` can be
read whole. Errors are collected with their file and line, so that one run reports them all.
"""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from idago_operator.api.base import (
    API_VERSION,
    GROUP,
    DnsLabel,
    DnsName,
    Json,
    Model,
    without_nulls,
)
from idago_operator.api.errors import NO_BREAK, FieldError, M, parse, unknown
from idago_operator.api.ids import ObjectId
from idago_operator.api.schemas import RESOURCES
from idago_operator.api.spec.service import WORKLOAD_KINDS
from idago_operator.api.spec.template import PodTemplate
from idago_operator.api.spec.unchecked import references
from idago_operator.api.status.migration import migrate_plan_file
from idago_operator.api.status.plan import Plan
from idago_operator.errors import BadInputError
from idago_operator.files.documents import Document, read_documents
from idago_operator.files.text import MAX_BYTES

MAX_SERVICES = 10_000
SUFFIXES = ".yaml", ".yml", ".json"
_OURS = [resource.kind for resource in RESOURCES]
_WORKLOADS = [("apps/v1", kind) for kind in WORKLOAD_KINDS]
_TOP_LEVEL = "apiVersion", "kind", "metadata", "spec", "status"


class _Metadata(Model):
    name: DnsName
    namespace: DnsLabel | None = None
    creation_timestamp: str | None = None


class _WorkloadSpec(Model):
    template: PodTemplate


@dataclass(frozen=True)
class Manifest:
    """A resource, and where it was read."""

    source: str
    document: Document
    body: Json

    @property
    def id(self) -> ObjectId:
        return ObjectId.of(self.body)

    def describe(self, problem: FieldError) -> str:
        return f"{self.source}:{self.document.line(problem.path)}: {self.id}: {problem}"


@dataclass
class Manifests:
    """What some files hold that idago cares about."""

    found: dict[ObjectId, Manifest] = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    unusable: dict[ObjectId, list[str]] = field(default_factory=dict)
    """What is wrong with each workload, which matters only if a workloadRef names it."""
    services: list[Json] = field(default_factory=list)
    """The Kubernetes Services, from which a ServiceDAG is drafted."""
    files: list[tuple[bytes, list[Document]]] = field(default_factory=list)
    """Each file's bytes and documents, for rewriting."""

    def of_kind(self, *kinds: str) -> list[Manifest]:
        return [manifest for at, manifest in self.found.items() if at.kind in kinds]


def read_manifests(paths: Sequence[str], namespace: str | None = None) -> Manifests:
    """Read the files. A resource that names no namespace gets `namespace`."""
    manifests, named = Manifests(), 0
    for source in dict.fromkeys(source for path in paths for source in _sources(path)):
        data, documents, mistakes = _read(source)
        items = [item for document in documents for item in _items(document)]
        named += sum(map(_is_service, items))
        if named > MAX_SERVICES:
            raise BadInputError(f"{named} ServiceDAGs are too many; the limit is {MAX_SERVICES}")
        manifests.mistakes += mistakes
        manifests.files.append((data, documents))
        for item in items:
            _add(manifests, _name(source), item, namespace or "default")
    for service in manifests.of_kind("ServiceDAG"):
        for at in references(service.body.get("spec"), service.id.namespace):
            manifests.mistakes += manifests.unusable.pop(at, [])
    return manifests


def read_plan(path: str) -> Plan:
    return read_file(path, Plan, "a plan from `idago plan -o json`", migrate_plan_file)


def read_file(
    path: str, model: type[M], expected: str, migrate: Callable[[Any], Any] = lambda value: value
) -> M:
    """Read a file that holds a single document."""
    _, documents, mistakes = _read(path)
    if not mistakes and len(documents) == 1:
        found, errors = parse(model, migrate(documents[0].value), ())
        if found:
            return found
        mistakes = [f"{path}:{documents[0].line(problem.path)}: {problem}" for problem in errors]
    raise BadInputError(f"{path}: expected {expected}", *mistakes[:10])


def _sources(path: str) -> list[str]:
    if path == "-" or not Path(path).is_dir():
        return [str(Path(path))]
    # As with `kubectl apply -f`, subfolders are not read.
    inside = sorted(Path(path).iterdir())
    files = [str(file) for file in inside if file.suffix.lower() in SUFFIXES and file.is_file()]
    if not files:
        raise BadInputError(f"{path}: this folder holds no .yaml, .yml or .json file")
    return files


def _name(source: str) -> str:
    return "<stdin>" if source == "-" else source


def _read(source: str) -> tuple[bytes, list[Document], list[str]]:
    if source == "-" and sys.stdin is None:
        return b"", [], [f"{_name(source)}: cannot be read: it is closed"]
    try:
        if source == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        else:
            with Path(source).open("rb") as file:
                data = file.read(MAX_BYTES + 1)
    except OSError as error:
        return b"", [], [f"{_name(source)}: cannot be read: {error.strerror}"]
    if len(data) <= MAX_BYTES and (count := _roughly_how_many(data)) > 3 * MAX_SERVICES:
        raise BadInputError(f"about {count} ServiceDAGs are too many; the limit is {MAX_SERVICES}")
    documents, errors = read_documents(data)
    return data, documents, [f"{_name(source)}:{error.line}: {error}" for error in errors]


def _roughly_how_many(data: bytes) -> int:
    """Count ServiceDAGs without slow parsing. `kubectl get` repeats each up to three times."""
    if data.count(b"ServiceDAG") <= MAX_SERVICES:
        return 0
    text = re.sub(rb"#.*", b"", data)
    return min(text.count(b"ServiceDAG"), text.count(b"functions"))


def _is_service(document: Document) -> bool:
    return isinstance(document.value, dict) and document.value.get("kind") == "ServiceDAG"


def _items(document: Document) -> Iterator[Document]:
    """The objects in a document, which may be a List, a JSON array, or empty."""
    value = document.value
    if isinstance(value, list):
        for index in range(len(value)):
            yield from _items(document.part(index))
    elif isinstance(value, dict) and str(value.get("kind")).endswith("List") and "items" in value:
        yield from _items(document.part("items"))
    elif value is not None:
        yield document


def _add(manifests: Manifests, source: str, document: Document, namespace: str) -> None:
    body = document.value
    if errors := list(_envelope_errors(body)):
        manifests.mistakes += [f"{source}:{document.line(e.path)}: {e}" for e in errors]
        return
    kind = body.get("apiVersion"), body.get("kind")
    has_spec = isinstance(body.get("spec"), dict)
    if kind == ("v1", "Service") and has_spec and (named := _metadata(body)):
        metadata = {"name": named.name, "namespace": named.namespace or namespace}
        manifests.services.append(body | {"metadata": metadata})
    if not (_is_ours(body) or (kind in _WORKLOADS and _metadata(body))):
        return
    metadata = without_nulls(body["metadata"])
    if body["kind"] == "ClusterTopology":
        metadata.pop("namespace", None)
    else:
        metadata.setdefault("namespace", namespace)
    manifest = Manifest(source, document, body | {"metadata": metadata})
    if not _is_ours(body) and (errors := parse(_WorkloadSpec, body.get("spec"), ("spec",))[1]):
        manifests.unusable[manifest.id] = [manifest.describe(problem) for problem in errors]
        return
    first = manifests.found.setdefault(manifest.id, manifest)
    if first is not manifest and _is_ours(body):
        message = f"this name is also at {first.source}:{first.document.line()}"
        problem = FieldError(("metadata", "name"), f"{message}; rename or remove one")
        manifests.mistakes.append(manifest.describe(problem))


def _metadata(body: Json) -> _Metadata | None:
    return parse(_Metadata, body.get("metadata"), ())[0]


def _is_ours(body: Json) -> bool:
    group = str(body.get("apiVersion", "")).partition("/")[0]
    if body.get("kind") == "Plan":
        return False  # A saved plan may lie in the folder of manifests.
    return group == GROUP or body.get("kind") in _OURS


def _envelope_errors(body: object) -> Iterator[FieldError]:
    if isinstance(body, str) and "\u00a0" in body:
        yield FieldError((), f"this {NO_BREAK}")
    elif not isinstance(body, dict):
        yield FieldError((), "expected a Kubernetes resource, with apiVersion and kind")
    elif body.get("kind") is None and body.keys() & {"apiVersion", "spec"}:
        yield FieldError((), f"this resource has no kind; add one, such as {' or '.join(_OURS)}")
    elif _is_ours(body):
        if body.get("apiVersion") != API_VERSION:
            yield FieldError(("apiVersion",), f"this must be {API_VERSION}")
        if body.get("kind") not in _OURS:
            yield FieldError(("kind",), unknown("kind", str(body.get("kind") or ""), _OURS))
        for name in body:
            if name not in _TOP_LEVEL:
                yield FieldError((name,), unknown("field", name, _TOP_LEVEL))
        yield from parse(_Metadata, body.get("metadata", {}), ("metadata",))[1]
