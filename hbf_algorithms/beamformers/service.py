"""Checking whom a design serves, with which receivers, to what end and under which limit."""

from operator import attrgetter
from typing import Any, NamedTuple

from hbf_algorithms.base.checks import flag, is_list, number, one_of, user_rows
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.refusals import able, require
from hbf_algorithms.system.description import Objective, PowerLimit, Receiver

SERVICE_KEYWORDS = (
    "receiver",
    "n_rf_rx",
    "rx_per_user",
    "user_weights",
    "objective",
    "power_limit",
    "optimize_combiner",
)


class Service(NamedTuple):
    """Attributes of a ``System``, but for the last, which is one of a ``Request``."""

    rx_per_user: int | None
    receiver: Receiver
    user_weights: tuple[float, ...] | None
    objective: Objective
    power_limit: PowerLimit
    optimize_combiner: bool


def check_service(
    algorithm: Algorithm,
    n_rx: int,
    given: dict[str, Any],
    options: dict[str, Any],
    notes: list[str],
) -> Service:
    """``given`` holds the keywords above. A user's own parameters of those names get their values.

    Those may mean anything to the function, so they count here only where they bear on its score.
    """
    theirs = {name: value for name, value in given.items() if name in algorithm.options}
    options |= {name: value for name, value in theirs.items() if value is not None}
    ours = {name: None if name in theirs else value for name, value in given.items()}
    if _is(theirs.get("receiver"), Receiver.CONNECTED, Receiver.PARTIAL):
        notes.append(
            "receiver is the function's own parameter; rename it to get an analog combiner"
        )
    if _is(theirs.get("power_limit"), PowerLimit.PER_ANTENNA):
        ours["power_limit"] = PowerLimit.PER_ANTENNA
    elif isinstance(limit := theirs.get("power_limit"), str) and "antenna" in limit.lower():
        notes.append(f"power_limit={limit!r} is the function's own; only 'per_antenna' is enforced")

    rows = None
    if algorithm.multi_user:
        if (rows := user_rows(given["rx_per_user"], n_rx)) > 1:
            require(algorithm, "groups")
        if "rx_per_user" in theirs and algorithm.needs("rx_per_user"):
            options["rx_per_user"] = rows
    else:
        for name in ("rx_per_user", "user_weights", "objective"):
            if not (ours[name] is None or _is(ours[name], Objective.SUM_RATE)):
                raise ValueError(
                    f"{name} is for several users, but {algorithm.name} serves one with all the "
                    "rows of H. Leave it out, or use a multi-user algorithm."
                )
    optimizes = ours["optimize_combiner"]
    service = Service(
        rows,
        _chosen(Receiver, "receiver", ours),
        checked_weights(ours["user_weights"], n_rx // (rows or n_rx)),
        _chosen(Objective, "objective", ours),
        _chosen(PowerLimit, "power_limit", ours),
        optimizes is not None and flag("optimize_combiner", optimizes),
    )
    _check_support(algorithm, service, notes)
    is_digital = service.receiver is Receiver.DIGITAL and "receiver" not in theirs
    if is_digital and ours["n_rf_rx"] is not None:
        notes.append("n_rf_rx has no effect on a digital receiver")
    if is_digital and service.optimize_combiner and algorithm.own is None:
        notes.append("optimize_combiner has no effect on a digital receiver")
    return service


def checked_weights(given: Any, n_users: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    if not is_list(given) or len(given) != n_users:
        raise ValueError(
            f"user_weights must list one number for each of the {n_users} users, got {given!r}"
        )
    weights = tuple(number("each of user_weights", weight, 0) for weight in given)
    if not any(weights):
        raise ValueError("user_weights are all zero, so that no user counts")
    return weights


def _check_support(algorithm: Algorithm, service: Service, notes: list[str]) -> None:
    if service.user_weights is not None:
        require(algorithm, "weighted")
    if service.objective is Objective.MAX_MIN:
        require(algorithm, "max_min")
    if service.power_limit is PowerLimit.PER_ANTENNA and not algorithm.per_antenna:
        notes.append(
            "it does not design for power_limit=per_antenna, so its precoder is scaled down until "
            f"it fits. {able(algorithm, attrgetter('per_antenna'))}"
        )
    if service.receiver is not Receiver.DIGITAL and service.rx_per_user == 1:
        raise ValueError(
            f"receiver={service.receiver} combines a user's antennas, but each user of "
            f"{algorithm.name} has one. Leave it out, or set rx_per_user."
        )


def _is(value: object, *choices: str) -> bool:
    return isinstance(value, str) and value in choices


def _chosen(kind: Any, name: str, given: dict[str, Any]) -> Any:
    """The first of an enumeration is its default."""
    if given[name] is None:
        return next(iter(kind))
    one_of(name, given[name], list(kind))
    return kind(given[name])
