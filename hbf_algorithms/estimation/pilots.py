"""``estimate_channel``: from a true channel, through training, to what an estimator makes of it."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.checks import flag, one_of, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.channels._synthesis import blocks, one_thread
from hbf_algorithms.estimation.estimators import ESTIMATORS
from hbf_algorithms.estimation.knowledge import Estimate
from hbf_algorithms.estimation.training import Training
from hbf_algorithms.system.inputs import ChannelArray, amplitudes

_BATCH_ENTRIES = 2**19


def estimate_channel(
    H: ArrayLike,
    estimator: str,
    pilot_snr_db: ArrayLike,
    n_pilots: int,
    *,
    n_rf: int | None = None,
    architecture: str = "full",
    phase_bits: int | None = None,
    wideband: bool = False,
    tx_shape: Sequence[int] | None = None,
    rx_per_user: int | None = None,
    squint: float | None = None,
    spacing: float | None = None,
    seed: int = 0,
    first: int = 0,
) -> Estimate:
    """Estimate each channel from uplink pilots that pass through the transmitter's analog network.

    In each time slot, the array receives through ``n_rf`` beams :math:`b` of unit norm and random
    phases, which are the same on all subcarriers. Each row :math:`h` of H has its own orthogonal
    pilot, and gives the measurement :math:`b^H h + n`. The estimator sees the measurements and the
    beams, and knows the noise power.

    Args:
        H: The true channels, ``(..., [subcarrier,] n_rx, n_tx)``.
        estimator: ``"ls"``, ``"omp"`` or ``"gridless"``.
        pilot_snr_db: The pilot power over the noise power in dB, for H as it is given. It is one
            number, or one for each channel.
        n_pilots: The pilot length, in time slots. ``ls`` needs at least ``n_tx / n_rf``.
        n_rf: The number of RF chains; by default one for each user.
        architecture: The array's architecture during training. With "full" and "subarray" each beam
            uses one subarray, and "digital" measures every antenna in every slot.
        phase_bits: The resolution of the phase shifters.
        wideband: Whether H has a subcarrier axis. All subcarriers share the paths' directions.
        tx_shape: ``[rows, columns]`` of a planar array whose antennas are numbered along a row
            first. By default the array is linear. Use ``[groups, rows, columns]`` for several
            polarisations or panels.
        rx_per_user: The number of antennas of each user, which share their paths' directions.
        squint: Under beam squint, the bandwidth over the carrier frequency.
        spacing: Under beam squint, the antenna spacing in wavelengths, if it is above 0.5.
        seed, first: A channel's beams and noise depend on the seed and on its index, which is its
            place in H plus ``first``. A longer pilot starts with the same slots as a shorter one.

    Returns:
        An ``Estimate``, which ``design`` takes as ``estimate``.
    """
    one_of("estimator", estimator, ESTIMATORS)
    channels = ChannelArray("H", H, flag("wideband", wideband), "pilot_snr_db")
    if squint is not None and not wideband:
        raise ValueError("squint needs a wideband channel: set wideband=True")
    count, n_subcarriers, n_rx, n_tx = channels.shape
    training = Training.checked(
        channels.shape[1:],
        n_pilots=n_pilots,
        n_rf=n_rf,
        architecture=architecture,
        phase_bits=phase_bits,
        rx_per_user=rx_per_user,
        tx_shape=tx_shape,
        squint=squint,
        spacing=spacing,
    )
    amplitude, first = (
        amplitudes(pilot_snr_db, channels.lead, "pilot_snr_db"),
        whole("first", first, 0),
    )
    heard, geometry = training.n_pilots * training.n_rf, training.geometry
    rows = len(geometry.stretches) * min(heard, n_tx)
    each = heard * (n_tx + n_subcarriers * n_rx) + n_rx * rows * n_tx
    each += (
        4 ** len(geometry.lengths) * n_tx * (rows + n_subcarriers * n_rx)
        if estimator != "ls"
        else 0
    )
    one = f"estimating one channel of {n_tx:,} antennas from n_pilots={training.n_pilots:,} slots"
    check_memory(64 * each, one, "lower n_pilots")
    needed = 16 * (4 * each + math.prod(channels.shape))
    check_memory(needed, f"estimating {count:,} channels", "pass fewer at once")

    found, variance = np.empty(channels.shape, complex), np.empty((count, n_rx))
    with one_thread():
        for part in blocks(count, _BATCH_ENTRIES // each):
            scale = amplitude[part, None, None, None]
            batch, numbers = (
                channels.batch(part, amplitude[part])[0],
                first + np.arange(count)[part],
            )
            estimate, errors = ESTIMATORS[estimator].solve(
                training.listen(batch * scale, seed, numbers), geometry
            )
            found[part] = training.as_rows(estimate) / scale
            variance[part] = errors.repeat(training.rx_per_user, axis=1) / scale[..., 0, 0] ** 2
    return Estimate(found.reshape(np.shape(H)), variance.reshape(*channels.lead, n_rx))
