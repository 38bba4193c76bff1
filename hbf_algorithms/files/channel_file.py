"""An open channel file or folder."""

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Literal, Self, get_args

import numpy as np

from hbf_algorithms.base.arrays import Complex, mean_gain
from hbf_algorithms.base.checks import flag, one_of, whole
from hbf_algorithms.channels._antennas import Indices
from hbf_algorithms.channels._random import Draws
from hbf_algorithms.channels._synthesis import blocks
from hbf_algorithms.files.containers import channel_files, fingerprint, is_collection
from hbf_algorithms.files.path_table import parameter_file
from hbf_algorithms.files.source import FileSettings
from hbf_algorithms.files.stored import (
    ENTRY_BYTES,
    ChannelFileError,
    ChannelFileWarning,
    RealChannelWarning,
    reading,
    shape_text,
)
from hbf_algorithms.files.view import BLOCK_ENTRIES, View

Normalization = Literal["none", "dataset", "realization", "realisation", "user"]


class ChannelFile:
    """Channels on disk, made by :func:`open_channels`. Not for use by several threads at once.

    Attributes:
        path: The file or folder.
        shape: ``(realization, [subcarrier,] rx, tx)`` of all that can be read.
        description: Which variable was taken, and how, in words.
        revision: Of the reader for this kind of file; raised when what it reads changes.
    """

    def __init__(
        self,
        path: Path,
        pattern: str | None,
        layout: FileSettings,
        *,
        conjugate: bool,
        n_users: int | None,
        seed: int,
        normalize: Normalization,
    ) -> None:
        one_of("normalize", normalize, get_args(Normalization))
        self.path, self._settings, self._normalize = path, layout, normalize
        self._rows = layout.rx_per_user
        self._conjugate = flag("conjugate", conjugate)
        self._n_users = None if n_users is None else whole("n_users", n_users)
        self._draws = Draws.seeded(seed, "users")
        with reading(path):
            self._files = channel_files(path, pattern)
        self._cleanup, self._closed = ExitStack(), False
        self._current: tuple[int, View] | None = None  # a folder keeps one file open at a time
        self._side_files: set[Path] = set()
        self._taken, self.revision = "", 1
        self._notes: dict[str, Path] = {}
        try:
            self.shape = self._survey()
            for note, file in self._notes.items():
                warnings.warn(f"{file}: {note}", ChannelFileWarning, stacklevel=3)
            self._check_contents()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file."""
        self._current, self._closed = None, True
        self._cleanup.close()

    @property
    def description(self) -> str:
        return f"{self.path}: {self._taken}, which gives {shape_text(self.shape)}"

    @cached_property
    def fingerprint(self) -> str:
        """Hex digest of the bytes that the channels come from; names and dates play no part."""
        with reading(self.path):
            return fingerprint([*self._files, *sorted(self._side_files)])

    def read(self, first: int = 0, count: int | None = None) -> Complex:
        """``count`` realisations from number ``first`` on; by default all the rest."""
        first, total = whole("first", first, 0), self.shape[0]
        count = max(total - first, 1) if count is None else whole("count", count)
        with reading(self.path):
            if first + count > total:
                raise ChannelFileError(
                    f"{first + count} realisations are asked for, but there are only {total} and "
                    f"none is used twice: set n_realizations to {total} or fewer"
                )
            n_bytes = count * math.prod(self.shape[1:]) * ENTRY_BYTES
            cure = "ask for fewer, read blocks through open_channels, or "
            self._settings.limits.check_memory(n_bytes, f"reading {count} realisations", cure)
        H = np.empty((count, *self.shape[1:]), np.complex128)
        for block, values in self._blocks(first, count):
            H[block] = values.conj() if self._conjugate else values
            if self._normalize == "dataset":
                H[block] /= math.sqrt(self._totals[0])
            elif self._normalize != "none":
                power = mean_gain(values, self._normalize == "user", self._rows)
                H[block] /= np.sqrt(np.where(power > 0, power, 1))  # blocked users stay zero
        return H

    def count_blocked(self) -> int:
        """All-zero users over all realisations. It reads everything, and so finds any NaN too."""
        return self._totals[1]

    @cached_property
    def _totals(self) -> tuple[float, int]:
        """Mean ``|h|^2`` and the number of all-zero users."""
        powers, blocked = [], 0
        for _, H in self._blocks(0, self.shape[0]):
            powers.append(mean_gain(H, per_user=False).ravel())
            blocked += int(np.count_nonzero(mean_gain(H, True, self._rows) == 0)) // self._rows
        return float(np.concatenate(powers).mean()), blocked

    def _view(self, number: int) -> View:
        if self._closed:
            raise ChannelFileError(f"{self.path} has been closed: open it again")
        if self._current is None or self._current[0] != number:
            self._current = None
            self._cleanup.close()
            file = self._files[number]
            with reading(file):
                pool = self._n_users is not None
                view, rebuilt, taken, notes, revision = self._settings.open(
                    file, self._cleanup, pool and not is_collection(self.path)
                )
                self._taken, self.revision = self._taken or taken, max(self.revision, revision)
                self._notes |= {note: self._notes.get(note, file) for note in notes}
                if rebuilt and len(self._files) > 1:
                    raise ChannelFileError("the folder has several path tables: give one as path")
                if rebuilt and (parameters := parameter_file(file)):
                    self._side_files.add(parameters)
            self._current = number, view
        return self._current[1]

    def _survey(self) -> tuple[int, ...]:
        """Check that the files agree, and work out the shape that they give."""
        shapes = [self._view(number).shape for number in range(len(self._files))]
        for file, shape in zip(self._files, shapes, strict=True):
            if shape[1:] != shapes[0][1:]:
                raise ChannelFileError(
                    f"{file} holds channels of shape {shape[1:]}, but {self._files[0].name} of "
                    f"{shapes[0][1:]}: choose files of one shape with pattern"
                )
        self._bounds = np.cumsum([0, *(shape[0] for shape in shapes)])
        self._stored_entries = math.prod(shapes[0][1:])
        count, *band, n_rx, n_tx = int(self._bounds[-1]), *shapes[0][1:]
        self._is_pool = self._view(len(shapes) - 1).is_pool
        if count == len(shapes) > 1 == n_rx // self._rows < (self._n_users or 0):
            self._is_pool = True  # a file for each user
        if self._n_users is None:
            return (count, *band, n_rx, n_tx)
        available = count if self._is_pool else n_rx // self._rows
        if self._n_users > available:
            raise ChannelFileError(
                f"{self.path}: n_users={self._n_users}, but there are only {available} to draw "
                "from: lower it, or check the order of axes"
            )
        if self._is_pool:
            self._settings.limits.check_memory(16 * count, f"shuffling the users of {self.path}")
            self._shuffled = np.argsort(self._draws.children(count).keys[0])
            self._stored_entries *= self._n_users
            count //= self._n_users
        return (count, *band, self._n_users * self._rows, n_tx)

    def _check_contents(self) -> None:
        """Read until a complex entry shows, which for a sound file is within the first block."""
        any_nonzero = False
        for _, H in self._blocks(0, self.shape[0]):
            if H.imag.any():
                return
            any_nonzero |= bool(H.any())
        if not any_nonzero:
            raise ChannelFileError(
                f"{self.path}: the channels are all zero: check the export, variable and select"
            )
        warnings.warn(
            f"{self.path}: the channels are purely real. If the imaginary part is another "
            "variable, give imag_variable; if it lies along an axis, name that re_im; in a table, "
            "head the columns re1, im1, ...",
            RealChannelWarning,
            stacklevel=4,
        )

    def _blocks(self, first: int, count: int) -> Iterator[tuple[slice, Complex]]:
        """The realisations, with users drawn but not scaled, a bounded amount at a time."""
        for block in blocks(count, BLOCK_ENTRIES // self._stored_entries):
            numbers = np.arange(first + block.start, first + block.stop)
            yield block, self._with_users_drawn(numbers)

    def _with_users_drawn(self, numbers: Indices) -> Complex:
        if self._n_users is None:
            return self._stored(numbers)
        if self._is_pool:
            groups = self._shuffled[numbers[:, None] * self._n_users + np.arange(self._n_users)]
            users = self._stored(groups.ravel()).reshape(
                *groups.shape, *self.shape[1:-2], self._rows, -1
            )
            return np.moveaxis(users, 1, -3).reshape(len(numbers), *self.shape[1:])
        H = self._stored(numbers)
        ranking = np.argsort(self._draws.child(numbers).children(H.shape[-2] // self._rows).keys)
        rows = np.sort(ranking[:, : self._n_users])[..., None] * self._rows + np.arange(self._rows)
        return np.take_along_axis(H, rows.reshape(len(H), *(1,) * (H.ndim - 3), -1, 1), axis=-2)

    def _stored(self, items: Indices) -> Complex:
        """Items counted over all files."""
        order = np.argsort(items, kind="stable")
        if len(self._files) > 1 and (np.diff(items) < 0).any():
            return self._stored(items[order])[np.argsort(order)]
        owner = np.searchsorted(self._bounds, items, side="right") - 1
        pieces = []
        for number in np.unique(owner):
            view = self._view(int(number))
            with reading(self._files[number]):
                pieces.append(view.read(items[owner == number] - self._bounds[number]))
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
