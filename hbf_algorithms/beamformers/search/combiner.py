"""The receiver's analog beams. Behind the precoder, they are a transmitter of the reverse link."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    block_diagonal,
    by_user,
    diagonal_blocks,
    hermitian,
    phases,
    unit,
)
from hbf_algorithms.base.linalg import leading_left_vectors
from hbf_algorithms.beamformers.search.embedding import beams_for
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.rounding import continuous_moves, improve, roundings
from hbf_algorithms.beamformers.search.space import Moves, Point, Space, on_grid
from hbf_algorithms.beamformers.search.starts import one_or_two
from hbf_algorithms.beamformers.starts import gaussian, random_beams
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.system.description import Architecture, Receiver, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem

_SHAKES = 2


def reverse_problem(problem: Problem, G: Complex, is_joint: bool) -> Problem:
    """For what arrives, G (channel, subcarrier, rx, :), with unit noise.

    Unless they are decoded jointly, the columns of G are the users of an uplink.
    """
    system = problem.system
    is_connected = system.receiver is Receiver.CONNECTED
    reverse = System(
        architecture=Architecture.CONNECTED if is_connected else Architecture.FULL,
        hardware=system.hardware,
        n_tx=system.user_rows,
        n_rf=system.n_rf_rx,
        n_rx=G.shape[3],
        rx_per_user=None if is_joint else 1,
        n_streams=system.n_streams,
        wideband=system.wideband,
    )
    return Problem(reverse, np.ascontiguousarray(hermitian(G)), np.ones(len(G)), False, None)


def ideal_moves(hardware: Hardware) -> Moves:
    """Those of the same hardware without steps."""
    return continuous_moves(Hardware(analog=hardware.analog))


def fitted(problem: Problem, V: Complex) -> Complex:
    """Beams of the problem's wiring for a digital design V (channel, subcarrier, tx, stream)."""
    if problem.architecture is Architecture.CONNECTED:
        return beams_for(V, problem.n_rf, problem.system.hardware.analog == "phase")
    count, n_subcarriers, n_tx, n_streams = V.shape
    columns = V.swapaxes(1, 2).reshape(count, n_tx, -1)
    if n_subcarriers > 1:
        columns = leading_left_vectors(columns, n_streams)
    chains = np.arange(problem.n_rf)
    blocks = columns.reshape(count, problem.n_rf, -1, n_streams)
    return blocks[:, chains, :, chains % n_streams].swapaxes(0, 1)


def as_start(beams: Complex, moves: Moves) -> Complex:
    """Unit beams that the moves allow. A zero beam, which has no slope, becomes any other."""
    beams = np.where(beams.any(axis=-1, keepdims=True), beams, gaussian(0, 11, *beams.shape[-2:]))
    return unit(beams if moves is Moves.BOTH else phases(on_grid(unit(beams))))


def as_matrix(beams: Complex, n_antennas: int, normalize: bool = True) -> Complex:
    """(channel, antenna, chain), with unit-norm columns. Runs of beams share a block."""
    return block_diagonal(
        by_user(unit(beams) if normalize else beams, n_antennas // beams.shape[2]).mT
    )


def best_combiner(problem: Problem, G: Complex, is_joint: bool) -> Complex:
    """The analog matrix with the highest rates for G = H V / sqrt(N0), a precoder that is fixed."""
    return as_matrix(best_beams(problem, G, is_joint), problem.system.n_rx)


def best_beams(problem: Problem, G: Complex, is_joint: bool) -> Complex:
    """Its beams, (channel, chain of all users, antenna). Each user is a problem of its own."""
    system, n_users = problem.system, problem.system.n_users
    n_streams, hardware, options = problem.n_streams, system.hardware, SearchOptions()
    count, is_joint = len(G), is_joint and n_users == 1
    wanted = diagonal_blocks(G, n_users).swapaxes(1, 2)
    G, wanted = (
        each.reshape(-1, *each.shape[2:]) for each in (by_user(G, n_users).swapaxes(1, 2), wanted)
    )
    # A loading has power 1, and this one must leave G as it is.
    reverse = reverse_problem(problem, G * np.sqrt(n_streams), is_joint)
    if n_users > 1:  # the others' streams are interference, and their rates do not count
        own = np.eye(n_users).repeat(system.user_streams, axis=1)
        reverse = replace(reverse, priorities=np.tile(own, (count, 1)))
    even = np.eye(n_streams).ravel() if is_joint else np.ones(n_streams)
    loading = np.broadcast_to(even + 0j, (*G.shape[:2], len(even)))
    space = replace(Space.of_antennas(reverse, ideal_moves(hardware)), fixed_loading=True)
    has_subarrays = reverse.architecture.has_subarrays

    def starting(beams: Complex) -> Point:
        return Point(as_start(beams, space.moves), loading[:, None].repeat(beams.shape[1], axis=1))

    beams = random_beams(space.R, reverse.n_rf, WIDTH * (1 + has_subarrays), 0)
    beams[:, 0] = fitted(reverse, wanted)
    peak = space.climb(starting(beams), options)
    for seed in map(options.seed_for, range(_SHAKES * has_subarrays)):
        redrawn = one_or_two(reverse.n_rf, WIDTH, seed)[..., None]
        beams = np.where(
            redrawn, random_beams(space.R, reverse.n_rf, WIDTH, seed), peak.beams[:, None]
        )
        peak.adopt_better(space.climb(starting(beams), options), options.tolerance)
    if hardware.is_discrete:
        ideal, nearest = peak.beams, hardware.nearest(on_grid(peak.beams))
        peak = peak._replace(beams=nearest, rate=space.score(Point(nearest, loading)))
        improve(reverse, peak, roundings(ideal, loading, hardware), options, fixed_loading=True)
    is_level = hardware.analog == "phase"
    return (phases(peak.beams) if is_level else peak.beams).reshape(count, -1, peak.beams.shape[2])
