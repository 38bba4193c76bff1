"""Baselines for several users that fix their beams first, and then null in baseband."""

from dataclasses import dataclass, replace

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Real,
    abs2,
    block_diagonal,
    by_user,
    hermitian,
    norms,
    phases,
    reciprocal,
    unit,
)
from hbf_algorithms.base.checks import flag
from hbf_algorithms.base.linalg import orthonormalizer, pinv
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers.baselines.block_diagonal import block_diagonalized
from hbf_algorithms.beamformers.baselines.dictionary import TIE, Dictionary, best_atom
from hbf_algorithms.beamformers.baselines.feedback import random_vector_quantized
from hbf_algorithms.beamformers.baselines.phase_only import hybrid_solution
from hbf_algorithms.beamformers.options import Options, PhaseShifters
from hbf_algorithms.beamformers.reduced import reduce_channels, stream_rows
from hbf_algorithms.beamformers.zero_forcing import Nulling
from hbf_algorithms.system.description import Receiver, System
from hbf_algorithms.system.problem import Problem, Solution, Status


def _check_chains(system: System, name: str, each: int) -> None:
    """The transmitter has the chains of all users, and so does any combiner that it designs."""
    if system.n_rf != each * system.n_users:
        raise ValueError(
            f"{name} has {each} RF {'chains' if each > 1 else 'chain'} for each of the "
            f"{system.n_users} users: "
            f"set n_rf={each * system.n_users}, not {system.n_rf}"
        )


