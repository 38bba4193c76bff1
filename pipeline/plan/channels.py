"""A channel section of the config, checked and keyed."""

import inspect
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, one_of, suggest, whole
from pipeline.config.fields import is_reference
from pipeline.config.settings import keyword_defaults
from pipeline.errors import SweepError
from pipeline.plan.drawing import (
    draw,
    draw_paths,
    mean_power_db,
    model_settings,
    without_single_subcarrier,
)
from pipeline.plan.keys import content_key, without_unset
from pipeline.user_code.function import UserFunction, find_function
from pipeline.user_code.running import signature_of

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
    user_rows: int = 1  # that ``normalize=user`` scales together
    stamp: str = field(default="", compare=False)  # of the files, when they had that fingerprint

    @property
    def is_file(self) -> bool:
        return self.model == "file"

    @property
    def array(self) -> str:
        """Its place in the checkpoints."""
        return f"channels/{self.key}"

    def draw(self, first: int, count: int) -> Complex:
        """Realisations of a model."""
        return draw(
            self.model, self.settings, self.seed, self.function, first, count, self.user_rows
        )

    @property
    def about(self) -> dict[str, Any]:
        """What its key stands for."""
        return {"model": self.model, "settings": self.settings, "seed": self.seed}

    def realizations(self, first: int, count: int) -> Complex:
        """Of a model or a file."""
        if not self.is_file:
            return self.draw(first, count)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the plan has passed them on
            with hbf.open_channels(**self.settings, seed=self.seed) as file:
                return without_single_subcarrier(file.read(first, count))

    @property
    def has_paths(self) -> bool:
        return self.model in hbf.CHANNEL_MODELS and bool(hbf.CHANNEL_MODELS[self.model].scene)

    def paths(self, numbers: Sequence[int]) -> hbf.Paths:
        """Of these realisations. They are drawn again where needed, and never stored."""
        return draw_paths(self.model, self.settings, self.seed, numbers)

    def band(self) -> dict[str, float]:
        """``frequency_ghz`` and ``bandwidth_mhz``, where a built-in model has them."""
        model = hbf.CHANNEL_MODELS.get(self.model)
        return model.band(**model_settings(self.settings)) if model else {}

    def planar_shapes(self) -> dict[str, list[int]]:
        if not self.has_paths:
            return {}
        return hbf.CHANNEL_MODELS[self.model].planar_shapes(**model_settings(self.settings))


def channel_defaults(model: object) -> dict[str, Any]:
    if model == "file":
        return keyword_defaults(hbf.open_channels)
    if is_reference(model):
        return keyword_defaults(signature_of(find_function(model)), skip=1) | {"normalize": "none"}
    if not isinstance(model, str) or model not in hbf.CHANNEL_MODELS:
        known = [*hbf.CHANNEL_MODELS, "file", "file.py:function"]
        raise SweepError(f"unknown channel.model {model!r}. {suggest(str(model), known)}")
    own = keyword_defaults(hbf.CHANNEL_MODELS[model].draw)
    return own | {"users": "independent", "normalize": "none"}


def share_rx_per_user(link: dict[str, Any], section: dict[str, Any]) -> int:
    """It is one setting of the link and of our channels: either section gives it to the other."""
    name, model = "rx_per_user", section.get("model")
    is_ours = model == "file" or model in hbf.CHANNEL_MODELS
    places = [link, section] if is_ours else [link]
    given = [each[name] for each in places if each.get(name) is not None]
    if not given:
        return 1
    if given[0] != given[-1]:
        raise SweepError(f"link.{name}={given[0]}, but channel.{name}={given[1]}. Keep one.")
    link[name] = rows = whole(name, given[0])
    if is_ours:
        section[name] = rows if rows > 1 else None
    elif name in channel_defaults(model) and section.get(name) is None:
        section[name] = rows
    return rows


def check_channel(
    section: dict[str, Any], seed: int, multi_user: bool, notes: list[str], find: Finder, rows: int
) -> Channel:
    model = section.get("model")
    defaults = channel_defaults(model)
    given = {k: v for k, v in section.items() if k != "model" and (v is not None or k in defaults)}
    if unknown := given.keys() - defaults.keys():
        name = min(unknown)
        raise SweepError(f"channel={model} has no setting {name!r}. {suggest(name, defaults)}")
    # null means the default, except where a model gives None a meaning of its own
    settings = defaults | {k: v for k, v in given.items() if v is not None or k == "los"}
    if missing := [name for name, value in settings.items() if value is inspect.Parameter.empty]:
        name = missing[0]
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
    sample = draw(str(model), settings, seed, function, 0, 2, rows)
    if function is not None and function.scan.is_random and (sample[0] == sample[1]).all():
        notes.append(
            f"{function.name} returned the same channel twice. Draw from its argument rng, and do "
            "not set a seed inside it."
        )
    if function is None:
        key = content_key(
            [model, hbf.CHANNEL_MODELS[str(model)].revision, without_unset(settings), seed]
        )
    else:  # its defaults are part of its source, and it may treat 5 and 5.0 differently
        grouped = [rows] if rows > 1 and settings["normalize"] == "user" else []
        key = content_key(
            [function.digest, function.name, repr(sorted(given.items())), seed, *grouped]
        )
    return Channel(
        key,
        str(model),
        settings,
        seed,
        sample.shape[1:],
        mean_power_db(sample),
        None,
        function,
        user_rows=rows,
    )


def _check_file(settings: dict[str, Any], seed: int, notes: list[str]) -> Channel:
    seed = seed if settings["n_users"] else 0  # nothing else is random
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with hbf.open_channels(**settings, seed=seed) as file:
            stamp = file_stamp(Path(file.path))
            if blocked := file.count_blocked():  # this reads all of it, so NaN is found now
                notes.append(
                    f"{settings['path']}: {blocked} all-zero rows (blocked users) get rate 0"
                )
            sample = without_single_subcarrier(file.read(0, min(file.shape[0], 16)))
            fingerprint, available = file.fingerprint, file.shape[0]
    notes.extend(str(warning.message) for warning in caught)
    values = {name: value for name, value in settings.items() if name not in _FILE_ONLY_LIMITS}
    revised = [file.revision] if file.revision > 1 else []
    key = content_key([fingerprint, without_unset(values), seed, *revised])
    shape, power_db = sample.shape[1:], mean_power_db(sample)
    sizes = shape, power_db, available
    return Channel(
        key, "file", settings, seed, *sizes, None, fingerprint, file.description, 1, stamp
    )


def file_stamp(path: Path) -> str:
    """Of the sizes and dates of a file, or of all in a folder."""
    files = sorted(path.rglob("*")) if path.is_dir() else [path]
    statuses = [file.stat() for file in files if file.is_file()]
    return content_key([[status.st_size, status.st_mtime_ns] for status in statuses])
