"""Checks of a user's metrics, before anything starts."""

import inspect

from pipeline.config.schema import Config
from pipeline.errors import SweepError
from pipeline.plan.channels import Finder
from pipeline.plan.layout import RESULT_NAMES
from pipeline.user_code.function import UserFunction
from pipeline.user_code.running import signature_of


def check_own_metrics(config: Config, find: Finder) -> dict[str, UserFunction]:
    """By the kind of their arrays, which changes with their code."""
    functions = [find(reference) for reference in config.own_metrics]
    names = [function.name for function in functions]
    for function in functions:
        is_taken = function.name in {*RESULT_NAMES, "algorithm", *config.sweep}
        if is_taken or names.count(function.name) > 1 or not function.name.isidentifier():
            raise SweepError(
                f"a metric cannot be called {function.name}; give it a name of its own"
            )
        try:
            inspect.signature(signature_of(function)).bind("H", "result", "snr_db")
        except TypeError:
            raise SweepError(f"the metric {function.name} must take (H, result, snr_db)") from None
    return {f"{function.name}-{function.digest[:16]}": function for function in functions}
