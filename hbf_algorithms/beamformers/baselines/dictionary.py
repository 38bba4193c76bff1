"""Baselines whose beams are array responses: those of the true paths, or of a grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, hermitian, norms, reciprocal, unit
from hbf_algorithms.base.checks import array_shape, one_of
from hbf_algorithms.base.memory import Workspace
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.beamformers.baselines.factorization import (
    FitOptions,
    fitted_solution,
    least_squares,
    on_phase_shifters,
    targets,
)
from hbf_algorithms.beamformers.options import PhaseShifters, per_channel, receiving
from hbf_algorithms.system.description import Receiver, System
from hbf_algorithms.system.problem import Problem, Solution

TIE = 1e-10  # scores this close count as equal, so that rounding does not choose


@dataclass(frozen=True, kw_only=True)
class Dictionary(PhaseShifters):
    """The options of a method that picks its beams from a set of array responses.

    Attributes:
        paths: The true paths, whose array responses are then the candidates. In Python, pass the
            result of ``channel_paths``. In a sweep, write true, false, or ``unless_estimated`` to
            use them with perfect CSI only. That last is the default for ``channel=clustered``, and
            for the baselines that use delay lines. Otherwise the default is false.
        oversampling: Without the true paths, the candidates are a grid of directions. This is its
            oversampling along each axis of the array.
        tx_shape, rx_shape: The size of a planar array along its two axes, for that grid. By default
            the array is linear. A sweep takes the shape from the channel model.
    """

    paths: Paths | bool | None = None  # True promises them to ``check_design``
    oversampling: int = 4
    tx_shape: Sequence[int] | None = None
    rx_shape: Sequence[int] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._make_whole("oversampling", 1, 10**5)
        if not isinstance(self.paths, Paths | bool | None):
            raise ValueError("paths must come from channel_paths(); in a sweep, set paths=true")
        object.__setattr__(self, "paths", self.paths or None)
        for name in ("tx_shape", "rx_shape"):
            if (shape := getattr(self, name)) is not None:
                object.__setattr__(self, name, array_shape(name, shape))

    def idle_settings(self) -> list[str]:
        grid = [n for n in ("oversampling", "tx_shape", "rx_shape") if self.paths]
        return [
            f"{n} has no effect when you also set paths"
            for n in grid
            if getattr(self, n) != getattr(type(self), n)
        ]

    def _shape(self, end: str, size: int) -> list[int]:
        shape = getattr(self, f"{end}_shape") or [size]
        if math.prod(shape) != size:
            raise ValueError(f"{end}_shape={shape} does not have n_{end}={size} antennas")
        return [length for length in shape if length > 1] or [1]

    def _n_atoms(self, end: str, size: int) -> int:
        return int(size * self.oversampling ** len(self._shape(end, size)) if not self.paths else 0)

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        tx, rx = self._n_atoms("tx", system.n_tx), self._n_atoms("rx", system.user_rows)
        each = 2 * max(tx, (rx if system.has_combiner else 0)) * system.n_streams * n_subcarriers
        shared = 2 * (tx * system.n_tx + (rx * system.n_rx if system.has_combiner else 0))
        return super().workspace(system, n_subcarriers).plus(each, shared)

    def atoms(self, end: str, size: int) -> Complex:
        """(channel or 1, atom, antenna)."""
        if self.paths is True:
            raise ValueError(
                "paths=true works only in a sweep of a channel model, since a channel file does "
                "not contain the paths. In Python, pass paths=channel_paths(...)."
            )
        if isinstance(self.paths, Paths):
            responses: Complex = getattr(self.paths, f"{end}_response").mT
            return responses
        grid = np.ones((1, 1), complex)
        for length in self._shape(end, size):
            grid = np.kron(grid, _linear(self._sines(self.oversampling * length), length))
        return grid[None]

    def _sines(self, count: int) -> Real:
        return np.linspace(-1, 1, count, endpoint=False)


@dataclass(frozen=True, kw_only=True)
class OmpOptions(Dictionary, FitOptions):
    """The options of orthogonal matching pursuit.

    Attributes:
        departure_angles: The true angles of departure at a linear array, in radians, as an array
            ``(..., n_paths)``. It is an alternative to ``paths``.
        rx_target: What the combiner approximates: the "mmse" combiner, as in El Ayach's paper and
            by default, or the left singular vectors ("svd"), as in Yu's code.
    """

    rx_shape: Sequence[int] | None = receiving()
    departure_angles: Real | None = per_channel(1)
    rx_target: str | None = receiving()

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("rx_target", self.rx_target, [None, "mmse", "svd"])
        if not isinstance(self.departure_angles, np.ndarray | None):
            raise ValueError("departure_angles must be a NumPy array of shape (..., n_paths)")
        if self.departure_angles is not None and self.paths:
            raise ValueError("give either departure_angles or paths")

    def idle_settings(self) -> list[str]:
        is_idle = self.departure_angles is not None and self.tx_shape is not None
        own = ["tx_shape has no effect when you also set departure_angles"] if is_idle else []
        return own + super().idle_settings()

    def idle_in(self, system: System, own: tuple[Receiver, ...]) -> list[str]:
        has_no_grid = self.departure_angles is not None and system.receiver not in own
        is_idle = has_no_grid and self.oversampling != OmpOptions.oversampling
        notes = ["oversampling has no effect when you also set departure_angles"] if is_idle else []
        return notes + super().idle_in(system, own)

    def _n_atoms(self, end: str, size: int) -> int:
        return super()._n_atoms(end, size) if end == "rx" or self.departure_angles is None else 0

    def atoms(self, end: str, size: int) -> Complex:
        if end == "rx" or self.departure_angles is None:
            return super().atoms(end, size)
        return _linear(np.sin(self.departure_angles.real), size)


@dataclass(frozen=True, kw_only=True)
class SteeringOptions(Dictionary):
    """The options of beam steering.

    Attributes:
        pick: "pair" takes the pair of transmit and receive directions with the highest gain. "gain"
            takes the two directions of the strongest path, and needs ``paths``.
    """

    pick: str = "pair"

    def __post_init__(self) -> None:
        super().__post_init__()
        one_of("pick", self.pick, ["pair", "gain"])
        if self.pick == "gain" and not self.paths:
            raise ValueError(
                "pick='gain' steers towards the strongest path, so it needs the true path "
                "angles. In a sweep, add paths=true (OMP then knows them too); in Python, pass "
                "paths=channel_paths(...). Or set pick=pair, which needs no paths"
            )

    def idle_in(self, system: System, own: tuple[Receiver, ...]) -> list[str]:
        is_idle = self.rx_shape is not None and not system.has_combiner
        return [f"rx_shape has no effect with receiver={system.receiver}"] if is_idle else []

    def workspace(self, system: System, n_subcarriers: int) -> Workspace:
        pairs = self._n_atoms("tx", system.n_tx) * self._n_atoms("rx", system.n_rx)
        return super().workspace(system, n_subcarriers).plus(2 * pairs)


def _linear(sines: Real, size: int) -> Complex:
    return np.exp(1j * np.pi * sines[..., None] * np.arange(size))


def best_atom(atoms: Complex, scores: Real) -> Complex:
    """(channel, antenna): the first atom with the highest score; any beam if there is no path."""
    picks = (scores >= (1 - TIE) * scores.max(axis=1, keepdims=True)).argmax(axis=1)
    beams = atoms[np.arange(len(scores)) % len(atoms), picks]
    return np.where(beams == 0, 1, beams)


def _matches(atoms: Complex, X: Complex) -> Real:
    """(channel, atom), summed over the subcarriers and columns of X."""
    scores: Real = abs2(atoms.conj()[:, None] @ X).sum(axis=(1, 3))
    return scores


def _pursue(options: OmpOptions, end: str, F: Complex, n_rf: int) -> tuple[Complex, Complex]:
    """Pick, one at a time, the atoms that best match what is left of F."""
    atoms = options.atoms(end, F.shape[2])
    A, residual = np.zeros((len(F), F.shape[2], n_rf), complex), F
    for chain in range(n_rf):
        # Each subcarrier's residual counts alike, as in Yu's code.
        A[:, :, chain] = best_atom(atoms, _matches(atoms, unit(residual, (2, 3))))
        D = least_squares(A, F)
        residual = F - A[:, None] @ D
    return on_phase_shifters(options, A, D, F)


def _pursue_mmse(options: OmpOptions, T: Complex, n_rf: int) -> tuple[Complex, Complex]:
    """El Ayach's algorithm 2, for T = H V / sqrt(N0). The covariance of y is I + T T^H."""
    atoms = options.atoms("rx", T.shape[2])
    B, residual = np.zeros((len(T), T.shape[2], n_rf), complex), T
    for chain in range(n_rf):
        B[:, :, chain] = options.rounded(best_atom(atoms, _matches(atoms, residual)))
        fitted = least_squares(B, T)
        heard = B[:, None] @ fitted
        error = np.linalg.inv(np.eye(T.shape[3]) + hermitian(heard) @ heard)
        residual = (T - heard) @ error  # T - (I + T T^H) B E, without its cancellation
    return B, fitted @ error


