"""Lengths of time as SLURM and Dask write them. What is not understood here is 0 seconds."""

import re

_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}


def walltime_seconds(text: str) -> int:
    """Of M, M:S, H:M:S, D-H, D-H:M or D-H:M:S."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return 0
    parts = list(map(int, match[2].split(":")))
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86_400 * int(match[1] or 0) + sum(map(int.__mul__, parts, units))


def lifetime_seconds(text: str | None) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d*)?) *(s|m(?!s|illi)|h|d|)[a-z]*", text or "")
    return float(match[1]) * _UNITS[match[2]] if match else 0
