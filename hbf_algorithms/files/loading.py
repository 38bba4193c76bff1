"""The two ways in: all channels at once, or block by block."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import whole
from hbf_algorithms.channels._antennas import ArrayType
from hbf_algorithms.files.axes import Preset
from hbf_algorithms.files.channel_file import ChannelFile, Normalization
from hbf_algorithms.files.containers import as_path
from hbf_algorithms.files.path_table import TableSettings
from hbf_algorithms.files.source import FileSettings
from hbf_algorithms.files.stored import MAX_FILE_GIB, MAX_MEMORY_GIB, SizeLimits


def open_channels(
    path: str | Path,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    *,
    preset: Preset | None = None,
    select: Mapping[str, int | Sequence[int]] | None = None,
    conjugate: bool = False,
    n_users: int | None = None,
    rx_per_user: int | None = None,
    seed: int = 0,
    normalize: Normalization = "none",
    imag_variable: str | None = None,
    reshape: Sequence[int] | None = None,
    pattern: str | None = None,
    n_rx: int | None = None,
    n_tx: int | None = None,
    rx_array: ArrayType | None = None,
    tx_array: ArrayType | None = None,
    rx_shape: Sequence[int] | None = None,
    tx_shape: Sequence[int] | None = None,
    spacing: float | None = None,
    n_subcarriers: int | None = None,
    bandwidth_mhz: float | None = None,
    table_power_dbm: float | None = None,
    max_memory_gib: float = MAX_MEMORY_GIB,
    max_file_gib: float = MAX_FILE_GIB,
) -> ChannelFile:
    """Open a file or folder of channels, to read them a few at a time. Indices count from 0.

    Args:
        path: A .mat, .npy, .npz, HDF5, CSV or text file, a Zarr store, or NYUSIM's output. It may
            also be a folder of files with one layout, whose realisations follow one another.
        variable: The name of the array, which you need to give if several could be the channel.
            Members of cells, structs and groups are named like ``data/user/0/H``. A ``*`` stacks
            all that match along a new first axis.
        axes: A name for each axis of the stored array: ``realization``, ``subcarrier``, ``user``,
            ``rx``, ``tx``, ``path`` (which is summed), ``re_im`` (the real and imaginary parts), or
            a name of your own for ``select``.
        preset: The name of a program whose axis order is known, in place of ``axes``.
        select: The part to read. For an axis's name, give one index, which removes the axis, or a
            list of indices, as in ``{"time": 0, "rx": [0, 1]}``.
        conjugate: Take the complex conjugate, for files that store h where the signal is h^H x.
        n_users: Draw so many of the file's users at random for each realisation, in their order. If
            there is no realisation axis, or each file holds one user, all users are shuffled and
            split into groups of this size, and each group is one realisation.
        rx_per_user: The number of antennas of each user, who gets a consecutive block of the rows.
            You need to give it if the array has both a ``user`` and an ``rx`` axis.
        seed: The random seed for drawing the users.
        normalize: Scale the entries' mean power to 1 over the whole ``"dataset"``, in each
            ``"realization"``, or for each ``"user"``. This is done after the users are drawn.
        imag_variable: The name of the imaginary part, if ``variable`` is the real part.
        reshape: Reshape the array first, with its last axis running fastest. One length may be -1.
        pattern: Which files of a folder to read, such as ``"*.mat"``.
        n_rx, n_tx, rx_array, tx_array, rx_shape, tx_shape, spacing, n_subcarriers, bandwidth_mhz:
            Only for NYUSIM's path tables, to rebuild H for other arrays. It means what it does in
            ``nyusim_channel``, and by default has the value of the NYUSIM run.
        table_power_dbm: The transmit power of a NYUSIM run that has no BasicParameters file.
        max_memory_gib: The size of the largest piece that may be held in memory: the result, a
            chunk, or a whole file of a format that cannot be read in parts.
        max_file_gib: The size of the largest array that a file may hold, at 16 bytes for an entry.

    Raises:
        ValueError: The file is missing, damaged, too large or all zero, holds NaN, or is ambiguous.

    Warns:
        RealChannelWarning: The channels have no imaginary part.
    """
    arguments = locals()
    table = TableSettings(**{field.name: arguments[field.name] for field in fields(TableSettings)})
    limits = SizeLimits(max_memory_gib, max_file_gib)
    rows = 1 if rx_per_user is None else whole("rx_per_user", rx_per_user)
    layout = FileSettings(
        variable, imag_variable, axes, preset, reshape, select, table, limits, rows
    )
    return ChannelFile(
        as_path(path),
        pattern,
        layout,
        conjugate=conjugate,
        n_users=n_users,
        seed=seed,
        normalize=normalize,
    )


def load_channels(
    path: str | Path,
    variable: str | None = None,
    axes: Sequence[str] | None = None,
    *,
    preset: Preset | None = None,
    select: Mapping[str, int | Sequence[int]] | None = None,
    conjugate: bool = False,
    n_users: int | None = None,
    rx_per_user: int | None = None,
    seed: int = 0,
    normalize: Normalization = "none",
    n_realizations: int | None = None,
    imag_variable: str | None = None,
    reshape: Sequence[int] | None = None,
    pattern: str | None = None,
    n_rx: int | None = None,
    n_tx: int | None = None,
    rx_array: ArrayType | None = None,
    tx_array: ArrayType | None = None,
    rx_shape: Sequence[int] | None = None,
    tx_shape: Sequence[int] | None = None,
    spacing: float | None = None,
    n_subcarriers: int | None = None,
    bandwidth_mhz: float | None = None,
    table_power_dbm: float | None = None,
    max_memory_gib: float = MAX_MEMORY_GIB,
    max_file_gib: float = MAX_FILE_GIB,
) -> Complex:
    """Read the first ``n_realizations`` channels of a file or folder; by default all.

    :func:`open_channels` describes the other settings.

    Returns:
        Shape ``(realization, [subcarrier,] rx, tx)``, at the file's scale unless normalised.
    """
    settings = {name: value for name, value in locals().items() if name != "n_realizations"}
    count = None if n_realizations is None else whole("n_realizations", n_realizations)
    with open_channels(**settings) as channels:
        return channels.read(0, count)
