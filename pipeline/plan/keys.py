"""Content keys: equal settings give equal keys, and any change gives another."""

import hashlib
import json
from typing import Any


def canonical(value: Any) -> Any:
    """Plain JSON values in which 5 and 5.0 are one number."""
    if isinstance(value, dict):
        return {str(key): canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def without_unset(settings: dict[str, Any]) -> dict[str, Any]:
    """So that a later release can add a setting, with None as its default, and keep every key."""
    return {name: value for name, value in settings.items() if value is not None}


def content_key(content: Any) -> str:
    text = json.dumps(canonical(content), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:24]
