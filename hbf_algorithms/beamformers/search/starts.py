"""Where the converged search starts. ``kernels/objective.py`` defines its variables.

Local optima differ in which users are served and in which path each subarray takes. So the
random starts cover the subsets of the users, and later starts shake up the best point so far.
"""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, abs2, hermitian, norms, unit
from hbf_algorithms.beamformers.power import stream_powers
from hbf_algorithms.beamformers.reduced import effective_channel, nearest_beams, received
from hbf_algorithms.beamformers.search.downlink import reverse_loading, uplink_loading
from hbf_algorithms.beamformers.search.space import Point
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
        return uplink_loading(received(R, unit(X, (2, 3))), powers)
    return reverse_loading(effective_channel(R, beams), problem.n_streams)


def random_loadings(problem: Problem, shape: tuple[int, ...], count: int, seed: int) -> Complex:
    """(channel, start, subcarrier, :), for channels of the shape (channel, subcarrier, rx)."""
    n_channels, n_subcarriers, n_rx = shape
    is_matrix = problem.system.one_user and problem.architecture is not Architecture.SUBARRAY
    loadings = gaussian(seed, 2, count, 1, problem.n_streams * (n_rx if is_matrix else 1))
    if not problem.system.one_user:
        loadings = (1 + np.abs(loadings) + 0j) * _user_subsets(n_rx, count, seed)[:, None]
    return np.broadcast_to(loadings, (n_channels, count, n_subcarriers, loadings.shape[2]))


def random_points(problem: Problem, R: Complex, count: int, seed: int) -> Point:
    loadings = random_loadings(problem, (*R.shape[:2], R.shape[3]), count, seed)
    return _aimed(problem, R, Point(random_beams(R, problem.n_rf, count, seed), loadings), seed)


def neighbours(problem: Problem, R: Complex, best: Point, count: int, seed: int) -> Point:
    """Points that differ from the best in one or two beams, and in one or two users served."""
    fresh = random_points(problem, R, count, seed)
    redrawn = one_or_two(problem.n_rf, count, seed)
    beams = np.where(redrawn[..., None], fresh.beams, unit(best.beams)[:, None])
    if problem.system.one_user:
        if problem.architecture is Architecture.SUBARRAY:
            beams[:, 1::2] = _traded(R, best.beams, count // 2, seed)
        return Point(beams, fresh.loading)
    return _aimed(problem, R, Point(beams, other_users(best.loading, count, seed)), seed)


def other_users(loading: Complex, count: int, seed: int) -> Complex:
    """Even loadings (channel, start, ...) that differ from this one in one or two users served."""
    amplitudes = np.abs(loading)[:, None]
    strongest = amplitudes.max(axis=-1, keepdims=True)
    served = (amplitudes > 0.02 * strongest) ^ one_or_two(loading.shape[-1], count, seed)[:, None]
    served |= ~served.any(axis=-1, keepdims=True)
    return np.asarray(served, complex)


def _traded(R: Complex, beams: Complex, count: int, seed: int) -> Complex:
    """Subarrays swap places: each aims at the receive direction that another one had."""
    C = effective_channel(R[:, :1], beams)
    receivers = hermitian(mmse_reception(C).combiner)
    orders = gaussian(seed, 8, count, beams.shape[1]).real.argsort(axis=1)
    return unit((receivers[:, 0, orders, None] @ R[:, :1])[..., 0, :].conj())


def _user_subsets(n_users: int, count: int, seed: int) -> Flags:
    """(start, user): everyone in every other start; between them all subsets, or random ones."""
    subsets = np.ones((count, n_users), bool)
    others = np.arange(count // 2)[:, None]
    if n_users <= 5:
        subsets[1::2] = (others % (2**n_users - 1) + 1) >> np.arange(n_users) & 1
    else:
        ranks = gaussian(seed, 5, len(others), n_users).real.argsort(axis=1)
        subsets[1::2] = ranks <= others * 0.618034 % 1 * n_users
    return subsets


def one_or_two(size: int, count: int, seed: int) -> Flags:
    """(start, size): each place in turn; from the second pass on, a random second one with it."""
    starts = np.arange(count)[:, None]
    partner = gaussian(seed, 6, count, size).real.argmax(axis=1)[:, None]
    places = np.arange(size)
    chosen: Flags = (places == starts % size) | ((places == partner) & (starts >= size))
    return chosen


def _aimed(problem: Problem, R: Complex, points: Point, seed: int) -> Point:
    """Give each subarray the MMSE beam for one of the users served, where that pays.

    It does for subarray processing, where a random beam would drown the other users, and the
    climb would switch most of them off. Full-array designs get such beams in half of the starts.
    """
    if problem.system.one_user or not problem.architecture.has_subarrays:
        return points
    count, n_users = points.beams.shape[1], R.shape[3]
    subcarriers = spread_over_band(count, R.shape[1])
    loading = points.loading[:, np.arange(count), subcarriers]
    powers = abs2(unit(loading))[:, :, None]
    if problem.architecture is Architecture.SUBARRAY:
        users = np.arange(n_users)[None, None]
    else:
        luck = abs2(gaussian(seed, 7, count, problem.n_rf, n_users))
        users = (luck * (powers > 0)).argmax(axis=-1)
    system = np.eye(n_users) + powers[..., None] * (R @ hermitian(R))[:, subcarriers]
    mix = np.linalg.solve(system, np.eye(n_users)[users][..., None])
    aimed = unit((hermitian(R[:, subcarriers]) @ mix)[..., 0])
    if problem.architecture is Architecture.FULL:
        aimed = np.where((np.arange(count) % 4 < 2)[:, None, None], points.beams, aimed)
    return Point(np.where(norms(aimed) > 0, aimed, points.beams), points.loading)
