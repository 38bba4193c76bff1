"""The multi-start search with continuous weights."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, norms, phases, unit
from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.options import Iterative, Options, is_random
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.reduced import Reduced, reduce_channels, strongest_modes
from hbf_algorithms.beamformers.search.downlink import as_loading, digital_matrix, reverse_loading
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.space import (
    Moves,
    Peak,
    Point,
    Space,
    fit_loading,
    joined,
    on_grid,
)
from hbf_algorithms.beamformers.search.starts import (
    neighbours,
    other_streams,
    point_for,
    random_loadings,
    random_points,
)
from hbf_algorithms.beamformers.starts import named_start
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem, new_trace

_SHAKES = 2  # rounds of starts around the best point, each of half as many as the random starts
_SUBSETS_FOR_A_START = 6  # all subsets of the users are tried while they are no more than this
_STARTS_OF_GROUPS = 22


def explore(
    problem: Problem, moves: Moves, options: SearchOptions, hint: Point | None = None
) -> Peak:
    """Climb from the starts and the hint, then from neighbours of the best point.

    The beams of the hint and of the peak are antenna weights.
    """
    reduced, is_free = (
        reduce_channels(problem),
        moves is Moves.BOTH and not problem.system.has_peak_limit,
    )
    space = Space(problem, reduced.R) if is_free else Space.of_antennas(problem, moves)

    def climb_from(starts: Point, rivals: Real | float = 0.0) -> Peak:
        beams = starts.beams if is_free else phases(on_grid(starts.beams))
        return replace(space, rivals=rivals).climb(Point(beams, starts.loading), options)

    starts = []
    if hint is not None:
        beams = reduced.beam_coordinates(hint.beams) if is_free else hint.beams
        starts.append(Point(beams, hint.loading).as_start())
    for start in options.init:
        if is_random(start):
            starts.append(random_points(problem, space.R, options.random_starts, options.seed))
        else:
            X = named_start(problem, reduced, start)
            beams, loading = point_for(problem, reduced.R, X, options.seed)
            starts.append(Point(beams if is_free else reduced.beams(beams), loading).as_start())
    peak = climb_from(joined(starts))

    count = options.random_starts // 2 * options.is_global
    # Subarrays can share out a user's paths in many ways, each of them a local optimum.
    is_rugged = problem.architecture is Architecture.SUBARRAY and problem.system.rx_per_user != 1
    # Several users in a wide band must also be chosen anew for each subcarrier, as the beams move.
    is_selective = not (problem.system.one_user or problem.system.is_max_min)
    is_selective &= problem.channels.shape[1] > 1 and options.is_global

    def reselect() -> None:
        loading = _subcarriers_alone(problem, space.behind(peak.beams)[0], peak.loading, options)
        peak.adopt_better(climb_from(Point(peak.beams, loading).as_start()), options.tolerance)

    for shake in range(_SHAKES * (1 + (is_rugged or is_selective)) * (count >= WIDTH)):
        near = neighbours(problem, space.R, peak.point, count, options.seed_for(shake))
        peak.adopt_better(climb_from(near, peak.rate), options.tolerance)
        if is_selective:
            reselect()
    if is_selective:
        reselect()
    return peak._replace(beams=reduced.beams(unit(peak.beams)) if is_free else peak.beams)


def explore_digital(problem: Problem, options: SearchOptions) -> Peak:
    """Its beams are the precoder itself, (channel, subcarrier, tx, stream)."""
    if problem.system.one_user:
        return eigenmode_peak(problem, options)
    reduced = reduce_channels(problem)
    return digital_peak_at(problem, reduced, _best_loading(problem, reduced, options))


def _best_loading(problem: Problem, reduced: Reduced, options: SearchOptions) -> Peak:
    C = reduced.R[:, :, 0]
    loadings = [
        point_for(problem, reduced.R, named_start(problem, reduced, start), 0).loading[:, None]
        for start in options.init
        if not is_random(start)
    ]
    if not options.is_global:
        return fit_loading(problem, C, np.concatenate(loadings, axis=1), options)
    if C.shape[1] == 1 or problem.system.is_max_min:
        return _choose_streams(problem, C, loadings, options)
    even = np.ones(C.shape[:3], complex)
    if problem.system.has_groups:
        even = as_loading(problem.system, strongest_modes(problem.system, reduced.R))
    loadings.append(_subcarriers_alone(problem, C, even, options)[:, None])
    peak = fit_loading(problem, C, np.concatenate(loadings, axis=1), options)
    again = _subcarriers_alone(problem, C, peak.loading, options)  # at the powers that they now get
    peak.adopt_better(fit_loading(problem, C, again[:, None], options), options.tolerance)
    return peak


def _choose_streams(
    problem: Problem, C: Complex, loadings: list[Complex], options: SearchOptions
) -> Peak:
    """The best loading behind C: try subsets, then add, drop or swap while it pays."""
    system, count = problem.system, options.random_starts
    n_streams, n_near = system.n_streams, 4 * count
    if system.has_groups:  # each climb costs far more
        count = n_near = options.starts or _STARTS_OF_GROUPS
    elif system.is_max_min:  # on one subcarrier there is a single peak
        count, n_near = options.starts or (count if C.shape[1] > 1 else 1), 0
    loadings = [*loadings, random_loadings(problem, C.shape, count, options.seed)]
    is_exhaustive = 2**n_streams <= _SUBSETS_FOR_A_START * count
    is_exhaustive &= not (system.has_groups or system.is_max_min)
    if is_exhaustive and 2**n_streams > count // 2:  # else those cover them already
        subsets = np.arange(1, 2**n_streams)[:, None, None] >> np.arange(n_streams) & 1
        loadings.append(np.broadcast_to(subsets + 0j, (len(C), *subsets.shape)))
    peak = fit_loading(problem, C, np.concatenate(loadings, axis=1), options)
    live = np.arange(0 if is_exhaustive or not n_near else len(C))
    for shake in range(n_streams):
        if not live.size:
            break
        # Only max-min reads the channels of the problem, and only there are they those of C.
        own = problem.rows(live) if system.is_max_min else problem
        near = other_streams(own, peak.loading[live], n_near, options.seed_for(shake))
        found = fit_loading(own, C[live], near, options)
        wins = np.flatnonzero(found.rate > peak.rate[live] + 1e3 * options.tolerance)
        peak.put(live[wins], found.rows(wins))
        live = live[wins]
    return peak


def _subcarriers_alone(
    problem: Problem, C: Complex, loading: Complex, options: SearchOptions
) -> Complex:
    """A loading in which each subcarrier keeps its power, and chooses its own users anew."""
    loading = to_full_power(loading)
    amplitudes = np.maximum(norms(loading), 0.1)  # one that is off may yet be worth having
    alone = (C * amplitudes[..., None]).reshape(-1, 1, *C.shape[2:])
    present = loading.reshape(len(alone), 1, 1, -1)
    chosen = _choose_streams(replace(problem, trace=False), alone, [present], options).loading
    return unit(chosen.reshape(loading.shape)) * amplitudes


def digital_peak_at(problem: Problem, reduced: Reduced, peak: Peak) -> Peak:
    """With the precoder itself, (channel, subcarrier, tx, stream), in place of the beams."""
    D = digital_matrix(problem, reduced.R[:, :, 0], peak.loading)
    return peak._replace(beams=reduced.precoder(D[:, :, None]))


def eigenmode_peak(problem: Problem, options: Iterative) -> Peak:
    """The same for one user, in closed form."""
    V = su_digital_svd(replace(problem, room=None), Options()).digital
    G = problem.H @ V
    rate = np.log2(1 + (np.abs(G) ** 2).sum(axis=2)).sum(axis=2).mean(axis=1)
    trace = new_trace(problem, len(V), options.max_iterations) + rate[:, None]
    ended = np.zeros(len(V), np.int64), np.ones(len(V), bool)
    return Peak(V, reverse_loading(problem.H, problem.n_streams), rate, *ended, trace)
