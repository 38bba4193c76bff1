"""The iteration of the WMMSE kernel for a narrowband full array with hundreds of unknowns.

Eight such systems side by side overflow the cache, and one alone leaves seven lanes idle. So here
each run goes by itself, through LAPACK.
"""

import importlib
import math

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, abs2, norms, unit
from hbf_algorithms.base.linalg import suits_lapack
from hbf_algorithms.base.threads import one_blas_thread
from hbf_algorithms.kernels.published.power_limited import FLOOR, MAX_STEPS, RELATIVE_ERROR
from hbf_algorithms.kernels.published.wmmse import (
    EXACT_ITERATIONS,
    LEAST_MULTIPLIER,
    SWITCHED_OFF,
    Variant,
)
from hbf_algorithms.scoring.rates import mmse_reception

_TERMS = 8  # of the series in alpha that one factorisation may serve


def is_large(variant: Variant, R: Complex, n_streams: int) -> bool:
    _, n_subcarriers, n_rf, _, rank = R.shape
    is_coupled = n_subcarriers == 1 and not (variant.diagonal or variant.fixed_beams)
    return is_coupled and suits_lapack(n_rf * min(rank, n_streams))


def iterate_large(
    variant: Variant,
    R: Complex,
    weights: Real,
    beams: Complex,
    digital: Complex,
    max_iterations: int,
    tolerance: float,
    iterations: Integers,
    converged: Flags,
    trace: Real,
) -> None:
    """As ``iterate``."""
    for run, (a, D) in enumerate(zip(beams, digital[:, 0], strict=True)):
        blocks, last = R[run * len(R) // len(beams), 0], -math.inf
        for_digital, for_analog = _Multiplier(), _Multiplier()
        for number in range(max_iterations + 1):
            G = (blocks @ a[..., None])[..., 0].T @ D
            reception = mmse_reception(np.where(abs2(G) > SWITCHED_OFF, G, 0), variant.n_users)
            rate = float(reception.stream_rates @ weights)
            iterations[run], trace[run, number : number + 1] = number, rate
            converged[run] = tolerance > 0 and rate - last < tolerance
            if converged[run] or number == max_iterations:
                break
            last, roots = rate, np.sqrt(weights * np.exp2(reception.stream_rates))
            weighted = reception.combiner * roots
            P, stationary = blocks.conj().mT @ weighted, float(abs2(weighted).sum()) + 1e-200
            least = LEAST_MULTIPLIER * stationary if number >= EXACT_ITERATIONS else 0.0
            levels = stationary, least
            AP = (a.conj()[:, None] @ P)[:, 0]
            rows = unit(for_digital.solve(AP @ AP.conj().T, AP * roots, *levels))
            x = for_analog.solve(*_analog_system(P, rows, roots), *levels).reshape(a.shape)
            sizes = np.where((sizes := norms(x)) > 1e-100, sizes, 0)
            a[...], D[...] = np.where(sizes > 0, unit(x), a), rows * sizes


def _analog_system(P: Complex, rows: Complex, roots: Real) -> tuple[Complex, Complex]:
    n_rf, rank, n_streams = P.shape
    Q = (flat := P.reshape(-1, n_streams)) @ flat.conj().T
    Q.reshape(n_rf, rank, -1)[...] *= (rows.conj() @ rows.T).repeat(rank, axis=1)[:, None]
    return Q, (P @ (rows.conj() * roots)[..., None]).reshape(-1, 1)


class _Multiplier:
    """X = (Q + alpha I)^-1 B within power 1, as in ``kernels/published/power_limited.py``."""

    def __init__(self) -> None:
        self._ratio = 1.0

    def solve(self, Q: Complex, B: Complex, typical: float, least: float) -> Complex:
        importlib.import_module("scipy.linalg")  # only now, as it is slow to import
        with one_blas_thread():  # again, for SciPy's own BLAS
            return self._solve(Q, B, typical, least)

    def _solve(self, Q: Complex, B: Complex, typical: float, least: float) -> Complex:
        from scipy.linalg import blas, lapack

        def inverse(X: Complex) -> Complex:
            if X.shape[1] > 1:
                return np.asarray(lapack.zpotrs(factor, X.conj(), lower=1)[0].conj())
            halfway = blas.ztrsv(factor, X[:, 0].conj(), lower=1)
            return np.asarray(blas.ztrsv(factor, halfway, lower=1, trans=2).conj()[:, None])

        floor = 1e-100 + FLOOR * float(Q.trace().real)
        alpha = max(self._ratio * typical, least := max(least, floor))
        for _ in range(MAX_STEPS):
            shifted = Q.copy()
            shifted.ravel()[:: len(Q) + 1] += alpha
            # The transpose is in LAPACK's order, and is the conjugate.
            factor = lapack.zpotrf(shifted.T, lower=1, clean=0, overwrite_a=1)[0]
            terms = [inverse(B)]  # X(alpha (1 + t)) is the sum of (-t)^k terms[k]
            lowest = max(1 / 64, least / alpha) - 1
            for count in range(1, _TERMS):
                terms.append(alpha * inverse(terms[-1]))
                t, rest = _step(np.stack(terms).reshape(count + 1, -1), lowest)
                if rest <= RELATIVE_ERROR or abs(t) > 0.02:
                    break
            if rest <= RELATIVE_ERROR:
                break
            alpha *= 1 + t
        self._ratio = alpha * (1 + t) / typical
        X: Complex = np.tensordot((-t) ** np.arange(len(terms)), terms, 1)
        return X - terms[1] if alpha * (1 + t) <= floor else X  # at the floor, that is the noise


def _step(terms: Complex, lowest: float) -> tuple[float, float]:
    """The t at which the series has power 1, and a bound on the share that it leaves out."""
    gram = (terms.conj() @ terms.T).real
    power, fall, bend = gram[0, 0], gram[0, 1], gram[1, 1]
    if not fall > 0:
        return 0.0, 0.0
    newton = power / fall * (math.sqrt(power) - 1)
    t = max(newton / max(1 + 1.5 * newton * (fall / power - bend / fall), 0.5), lowest)
    orders = np.arange(len(terms))
    if abs(t) < 0.02 and t > lowest:
        for _ in range(2):
            powers = (-t) ** orders
            slope = -2 * (orders[1:] * powers[:-1]) @ (gram @ powers)[1:]
            t = max(t - (powers @ gram @ powers - 1) / slope, lowest)
    return t, abs(t) ** len(terms) * math.sqrt(gram[-1, -1] / power)
