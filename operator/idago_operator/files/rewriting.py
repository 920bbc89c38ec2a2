"""Change values in a user's file, and keep its comments and layout.

Loading and dumping YAML would lose both. So the parser's events give each value's position in the
text, the old and new values are compared, and only the spans that differ are replaced.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import yaml

from idago_operator.api.base import Json, json_for_yaml
from idago_operator.files.dialect import LOADER
from idago_operator.files.documents import Document, read_documents
from idago_operator.files.text import decode, parts

_PLAIN = re.compile(r"[0-9.]+[A-Za-z]{2,}|[a-z][a-z./]{2,}")


@dataclass
class _Node:
    event: Any
    start: int
    end: int
    children: list["_Node"] = field(default_factory=list)
    """A mapping's keys and values by turns."""

    @property
    def is_block(self) -> bool:
        is_collection = isinstance(self.event, yaml.CollectionStartEvent)
        return not self.event.flow_style if is_collection else self.style in ("|", ">")

    @property
    def style(self) -> str:
        return getattr(self.event, "style", None) or ""


class _Edit(NamedTuple):
    start: int
    end: int
    text: str


def rewritten(files: Sequence[tuple[bytes, Sequence[Document]]], specs: Mapping[int, Json]) -> str:
    """Join the files into one stream. `specs` has new specs, by the `id()` of each resource."""
    texts = []
    for data, documents in files:
        wanted = [_with_specs(document.value, specs) for document in documents]
        for text, _ in parts(decode(data)):
            count = len(_values(text))
            texts.append(_rewrite(text, wanted[:count]))
            wanted = wanted[count:]
    joined = ""
    for text in filter(str.strip, texts):
        # Directives belong before the marker, and may follow only a document that has ended.
        marker = "...\n" if re.search(r"(?m)^%YAML", text) else "" if text[:3] == "---" else "---\n"
        joined += marker * bool(joined) + text + "\n" * (not text.endswith(("\n", "\r")))
    return joined


def _with_specs(value: Any, specs: Mapping[int, Json]) -> Any:
    if id(value) in specs:
        return value | {"spec": specs[id(value)]}
    if isinstance(value, dict) and "items" in value:
        return value | {"items": _with_specs(value["items"], specs)}
    return [_with_specs(item, specs) for item in value] if isinstance(value, list) else value


def _values(text: str) -> list[Any]:
    return [document.value for document in read_documents(text.encode())[0]]


def _rewrite(text: str, wanted: list[Any]) -> str:
    """Edit until the text reads as `wanted`. Editing an anchor leaves its aliases to be mended."""
    for _ in range(64):
        pairs = zip(_roots(text), _values(text), wanted, strict=True)
        edits = [edit for node, old, new in pairs for edit in _edits(text, node, old, new, False)]
        if not edits:
            return text
        pieces: list[str] = []
        done = 0
        for edit in sorted(edits, key=lambda edit: edit[:2]):
            pieces += text[done : edit.start], edit.text
            done = edit.end
        text = "".join(pieces) + text[done:]
    raise AssertionError("a file could not be rewritten: this is a bug in idago")


def _roots(text: str) -> list[_Node]:
    starts = [0, *(match.end() for match in re.finditer("\r\n|[\n\r\x85\u2028\u2029]", text))]

    def at(mark: Any) -> int:
        return starts[mark.line] + int(mark.column) if mark.line < len(starts) else len(text)

    open_nodes = [_Node(None, 0, 0)]
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionEndEvent):
            open_nodes.pop().end = at(event.end_mark)
        elif isinstance(event, yaml.NodeEvent):
            node = _Node(event, at(event.start_mark), at(event.end_mark))
            open_nodes[-1].children.append(node)
            if isinstance(event, yaml.CollectionStartEvent):
                open_nodes.append(node)
    return open_nodes[0].children


def _edits(text: str, node: _Node, old: Any, new: Any, quoted: bool) -> Iterator[_Edit]:
    """`quoted` is for JSON, which has no bare words."""
    if old == new or (old != old and new != new):  # NaN is unlike itself.
        return
    if isinstance(node.event, yaml.SequenceStartEvent):
        for child, before, after in zip(node.children, old, new, strict=True):
            yield from _edits(text, child, before, after, quoted)
    elif isinstance(node.event, yaml.MappingStartEvent):
        yield from _mapping_edits(text, node, old, new, quoted)
    else:
        anchor = None if isinstance(node.event, yaml.AliasEvent) else node.event.anchor
        gap = " " if text[: node.start].rstrip().endswith(":") else ": "
        before = gap * (node.start == node.end) + f"&{anchor} " * bool(anchor)
        after = "\n" * node.is_block
        yield _Edit(node.start, node.end, before + _shown(new, quoted or bool(node.style)) + after)


def _mapping_edits(text: str, node: _Node, old: Json, new: Json, quoted: bool) -> Iterator[_Edit]:
    entries = list(zip(node.children[::2], node.children[1::2], strict=True))
    quoted = all(key.style == '"' for key, _ in entries) if entries else quoted
    own = {getattr(key.event, "value", None): value for key, value in entries}
    added = []
    for name in new | old:
        # A field that comes from a merge key is removed with null, which reads as absent.
        value = new.get(name)
        if name in own and name != "<<":
            yield from _edits(text, own[name], old.get(name), value, quoted)
        elif old.get(name) != value:
            added.append(f"{_shown(name, quoted)}: {_shown(value, quoted)}")
    if added:
        yield _addition(text, node, entries, added)


def _addition(
    text: str, node: _Node, entries: list[tuple[_Node, _Node]], added: list[str]
) -> _Edit:
    if not node.is_block:
        at = entries[-1][1].end if entries else node.end - 1
        return _Edit(at, at, ", " * bool(entries) + ", ".join(added))
    newline = ("\r\n" if "\r\n" in text else "\n") + " " * entries[0][0].event.start_mark.column
    ends = [value.end for _, value in entries if not value.is_block]
    if not ends:
        return _Edit(entries[0][0].start, entries[0][0].start, newline.join([*added, ""]))
    rest_of_line = re.compile(r"[^\r\n]*").match(text, ends[-1])
    at = rest_of_line.end() if rest_of_line else ends[-1]
    return _Edit(at, at, newline.join(["", *added]))


def _shown(value: Any, quoted: bool) -> str:
    """Write a value as YAML on one line."""
    if isinstance(value, dict):
        items = (f"{_shown(k, quoted)}: {_shown(v, quoted)}" for k, v in value.items())
        return f"{{{', '.join(items)}}}"
    if isinstance(value, list):
        return f"[{', '.join(_shown(item, quoted) for item in value)}]"
    is_plain = isinstance(value, str) and _PLAIN.fullmatch(value) and _values(value) == [value]
    return str(value) if is_plain and not quoted else json_for_yaml(value)
