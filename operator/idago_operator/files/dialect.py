"""Read and write YAML's unquoted words as kubectl does.

PyYAML and kubectl disagree on some: `y` and `1e3` are text only to PyYAML, and dates only to
kubectl. A file must mean the same to idago as to the cluster.
"""

import re
from typing import Any

import yaml

LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_BOOLEANS = dict.fromkeys(("y", "yes", "true", "on"), True)
_BOOLEANS |= dict.fromkeys(("n", "no", "false", "off"), False)
_WORDS: dict[str, Any] = {
    spelling: value
    for word, value in (_BOOLEANS | {"null": None, "~": None, "": None}).items()
    for spelling in (word, word.title(), word.upper())
}
_INTEGER = re.compile(r"[-+]?(0x[0-9a-fA-F_]{1,30}|0o?[0-7_]{1,30}|0|[1-9][0-9_]{0,30})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF|nan|NaN|NAN)")


def read_scalar(event: yaml.ScalarEvent) -> Any:
    """YAML 1.1, as kubectl reads it: `no` is false, while dates and 10:30 stay text."""
    text = event.value
    if event.tag.endswith((":str", "!")) if event.tag else event.style:
        return text
    if text in _WORDS:
        return _WORDS[text]
    if text[0] not in "0123456789+-.":
        return text
    if _INTEGER.fullmatch(text) and text.rstrip("_")[-1] not in "xo":
        return int(re.sub(r"^([-+]?)0(?=[0-7])", r"\g<1>0o", text.replace("_", "")), 0)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        # PyYAML would leave y, n and 1e3 bare, which kubectl does not read as text.
        ambiguous = text in _WORDS or _FLOAT.fullmatch(text) or _INTEGER.fullmatch(text)
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if ambiguous else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def to_yaml(*values: object) -> str:
    text = yaml.dump_all(values, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    return str(text)
