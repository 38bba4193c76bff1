"""A channel section of the config, checked and keyed, and how its realisations are drawn."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms._arrays import Complex, Integers, abs2, reciprocal
from hbf_algorithms._checks import one_of, suggest
from hbf_algorithms.channels._estimate import mean_power
from pipeline.config.settings import keyword_defaults
from pipeline.errors import SweepError
from pipeline.plan.keys import content_key, without_unset
from pipeline.user_code.function import UserFunction, describe, find_function
from pipeline.user_code.running import running, signature_of

_MAX_ENTRIES = 2**24  # of one realisation
_FILE_ONLY_LIMITS = ("path", "max_memory_gib", "max_file_gib")  # they change no value that is read
Finder = Callable[[str], UserFunction]


@dataclass(frozen=True)
class Channel:
    key: str
    model: str
    settings: dict[str, Any] = field(compare=False)
    seed: int
    shape: tuple[int, ...]  # of one realisation: ([subcarrier,] rx, tx)
    power_db: float = field(compare=False)  # of the first few
    available: int | None = None  # how many a file holds
    function: UserFunction | None = None
    fingerprint: str | None = None  # of a file
    description: str = field(default="", compare=False)  # of what was taken from a file

    @property
    def is_file(self) -> bool:
        return self.model == "file"

    @property
    def array(self) -> str:
        """Its place in the checkpoints."""
        return f"channels/{self.key}"

    def draw(self, first: int, count: int) -> Complex:
        """Realisations of a model. Those of a file are read by the driver alone."""
        return _draw(self.model, self.settings, self.seed, self.function, first, count)


def channel_defaults(model: object) -> dict[str, Any]:
    if model == "file":
        return keyword_defaults(hbf.open_channels)
    if isinstance(model, str) and ":" in model:
        return keyword_defaults(signature_of(find_function(model)), skip=1) | {"normalize": "none"}
    if not isinstance(model, str) or model not in hbf.CHANNEL_MODELS:
        known = [*hbf.CHANNEL_MODELS, "file", "file.py:function"]
        raise SweepError(f"unknown channel.model {model!r}. {suggest(str(model), known)}")
    own = keyword_defaults(hbf.CHANNEL_MODELS[model].draw)
    return own | {"users": "independent", "normalize": "none"}


def check_channel(
    section: dict[str, Any], seed: int, multi_user: bool, notes: list[str], find: Finder
) -> Channel:
    model = section.get("model")
    defaults = channel_defaults(model)
    given = {name: value for name, value in section.items() if name != "model"}
    for name in given.keys() - defaults.keys():
        raise SweepError(f"channel={model} has no setting {name!r}. {suggest(name, defaults)}")
    # null means the default, except where a model gives None a meaning of its own
    settings = defaults | {k: v for k, v in given.items() if v is not None or k == "los"}
    for name in (name for name, value in settings.items() if value is inspect.Parameter.empty):
        raise SweepError(f"channel={model} needs channel.{name}=...")
    if model == "file":
        return _check_file(settings, seed, notes)

    one_of("channel.normalize", settings["normalize"], ["none", "realization", "user"])
    sizes = [settings.get(name) for name in ("n_rx", "n_tx", "n_subcarriers")]
    if math.prod(size for size in sizes if isinstance(size, int | float)) > _MAX_ENTRIES:
        raise SweepError(f"one channel may have at most {_MAX_ENTRIES:,} entries; make it smaller")
    function = None if model in hbf.CHANNEL_MODELS else find(str(model))
    if function is None and not multi_user:
        if given.get("users") is not None:
            raise SweepError("channel.users is for experiments with system=multi_user")
        settings["users"] = None
    sample = _draw(str(model), settings, seed, function, 0, 2)
    if function is not None and function.survey.is_random and (sample[0] == sample[1]).all():
        notes.append(f"{function.name} gives the same channel twice; does it seed inside a call?")
    if function is None:
        key = content_key(
            [model, hbf.CHANNEL_MODELS[str(model)].revision, without_unset(settings), seed]
        )
    else:  # its defaults are part of its source, and it may treat 5 and 5.0 differently
        key = content_key([function.digest, function.name, repr(sorted(given.items())), seed])
    return Channel(
        key, str(model), settings, seed, sample.shape[1:], mean_power_db(sample), None, function
    )


def _check_file(settings: dict[str, Any], seed: int, notes: list[str]) -> Channel:
    seed = seed if settings["n_users"] else 0  # nothing else is random
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with hbf.open_channels(**settings, seed=seed) as file:
            if blocked := file.count_blocked():  # this reads all of it, so NaN is found now
                notes.append(
                    f"{settings['path']}: {blocked} all-zero rows (blocked users) get rate 0"
                )
            sample = without_single_subcarrier(file.read(0, min(file.shape[0], 16)))
            fingerprint, available = file.fingerprint, file.shape[0]
    notes.extend(str(warning.message) for warning in caught)
    values = {name: value for name, value in settings.items() if name not in _FILE_ONLY_LIMITS}
    revised = [file.revision] * (file.revision > 1)
    key = content_key([fingerprint, without_unset(values), seed, *revised])
    shape, power_db = sample.shape[1:], mean_power_db(sample)
    return Channel(
        key, "file", settings, seed, shape, power_db, available, None, fingerprint, file.description
    )


def without_single_subcarrier(H: Complex) -> Complex:
    return H[:, 0] if H.ndim == 4 and H.shape[1] == 1 else H


def blocked_users(H: Complex) -> Integers:
    """How many rows of each realisation are zero on every subcarrier."""
    counts: Integers = np.sum(~H.any(axis=(1, 3) if H.ndim == 4 else 2), axis=1)
    return counts


def mean_power_db(H: Complex) -> float:
    power = float(abs2(H).mean())
    return 10 * math.log10(power) if power else math.nan


def _draw(
    model: str,
    settings: dict[str, Any],
    seed: int,
    function: UserFunction | None,
    first: int,
    count: int,
) -> Complex:
    own = {name: value for name, value in settings.items() if name != "normalize"}
    if function is None:
        H = hbf.CHANNEL_MODELS[model].draw(count, seed=seed, first=first, **own)
    else:
        H = _draw_theirs(function, own, seed, range(first, first + count))
    if settings["normalize"] != "none":
        H = H * np.sqrt(reciprocal(mean_power(H, per_user=settings["normalize"] == "user")))
    return without_single_subcarrier(H)


def _draw_theirs(
    function: UserFunction, settings: dict[str, Any], seed: int, numbers: range
) -> Complex:
    with running(function, ["channel", seed], numbers) as draw:
        try:
            drawn = [np.array(draw(np.random.default_rng([seed, r]), **settings)) for r in numbers]
            H = np.array(drawn, complex)
        except Exception as error:
            raise SweepError(
                f"the channel model {function.name} failed: {describe(error)}"
            ) from None
    if H.ndim not in (3, 4) or not H.size or not np.isfinite(H).all():
        raise SweepError(
            f"the channel model {function.name} must return one finite array "
            "([subcarrier,] rx, tx); "
            f"got shape {H.shape[1:]}{'' if np.isfinite(H).all() else ' with NaN or infinity'}"
        )
    return H
