"""Building one architecture's design on the hardware of another."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, abs2, hermitian, norms, phases, reciprocal, unit
from hbf_algorithms.base.linalg import svd
from hbf_algorithms.beamformers.power import to_full_power
from hbf_algorithms.beamformers.search.downlink import reverse_loading, uplink_loading
from hbf_algorithms.beamformers.search.space import Moves, Point, Space, on_grid
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem

_SERVED = 1e-3  # the amplitude, beside the strongest, from which a stream deserves a chain


def one_step_up(problem: Problem, point: Point) -> Point:
    """A point of the problem's architecture with the rate of this one of the next simpler."""
    if problem.architecture is Architecture.CONNECTED:
        # Signs are on every phase grid, and an invertible matrix of them keeps the beams' span.
        signs = 2 * np.tri(problem.n_rf) - 1
        beams = signs[:, :, None] * point.beams[:, None]
        return Point(beams.reshape(len(beams), problem.n_rf, -1), point.loading)
    C = Space.of_antennas(problem, Moves.NOTHING).behind(point.beams)[0]
    if not problem.system.one_user:
        return Point(
            point.beams, uplink_loading(problem.system, C, abs2(to_full_power(point.loading)))
        )
    return Point(point.beams, reverse_loading(C, problem.n_streams))


def beams_for(V: Complex, n_rf: int, phase_only: bool) -> Complex:
    """Connected beams for a digital precoder V (channel, subcarrier, tx, stream).

    Each of its directions gets a chain, and the strongest a second one while any are spare. Two
    chains build any vector exactly: as a sum of two phasors, or of a real and an imaginary part.
    """
    count, n_subcarriers, n_tx, _ = V.shape
    columns = V.swapaxes(1, 2).reshape(count, n_tx, -1)
    if n_subcarriers > 1:
        Uh, _, gains = svd(columns)
        columns = hermitian(Uh[:, :n_rf] * np.sqrt(gains[:, :n_rf, None]))
    sizes = on_grid(norms(columns, 1)[:, 0].astype(complex)).real
    served = np.clip((sizes > _SERVED * sizes.max(axis=1, keepdims=True)).sum(axis=1), 1, n_rf)
    copy, place = np.divmod(np.arange(n_rf), served[:, None])
    streams = np.take_along_axis(np.argsort(-sizes, axis=1, kind="stable"), place, axis=1)
    wanted = unit(np.take_along_axis(columns.mT, streams[..., None], axis=1))
    if phase_only:
        share = 0.9 * np.abs(wanted) * reciprocal(np.abs(wanted).max(axis=-1, keepdims=True))
        turn = np.exp(1j * np.arccos(share))
        wanted = phases(on_grid(wanted))
        halves = wanted * turn, wanted * turn.conj()
    else:
        halves = wanted.real.astype(complex), wanted.imag.astype(complex)
    has_two = (place < n_rf - served[:, None])[..., None]
    beams = np.where(has_two, np.where(copy[..., None] == 0, *halves), wanted)
    beams = np.where(copy[..., None] < 2, beams, phases(gaussian(0, 9, n_rf, n_tx)))
    return np.asarray(beams, complex)
