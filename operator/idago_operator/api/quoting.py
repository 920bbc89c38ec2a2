"""JSON that a YAML parser reads back as the same value."""

import json

_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(0x7F, 0xA0), 0x2028, 0x2029, 0xFFFE, 0xFFFF)}
"""JSON lets these stand in a string, and YAML does not."""


def json_for_yaml(value: object) -> str:
    """Emoji stay as they are, since YAML refuses the surrogate pairs that JSON would write."""
    return json.dumps(value, ensure_ascii=False).translate(_ESCAPES)
