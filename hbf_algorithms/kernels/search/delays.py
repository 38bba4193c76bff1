"""C_f = H_f A_f for a network with delay lines, and its adjoint. It stands in for ``analog.py``.

Weight p of beam i lies on line m, and is a_ip E_fim, with E_fim = exp(-2 pi j f tau_im). So the
beams must be orthonormalised on each subcarrier. That needs only S_f = H_f A_f and the Gram matrix
A_f^H A_f = R^H R, which is a sum over the lines: C_f = S_f R^-1.

A line's variable y gives its setting max_delay (1/2 + u / (1 + u^2)), with u = Re(y) / scale. That
covers the settings from 0 to max_delay, and no others.
"""

import math
from typing import NamedTuple

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import (
    LaneArray,
    Lanes,
    abs2,
    conj,
    real,
    real_product,
    splat,
    sqrt,
    where,
)
from hbf_algorithms.kernels.search.analog import (
    AnalogWork,
    analog_backward,
    analog_forward,
    weight_backward,
    weight_of,
)
from hbf_algorithms.kernels.search.spec import DelaySpec, NetworkSpec

_HALVINGS = 30
_LEAST_REMAINDER = 1e-9  # of a beam's energy; the Gram matrix cannot resolve a smaller one


class DelayWork(NamedTuple):
    spec: DelaySpec
    y: LaneArray  # (i * m,): the variables, with each chain's lines in the order of the signal
    dy: LaneArray
    E: LaneArray  # (f, i, m)
    d_delays: LaneArray  # (i, m)
    line_grams: LaneArray  # (m, i, j): a_j^H a_i over the weights of line m
    grams: LaneArray  # (f, i, j): the same over all weights, with their delays, for j <= i
    S: LaneArray  # (f, k, i)
    r_factors: LaneArray  # (f, i, j): as ``r_factor`` in analog.py
    inverse_norms: LaneArray  # (f, i)
    M: LaneArray  # (j, i): R^-1 C^H dS, on one subcarrier
    line_Ms: LaneArray  # (m, j, i): the sum over f of conj(E_i) E_j M


@allocator
def new_delay_work(
    spec: DelaySpec | None,
    network: NetworkSpec,
    n_subcarriers: int,
    n_rx: int,
    y: LaneArray,
    dy: LaneArray,
) -> DelayWork | None:
    if spec is None:
        return None
    n_chains, n_lines = network.n_chains, spec.n_lines
    return DelayWork(
        spec,
        y,
        dy,
        complex_zeros((n_subcarriers, n_chains, n_lines)),
        real_zeros((n_chains, n_lines)),
        complex_zeros((n_lines, n_chains, n_chains)),
        complex_zeros((n_subcarriers, n_chains, n_chains)),
        complex_zeros((n_subcarriers, n_rx, n_chains)),
        complex_zeros((n_subcarriers, n_chains, n_chains)),
        real_zeros((n_subcarriers, n_chains)),
        complex_zeros((n_chains, n_chains)),
        complex_zeros((n_lines, n_chains, n_chains)),
    )


@inner
def _phasor(angle: Lanes) -> Lanes:
    """exp(j angle) from products alone, which round alike on every processor.

    w = exp(j angle / 2^n) - 1 has a short series, and w (w + 2) doubles its angle.
    """
    small = angle * (1j / 2.0**_HALVINGS)
    w = small * (1.0 + small * (0.5 + small * (1 / 6 + small * (1 / 24))))
    for _ in range(_HALVINGS):
        w = w * (w + 2.0)
    return w + 1.0


@inner
def _line_at(spec: DelaySpec, n_chains: int, i: int, place: int) -> int:
    """The line that the signal of chain i meets in this place."""
    return spec.n_lines - 1 - place if spec.is_serial and 2 * i >= n_chains else place


@inner
def _set_phasors(lines: DelayWork) -> None:
    spec, (n_subcarriers, n_chains, n_lines) = lines.spec, lines.E.shape
    for i in range(n_chains):
        delay = splat(0.0)
        for place in range(n_lines):
            u = real(lines.y[i * n_lines + place]) / spec.scale
            setting = spec.max_delay_ns * (0.5 + u / (1.0 + u * u))
            delay = delay + setting if spec.is_serial else setting
            phasor = _phasor(delay * (-2 * math.pi * spec.first_ghz))
            ratio = _phasor(delay * (-2 * math.pi * spec.spacing_ghz))
            for f in range(n_subcarriers):
                lines.E[f, i, _line_at(spec, n_chains, i, place)] = phasor
                phasor *= ratio


