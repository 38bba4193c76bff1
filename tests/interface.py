"""Every public name, argument, flag and config key, as a list of lines.

At a release, ``python -m tests.interface > tests/data/interface_VERSION.txt`` records them.
"""

import argparse
import dataclasses
import enum
import inspect
import typing
from unittest import mock

import pydantic

import hbf_algorithms as hbf
import pipeline
from hbf_algorithms import toolkit
from pipeline.cli.arguments import parse_arguments
from pipeline.config.schema import Config
from pipeline.config.user_files import packaged_options


def parameters(name, function):
    """Those that can be given by position keep their place; all keep their default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name.startswith("_"):
            continue
        yield f"{name}({each.name})"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name} at {place})"
        if isinstance(each.default, int | float | str | None):
            yield f"{name}({each.name}={each.default!r})"


def members(name, thing):
    yield name
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name}={member.value}" for member in thing)
    elif inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        yield from parameters(name, thing) if fields else ()
        for key in {*dir(thing), *(field.name for field in fields)}:
            if not key.startswith("_"):
                yield from members(f"{name}.{key}", getattr(thing, key, None))


def library():
    for module in (hbf, hbf.channels, toolkit, pipeline):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    request = hbf.check_design("su_analog", n_rx=1, n_tx=1)
    yield from (f"check_design().{key}" for key in dir(request) if not key.startswith("_"))
    for name, algorithm in toolkit.BUILT_IN.items():
        yield f"algorithm {name}"
        yield from (f"algorithm {name} option {option}" for option in algorithm.options)
    yield from (f"model {name}" for name in hbf.CHANNEL_MODELS)
    yield from (f"estimator {name}" for name in hbf.ESTIMATORS)
    yield from (f"metric {name}" for name in hbf.METRICS)
    presets = typing.get_type_hints(hbf.open_channels)["preset"]
    yield from (f"preset {name}" for name in typing.get_args(typing.get_args(presets)[0]))


def commands():
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse:
        parse.return_value = argparse.Namespace(handler=""), []
        parse_arguments([])
    for name, command in parse.call_args[0][0]._subparsers._group_actions[0].choices.items():
        for action in command._actions:
            yield from (f"hbf {name} {word}" for word in action.option_strings or [action.dest])
            yield from (f"hbf {name} {action.dest}={choice}" for choice in action.choices or ())


def config_keys(annotation, prefix=""):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield f"key {prefix}{name}"
            yield from config_keys(field.annotation, f"{prefix}{name}.")
    for part in typing.get_args(annotation):
        yield from config_keys(part, prefix)


def interface():
    groups = ("experiment", "channel", "cluster")
    options = [f"{group}={name}" for group in groups for name in packaged_options(group)]
    return {*library(), *commands(), *config_keys(Config), *options}


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
