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
    """Open a file or folder of channels, to read them in blocks. Indices count from 0.

    Args:
        path: A .mat, .npy, .npz, HDF5, CSV or text file, a Zarr store, NYUSIM's output, or a
            folder of files of one layout, whose realisations follow one another.
        variable: The array's name, needed when several could be the channel. Members of cells,
            structs and groups are named like ``data/user/0/H``; ``*`` stacks all that match along
            a new first axis.
        axes: A name for each stored axis: ``realization``, ``subcarrier``, ``user``, ``rx``,
            ``tx``, ``path`` (summed), ``re_im`` (the two parts), or any other for ``select``.
        preset: The axis order of a known program, in place of ``axes``.
        select: By axis name, one index (which removes the axis) or a list of them.
        conjugate: Take the complex conjugate, for files that store h where y = h^H x.
        n_users: Draw so many users from each realisation. Without a realisation axis, the users
            are a pool that is dealt into disjoint groups, one a realisation.
        rx_per_user: The antennas of each user, who gets a run of the rows. An array with several
            users along a ``user`` axis and several antennas along ``rx`` needs it.
        seed: Fixes the draw of users.
        normalize: Scale the mean ``|h|^2`` to 1 over the whole ``"dataset"``, in each
            ``"realization"`` or for each ``"user"``, after the users are drawn.
        imag_variable: The imaginary part, when ``variable`` is the real part.
        reshape: Reshape the array first, its last axis running fastest; one length may be -1.
        pattern: Which files of a folder to take, such as ``"*.mat"``.
        n_rx, n_tx, rx_array, tx_array, rx_shape, tx_shape, spacing, n_subcarriers, bandwidth_mhz:
            For NYUSIM's path tables only, as in :func:`nyusim_channel`; by default as in the run.
        table_power_dbm: The transmit power of that run, when no BasicParameters file records it.
        max_memory_gib: The largest piece that may be held in memory.
        max_file_gib: The largest array that a file may declare, at 16 bytes an entry.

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
