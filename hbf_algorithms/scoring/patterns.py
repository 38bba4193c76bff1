"""Beam patterns of linear and planar arrays."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Real, abs2
from hbf_algorithms.base.checks import array_shape, flag, is_list, positive


def beam_pattern(
    weights: ArrayLike,
    azimuth_deg: ArrayLike,
    elevation_deg: ArrayLike = 0,
    *,
    shape: Sequence[int] | None = None,
    spacing: float | Sequence[float] = 0.5,
    vertical_first: bool = False,
    conjugate: bool = False,
    relative_frequency: ArrayLike = 1,
) -> Real:
    r"""The power gain :math:`|a^H w|^2` of each column :math:`w` in each direction.

    The antennas are isotropic. The one in row :math:`m` and column :math:`n` has the response

    .. math:: a = \exp(2 \pi j f (n d_h \sin\phi \cos\theta + m d_v \sin\theta))

    at the azimuth :math:`\phi` and the elevation :math:`\theta`. A column of unit norm has a gain
    of at most ``n_tx``. Sum over the last axis to get all that a precoder radiates.

    Args:
        weights: ``(..., n_tx, n_columns)``, such as a result's ``precoder`` or ``analog``.
        azimuth_deg: The azimuth, measured from broadside.
        elevation_deg: The elevation above the horizon. It is broadcast with ``azimuth_deg``, so
            ``beam_pattern(F, az, el[:, None])`` covers a grid.
        shape: ``[rows, columns]`` of a planar array; by default the array is one horizontal row.
            With ``[groups, rows, columns]``, the groups' powers add, as those of polarisations do.
        spacing: The antenna spacing in carrier wavelengths: one number, or ``[d_v, d_h]``.
        vertical_first: Whether the antennas are numbered up a column first, as in
            ``clustered_channel`` and in Yu's code, and not along a row.
        conjugate: Conjugate the response, for channels whose rows are :math:`a^T` and not
            :math:`a^H`, as 3GPP's are.
        relative_frequency: :math:`f`, the frequency over the carrier frequency, to show beam
            squint. It is broadcast with the leading axes of ``weights``, so give one value for each
            subcarrier.

    Returns:
        The linear gains, ``(..., *directions, n_columns)``.
    """
    if hasattr(weights, "precoder"):
        raise ValueError("weights must be a matrix: pass result.precoder or result.analog")
    W = np.asarray(weights, complex)
    W = W.conj() if flag("conjugate", conjugate) else W
    if W.ndim < 2:
        raise ValueError("weights must be (..., n_tx, n_columns); for one beam w, pass w[:, None]")
    n_tx, n_columns = W.shape[-2:]
    *_, n_rows, row_length = lengths = [1, n_tx] if shape is None else array_shape("shape", shape)
    if math.prod(lengths) != n_tx:
        raise ValueError(f"shape={lengths} has {math.prod(lengths)} antennas, but weights {n_tx}")
    pair = spacing if is_list(spacing) else [spacing] * 2
    if len(pair) != 2:
        raise ValueError(f"spacing must be one number or [vertical, horizontal], got {spacing!r}")
    d_v, d_h = (positive("spacing", each) for each in pair)
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    m, n = np.divmod(np.arange(n_rows * row_length), row_length)
    if flag("vertical_first", vertical_first):
        n, m = np.divmod(np.arange(len(m)), n_rows)
    turns = np.outer(np.sin(azimuth) * np.cos(elevation), n * d_h)
    turns += np.outer(np.sin(elevation), m * d_v)

    frequency = np.asarray(relative_frequency, float)
    try:
        lead = np.broadcast_shapes(frequency.shape, W.shape[:-2])
    except ValueError:
        raise ValueError(
            f"relative_frequency of shape {frequency.shape} does not fit the leading axes "
            f"{W.shape[:-2]} of weights"
        ) from None
    if not (np.isfinite(turns).all() and np.isfinite(W).all() and (frequency > 0).all()):
        raise ValueError("weights and angles must be finite, and relative_frequency above 0")
    groups = np.broadcast_to(W, (*lead, n_tx, n_columns)).reshape(*lead, -1, len(m), n_columns)
    gains = np.empty((*lead, len(turns), n_columns))
    for each in np.unique(frequency):
        here = np.broadcast_to(frequency == each, lead)
        gains[here] = abs2(np.exp(-2j * np.pi * each * turns) @ groups[here]).sum(axis=-3)
    return gains.reshape(*lead, *azimuth.shape, n_columns)
