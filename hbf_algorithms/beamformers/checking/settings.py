"""Checking whom a design serves, with which receivers, to what end and under which limit."""

import importlib
from operator import attrgetter
from typing import Any, NamedTuple

from hbf_algorithms.base.checks import flag, is_list, is_one_of, number, one_of, user_rows
from hbf_algorithms.beamformers.algorithm import Algorithm
from hbf_algorithms.beamformers.checking.refusals import able, require
from hbf_algorithms.beamformers.custom.name_clashes import share_keywords
from hbf_algorithms.system.description import Objective, PowerLimit, Receiver, wiring_named
from hbf_algorithms.system.goal import Goal

# The keywords of ``design`` that are checked here.
PROBLEM_KEYWORDS = (
    "receiver",
    "n_rf_rx",
    "rx_per_user",
    "user_weights",
    "objective",
    "power_limit",
    "optimize_combiner",
    "constraints",
)


class ProblemSettings(NamedTuple):
    """Attributes of a ``System``, but for the last two, which are those of a ``Request``."""

    rx_per_user: int | None
    receiver: Receiver
    user_weights: tuple[float, ...] | None
    objective: Objective
    power_limit: PowerLimit
    optimize_combiner: bool
    goal: Goal | None


def check_settings(
    algorithm: Algorithm,
    n_rx: int,
    keywords: dict[str, Any],
    options: dict[str, Any],
    notes: list[str],
) -> ProblemSettings:
    """Of the ``keywords`` of ``design``. Warnings are added to ``notes``."""
    given = {name: keywords.get(name) for name in PROBLEM_KEYWORDS}
    if algorithm.own is not None:
        given = share_keywords(algorithm.options, given, options, notes)
    goal, rows = _goal(algorithm, given, notes), None
    if algorithm.multi_user:
        if (rows := user_rows(given["rx_per_user"], n_rx)) > 1:
            require(algorithm, "groups")
        if "rx_per_user" in algorithm.options and algorithm.needs("rx_per_user"):
            options["rx_per_user"] = rows
    else:
        _refuse_settings_of_several_users(algorithm, given)
    optimizes = given["optimize_combiner"]
    settings = ProblemSettings(
        rows,
        Receiver.DIGITAL
        if given["receiver"] is None
        else wiring_named(Receiver, given["receiver"]),
        checked_weights(given["user_weights"], n_rx // (rows or n_rx)),
        _chosen(Objective, "objective", given),
        _chosen(PowerLimit, "power_limit", given),
        optimizes is not None and flag("optimize_combiner", optimizes),
        goal,
    )
    _check_support(algorithm, settings, notes)
    if settings.receiver is Receiver.DIGITAL:
        if given["n_rf_rx"] is not None:
            notes.append("n_rf_rx has no effect on a digital receiver")
        if settings.optimize_combiner and algorithm.own is None:
            notes.append("optimize_combiner has no effect on a digital receiver")
    return settings


def _goal(algorithm: Algorithm, given: dict[str, Any], notes: list[str]) -> Goal | None:
    """A function that is given as the objective leaves ``given``."""
    objective = given["objective"] if callable(given["objective"]) else None
    if objective is None and given["constraints"] is None:
        return None
    importlib.import_module("hbf_algorithms.learn")  # which says what to install, if need be
    goal = Goal(objective, given["constraints"])
    if is_one_of(given["objective"], Objective.MAX_MIN):
        raise ValueError(
            "constraints go with the sum rate or with your own objective, and not with max_min. "
            "Write that as a function: learn.user_rates(...).amin(-1)"
        )
    if objective is not None:
        given["objective"] = None
    if not algorithm.takes_functions:
        notes.append(
            "it does not design for your objective and constraints, which are only evaluated"
        )
        return goal
    if given["user_weights"] is not None and not goal.takes("user_weights"):
        notes.append("your objective has no parameter user_weights, so it takes no account of them")
    if given["receiver"] not in (None, "digital") and not (
        goal.takes("rx_analog") or algorithm.is_reference
    ):
        notes.append(
            "your functions have no parameter rx_analog, so they take no account of the hybrid "
            "receiver. Its combiner is optimised afterwards, for the rate"
        )
    return goal


def _refuse_settings_of_several_users(algorithm: Algorithm, given: dict[str, Any]) -> None:
    for name in ("rx_per_user", "user_weights", "objective"):
        is_default = given[name] is None or is_one_of(given[name], Objective.SUM_RATE)
        if not is_default and name not in algorithm.options:
            raise ValueError(
                f"{name} is for several users, but {algorithm.name} serves one with all the "
                "rows of H. Leave it out, or use a multi-user algorithm."
            )


def checked_weights(given: Any, n_users: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    if not is_list(given) or len(given) != n_users:
        raise ValueError(
            f"user_weights must list one number for each of the {n_users} users, got {given!r}"
        )
    weights = tuple(number("each of user_weights", weight, 0) for weight in given)
    if not any(weights):
        raise ValueError("user_weights are all zero; give at least one user a positive weight")
    return weights


def _check_support(algorithm: Algorithm, settings: ProblemSettings, notes: list[str]) -> None:
    if settings.user_weights is not None:
        require(algorithm, "weighted")
    if settings.objective is Objective.MAX_MIN:
        require(algorithm, "max_min")
    if settings.power_limit is PowerLimit.PER_ANTENNA and not algorithm.per_antenna:
        notes.append(
            "it does not design for power_limit=per_antenna, so its precoder is scaled down "
            f"until no antenna exceeds the limit. {able(algorithm, attrgetter('per_antenna'))}"
        )
    if settings.receiver is not Receiver.DIGITAL and settings.rx_per_user == 1:
        raise ValueError(
            f"receiver={settings.receiver} combines a user's antennas, but each user of "
            f"{algorithm.name} has one. Leave it out, or set rx_per_user."
        )


def _chosen(kind: Any, name: str, given: dict[str, Any]) -> Any:
    """The first of an enumeration is its default."""
    if given[name] is None:
        return next(iter(kind))
    one_of(name, given[name], list(kind))
    return kind(given[name])
