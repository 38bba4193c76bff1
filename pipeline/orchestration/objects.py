"""Python's own arrays and functions, as parts of a config."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import hbf_algorithms as hbf
from pipeline.config.fields import listed
from pipeline.config.overrides import Override, parse_overrides
from pipeline.config.schema import Study
from pipeline.config.settings import split_axis
from pipeline.errors import SweepError
from pipeline.plan.goal import GOAL_KEYS
from pipeline.user_code.function import IN_MEMORY, UserFunction
from pipeline.user_code.live import from_memory

_AXES = {
    2: ["rx", "tx"],
    3: ["realization", "rx", "tx"],
    4: ["realization", "subcarrier", "rx", "tx"],
}


class Objects:
    """``functions`` holds them by the references that stand for them in the config."""

    def __init__(self) -> None:
        self.functions: dict[str, UserFunction] = {}

    def overrides(self, algorithms: Any, add_algorithms: Any, metrics: Any) -> list[Override]:
        given = {"algorithms": algorithms, "add_algorithms": add_algorithms, "metrics": metrics}
        return [
            Override(key, ([self._plain(item) for item in listed(items)],))
            for key, items in given.items()
            if items is not None
        ]

    def of_the_link(self, **given: Any) -> list[Override]:
        return [
            Override(f"link.{key}", (self._plain(item),))
            for key, item in given.items()
            if item is not None
        ]

    def _plain(self, item: Any) -> Any:
        if isinstance(item, dict):
            if options := item.get("options"):
                named = {
                    k: self._plain(v) for k, v in options.items() if k in ("estimator", *GOAL_KEYS)
                }
                item = item | {"options": options | named}
            theirs = self._plain(item.get("function"))
            if isinstance(theirs, dict):
                return item | theirs | {"declare": theirs["declare"] | item.get("declare", {})}
            return item | ({"function": theirs} if theirs else {})
        if isinstance(item, hbf.Algorithm):
            if item.own is None:
                return item.name
            return {"function": self._plain(item.own.function), "declare": item.own.facts}
        if not callable(item):
            return item
        function = from_memory(item)
        self.functions[reference := f"{IN_MEMORY}{function.digest[:8]}:{function.name}"] = function
        return reference


def with_channels(
    study: Study, channels: ArrayLike, folder: Path, overrides: Sequence[str]
) -> Study:
    """They take the way of a file, and so get a key from their content."""
    H = np.asarray(channels)
    if H.ndim not in _AXES or H.dtype.kind not in "iufc":
        raise SweepError(
            "channels must be numbers of shape (realization, [subcarrier,] rx, tx), "
            f"got {H.dtype} of shape {H.shape}"
        )
    keys = {each.key for each in parse_overrides(overrides, multirun=True)}
    if clashing := sorted(keys & {"channel", "channel.model", "channel.path"}):
        key = clashing[0]
        raise SweepError(f"both channels and {key} say where the channels come from; keep one")
    np.save(path := folder / "channels.npy", H)
    ((name, jobs),) = study.experiments.items()
    changed = []
    for job in jobs:
        for axis in job.config.sweep:
            section, setting = split_axis(axis)
            if section == "channel" and f"sweep.{axis}" not in keys:
                raise SweepError(
                    f"the experiment sweeps {setting}, which your channels fix. Choose another "
                    f"experiment, or add sweep.{axis}=null."
                )
        own = {k: v for k, v in job.config.channel.items() if f"channel.{k}" in keys}
        update: dict[str, Any] = {
            "channel": {"model": "file", "path": str(path), "axes": _AXES[H.ndim]} | own
        }
        update |= {} if "n_realizations" in keys else {"n_realizations": None}
        changed.append(job.model_copy(update={"config": job.config.model_copy(update=update)}))
    return study.model_copy(update={"experiments": {name: tuple(changed)}})
