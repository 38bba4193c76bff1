"""From one file and the user's settings to a view of its channels."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from hbf_algorithms._checks import is_list, one_of
from hbf_algorithms.channels._files.axes import Preset, name_axes
from hbf_algorithms.channels._files.containers import open_arrays
from hbf_algorithms.channels._files.path_table import (
    NYUSIM_REPORT_NAME,
    TableSettings,
    is_path_table,
    rebuild,
)
from hbf_algorithms.channels._files.stored import (
    ENTRY_BYTES,
    ChannelFileError,
    Limits,
    StoredArray,
    stored_array,
)
from hbf_algorithms.channels._files.variables import choose
from hbf_algorithms.channels._files.view import Selection, View


@dataclass(frozen=True)
class Layout:
    """Where the channel is in each file; :func:`open_channels` describes the settings."""

    variable: str | None
    imag_variable: str | None
    axes: Sequence[str] | None
    preset: str | None
    reshape: Sequence[int] | None
    select: Selection | None
    table: TableSettings
    limits: Limits

    def __post_init__(self) -> None:
        one_of("preset", self.preset, (None, *get_args(Preset)))

    def open(self, path: Path, cleanup: ExitStack, pool: bool) -> tuple[View, bool]:
        """The file's channels, and whether they were rebuilt from a NYUSIM path table."""
        if NYUSIM_REPORT_NAME.match(path.name):
            raise ChannelFileError(
                "this NYUSIM report holds no channel: load the run's DirPDPInfo file, or its folder"
            )
        arrays = open_arrays(path, self.limits, cleanup, path_table=self.preset == "nyusim")
        array, preset = choose(arrays, self.variable, self.imag_variable), self.preset
        chosen = [name for name in arrays if arrays[name] is array]
        if rebuilt := preset == "nyusim" or is_path_table(path, chosen):
            if self.axes is not None or self.reshape is not None or preset not in (None, "nyusim"):
                raise ChannelFileError(
                    "a NYUSIM path table has a fixed layout: leave out axes, reshape and preset"
                )
            array, preset = rebuild(path, array, self.table, self.limits), None
        elif given := [name for name, value in vars(self.table).items() if value is not None]:
            raise ChannelFileError(
                f"{', '.join(given)} can be set only for NYUSIM's path tables (preset=nyusim); "
                "take part of a stored channel with select or n_users"
            )
        if self.reshape is not None:
            array = self._reshaped(array)
        names = name_axes(array, self.axes, preset)
        return View(array, names, self.select, self.limits, pool), rebuilt

    def _reshaped(self, array: StoredArray) -> StoredArray:
        self.limits.check_memory(array.size * ENTRY_BYTES, "reshaping the array")
        values = array.read((slice(None),) * len(array.shape))
        try:
            if not is_list(self.reshape) or any(size % 1 for size in self.reshape):
                raise TypeError
            reshaped = values.reshape([int(size) for size in self.reshape])
        except (TypeError, ValueError):
            raise ChannelFileError(
                f"reshape={self.reshape} does not fit an array of shape {array.shape}: give a "
                f"list of lengths whose product is {array.size}; one of them may be -1"
            ) from None
        return stored_array(reshaped)
