"""A user's function may have parameters that are named like keywords of ``design``.

Such a parameter gets the keyword's value. It may mean anything to the function, so the keyword
then counts for us only where it bears on how the function is scored.
"""

from collections.abc import Collection
from typing import Any

from hbf_algorithms.base.checks import is_one_of
from hbf_algorithms.system.description import PowerLimit

RESERVED = ("nmse_db", "robust", "trace", "estimate", "n_rx", "n_tx")  # which none may be called
_HYBRID_RECEIVERS = ("connected", "partial", "fully_connected", "partially_connected")


def share_keywords(
    parameters: Collection[str], keywords: dict[str, Any], options: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """Add the function's keywords to its ``options``. Returns the keywords as they count for us."""
    theirs = {name: value for name, value in keywords.items() if name in parameters}
    options |= {name: value for name, value in theirs.items() if value is not None}
    ours = keywords | dict.fromkeys(theirs.keys() - {"rx_per_user"})
    if "receiver" in theirs:
        ours["n_rf_rx"] = None
        if is_one_of(theirs["receiver"], *_HYBRID_RECEIVERS):
            notes.append(
                "your function has a parameter called receiver, so this setting is only passed "
                "to it. Rename the parameter to get an analog combiner"
            )
    limit = theirs.get("power_limit")
    if is_one_of(limit, PowerLimit.PER_ANTENNA):
        ours["power_limit"] = limit
    elif isinstance(limit, str) and "antenna" in limit.lower():
        notes.append(
            f"power_limit={limit!r} is only passed to your function; the one limit that is "
            "enforced is 'per_antenna'"
        )
    return ours
