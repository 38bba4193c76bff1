"""A config's own objective and constraints."""

import functools
import importlib
import inspect
import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from hbf_algorithms.toolkit import GOAL_PARAMETERS, goal_options
from pipeline.config.fields import is_reference
from pipeline.errors import SweepError
from pipeline.plan.channels import Finder
from pipeline.plan.keys import content_key
from pipeline.user_code.function import UserFunction
from pipeline.user_code.running import running, signature_of

GOAL_KEYS = ("objective", "constraints")
GOAL_METRICS = ("objective_value", "feasible")


class GoalCall(NamedTuple):
    """The functions by their keys in the config, with the options that they get at one point."""

    functions: dict[str, UserFunction]
    options: dict[str, dict[str, Any]]
    seed: int

    @property
    def key(self) -> str:
        """A function may treat 5 and 5.0 differently."""
        code = {
            role: [each.digest, each.name, repr(sorted(self.options[role].items()))]
            for role, each in self.functions.items()
        }
        is_random = any(each.scan.is_random for each in self.functions.values())
        return content_key([code, self.seed if is_random else None])


@contextmanager
def goal_keywords(goal: GoalCall | None) -> Iterator[dict[str, Any]]:
    """Those of ``design``. Each call draws the same numbers, so its value stays put."""
    if goal is None:
        yield {}
        return
    with ExitStack() as stack:
        yield {
            role: functools.partial(
                stack.enter_context(running(each, [role, goal.seed], itertools.repeat(0))),
                **goal.options[role],
            )
            for role, each in goal.functions.items()
        }


def goal_call(
    link: dict[str, Any], options: dict[str, Any], seed: int, find: Finder
) -> GoalCall | None:
    """None unless these settings of a link name a function."""
    functions = {role: find(link[role]) for role in GOAL_KEYS if is_reference(link.get(role))}
    if not functions:
        return None
    given = {}
    for role, function in functions.items():
        defaults = options_of_goal(function)
        given[role] = {name: options[name] for name in defaults if name in options}
        for name in defaults.keys() - given[role].keys():
            if defaults[name] is inspect.Parameter.empty:
                raise SweepError(
                    f"{function.name} needs the option {name}: set options.{name}=..., or give "
                    f"it a default. These are filled in: {', '.join(GOAL_PARAMETERS)}"
                )
    return GoalCall(functions, given, seed)


def options_of_goal(function: UserFunction) -> dict[str, Any]:
    try:
        importlib.import_module("hbf_algorithms.learn")
    except ImportError as error:
        raise SweepError(str(error)) from None
    return goal_options(signature_of(function))