def omp(problem: Problem, options: OmpOptions) -> Solution:
    system, (U, F) = problem.system, targets(problem)
    A, D = _pursue(options, "tx", F, system.n_rf)
    if U is None or system.receiver is not Receiver.CONNECTED:
        return fitted_solution(problem, options, A, D)
    if options.rx_target == "svd":
        return fitted_solution(problem, options, A, D, _pursue(options, "rx", U, system.n_rf_rx))
    V = A[:, None] @ D
    T = problem.H @ V * reciprocal(norms(V, (2, 3)))
    return fitted_solution(problem, options, A, D, _pursue_mmse(options, T, system.n_rf_rx))


def su_steering(problem: Problem, options: SteeringOptions) -> Solution:
    """One stream, and at each end one array response for the whole band."""
    system, H = problem.system, problem.H
    leaving, arriving = options.atoms("tx", system.n_tx), options.atoms("rx", system.n_rx)
    if isinstance(options.paths, Paths) and options.pick == "gain":
        gains = abs2(options.paths.gain).reshape(len(H), -1, leaving.shape[1]).sum(axis=1)
        a, b = best_atom(leaving, gains), best_atom(arriving, gains)
    elif system.has_combiner:
        bands = (arriving.conj() @ H[:, f] @ leaving.mT for f in range(H.shape[1]))
        a = best_atom(leaving, np.asarray(sum(map(abs2, bands))).max(axis=1))
        b = best_atom(arriving, _matches(arriving, H @ a[:, None, :, None]))
    else:
        a = b = best_atom(leaving, _matches(leaving, hermitian(H)))
    a, b, D = options.rounded(a), options.rounded(b), np.ones((*H.shape[:2], 1, 1), complex)
    if system.receiver is not Receiver.CONNECTED:
        return Solution(unit(a)[:, None], D)
    return Solution(unit(a)[:, None], D, rx_analog=unit(b)[..., None].repeat(system.n_rf_rx, 2))
