"""Baselines that fit A D to the leading right singular vectors F, without regard to the SNR.

The receiver fits B E to the left ones in the same way. In a wide band the errors are summed.
For several users, F is the digital zero-forcing precoder with equal powers. With ``phase_bits``,
the phases are rounded at the end, and D is fitted again.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, abs2, hermitian, norms, phases
from hbf_algorithms.base.checks import flag, one_of
from hbf_algorithms.base.linalg import orthonormalizer, pinv
from hbf_algorithms.beamformers.baselines.block_diagonal import nulled_behind
from hbf_algorithms.beamformers.baselines.phase_only import (
    BothStarts,
    Rounds,
    best_digital,
    hybrid_solution,
    repeat,
)
from hbf_algorithms.beamformers.options import Options, PhaseShifters, receiving
from hbf_algorithms.beamformers.zero_forcing import ZfOptions, mu_digital_zf
from hbf_algorithms.kernels.published.circles import minimize_on_circles
from hbf_algorithms.system.description import Receiver
from hbf_algorithms.system.problem import Problem, Solution

_Round = Callable[[Complex, Complex], tuple[Complex, Complex, Real]]


@dataclass(frozen=True, kw_only=True)
class FitOptions(PhaseShifters):
    """The options of a method that approximates a fully digital precoder.

    Attributes:
        water_filling: Replace the published F_BB, which gives equal powers, by the best one for
            F_RF, with water-filling. For several users that is zero forcing, which also removes the
            interference that the approximation leaves.
        rx_digital: "mmse", the default, uses the best W_BB. "fitted" keeps the method's own, as
            Yu's code does. With more RF chains than streams, that loses up to 0.2 bit/s/Hz.
    """

    water_filling: bool = False
    rx_digital: str | None = receiving()

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("water_filling", self.water_filling)
        one_of("rx_digital", self.rx_digital, [None, "mmse", "fitted"])


@dataclass(frozen=True, kw_only=True)
class AltMinOptions(FitOptions, BothStarts):
    """The options of alternating minimisation.

    Attributes:
        tolerance: Stop when an iteration lowers the squared approximation error by less than this.
            With OFDM, the error is a mean over the subcarriers.
    """

    tolerance: float = 1e-3


def singular_vectors(problem: Problem) -> tuple[Complex, Complex]:
    """The leading left and right ones, each (channel, subcarrier, antenna, stream)."""
    # LAPACK completes the basis where H lacks rank, and the recipes need orthonormal columns.
    U, _, Zh = np.linalg.svd(problem.H, full_matrices=False)
    return U[..., : problem.n_streams], hermitian(Zh[:, :, : problem.n_streams])


def targets(problem: Problem) -> tuple[Complex | None, Complex]:
    """What the combiner and the precoder are fitted to. Several users' combiners are not fitted."""
    if problem.system.rx_per_user is None:
        return singular_vectors(problem)
    digital = replace(problem, system=problem.system.fully_digital(), out=None)
    F = mu_digital_zf(digital, ZfOptions(water_filling=False)).digital
    return None, F * np.sqrt(problem.n_streams)  # of the singular vectors' size, for the tolerance


def least_squares(A: Complex, F: Complex) -> Complex:
    """The D (channel, subcarrier, chain, stream) that minimises ||F - A D|| on each subcarrier."""
    return hermitian(pinv(hermitian(A)))[:, None] @ F


def on_phase_shifters(
    options: FitOptions, A: Complex, D: Complex, F: Complex
) -> tuple[Complex, Complex]:
    """The factors of F, after any rounding."""
    if options.phase_bits is None:
        return A, D
    A = options.rounded(A)
    return A, least_squares(A, F)


def su_digital_equal(problem: Problem, _: Options) -> Solution:
    """F itself, with equal powers: the "optimal" curve of most papers."""
    return Solution(None, singular_vectors(problem)[1] / np.sqrt(problem.n_streams))


