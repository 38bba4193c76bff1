"""The options of users' estimators, objectives and constraints."""

import hbf_algorithms as hbf
from pipeline.config.fields import is_reference
from pipeline.config.schema import Config, Link
from pipeline.plan.channels import Finder, channel_defaults
from pipeline.plan.goal import GOAL_KEYS, options_of_goal
from pipeline.plan.pilots import own_options


def options_of_functions(
    config: Config, of_algorithms: set[str], find: Finder, notes: list[str]
) -> list[str]:
    """Of all such functions that a job names. Warnings are added to ``notes``."""
    readers = {"estimator": own_options, **dict.fromkeys(GOAL_KEYS, options_of_goal)}
    settings = {"seed", *Link.model_fields, *config.channel}
    if (model := str(config.channel.get("model"))) in hbf.CHANNEL_MODELS:
        settings |= channel_defaults(model).keys()
    swept = [axis.removeprefix("options.") for axis in config.sweep if axis.startswith("options.")]
    settings -= {*config.options, *(config.link.pilot_options or ()), *swept}
    names: list[str] = []
    for key, options_of in readers.items():
        named = [getattr(config.link, key)]
        if key not in of_algorithms:  # else it may mean anything
            named += config.sweep.get(key, config.sweep.get(f"link.{key}", []))
            named += [entry.options.get(key) for entry in config.algorithms]
        for function in map(find, filter(is_reference, named)):
            names += (own := options_of(function))
            notes += [
                f"{function.name} has a parameter {name}, which does not get the run's setting of "
                f"that name. Rename the parameter, or set options.{name}."
                for name in own
                if name in settings
            ]
    return names