@dataclass(frozen=True, kw_only=True)
class HybridBdOptions(PhaseShifters):
    def check_for(self, system: System, name: str) -> None:
        beams = min(system.n_rf // system.n_users, system.user_rows)
        _check_chains(
            system, name, system.n_rf_rx if system.receiver is Receiver.CONNECTED else beams
        )


@dataclass(frozen=True, kw_only=True)
class PhasedZfOptions(PhaseShifters):
    """The options of phased zero forcing.

    Attributes:
        water_filling: Allocate the power by water-filling, in place of the paper's equal powers.
    """

    water_filling: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("water_filling", self.water_filling)

    def rounded(self, weights: Complex) -> Complex:
        """As in the authors' code, which has no rule for a phase midway between two settings."""
        if self.phase_bits is None:
            return weights
        step = 2 * np.pi / 2**self.phase_bits
        return np.asarray(np.exp(1j * step * np.round(np.angle(weights) / step)))


@dataclass(frozen=True, kw_only=True)
class TwoStageOptions(Dictionary):
    """The options of two-stage precoding.

    Attributes:
        oversampling: The oversampling of the codebook along each axis. 1 gives the DFT codebook.
        baseband: Apply zero forcing as the second stage. With false, only the analog beams are
            used.
        feedback_bits: The bits with which each user reports the direction of its effective channel
            for the second stage, by random vector quantisation. By default the report is exact.
        water_filling: Allocate the power by water-filling, in place of the paper's equal powers.
    """

    oversampling: int = 1
    baseband: bool = True
    feedback_bits: int | None = None
    water_filling: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("baseband", self.baseband)
        flag("water_filling", self.water_filling)
        if self.feedback_bits is not None:
            self._make_whole("feedback_bits", 0, 1000)

    def idle_settings(self) -> list[str]:
        is_idle = self.feedback_bits is not None and not (self.baseband or self.water_filling)
        own = ["feedback_bits has no effect with baseband=false"] if is_idle else []
        return own + super().idle_settings()

    def _sines(self, count: int) -> Real:
        return np.linspace(0, -2, count, endpoint=False)

    def check_for(self, system: System, name: str) -> None:
        if system.user_streams > 1 or (
            system.receiver is Receiver.CONNECTED and system.n_rf_rx > 1
        ):
            raise ValueError(
                f"{name} sends each user one stream through one beam at each end: "
                f"set n_rf={system.n_users} and n_streams={system.n_users}, and leave out n_rf_rx"
            )
        _check_chains(system, name, 1)

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        pairs = self._n_atoms("tx", system.n_tx) * self._n_atoms("rx", system.user_rows)
        return super().workspace(system, n_subcarriers).plus(3 * system.n_users * pairs)


def mu_digital_bd(problem: Problem, _: Options) -> Solution:
    """Each user's streams are nulled at all antennas of the others."""
    space = reduce_channels(problem)
    X, status = block_diagonalized(space.R[:, :, 0], problem.system.n_users, problem.n_streams)
    return Solution(None, space.precoder(X[:, :, None], problem.out), status=status)


def mu_hybrid_bd(problem: Problem, options: HybridBdOptions) -> Solution:
    """DFT beams at the users, equal gain at the transmitter, block diagonalisation between them.

    In a wide band, the beams are chosen for all subcarriers together, and each has its own D.
    """
    system, H = problem.system, by_user(problem.H, problem.system.n_users)
    dft = np.fft.fft(np.eye(system.user_rows), norm="ortho")
    scores = np.abs(hermitian(dft) @ H).sum(axis=(1, -1))
    # Rounded, so that rounding noise does not choose between equals.
    scores = np.round(scores * reciprocal(scores.max(axis=-1, keepdims=True)) / TIE)
    picks = np.argsort(-scores, axis=-1, kind="stable")[..., : system.n_rf // system.n_users]
    B = block_diagonal(options.rounded(dft[picks].mT))
    E = hermitian(B)[:, None] @ problem.H
    # For each receive beam, the direction that it hears best over the band.
    rows = E[:, 0] if E.shape[1] == 1 else np.linalg.svd(E.swapaxes(1, 2), False)[2][:, :, 0]
    if E.shape[1] > 1:  # with a definite common phase, on which the rounding depends
        rows = rows * phases(rows[..., :1]).conj()
    A = options.rounded(phases(hermitian(rows))) / np.sqrt(system.n_tx)
    D, status = block_diagonalized(E @ A[:, None], system.n_users, system.n_streams)
    return _with(problem, hybrid_solution(problem, A, D, None, E.shape[1] == 1), status, B)


def mu_phased_zf(problem: Problem, options: PhasedZfOptions) -> Solution:
    """The phases of H^H, then zero forcing. A user's rows are its strongest modes.

    The paper has one RF chain for each stream. Each further chain takes the phases of what the
    beams so far miss of a stream's channel, for the streams in turn.
    """
    E = stream_rows(problem.system, problem.H[:, :, None])[:, 0, 0]
    A = options.rounded(phases(hermitian(E)))
    if problem.n_rf == problem.n_streams:
        return _zero_forced(problem, E, A, pinv(E @ A), options.water_filling)
    for chain in range(problem.n_streams, problem.n_rf):
        wanted, Q = hermitian(E[:, [chain % problem.n_streams]]), A @ orthonormalizer(A)
        missed = wanted - Q @ (hermitian(Q) @ wanted)
        A = np.concatenate([A, options.rounded(phases(missed))], axis=2)
    T = orthonormalizer(A)  # so that the least D is also the one that radiates least
    return _zero_forced(problem, E, A, T @ pinv(E @ A @ T), options.water_filling)


def mu_two_stage(problem: Problem, options: TwoStageOptions) -> Solution:
    """Each user's best pair of beams, or those of its strongest path; then zero forcing."""
    has_paths = isinstance(options.paths, Paths)
    A, rx = _strongest_paths(problem, options) if has_paths else _best_pairs(problem, options)
    A, B = options.rounded(A), block_diagonal(unit(options.rounded(rx))[..., None])
    E = hermitian(B) @ problem.H[:, 0]
    reported = E @ A
    if options.feedback_bits is not None:
        numbers = problem.first + np.arange(len(E))
        reported = random_vector_quantized(reported, options.feedback_bits, problem.seed, numbers)
    D = pinv(reported) if options.baseband else np.eye(problem.n_rf, dtype=complex)
    found = _zero_forced(problem, E, A, D, options.water_filling, reported)
    return _with(problem, found, found.status if options.baseband else Status.CONVERGED, B)


def _strongest_paths(problem: Problem, options: TwoStageOptions) -> tuple[Complex, Complex]:
    """A (channel, tx, user), and the receive beams (channel, user, antenna)."""
    assert isinstance(options.paths, Paths)
    paths, (count, n_users) = options.paths, (len(problem.channels), problem.system.n_users)
    arriving = by_user(paths.rx_response, n_users).mT
    gains = (abs2(paths.gain)[:, None] * abs2(arriving).sum(axis=-1)).reshape(count * n_users, -1)
    tx = best_atom(paths.tx_response.mT.repeat(n_users, axis=0), gains)
    rx = best_atom(arriving.reshape(len(gains), *arriving.shape[2:]), gains)
    return tx.reshape(count, n_users, -1).mT, phases(rx).reshape(count, n_users, -1)


def _best_pairs(problem: Problem, options: TwoStageOptions) -> tuple[Complex, Complex]:
    """As above. The strongest user chooses first, and a beam that is taken is not offered again."""
    system, channels = problem.system, np.arange(len(problem.channels))
    leaving, arriving = (
        options.atoms("tx", system.n_tx)[0],
        options.atoms("rx", system.user_rows)[0],
    )
    scores = abs2(arriving.conj() @ by_user(problem.H[:, 0], system.n_users) @ leaving.T)
    top = scores.max(axis=(2, 3), keepdims=True)
    scores = np.round(scores * reciprocal(top) / TIE)
    picks = np.zeros((2, len(channels), system.n_users), int)
    order = np.round(top * reciprocal(top.max(axis=1, keepdims=True)) / TIE)[..., 0, 0]
    for users in np.argsort(-order, axis=1, kind="stable").T:
        best = scores[channels, users].reshape(len(channels), -1).argmax(axis=1)
        picks[:, channels, users] = np.divmod(best, len(leaving))
        scores[channels, :, :, best % len(leaving)] = -1
    return leaving[picks[1]].mT, arriving[picks[0]]


def _zero_forced(
    problem: Problem,
    E: Complex,
    A: Complex,
    D: Complex,
    water_filling: bool,
    reported: Complex | None = None,
) -> Solution:
    """A D with its columns at equal or water-filled powers. E has a row for each stream.

    ``reported`` is what the transmitter takes E A to be, if not its true value.
    """
    D = D * reciprocal(norms(A @ D, 1)) * (norms(E) > 0).mT
    nulling = Nulling(D[:, None], ((E @ A if reported is None else reported) @ D)[:, None])
    digital = nulling.precoder() if water_filling else nulling.directions
    return replace(hybrid_solution(problem, A, digital, None), status=nulling.status())


def _with(problem: Problem, solution: Solution, status: np.ndarray | int, B: Complex) -> Solution:
    is_used = problem.system.receiver is Receiver.CONNECTED
    return replace(solution, status=status, rx_analog=B if is_used else None)