def fitted_solution(
    problem: Problem,
    options: FitOptions,
    A: Complex,
    D: Complex,
    combiner: tuple[Complex, Complex] | None = None,
    rounds: Rounds | None = None,
) -> Solution:
    """``combiner`` is B and E, if the method has made them."""
    heard = problem
    if combiner is not None:
        B, E = combiner[0], combiner[1] if options.rx_digital == "fitted" else None
        if options.water_filling:
            W = B[:, None] if E is None else B[:, None] @ E
            heard = replace(problem, channels=hermitian(W @ orthonormalizer(W)) @ problem.channels)
    if options.water_filling:
        D = best_digital(heard, A) if problem.system.one_user else nulled_behind(problem, A)
    solution = hybrid_solution(problem, A, D, rounds, even=not options.water_filling)
    return (
        solution if combiner is None else replace(solution, rx_analog=B / norms(B, 1), rx_digital=E)
    )


def _energy(X: Complex) -> Real:
    total: Real = abs2(X).sum(axis=(1, 2, 3))
    return total


def _side_by_side(X: Complex) -> Complex:
    """The subcarriers' matrices as one."""
    return X.swapaxes(1, 2).reshape(len(X), X.shape[2], -1)


def _alternate(
    one_round: _Round, A: Complex, F: Complex, options: AltMinOptions
) -> tuple[Complex, Complex, Rounds]:
    """Repeat (A, F) -> (A, D, fall of the fitting error) until the fall is within the tolerance."""
    D = hermitian(A)[:, None] @ F

    def step(live: Integers) -> Real:
        A[live], D[live], fall = one_round(A[live], F[live])
        return np.abs(fall) / len(F[0])

    rounds = repeat(step, len(A), options)
    return *on_phase_shifters(options, A, D, F), rounds


def _altmin(one_round: _Round, own: Receiver, problem: Problem, options: AltMinOptions) -> Solution:
    U, F = targets(problem)
    A, D, rounds = _alternate(one_round, options.first_analog(problem), F, options)
    if U is None:  # PE-AltMin's semi-unitary D suits singular vectors, but not zero forcing
        D = least_squares(A, F)
    if U is None or problem.system.receiver is not own:
        return fitted_solution(problem, options, A, D, None, rounds)
    B, E, further = _alternate(one_round, options.first_combiner(problem), U, options)
    return fitted_solution(problem, options, A, D, (B, E), rounds.beside(further))


def _phase_extraction(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
    """D is semi-unitary, which makes the best A the phases of F D^H."""
    U, _, Zh = np.linalg.svd(hermitian(F) @ A[:, None], full_matrices=False)
    D = hermitian(U @ Zh)
    wanted = F @ hermitian(D)
    better = phases(wanted.sum(axis=1))
    return better, D, _energy(wanted - A[:, None]) - _energy(wanted - better[:, None])


def _manifold(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
    """D by least squares, A by conjugate gradients on the unit circles."""
    D = least_squares(A, F)
    target, mixing = _side_by_side(F), _side_by_side(D)
    if F.shape[1] > 1:  # the same cost but for a constant, at a size that the band does not enter
        Q, R = np.linalg.qr(hermitian(mixing))
        target, mixing = target @ Q, hermitian(R)
    better = A.mT.copy().mT
    minimize_on_circles(target.mT, mixing, better.mT)
    return better, D, _energy(F - A[:, None] @ D) - _energy(F - better[:, None] @ D)


def _partially_connected(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
    """The semidefinite step has this closed form, up to scale."""
    D = hermitian(A)[:, None] @ F * (A.shape[2] / A.shape[1])
    better = (A != 0) * phases((F @ hermitian(D)).sum(axis=1))
    return better, D, _energy(F - A[:, None] @ D) - _energy(F - better[:, None] @ D)


pe_altmin = partial(_altmin, _phase_extraction, Receiver.CONNECTED)
mo_altmin = partial(_altmin, _manifold, Receiver.CONNECTED)
pc_altmin = partial(_altmin, _partially_connected, Receiver.PARTIAL)
