"""Where the converged search starts. ``kernels/search/link.py`` defines its variables.

Local optima differ in which streams are sent and in which path each subarray takes. So the
random starts cover their subsets, and later starts shake up the best point so far.
"""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, abs2, hermitian, norms, unit
from hbf_algorithms.beamformers.power import stream_powers, to_full_power
from hbf_algorithms.beamformers.reduced import (
    effective_channel,
    nearest_beams,
    received,
    side_by_side,
    strongest_modes,
)
from hbf_algorithms.beamformers.search.downlink import as_sent, reverse_loading, uplink_loading
from hbf_algorithms.beamformers.search.space import Point, spread, usual_scales
from hbf_algorithms.beamformers.starts import gaussian, random_beams, spread_over_band
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def point_for(problem: Problem, R: Complex, X: Complex, seed: int) -> Point:
    """A point at least as good as the reduced precoder X, if X fits the architecture."""
    if problem.architecture.has_subarrays:
        beams = nearest_beams(X)[0]
    else:
        beams = random_beams(R, problem.n_rf, 1, seed)[:, 0]
        beams[:, : problem.n_streams] = nearest_beams(X.swapaxes(2, 4))[0]
    return Point(beams, loading_for(problem, R, X, beams))


def loading_for(problem: Problem, R: Complex, X: Complex, beams: Complex) -> Complex:
    """The loading with which these beams are at least as good as the precoder X on them."""
    powers = stream_powers(X)
    if problem.architecture is Architecture.SUBARRAY:
        return np.sqrt(powers) + 0j
    if not problem.system.one_user:
        return uplink_loading(problem.system, received(R, unit(X, (2, 3))), powers)
    return reverse_loading(effective_channel(R, beams), problem.n_streams)


def random_loadings(problem: Problem, shape: tuple[int, ...], count: int, seed: int) -> Complex:
    """(channel, start, subcarrier, :), for channels of the shape (channel, subcarrier, ...)."""
    system, (n_channels, n_subcarriers, *_) = problem.system, shape
    rows = 1 if problem.architecture is Architecture.SUBARRAY else system.user_rows
    # Max-min serves everyone, but not on every subcarrier.
    bins = n_subcarriers if system.is_max_min else 1
    loadings = gaussian(seed, 2, count, bins, rows * system.n_streams)
    if not system.one_user and rows == 1:
        loadings = 1 + np.abs(loadings) + 0j
    if system.is_max_min:
        return _in_usual_scales(problem, loadings)
    if not system.one_user:
        loadings = loadings * np.tile(_subsets(system.n_streams, count, seed), rows)[:, None]
    return np.broadcast_to(loadings, (n_channels, count, n_subcarriers, loadings.shape[2]))


def _in_usual_scales(problem: Problem, loadings: Complex) -> Complex:
    return (
        loadings
        * spread(usual_scales(problem), problem.n_streams, loadings.shape[-1])[:, None, None]
    )


def random_points(problem: Problem, R: Complex, count: int, seed: int) -> Point:
    loadings = random_loadings(problem, R.shape, count, seed)
    return _aimed(problem, R, Point(random_beams(R, problem.n_rf, count, seed), loadings), seed)


