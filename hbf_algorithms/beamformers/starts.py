"""Start points for the iterative algorithms, as precoders X in the reduced space."""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Integers,
    abs2,
    diagonal,
    hermitian,
    reciprocal,
    unit,
)
from hbf_algorithms.base.linalg import leading_left_vectors, pinv
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.reduced import (
    Reduced,
    effective_channel,
    nearest_beams,
    side_by_side,
    stream_rows,
)
from hbf_algorithms.beamformers.zero_forcing import null_streams, null_users, own_streams
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem

_ALIKE = 0.999  # the squared cosine between two users' channels


def named_precoder(problem: Problem, space: Reduced, start: str | Complex) -> Complex:
    """X for "matched", "zf" or a precoder (channel, subcarrier, tx, stream)."""
    if isinstance(start, np.ndarray):
        if start.shape[-2:] != (expected := (problem.channels.shape[3], problem.n_streams)):
            raise ValueError(f"a precoder in init must end in {expected}, got {start.shape[-2:]}")
        if not start.any(axis=(1, 2, 3)).all():
            raise ValueError("a precoder in init is all zero, which is no usable starting point")
        X = space.coordinates(to_full_power(start))
        if problem.architecture is Architecture.SUBARRAY:
            X *= np.eye(problem.n_streams)[:, None]
        return X
    if start == "matched":
        return _matched(problem, space.R)
    if problem.system.has_groups:
        return evenly_nulled(problem, stream_rows(problem.system, space.R))
    if not problem.system.one_user:
        return null_users(space.R).precoder()
    return null_streams(space.R, problem.n_streams, Iterative())[0].precoder()


def evenly_nulled(problem: Problem, rows: Complex) -> Complex:
    """ZF for a row of each stream, with equal powers: a stream that starts at zero stays there.

    Subarrays are seldom large enough to null all those rows, so where D can, it does so alone.
    """
    if problem.architecture is not Architecture.FULL:
        return to_full_power(null_users(rows).directions)
    beams = nearest_beams(own_streams(hermitian(rows)))[0]
    D = unit(pinv(effective_channel(rows, beams)), -2)
    return to_full_power(beams[:, None, :, :, None] * D[:, :, :, None])


def projected(problem: Problem, rows: Complex) -> Complex:
    """Digital ZF for those rows with equal powers, cut down to the architecture."""
    X = unit(pinv(side_by_side(rows)), -2).reshape(*rows.shape[:3], -1, problem.n_streams)
    is_diagonal = problem.architecture is Architecture.SUBARRAY
    beams, D = nearest_beams(X * np.eye(problem.n_streams)[:, None] if is_diagonal else X)
    return beams[:, None, :, :, None] * to_full_power(D)[:, :, :, None]


def without_collinear_users(R: Complex, apart: float = np.inf) -> Complex:
    """R with every user blanked who looks like a stronger one, or like an equal, earlier one.

    An iteration that starts by serving both treats them alike for ever, at 1 bit/s/Hz each.
    Users count as alike only if nulling one would leave the other an SNR below ``apart``.
    """
    H = side_by_side(R)
    overlaps = abs2(H @ hermitian(H))
    gains = np.sqrt(diagonal(overlaps))
    alike = overlaps > _ALIKE * gains[..., None] * gains[..., None, :]
    alike &= gains[..., None] - overlaps * reciprocal(gains)[..., None, :] < apart
    ranks = gains * (1 - 1e-9 * np.arange(H.shape[2]))
    is_second = (alike & (ranks[..., None] < ranks[..., None, :])).any(axis=-1)
    return np.where(is_second[:, :, None, :, None], 0, R) if is_second.any() else R


def _matched(problem: Problem, R: Complex) -> Complex:
    """Subarray i points at the user and mode of stream i, with equal powers."""
    towards = hermitian(stream_rows(problem.system, R) if problem.system.has_groups else R)
    if problem.system.one_user:
        towards = towards @ leading_left_vectors(side_by_side(R), problem.n_streams)[:, :, None]
    X = own_streams(towards)
    if problem.architecture is Architecture.FULL:  # other subarrays may reach whom its own cannot
        X = np.where(X.any(axis=(2, 3), keepdims=True), X, unit(towards, (2, 3)))
    return to_full_power(X)


def gaussian(seed: int, purpose: int, count: int, *shape: int) -> Complex:
    """Draws that all channels share, so that a channel's result does not depend on its batch.

    Asking for more starts extends the list without changing its beginning.
    """
    parts = np.random.default_rng([seed, purpose]).standard_normal((count, *shape, 2))
    return parts.view(complex)[..., 0]


def random_beams(R: Complex, n_rf: int, count: int, seed: int) -> Complex:
    """Unit beams (channel, start, chain, coordinate), each matched to a random mix of receivers.

    Every other start favours a few receivers, since good beams often serve just one.
    """
    mix = gaussian(seed, 0, count, n_rf, 1, R.shape[3])
    mix[1::2] *= np.abs(mix[1::2]) ** 3
    return unit((mix @ R[:, spread_over_band(count, R.shape[1])].conj())[..., 0, :])


def spread_over_band(count: int, n_subcarriers: int) -> Integers:
    """A subcarrier for each start. Golden-ratio steps cover the band evenly for any count."""
    return (np.arange(count) * 0.618034 % 1 * n_subcarriers).astype(np.int64)