@inner
def _delays_backward(lines: DelayWork) -> None:
    """dy from d_delays."""
    spec, (n_chains, n_lines) = lines.spec, lines.d_delays.shape
    for i in range(n_chains):
        d_setting = splat(0.0)
        for place in range(n_lines - 1, -1, -1):
            own = lines.d_delays[i, _line_at(spec, n_chains, i, place)]
            d_setting = d_setting + own if spec.is_serial else own
            u = real(lines.y[i * n_lines + place]) / spec.scale
            slope = (1.0 - u * u) / ((1.0 + u * u) * (1.0 + u * u))
            lines.dy[i * n_lines + place] = (
                d_setting * slope * (spec.max_delay_ns / spec.scale + 0j)
            )


@inner
def orthonormalize(network: NetworkSpec, lines: DelayWork, C: LaneArray) -> None:
    """C_f = S_f R^-1, by Cholesky's factorisation of the Gram matrix."""
    n_subcarriers, n_rx, n_chains = C.shape
    for f in range(n_subcarriers):
        r, inverse_norms = lines.r_factors[f], lines.inverse_norms[f]
        for i in range(n_chains):
            first = i - i % network.chains_per_block
            energy = remaining = real(lines.grams[f, i, i])
            for j in range(first, i):
                along = lines.grams[f, i, j]
                for earlier in range(first, j):
                    along -= conj(r[j, earlier]) * r[i, earlier]
                r[i, j] = along * inverse_norms[j]
                remaining -= abs2(r[i, j])
            if network.orthonormalize:
                is_apart = remaining > _LEAST_REMAINDER * energy
                inverse_norms[i] = where(is_apart, 1.0 / sqrt(remaining), 0.0)
            else:  # which only subarrays ask for
                inverse_norms[i] = splat(network.scale)
            for k in range(n_rx):
                total = lines.S[f, k, i]
                for j in range(first, i):
                    total -= r[i, j] * C[f, k, j]
                C[f, k, i] = total * inverse_norms[i]


@inner
def _delayed_forward(
    network: NetworkSpec, H: Complex, x: LaneArray, work: AnalogWork, lines: DelayWork
) -> None:
    A, E, (n_subcarriers, _, n_rx, length) = work.A, lines.E, H.shape
    n_lines = lines.spec.n_lines
    width = length // n_lines
    _set_phasors(lines)
    for i in range(network.n_chains):
        block = i // network.chains_per_block
        for p in range(length):
            A[i, p] = weight_of(network, x[i * length + p], work.moduli[i * length + p])
        for j in range(block * network.chains_per_block, i + 1):
            for m in range(n_lines):
                total = splat(0j)
                for p in range(m * width, (m + 1) * width):
                    total += conj(A[j, p]) * A[i, p]
                lines.line_grams[m, i, j], lines.line_grams[m, j, i] = total, conj(total)
            for f in range(n_subcarriers):
                total = splat(0j)
                for m in range(n_lines):
                    total += conj(E[f, j, m]) * E[f, i, m] * lines.line_grams[m, i, j]
                lines.grams[f, i, j] = total
        for f in range(n_subcarriers):
            for k in range(n_rx):
                total, row = splat(0j), H[f, block, k]
                for m in range(n_lines):
                    of_line, entries, weights = splat(0j), row[m * width :], A[i, m * width :]
                    for p in range(width):
                        of_line += entries[p] * weights[p]
                    total += of_line * E[f, i, m]
                lines.S[f, k, i] = total
    orthonormalize(network, lines, work.C)


@inner
def _orthonormalize_backward(
    network: NetworkSpec, f: int, work: AnalogWork, lines: DelayWork
) -> None:
    """Turn dC_f into dS = dC R^-H, and fill M. The gradient of A_f is then H^H dS - A_f M."""
    C, dS, r, inverse_norms = work.C[f], work.dC[f], lines.r_factors[f], lines.inverse_norms[f]
    for i in range(network.n_chains - 1, -1, -1):
        first = i - i % network.chains_per_block
        end = first + network.chains_per_block
        for k in range(len(dS)):
            for j in range(i + 1, end):
                dS[k, i] -= conj(r[j, i]) * dS[k, j]
            dS[k, i] *= inverse_norms[i]
        for j in range(end - 1, first - 1, -1):
            total = splat(0j)
            if network.orthonormalize:
                for k in range(len(dS)):
                    total += conj(C[k, j]) * dS[k, i]
                for later in range(j + 1, end):
                    total -= r[later, j] * lines.M[later, i]
            lines.M[j, i] = total * inverse_norms[j]


