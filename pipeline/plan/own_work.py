"""Checks of a user's metrics and files of precoders, before anything starts."""

import inspect
import warnings

import hbf_algorithms as hbf
from pipeline.config.schema import Config
from pipeline.errors import SweepError
from pipeline.plan.channels import Finder
from pipeline.plan.layout import RESULT_NAMES
from pipeline.plan.recipes import Recipe
from pipeline.user_code.function import UserFunction
from pipeline.user_code.running import running, signature_of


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


def check_precoders(recipe: Recipe, count: int) -> None:
    """Score the first and the last. In the run, each channel is compared with the file's."""
    assert recipe.method.function is not None
    if recipe.estimate or recipe.pilots or recipe.keywords["nmse_db"] is not None:
        raise SweepError(
            f"{recipe.method.name} was computed from the true channels; to show it beside designs "
            "for estimates, give its entry options: {nmse_db: null}"
        )
    numbers = [0, count - 1]
    with running(recipe.method.function, 0, numbers) as call, warnings.catch_warnings():
        warnings.simplefilter("ignore", hbf.SettingWarning)
        for number in numbers:
            H, algorithm = recipe.channel.realization(number), recipe.method.wrapping(call)
            hbf.design(H, algorithm, recipe.snr_db, first=number, **recipe.keywords)
