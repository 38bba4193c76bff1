"""Zero forcing with water-filling: per user, and between transmitter and receiver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Flags,
    Integers,
    Real,
    abs2,
    block_diagonal,
    by_user,
    diagonal,
    hermitian,
    unit,
)
from hbf_algorithms.base.checks import flag
from hbf_algorithms.base.linalg import leading_left_vectors, orthonormalizer, pinv, svd
from hbf_algorithms.beamformers.options import Iterative, Options
from hbf_algorithms.beamformers.power import load_by_direct_gain, to_full_power, water_fill
from hbf_algorithms.beamformers.reduced import received, reduce_channels, side_by_side, stream_rows
from hbf_algorithms.kernels.linalg.closed_forms import check_nulls
from hbf_algorithms.system.problem import Problem, Solution, Status, iteration_status, new_trace


@dataclass(frozen=True, kw_only=True)
class ZfOptions(Options):
    """The options of digital zero forcing.

    Attributes:
        water_filling: Allocate the power by water-filling, as is done by default. With false, all
            streams get equal powers.
    """

    water_filling: bool | None = None

    def __post_init__(self) -> None:
        if self.water_filling is not None:
            flag("water_filling", self.water_filling)


class Nulling(NamedTuple):
    directions: Complex  # unit-norm columns in the reduced space
    G: Complex  # (channel, subcarrier, stream, stream): the link behind unit-norm receivers

    def precoder(self) -> Complex:
        return load_by_direct_gain(self.directions, self.G)

    def status(self, otherwise: Integers | Status = Status.CONVERGED) -> Integers:
        status = np.empty(len(self.G), np.int64)
        status[...] = otherwise
        check_nulls(self.G, int(Status.DEGENERATE_CHANNEL), int(Status.CANNOT_NULL), status)
        return status


def own_streams(X: Complex) -> Complex:
    """Keep of subarray i only stream i (counted round, with spare RF chains); unit-norm columns."""
    blocks, n_streams = X.shape[2], X.shape[4]
    if blocks == 1:
        return unit(X, -2)
    assigned = np.arange(blocks)[:, None] % n_streams == np.arange(n_streams)
    shares: Real = assigned / np.sqrt(assigned.sum(axis=0))
    return unit(X, -2) * shares[:, None]


def null_users(R: Complex) -> Nulling:
    """Each block's beam for a user is that user's column of the block's pseudo-inverse (45)."""
    reachable = (R != 0).any(axis=-1)[..., None, :]
    directions = own_streams(pinv(R) * reachable)
    return Nulling(directions, received(R, directions))


def _null_between_users(rows: Complex, n_users: int) -> Nulling:
    """For one block. A user's own streams need no nulls: they take its modes in the room left."""
    room = by_user(null_users(rows).directions[:, :, 0].mT, n_users).mT
    room = room @ orthonormalizer(room)
    Uh, modes, gains = svd(by_user(rows[:, :, 0], n_users) @ room)
    columns = room @ hermitian(unit(modes) * (gains > 0)[..., None])
    directions = columns.mT.reshape(*rows.shape[:2], 1, -1, rows.shape[4]).mT
    return Nulling(directions, block_diagonal(Uh) @ received(rows, directions))


def null_streams(
    R: Complex, n_streams: int, options: Iterative, trace: Real | None = None
) -> tuple[Nulling, Integers, Flags]:
    """Alternate ZF beams for the present receivers (29) and ZF receivers for those beams (30)."""
    count = len(R)
    M = leading_left_vectors(side_by_side(R), n_streams)
    nulling, M = _round(R, M)
    iterations = np.ones(count, np.int64)
    # With as many streams as receive antennas the receivers can only be inverted back.
    converged = np.full(count, R.shape[3] == n_streams)
    rates = _water_filled_rate(nulling.G)
    if trace is not None:
        trace[:, :2] = rates[:, None]
    for iteration in range(2, options.max_iterations + 1):
        live = np.flatnonzero(~converged)
        if not live.size:
            break
        (nulling.directions[live], nulling.G[live]), M[live] = _round(R[live], M[live])
        reached = _water_filled_rate(nulling.G[live])
        converged[live] = (options.tolerance > 0) & (reached - rates[live] < options.tolerance)
        rates[live], iterations[live] = reached, iteration
        if trace is not None and trace.size:
            trace[live, iteration] = reached
    return nulling, iterations, converged


def _round(R: Complex, M: Complex) -> tuple[Nulling, Complex]:
    directions = own_streams(pinv(hermitian(M)[:, :, None] @ R))
    G = received(R, directions)
    M = unit(pinv(hermitian(G)), -2)
    return Nulling(directions, hermitian(M) @ G), M


def _water_filled_rate(G: Complex) -> Real:
    gains = abs2(diagonal(G))
    rates: Real = np.log2(1 + gains * water_fill(gains)).sum(axis=-1).mean(axis=-1)
    return rates


def _subarray_weights(nulling: Nulling) -> tuple[Complex, Complex]:
    beams = nulling.directions[:, 0].diagonal(axis1=1, axis2=3).swapaxes(1, 2)
    return beams, load_by_direct_gain(np.eye(beams.shape[1], dtype=complex)[None, None], nulling.G)


def su_txrx_zf(problem: Problem, options: Iterative) -> Solution:
    space = reduce_channels(problem)
    trace = new_trace(problem, len(space.R), max(options.max_iterations, 1))
    nulling, iterations, converged = null_streams(space.R, problem.n_streams, options, trace)
    beams, digital = _subarray_weights(nulling)
    status = nulling.status(iteration_status(converged))
    return Solution(space.beams(beams), digital, iterations, status, trace)


def mu_subarray_zf(problem: Problem, _: Options) -> Solution:
    space = reduce_channels(problem)
    nulling = null_users(stream_rows(problem.system, space.R))
    beams, digital = _subarray_weights(nulling)
    return Solution(space.beams(beams), digital, status=nulling.status())


def mu_digital_zf(problem: Problem, options: ZfOptions) -> Solution:
    space = reduce_channels(problem)
    rows, system = stream_rows(problem.system, space.R), problem.system
    has_one = system.user_streams == 1
    nulling = null_users(rows) if has_one else _null_between_users(rows, system.n_users)
    is_even = options.water_filling is not None and not options.water_filling
    X = to_full_power(nulling.directions) if is_even else nulling.precoder()
    return Solution(None, space.precoder(X, problem.out), status=nulling.status())
