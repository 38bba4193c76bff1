"""The bit error rate of a design, counted on Gray-coded square QAM."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Flags, Real, abs2, diagonal, hermitian, reciprocal
from hbf_algorithms.base.checks import whole
from hbf_algorithms.scoring.result import Result
from hbf_algorithms.system.inputs import ChannelArray, amplitudes

QAM_ORDERS = (4, 16, 64, 256)
_CHUNK = 2**14  # decisions at a time, which stay in the processor's cache
_DRAWS_OF_SYMBOLS = 3  # keeps the generator apart from those of users' functions
# An iterative design turns a stream off by letting its power decay. It counts as off below this
# share of the mean stream's power, unless it arrives with more than this SINR all the same.
_FAINT = 1e-3


def bit_error_rate(
    H: ArrayLike,
    result: Result,
    snr_db: ArrayLike,
    qam: int = 16,
    n_symbols: int = 20_000,
    seed: int = 0,
    *,
    first: int = 0,
) -> Real:
    """The bit error rate without channel coding, counted by simulation for each channel.

    Every stream sends Gray-coded square QAM of unit power. With the result's precoder :math:`F` and
    combiner :math:`W`, the receiver forms :math:`W^H (H F s + n)`. It divides each stream by its
    own gain, which removes the bias of the MMSE estimate, and decides on the nearest symbol.
    Interference is simulated, and not approximated as Gaussian. A stream without power carries no
    bits.

    Args:
        H: The true channels, ``(..., [subcarrier,] n_rx, n_tx)``.
        result: What ``design`` returned for them.
        snr_db: As in ``design``.
        qam: The size of the constellation: 4 (QPSK), 16, 64 or 256.
        n_symbols: The number of symbols for each channel, stream and subcarrier.
        seed, first: A channel's symbols and noise depend on the seed and on its index, which is its
            place in H plus ``first``. So all algorithms meet the same symbols and noise.
    """
    n_levels, n_symbols = math.isqrt(check_qam(qam)), whole("n_symbols", n_symbols)
    seed, first = whole("seed", seed, 0), whole("first", first, 0)
    if not isinstance(result, Result):
        raise ValueError("result must be what design() has returned, with its receiver")
    channels = ChannelArray("H", H, _is_wideband(result))
    expected = (*result.combiner.shape[:-1], result.precoder.shape[-2])
    if np.shape(H) != expected:
        raise ValueError(f"H has shape {np.shape(H)}, but the result is for channels {expected}")
    amplitude, is_on = amplitudes(snr_db, channels.lead), _streams_in_use(result)
    V, M = (_by_channel(result, each) for each in (result.precoder, result.combiner))
    errors = np.zeros(len(V))
    for i in range(len(V)):
        gains = hermitian(M[i]) @ channels.batch(slice(i, i + 1), amplitude[[i]])[0][0] @ V[i]
        rng = np.random.default_rng([seed, first + i, _DRAWS_OF_SYMBOLS])
        noise = np.sqrt(abs2(M[i]).sum(axis=1)) / amplitude[i]
        errors[i] = _count_errors(gains, noise, is_on[i], n_levels, n_symbols, rng)
    return np.asarray(errors / bits_sent(result, qam, n_symbols)).reshape(channels.lead)[()]


def bits_per_use(result: Result, qam: int) -> Real:
    """(channel,): the bits in one symbol of all streams together, as a mean over the band."""
    return np.asarray(_streams_in_use(result).sum(axis=2).mean(axis=1) * math.log2(qam))


def bits_sent(result: Result, qam: int, n_symbols: int) -> Real:
    """(channel,): the bits among which ``bit_error_rate`` counts the errors."""
    return np.asarray(_streams_in_use(result).sum(axis=(1, 2)) * math.log2(qam) * n_symbols)


def check_qam(qam: object) -> int:
    if isinstance(qam, bool) or np.ndim(qam) or qam not in QAM_ORDERS:  # type: ignore[arg-type]
        raise ValueError(f"qam must be 4 (QPSK), 16, 64 or 256, got {qam!r}")
    return whole("qam", qam)


def _is_wideband(result: Result) -> bool:
    return result.precoder.ndim - np.ndim(result.rate) == 3


def _by_channel(result: Result, matrices: Complex) -> Complex:
    """(channel, subcarrier, :, stream)."""
    n_subcarriers = matrices.shape[-3] if _is_wideband(result) else 1
    return matrices.reshape(-1, n_subcarriers, *matrices.shape[-2:])


def _streams_in_use(result: Result) -> Flags:
    """(channel, subcarrier, stream)."""
    powers = abs2(_by_channel(result, result.precoder)).sum(axis=2)
    has_power = powers > _FAINT * powers.mean(axis=(1, 2), keepdims=True)
    # A user near the transmitter may be served with very little of the power.
    is_heard = result.stream_rates.reshape(len(powers), 1, -1) > math.log2(1 + _FAINT)
    is_own_share = powers > _FAINT * powers.mean(axis=1, keepdims=True)
    return np.asarray(has_power | (is_heard & is_own_share))


def _count_errors(
    gains: Complex,
    noise: Real,
    is_on: Flags,
    n_levels: int,
    n_symbols: int,
    rng: np.random.Generator,
) -> int:
    """For one channel: gains M^H H V (subcarrier, stream, stream), and each stream's noise RMS.

    Square QAM is two amplitude modulations, so the work is real: level l of 0 .. L-1 stands for
    l - (L-1)/2, and such a symbol has the power (L^2 - 1) / 6. A stream's errors depend on its own
    noise alone, so that of different streams is drawn independently.
    """
    own = diagonal(gains)
    inverse = own.conj() * reciprocal(abs2(own))
    E = inverse[..., None] * gains * is_on[:, None]
    mixing = np.block([[E.real, -E.imag], [E.imag, E.real]])
    spread = np.tile(noise * np.abs(inverse), 2)[..., None] * math.sqrt((n_levels**2 - 1) / 12)
    # Adding L/2 and cutting off the fraction then finds the nearest level.
    offset = n_levels / 2 - (n_levels - 1) / 2 * mixing.sum(axis=2, keepdims=True)
    is_counted, rows = np.tile(is_on, 2)[..., None], mixing.shape[:2]
    errors, step = 0, max(_CHUNK // math.prod(rows), 64)
    for start in range(0, n_symbols, step):
        shape = (*rows, min(step, n_symbols - start))
        sent = np.frombuffer(rng.bytes(math.prod(shape)), np.uint8).reshape(shape) & (n_levels - 1)
        heard = rng.standard_normal(shape)
        heard *= spread
        heard += offset
        heard += mixing @ sent.astype(float)
        wrong = heard.clip(0, n_levels - 1, out=heard).astype(np.uint8) ^ sent
        # The Gray code of l is l ^ (l >> 1), and that map commutes with the exclusive or.
        errors += int(np.bitwise_count((wrong ^ (wrong >> 1)) * is_counted).sum())
    return errors
