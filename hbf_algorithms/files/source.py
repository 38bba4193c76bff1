"""From one file and the user's settings to a view of its channels."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, get_args

from hbf_algorithms.base.checks import is_list, one_of
from hbf_algorithms.files.axes import (
    PRESETS,
    Preset,
    axis_name,
    name_axes,
    own_names,
    sibling_advice,
)
from hbf_algorithms.files.containers import is_hdf5, open_arrays
from hbf_algorithms.files.guesses import possible_layouts
from hbf_algorithms.files.path_table import (
    NYUSIM_REPORT_NAME,
    TableSettings,
    is_path_table,
    rebuild,
)
from hbf_algorithms.files.stored import (
    ENTRY_BYTES,
    ChannelFileError,
    SizeLimits,
    StoredArray,
    as_override,
    listing,
    stored_array,
)
from hbf_algorithms.files.variables import choose
from hbf_algorithms.files.view import Selection, View

_EXPORTED_AXES = {3: ("realization", "rx", "tx"), 4: ("realization", "subcarrier", "rx", "tx")}


class Source(NamedTuple):
    """One file's channels."""

    view: View
    is_rebuilt: bool  # from a NYUSIM path table
    description: str
    notes: tuple[str, ...]
    revision: int


@dataclass(frozen=True)
class FileSettings:
    """Where the channel is in each file; :func:`open_channels` describes the settings."""

    variable: str | None
    imag_variable: str | None
    axes: Sequence[str] | None
    preset: str | None
    reshape: Sequence[int] | None
    select: Selection | None
    table: TableSettings
    limits: SizeLimits
    rx_per_user: int = 1

    def __post_init__(self) -> None:
        one_of("preset", self.preset, (None, *get_args(Preset)))

    def open(self, path: Path, cleanup: ExitStack, pool: bool) -> Source:
        if NYUSIM_REPORT_NAME.match(path.name):
            raise ChannelFileError(
                "this NYUSIM report holds no channel: load the run's DirPDPInfo file, or its folder"
            )
        preset, is_reshaped = self.preset, self.reshape is not None
        arrays = open_arrays(
            path, self.limits, cleanup, path_table=preset == "nyusim", is_reshaped=is_reshaped
        )
        is_our_export = {"H", "channel_check"} <= arrays.keys() and self.variable in (None, "H")
        chosen = choose(arrays, "H" if is_our_export else self.variable, self.imag_variable)
        array = chosen.array
        if (
            is_our_export
            and self.axes is None
            and array.shape[:1] == (arrays["channel_check"].size,)
        ):
            array = replace(array, labels=_EXPORTED_AXES.get(len(array.shape)))
        if rebuilt := preset == "nyusim" or is_path_table(path, [chosen.name]):
            if self.axes is not None or is_reshaped or preset not in (None, "nyusim"):
                raise ChannelFileError(
                    "a NYUSIM path table has a fixed layout: leave out axes, reshape and preset"
                )
            array, preset = rebuild(path, array, self.table, self.limits), None
        elif given := [name for name, value in vars(self.table).items() if value is not None]:
            raise ChannelFileError(
                f"{', '.join(given)} can be set only for NYUSIM's path tables (preset=nyusim); "
                "take part of a stored channel with select or n_users"
            )
        array = self._reshaped(array) if is_reshaped else self._in_blocks(array)
        self._check_named(array, preset, is_hdf5(path) and "coeff_re" in chosen.name)
        names, advice = name_axes(array, self.axes, preset), sibling_advice(preset)
        view = View(array, names, self.select, self.limits, pool, advice, self.rx_per_user)
        notes = array.notes
        if advice and array.shape[-2] > 1 == array.shape[-1] and names[-2] == "time":
            notes += (
                f"one time of {array.shape[-2]} is kept, on one subcarrier. {advice.strip()}",
            )
        what = f"variable {chosen.name}, {array.shape} as {as_override('axes', names)}"
        return Source(view, rebuilt, what, notes, array.revision)

    def _check_named(self, array: StoredArray, preset: str | None, is_quadriga_file: bool) -> None:
        if preset == "quadriga_lib" and not is_quadriga_file:
            raise ChannelFileError(
                "preset=quadriga_lib is for the HDF5 files that quadriga-lib writes, whose "
                "coeff_re has axes=[path,tx,rx]. Arrays from its Python and MATLAB functions have "
                "axes=[rx,tx,path]: give the one that fits"
            )
        if self.axes is None and preset is None and own_names(array) is None:
            guesses = listing(
                " ".join(as_override(*setting) for setting in settings.items())
                for settings in possible_layouts(array)
            )
            raise ChannelFileError(
                f"the file does not say what the axes of its {array.shape} array are. Name them in "
                f"any order, or give a preset ({', '.join(PRESETS)}). Guesses: {guesses or 'none'}"
            )

    def _in_blocks(self, array: StoredArray) -> StoredArray:
        """A text table in equal blocks is a stack of matrices, if three axes are named."""
        if (count := array.blocks.number) == 1:
            return array
        if is_list(self.axes) and len(self.axes) == 3:
            values = array.read((slice(None),) * 2).reshape(count, -1, array.shape[1])
            return replace(array, shape=values.shape, read=values.__getitem__)
        text = (
            f"the table falls into {count} blocks of {array.shape[0] // count} rows. If each is a "
            "matrix, name three axes; if not, remove the lines between them"
        )
        if array.blocks.are_headed and "realization" not in map(axis_name, self.axes or ()):
            raise ChannelFileError(text)
        return replace(array, notes=(*array.notes, text))

    def _reshaped(self, array: StoredArray) -> StoredArray:
        if refusals := list(array.ragged.values()):
            refusal = refusals[0]
            raise ChannelFileError(refusal)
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
        return replace(stored_array(reshaped), notes=array.notes, revision=array.revision)