def neighbours(problem: Problem, R: Complex, best: Point, count: int, seed: int) -> Point:
    """Points that differ from the best in one or two beams, and in one or two streams."""
    fresh = random_points(problem, R, count, seed)
    redrawn = one_or_two(problem.n_rf, count, seed)
    beams = np.where(redrawn[..., None], fresh.beams, unit(best.beams)[:, None])
    if problem.system.one_user:
        if problem.architecture is Architecture.SUBARRAY:
            beams[:, 1::2] = _traded(R, best.beams, count // 2, seed)
        return Point(beams, fresh.loading)
    near = Point(beams, other_streams(problem, best.loading, count, seed))
    return _aimed(problem, R, near, seed, best)


def other_streams(problem: Problem, loading: Complex, count: int, seed: int) -> Complex:
    """Even loadings (channel, start, ...) in which one or two streams are switched on or off.

    Where users have several antennas, in every other pass they take another direction instead.
    """
    Y = loading.reshape(len(loading), 1, loading.shape[1], -1, problem.n_streams)
    amplitudes, rows = norms(Y, 3), Y.shape[3]
    was_on = amplitudes > 0.02 * amplitudes.max(axis=-1, keepdims=True)
    changed = one_or_two(problem.n_streams, count, seed)[:, None, None]
    is_on = (was_on ^ changed) | problem.system.is_max_min
    if problem.system.has_groups:
        is_on[:, 1::2] |= changed[1::2]
    is_on |= ~is_on.any(axis=-1, keepdims=True)
    fresh = unit(gaussian(seed, 14, count, 1, rows, problem.n_streams), 2)
    directions = np.where(changed | ~was_on, fresh, unit(Y, 3)) if rows > 1 else 1 + 0j
    loadings: Complex = (is_on * directions).reshape(len(Y), count, *loading.shape[1:])
    return _in_usual_scales(problem, loadings) if problem.system.is_max_min else loadings


def _traded(R: Complex, beams: Complex, count: int, seed: int) -> Complex:
    """Subarrays swap places: each aims at the receive direction that another one had."""
    C = effective_channel(R[:, :1], beams)
    receivers = hermitian(mmse_reception(C).combiner)
    orders = gaussian(seed, 8, count, beams.shape[1]).real.argsort(axis=1)
    return unit((receivers[:, 0, orders, None] @ R[:, :1])[..., 0, :].conj())


def _subsets(size: int, count: int, seed: int) -> Flags:
    """(start, stream): all in every other start; between them all subsets, or random ones."""
    subsets = np.ones((count, size), bool)
    others = np.arange(count // 2)[:, None]
    if size <= 5:
        subsets[1::2] = (others % (2**size - 1) + 1) >> np.arange(size) & 1
    else:
        ranks = gaussian(seed, 5, len(others), size).real.argsort(axis=1)
        subsets[1::2] = ranks <= others * 0.618034 % 1 * size
    return subsets


def one_or_two(size: int, count: int, seed: int) -> Flags:
    """(start, size): each place in turn; from the second pass on, a random second one with it."""
    starts = np.arange(count)[:, None]
    partner = gaussian(seed, 6, count, size).real.argmax(axis=1)[:, None]
    places = np.arange(size)
    chosen: Flags = (places == starts % size) | ((places == partner) & (starts >= size))
    return chosen


def _aimed(
    problem: Problem, R: Complex, points: Point, seed: int, best: Point | None = None
) -> Point:
    """Give each subarray the MMSE beam for one of the streams sent, where that pays.

    It does for subarray processing, where a random beam would drown the other users, and the
    climb would switch most of them off. Full-array designs get such beams in half of the starts.
    """
    if problem.system.one_user or not problem.architecture.has_subarrays:
        return points
    count, n_streams = points.beams.shape[1], problem.n_streams
    subcarriers = spread_over_band(count, R.shape[1])
    loading, rows = points.loading[:, np.arange(count), subcarriers], R[:, subcarriers]
    if problem.system.has_groups:
        if problem.architecture is Architecture.SUBARRAY:
            U = _listening(problem, R, subcarriers, seed, best)
        else:
            U = as_sent(problem.system, loading)
            loading = norms(U, -2)[..., 0, :].astype(complex)
        rows = hermitian(unit(U, -2))[:, :, None] @ rows
    powers = abs2(unit(loading))[:, :, None]
    if problem.architecture is Architecture.SUBARRAY:
        streams = np.arange(n_streams)[None, None]
    else:
        luck = abs2(gaussian(seed, 7, count, problem.n_rf, n_streams))
        streams = (luck * (powers > 0)).argmax(axis=-1)
    system = np.eye(n_streams) + powers[..., None] * (rows @ hermitian(rows))
    mix = np.linalg.solve(system, np.eye(n_streams)[streams][..., None])
    aimed = unit((hermitian(rows) @ mix)[..., 0])
    if problem.architecture is Architecture.FULL:
        aimed = np.where((np.arange(count) % 4 < 2)[:, None, None], points.beams, aimed)
    return Point(np.where(norms(aimed) > 0, aimed, points.beams), points.loading)


def _listening(
    problem: Problem, R: Complex, subcarriers: Integers, seed: int, best: Point | None
) -> Complex:
    """Receivers (channel, start, rx, stream) to aim at: random ones, in the strong modes mostly.

    Near a best point, they are its own but for one or two.
    """
    system, count, H = problem.system, len(subcarriers), side_by_side(R)[:, subcarriers]
    own = as_sent(system, np.ones(system.user_rows * system.n_streams, complex))
    U = own * (H @ gaussian(seed, 15, count, H.shape[3], system.n_streams))
    if best is None:
        U[:, :2] = strongest_modes(system, R[:, subcarriers[:2]])
        return U
    G = effective_channel(R, unit(best.beams)) * np.abs(to_full_power(best.loading))[..., None, :]
    present = mmse_reception(G[:, subcarriers], system.n_users).combiner
    is_kept = ~one_or_two(system.n_streams, count, seed)[:, None] & (norms(present, -2) > 0)
    return np.where(is_kept, present, U)
