"""Lengths of time as SLURM and Dask write them."""

import re

_UNITS = {
    "ms": 1e-3, "millisecond": 1e-3, "": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60,
    "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400, "w": 604_800,
    "week": 604_800,
}  # fmt: skip


def walltime_seconds(text: str) -> int:
    """Of M, M:S, H:M:S, D-H, D-H:M or D-H:M:S. Anything else, such as UNLIMITED, gives 0."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", text)):
        return 0
    parts = list(map(int, match[2].split(":")))
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86_400 * int(match[1] or 0) + sum(map(int.__mul__, parts, units))


def lifetime_seconds(text: str | None) -> float:
    """Of a number with a unit, or of a time with colons as SLURM reads it. None gives 0."""
    if not text:
        return 0
    if re.search("[:-]", text) and (seconds := walltime_seconds(text)):
        return seconds
    match = re.fullmatch(r"(\d+(?:\.\d*)?(?:e\d+)?)? *([a-z]*)", text.strip().lower())
    unit = match and _UNITS.get(match[2], _UNITS.get(match[2].removesuffix("s")))
    if not (match and unit):
        raise ValueError(f"{text!r} is no length of time; write it as 55m, 2h or 00:55:00")
    return float(match[1] or 1) * unit
