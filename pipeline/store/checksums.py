"""Checksums for JSON documents, kept inside them."""

import hashlib
import json
from typing import Any

CHECKSUM = "checksum"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def with_checksum(document: dict[str, Any]) -> dict[str, Any]:
    """A Zarr document gets its checksum among its attributes, any other at the top."""
    document = dict(json.loads(json.dumps(document)))
    (holder := document.get("attributes", document)).pop(CHECKSUM, None)
    holder[CHECKSUM] = digest(json.dumps(document, sort_keys=True).encode())
    return document


def checksum_holds(document: Any) -> bool | None:
    """Whether the checksum holds; None if there is none, as in what version 0.1.0 wrote."""
    holder = document.get("attributes", document) if isinstance(document, dict) else None
    if not isinstance(holder, dict):
        return False
    if CHECKSUM in holder:
        return bool(
            holder[CHECKSUM] == (ours := with_checksum(document)).get("attributes", ours)[CHECKSUM]
        )
    return False if any(map(_is_nearly_checksum, holder)) else None


def _is_nearly_checksum(key: str) -> bool:
    return len(key) == len(CHECKSUM) and sum(map(str.__ne__, key, CHECKSUM)) == 1


def parsed(content: bytes) -> Any:
    """The document, or None if it is not JSON."""
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        return None
