"""Baselines that raise the rate one subarray, or one phase shifter, at a time."""

from dataclasses import dataclass, replace

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Integers,
    Real,
    hermitian,
    norms,
    phases,
    reciprocal,
    unit,
)
from hbf_algorithms.base.checks import flag, one_of, positive
from hbf_algorithms.base.linalg import leading_left_vectors
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.baselines.phase_only import (
    AnalogStart,
    BothStarts,
    Rounds,
    best_digital,
    hybrid_solution,
    repeat,
)
from hbf_algorithms.beamformers.digital import regularized_inverse
from hbf_algorithms.beamformers.options import Options, PhaseShifters
from hbf_algorithms.beamformers.power import eigenmodes
from hbf_algorithms.beamformers.starts import without_collinear_users
from hbf_algorithms.kernels.published.elementwise import iterate_elements
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture, System, wiring_named
from hbf_algorithms.system.problem import Problem, Solution


@dataclass(frozen=True, kw_only=True)
class SicOptions(Options):
    """The options of SIC-based precoding.

    Attributes:
        analog: "phase" gives unit-modulus weights, and "amplitude_phase" weights of any amplitude.
        full_power: Use all the power. As published, the unit-modulus method leaves up to a quarter
            unused.
    """

    analog: str = "phase"
    full_power: bool = False

    def __post_init__(self) -> None:
        one_of("analog", self.analog, ["amplitude_phase", "phase"])
        flag("full_power", self.full_power)

    def idle_settings(self) -> list[str]:
        is_idle = self.full_power and self.analog != "phase"
        return ["full_power has no effect with analog=amplitude_phase"] if is_idle else []