@inner
def _delayed_backward(
    network: NetworkSpec,
    H: Complex,
    x: LaneArray,
    work: AnalogWork,
    lines: DelayWork,
    dx: LaneArray,
) -> None:
    A, dA, E, (n_subcarriers, _, n_rx, length) = work.A, work.dA, lines.E, H.shape
    n_chains, per_block, n_lines = network.n_chains, network.chains_per_block, lines.spec.n_lines
    width = length // n_lines
    for i in range(n_chains):
        for p in range(length):
            dA[i, p] = splat(0j)
        for m in range(n_lines):
            lines.d_delays[i, m] = splat(0.0)
            for j in range(n_chains):
                lines.line_Ms[m, j, i] = splat(0j)
    for f in range(n_subcarriers):
        _orthonormalize_backward(network, f, work, lines)
        slope = -2j * math.pi * (lines.spec.first_ghz + f * lines.spec.spacing_ghz)  # dE / E dtau
        for i in range(n_chains):
            block = i // per_block
            for m in range(n_lines):
                dE, weights, d_weights = splat(0j), A[i, m * width :], dA[i, m * width :]
                for k in range(n_rx):
                    entries, of_line = H[f, block, k, m * width :], splat(0j)
                    d_line = work.dC[f, k, i] * conj(E[f, i, m])
                    for p in range(width):
                        d_weights[p] += conj(entries[p]) * d_line
                        of_line += entries[p] * weights[p]
                    dE += conj(of_line) * work.dC[f, k, i]
                for j in range(block * per_block, (block + 1) * per_block):
                    mixed = E[f, j, m] * lines.M[j, i]
                    lines.line_Ms[m, j, i] += conj(E[f, i, m]) * mixed
                    dE -= lines.line_grams[m, j, i] * mixed
                lines.d_delays[i, m] += real_product(dE, E[f, i, m] * slope)
    for i in range(n_chains):
        first = i - i % per_block
        for p in range(length):
            for j in range(first, first + per_block):
                dA[i, p] -= A[j, p] * lines.line_Ms[p // width, j, i]
            index = i * length + p
            dx[index] = weight_backward(network, dA[i, p], x[index], work.moduli[index])
    _delays_backward(lines)


@inner
def change_weight(
    network: NetworkSpec, H: Complex, i: int, p: int, change: Lanes, A: LaneArray, lines: DelayWork
) -> None:
    """Add to one weight, and bring S and the Gram matrices up to date."""
    n_subcarriers, _, n_rx, length = H.shape
    block, m = i // network.chains_per_block, p // (length // lines.spec.n_lines)
    first, energy = block * network.chains_per_block, abs2(A[i, p] + change) - abs2(A[i, p])
    for f in range(n_subcarriers):
        delayed = change * lines.E[f, i, m]
        for k in range(n_rx):
            lines.S[f, k, i] += H[f, block, k, p] * delayed
        for j in range(first, first + network.chains_per_block):
            if j < i:
                lines.grams[f, i, j] += conj(A[j, p] * lines.E[f, j, m]) * delayed
            elif j > i:
                lines.grams[f, j, i] += conj(delayed) * A[j, p] * lines.E[f, j, m]
        lines.grams[f, i, i] += energy
    A[i, p] += change


@inner
def transmitter_forward(
    network: NetworkSpec, H: Complex, x: LaneArray, work: AnalogWork, lines: DelayWork | None
) -> None:
    """Fill work.C, with or without delay lines."""
    if lines is None:
        analog_forward(network, H, x, work)
    else:
        _delayed_forward(network, H, x, work, lines)


@inner
def transmitter_backward(
    network: NetworkSpec,
    H: Complex,
    x: LaneArray,
    work: AnalogWork,
    lines: DelayWork | None,
    dx: LaneArray,
) -> None:
    """The adjoint of ``transmitter_forward``."""
    if lines is None:
        analog_backward(network, H, x, work, dx)
    else:
        _delayed_backward(network, H, x, work, lines, dx)
