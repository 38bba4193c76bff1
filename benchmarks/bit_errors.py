"""Counting bit errors, against the same count in vectorised NumPy."""

from functools import partial

import numpy as np

import hbf_algorithms as hbf
from benchmarks.timing import side_by_side


def plain_bit_error_rate(H, result, snr_db, qam, n_symbols):
    """For a batch of narrow-band channels on which every stream has power."""
    rng, n_levels = np.random.default_rng(1), int(qam**0.5)
    G, Mh = H @ result.precoder, result.combiner.conj().mT
    sent = rng.integers(n_levels, size=(2, len(H), G.shape[2], n_symbols))
    scale = np.sqrt(1.5 / (qam - 1))
    symbols = scale * (2 * sent[0] - n_levels + 1 + 1j * (2 * sent[1] - n_levels + 1))
    noise = rng.standard_normal((*G.shape[:2], 2 * n_symbols)).view(complex)
    estimates = Mh @ (G @ symbols + noise * np.sqrt(10 ** (-snr_db / 10) / 2))
    estimates /= scale * np.diagonal(Mh @ G, axis1=1, axis2=2)[..., None]
    levels = (np.stack([estimates.real, estimates.imag]) + n_levels - 1) / 2
    heard = levels.round().clip(0, n_levels - 1).astype(int)
    wrong = np.bitwise_count((sent ^ (sent >> 1)) ^ (heard ^ (heard >> 1)))
    return wrong.sum(axis=(0, 2, 3)) / (G.shape[2] * n_symbols * np.log2(qam))


if __name__ == "__main__":
    for count in (1, 50):
        H = hbf.ula_channel(count)
        given = H, hbf.design(H, "su_digital_equal", 0), 0, 16, 10_000
        ours, plain = side_by_side(
            partial(hbf.bit_error_rate, *given), partial(plain_bit_error_rate, *given)
        )
        print(f"{count} channels, 4 streams, 10,000 symbols: {plain / ours:.1f} times faster")
