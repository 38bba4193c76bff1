"""Baselines that fit A D to the leading right singular vectors F, without regard to the SNR."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, hermitian, phases
from hbf_algorithms.base.checks import flag
from hbf_algorithms.base.linalg import pinv
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.beamformers.baselines.circles import minimize_on_circles
from hbf_algorithms.beamformers.baselines.phase_only import (
    AnalogStart,
    Rounds,
    best_digital,
    connection_mask,
    hybrid_solution,
    repeat,
)
from hbf_algorithms.beamformers.options import PhaseOnly, per_channel
from hbf_algorithms.system.description import System
from hbf_algorithms.system.problem import Problem, Solution


@dataclass(frozen=True, kw_only=True)
class _Fit(PhaseOnly):
    water_filling: bool = False  # replace the fitted D by the best one for the analog matrix

    def __post_init__(self) -> None:
        super().__post_init__()
        flag("water_filling", self.water_filling)


@dataclass(frozen=True, kw_only=True)
class AltMinOptions(_Fit, AnalogStart):
    tolerance: float = 1e-3  # on the fitting error's fall within a round


@dataclass(frozen=True, kw_only=True)
class OmpOptions(_Fit):
    departure_angles: Real | None = per_channel(1)  # radians, of the true paths at a ULA
    oversampling: int = 4  # of the grid in sin(angle) that otherwise stands in for them

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("oversampling", 1, 10**5)
        if not isinstance(self.departure_angles, np.ndarray | None):
            raise ValueError("departure_angles must be a NumPy array of shape (..., n_paths)")

    def idle_settings(self) -> list[str]:
        is_idle = self.departure_angles is not None and self.oversampling != OmpOptions.oversampling
        return ["oversampling has no effect beside departure_angles"] * is_idle

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        atoms = self.oversampling * system.n_tx * (self.departure_angles is None)
        return (
            super()
            .workspace(system, n_subcarriers)
            .plus(2 * atoms * system.n_streams, 2 * atoms * system.n_tx)
        )


def _target(problem: Problem) -> Complex:
    # LAPACK completes the basis where H lacks rank, and the recipes need orthonormal columns.
    return hermitian(np.linalg.svd(problem.H[:, 0], full_matrices=False)[2][:, : problem.n_streams])


def _energy(X: Complex) -> Real:
    total: Real = abs2(X).sum(axis=(1, 2))
    return total


def _solution(
    problem: Problem, options: _Fit, A: Complex, D: Complex, rounds: Rounds | None = None
) -> Solution:
    return hybrid_solution(
        problem, A, best_digital(problem, A) if options.water_filling else D, rounds
    )


def su_omp(problem: Problem, options: OmpOptions) -> Solution:
    """Pick, one at a time, the steering vectors that best match what is left of F."""
    F = _target(problem)
    count, n_tx, _ = F.shape
    if options.departure_angles is None:
        sines = np.linspace(-1, 1, options.oversampling * n_tx, endpoint=False)[None]
    else:
        sines = np.sin(options.departure_angles.real)
    atoms = np.exp(1j * np.pi * sines[..., None] * np.arange(n_tx))
    A, residual = np.zeros((count, n_tx, problem.n_rf), complex), F
    for chain in range(problem.n_rf):
        picks = abs2(atoms.conj() @ residual).sum(axis=-1).argmax(axis=1)
        A[:, :, chain] = atoms[np.arange(count) % len(atoms), picks]
        D = hermitian(pinv(hermitian(A))) @ F
        residual = F - A @ D
    return _solution(problem, options, A, D)


def _alternate(
    problem: Problem,
    options: AltMinOptions,
    one_round: Callable[[Complex, Complex], tuple[Complex, Complex, Real]],
) -> Solution:
    """Repeat (A, F) -> (A, D, fall of the fitting error) until the fall is within the tolerance."""
    F, A = _target(problem), options.first_analog(problem)
    D = hermitian(A) @ F

    def step(live: np.ndarray) -> np.ndarray:
        A[live], D[live], fall = one_round(A[live], F[live])
        return np.abs(fall)

    rounds = repeat(step, len(A), options)
    return _solution(problem, options, A, D, rounds)


def su_pe_altmin(problem: Problem, options: AltMinOptions) -> Solution:
    """D is semi-unitary, which makes the best A the phases of F D^H."""

    def one_round(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
        U, _, Zh = np.linalg.svd(hermitian(F) @ A, full_matrices=False)
        D = hermitian(U @ Zh)
        wanted = F @ hermitian(D)
        return phases(wanted), D, _energy(wanted - A) - _energy(wanted - phases(wanted))

    return _alternate(problem, options, one_round)


def su_mo_altmin(problem: Problem, options: AltMinOptions) -> Solution:
    """D by least squares, A by conjugate gradients on the unit circles."""

    def one_round(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
        D = hermitian(pinv(hermitian(A))) @ F
        better = minimize_on_circles(F, A, D)
        return better, D, _energy(F - A @ D) - _energy(F - better @ D)

    return _alternate(problem, options, one_round)


def su_pc_altmin(problem: Problem, options: AltMinOptions) -> Solution:
    """The partially connected version. Its semidefinite step has this closed form, up to scale."""
    mask = connection_mask(problem)

    def one_round(A: Complex, F: Complex) -> tuple[Complex, Complex, Real]:
        D = hermitian(A) @ F * (problem.n_rf / len(mask))
        better = mask * phases(F @ hermitian(D))
        return better, D, _energy(F - A @ D) - _energy(F - better @ D)

    return _alternate(problem, options, one_round)