@dataclass(frozen=True, kw_only=True)
class ElementwiseOptions(AnalogStart):
    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        return (
            super().workspace(system, n_subcarriers).plus(4 * (system.n_tx // system.n_blocks) ** 2)
        )


@dataclass(frozen=True, kw_only=True)
class SohrabiYuOptions(ElementwiseOptions, BothStarts, PhaseShifters):
    """The options of Sohrabi and Yu's method.

    Attributes:
        architecture: "fully_connected", as in the paper of 2016, or "partially_connected" ("full"),
            as in that of 2017.
        water_filling: Allocate the power by water-filling, as the paper does. With false, the
            streams get equal powers, as in the public code.
        phase_bits: The resolution of the phase shifters at both ends; by default they are
            continuous. Each phase is rounded within the iteration, as in the paper.
        relative_tolerance: Stop when an iteration raises the objective by less than this fraction.
            It takes the place of ``tolerance``.
    """

    architecture: str = "full"
    water_filling: bool = True
    relative_tolerance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        wirings = ["full", "connected", "partially_connected", "fully_connected"]
        one_of("architecture", self.architecture, wirings)
        wiring = wiring_named(Architecture, self.architecture)
        object.__setattr__(self, "architecture", wiring.value)
        flag("water_filling", self.water_filling)
        if self.relative_tolerance is not None:
            positive("relative_tolerance", self.relative_tolerance)

    def idle_settings(self) -> list[str]:
        is_idle = self.relative_tolerance is not None and self.tolerance != AnalogStart.tolerance
        return ["tolerance has no effect when you also set relative_tolerance"] if is_idle else []


def _whitened(H: Complex, others: Complex) -> Complex:
    """W with W^H W = H^H (I + B B^H)^-1 H, where B is what the other beams deliver."""
    return np.asarray(np.linalg.solve(hermitian(_root(hermitian(others))), H), complex)


def _root(G: Complex) -> Complex:
    """T with T^H T = I + G^H G."""
    identity = np.broadcast_to(np.eye(G.shape[2]), (len(G), G.shape[2], G.shape[2]))
    return np.asarray(np.linalg.qr(np.concatenate([G, identity], axis=1), "r"), complex)


def su_sic(problem: Problem, options: SicOptions) -> Solution:
    """Each subarray in turn takes its best direction, with the earlier streams as noise."""
    n_rf = problem.n_rf
    blocks = np.split(problem.H[:, 0], n_rf, axis=2)
    delivered = np.zeros((*blocks[0].shape[:2], n_rf), complex)
    columns = []
    for i, block in enumerate(blocks):
        W = _whitened(block, delivered)
        beam = unit((hermitian(W) @ leading_left_vectors(W, 1))[..., 0])
        if options.analog == "phase":
            modulus = np.abs(beam).mean(axis=1, keepdims=True)
            beam = unit(phases(beam)) if options.full_power else modulus * phases(beam)
        columns.append(beam / np.sqrt(n_rf))
        delivered[..., i] = (block @ columns[-1][..., None])[..., 0]
    V = np.stack(columns, axis=1)
    return Solution(unit(V), (norms(V) * np.eye(n_rf)).astype(complex)[:, None])


def su_sohrabi_yu(problem: Problem, options: SohrabiYuOptions) -> Solution:
    """A, then the best D as if the receiver were digital, then B. Nothing is repeated."""
    A = options.first_analog(problem)
    rounds = _ascend(problem.H, A, options)
    D = best_digital(problem, A, equal_power=not options.water_filling)
    if not problem.system.has_combiner:
        return hybrid_solution(problem, A, D, rounds, even=False)
    B, reverse = options.first_combiner(problem), hermitian(problem.H @ (A[:, None] @ D))
    rounds = rounds.beside(_ascend(reverse * np.sqrt(B.shape[2]), B, options))
    return replace(hybrid_solution(problem, A, D, rounds, even=False), rx_analog=unit(B, 1))


def _ascend(channels: Complex, A: Complex, options: SohrabiYuOptions) -> Rounds:
    """Raise log det(I + A^H M A / |A|^2) phase by phase, where M is the mean of H^H H.

    With ``phase_bits``, each phase takes the best setting (section VI of the paper of 2016).
    """
    A[...] = options.rounded(A)
    mask = A[0] != 0
    H = channels.reshape(len(A), -1, len(mask)) / np.sqrt(mask.sum() * channels.shape[1])
    if channels.shape[1] > 1:
        H = np.linalg.qr(H, "r")

    def sweep(live: Integers) -> Real:
        H_live, A_live = H[live], A[live]
        before = mmse_reception(H_live @ A_live).log_det_rate
        for j in range(A.shape[2]):
            rows = np.flatnonzero(mask[:, j])
            W = _whitened(H_live[:, :, rows], H_live @ np.delete(A_live, j, axis=2))
            G = hermitian(W) @ W * (1 - np.eye(len(rows)))
            a = np.ascontiguousarray(A_live[:, rows, j])
            for m in range(len(rows)):
                a[:, m] = options.rounded(phases(np.vecdot(G[:, m].conj(), a)))
            A_live[:, rows, j] = a
        A[live] = A_live
        gain = mmse_reception(H_live @ A_live).log_det_rate - before
        return gain * reciprocal(before) if options.relative_tolerance else gain

    return repeat(
        sweep, len(A), replace(options, tolerance=options.relative_tolerance or options.tolerance)
    )


def wmmse_ei(problem: Problem, options: AnalogStart) -> Solution:
    """``kernels/published/elementwise.py`` has the rounds.

    The first receivers are those of the digital design: from a poor start, WMMSE takes very many
    rounds to move power between streams at high SNR.
    """
    H, A, system = problem.H[:, 0], options.first_analog(problem), problem.system
    if not system.one_user:
        distinct = without_collinear_users(problem.H[:, :, None], apart=1)[:, 0, 0]
        V = unit(regularized_inverse(distinct, H.shape[1]), (1, 2))
    else:
        V = eigenmodes(problem.H, problem.n_streams, equal_power=True)[:, 0]
    D, rounds = hermitian(A) @ V, Rounds(np.zeros(len(A), np.int64), np.zeros(len(A), bool))
    if options.max_iterations:
        beams = np.ascontiguousarray(A.sum(axis=2)).reshape(len(A), problem.n_rf, -1)
        limits = int(options.max_iterations), float(options.tolerance)
        D = np.ascontiguousarray(D)
        iterate_elements(H, H @ V, system.one_user, *limits, beams, D, *rounds)
        A = (A != 0) * beams.reshape(len(A), -1, 1)
    return hybrid_solution(problem, A, D[:, None], rounds)
