"""Statements 1 and 2 of docs/validation/bounds.md, and the search for their certificates."""

from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, abs2, hermitian
from hbf_algorithms.bounds.facts import TOLERANCE, subarrays, water_filled
from hbf_algorithms.kernels.bounds.covering import cover
from hbf_algorithms.kernels.bounds.weighting import improve_weighting

_STAGES = np.array([4.0, 7.0, 10.0])
_STEPS, _ROUNDS, _BOXES = 60, 8, 1500
_WORST_CONDITION = 1e5  # of L; beyond it, rounding could matter beside the bound's margin


class Whitened(NamedTuple):
    """H = U diag(s) E, with orthonormal rows in E."""

    s: Real
    E: Complex  # by subarray

    @classmethod
    def of(cls, H: Complex, n_rf: int, phase_only: bool) -> "Whitened":
        """Tiny singular values are raised, which can only raise a log det."""
        _, s, E = np.linalg.svd(H, full_matrices=False)
        return cls(np.maximum(s, 1e-4 * np.minimum(s[:, :1], 1)), subarrays(E, n_rf, phase_only))

    def rows(self, index: Integers) -> "Whitened":
        return Whitened(self.s[index], self.E[index])


class Weighting(NamedTuple):
    """All that the statements need of a certificate W and d."""

    gamma: Real  # (channel, i): of (1), or (4)
    w: Real  # (channel, j): the eigenvalues of W, rising

    @classmethod
    def of(cls, H: Whitened, x: Complex) -> "Weighting":
        """For W = U s^-1 L L^H s^-1 U^H. x holds L, then for phase-only beams the roots of d."""
        count, n_rf, n, _ = H.E.shape
        usable = np.isfinite(x).all(axis=1, keepdims=True) & (x[:, n * n :] != 0).all(
            axis=1, keepdims=True
        )
        usable[usable] = (
            np.linalg.cond(x[usable[:, 0], : n * n].reshape(-1, n, n)) < _WORST_CONDITION
        )
        x = np.where(usable, x, _first_guess(H, x.shape[1] > n * n))
        L, d = x[:, : n * n].reshape(count, n, n), abs2(x[:, n * n :]).reshape(count, n_rf, 1, -1)
        E = H.E * np.sqrt(d.mean(axis=3, keepdims=True) / d) if d.size else H.E
        gamma = np.linalg.svdvals(hermitian(L)[:, None] @ E)[..., 0] ** 2
        # Through the inverse, whose largest singular values are those that count.
        return cls(gamma, np.linalg.svdvals(np.linalg.inv(L) * H.s[:, None]).clip(1e-100) ** -2.0)

    def subarray_bound(self) -> Real:
        """Statement 1."""
        n = min(self.gamma.shape[1], self.w.shape[1])
        return water_filled(-np.sort(-self.gamma)[:, :n] / self.w[:, :n])

    def cut(self) -> Real:
        """The alpha of (6)."""
        return np.asarray(self.w[:, : self.gamma.shape[1]] / self.gamma.sum(axis=1, keepdims=True))


def su_subarray(H: Complex, n_rf: int, phase_only: bool, effort: float) -> Real:
    whitened = Whitened.of(H, n_rf, phase_only)
    x, nothing = _first_guess(whitened, phase_only), np.empty((len(H), 0))
    bound = Weighting.of(whitened, x).subarray_bound()
    for _ in range(3):
        improve_weighting(whitened.E, whitened.s, nothing, _STAGES, int(_STEPS * effort), x)
        bound = np.minimum(bound, Weighting.of(whitened, x).subarray_bound())
    return bound


def su_full(H: Complex, n_rf: int, phase_only: bool, effort: float) -> Real:
    """Each round finds the best eigenvalues that the cuts allow, and a new cut against them."""
    whitened = Whitened.of(H, n_rf, phase_only)
    x, tops = _first_guess(whitened, phase_only), whitened.s[:, :n_rf] ** 2
    bound, live = water_filled(tops), np.arange(len(H))
    cuts, unused = Weighting.of(whitened, x).cut()[:, None], np.empty((len(H), 0, 0, 0), complex)
    for rounds_left in range(int(_ROUNDS * effort), -1, -1):
        found, points = bound[live], np.zeros(tops[live].shape)
        cover(
            cuts,
            None,
            unused,
            unused,
            0,
            tops[live],
            TOLERANCE / 2,
            int(_BOXES * effort),
            found,
            points,
        )
        bound[live] = found
        if not rounds_left:
            break
        own, guess = whitened.rows(live), x[live]
        wanted = np.zeros(own.s.shape)
        wanted[:, : tops.shape[1]] = _wet(points)
        improve_weighting(own.E, own.s, wanted, _STAGES, int(_STEPS * effort), guess)
        x[live], cut = guess, Weighting.of(own, guess).cut()
        bites = np.vecdot(cut, _wet(points)) > 1 + TOLERANCE / tops.shape[1]
        live, cuts = live[bites], np.concatenate([cuts, cut[:, None]], axis=1)[bites]
        if not live.size:
            break
    return bound


def _first_guess(H: Whitened, phase_only: bool) -> Complex:
    count, n_rf, n, width = H.E.shape
    roots = np.full(n_rf * width * phase_only, width**-0.5)
    return np.tile(np.r_[np.eye(n).ravel() / n**0.5, roots].astype(complex), (count, 1))


def _wet(points: Real) -> Real:
    """Falling, and without the eigenvalues that water-filling gives no power."""
    points = -np.sort(-points)
    capacities = water_filled(points[:, None] * np.tri(points.shape[1]))
    return np.where(np.diff(capacities, prepend=0) > 1e-12 * capacities, points, 0)
