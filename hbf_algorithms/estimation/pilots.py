"""``estimate_channel``: from a true channel, through training, to what an estimator makes of it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hbf_algorithms.base.arrays import Complex, Real, mean_gain
from hbf_algorithms.base.checks import flag, one_of, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.base.threads import in_batches, one_blas_thread
from hbf_algorithms.channels._random import function_generator
from hbf_algorithms.estimation.codebooks import subarray_shape
from hbf_algorithms.estimation.custom import (
    checked_estimate,
    checked_keywords,
    parameters_of,
    sound_function,
)
from hbf_algorithms.estimation.estimators import ESTIMATORS
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.estimation.knowledge import Estimate
from hbf_algorithms.estimation.sounding import Sounder
from hbf_algorithms.estimation.training import Training, array_geometry, training_system
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.inputs import ChannelArray, amplitudes

_BATCH_ENTRIES = 2**19
_COST = 20  # of an estimate, over that of a closed form
_UNHEARD = 0.01  # the energy that all pilots together deliver from a user, over the noise's power


def estimate_channel(
    H: ArrayLike,
    estimator: str | Callable[..., Any],
    pilot_snr_db: ArrayLike,
    n_pilots: int,
    *,
    n_rf: int | None = None,
    architecture: str = "full",
    analog: str = "amplitude_phase",
    phase_bits: int | None = None,
    attenuator_step_db: float | None = None,
    attenuator_range_db: float | None = None,
    receiver: str | None = None,
    n_rf_rx: int | None = None,
    wideband: bool = False,
    tx_shape: Sequence[int] | None = None,
    rx_per_user: int | None = None,
    squint: float | None = None,
    spacing: float | None = None,
    seed: int = 0,
    first: int = 0,
    **options: Any,
) -> Estimate:
    """Estimate each channel from pilots that pass through the transmitter's analog network.

    In each time slot, the array forms ``n_rf`` beams :math:`b` of unit norm, which are the same on
    all subcarriers. Each beam measures :math:`H b + n`. The built-in estimators also know the noise
    power, and the mean power of each user's channel.

    Args:
        H: The true channels, ``(..., [subcarrier,] n_rx, n_tx)``.
        estimator: ``"ls"``, ``"omp"`` or ``"gridless"``, which use random beams; ``"sweep"``,
            ``"polar"`` or ``"hierarchical"``, which search a codebook; or your own function with a
            parameter ``sound``.
        pilot_snr_db: The pilot power over the noise power in dB, for H as it is given. It is one
            number, or one for each channel.
        n_pilots: The pilot length, in time slots. ``ls`` and ``sweep`` need ``n_tx / n_rf`` of them
            to see every direction.
        n_rf: The number of RF chains; by default one for each user.
        architecture: The array's architecture during training. With "partially_connected" (or
            "full") and "subarray" each beam uses one subarray, with "fully_connected" the whole
            array, and "digital" has an RF chain for every antenna.
        analog, phase_bits, attenuator_step_db, attenuator_range_db: The RF constraints on the
            beams, as in ``Hardware``. The built-in estimators use phase shifters only.
        receiver, n_rf_rx: The architecture and the RF chains of each user's hybrid receiver, for
            the receive beams of your own function.
        wideband: Whether H has a subcarrier axis. All subcarriers share the paths' directions.
        tx_shape: ``[rows, columns]`` of a planar array whose antennas are numbered along a row
            first. By default the array is linear. Use ``[groups, rows, columns]`` for several
            polarisations or panels.
        rx_per_user: The number of antennas of each user, which share their paths' directions.
        squint: Under beam squint, the bandwidth over the carrier frequency.
        spacing: Under beam squint, the antenna spacing in wavelengths, if it is above 0.5.
        seed, first: A channel's beams and noise depend on the seed and on its index, which is its
            place in H plus ``first``. A longer pilot starts with the same random beams as a shorter
            one.
        **options: The further parameters of your own function.

    Returns:
        An ``Estimate``, which ``design`` takes as ``estimate``.
    """
    channels = ChannelArray("H", H, flag("wideband", wideband), "pilot_snr_db")
    if squint is not None and not wideband:
        raise ValueError("squint needs a wideband channel: set wideband=True")
    count, *shape = channels.shape
    hardware = Hardware(
        analog=analog,
        phase_bits=phase_bits,
        attenuator_step_db=attenuator_step_db,
        attenuator_range_db=attenuator_range_db,
    )
    link: dict[str, Any] = {
        "n_rf": n_rf,
        "architecture": architecture,
        "rx_per_user": rx_per_user,
        "receiver": receiver,
        "n_rf_rx": n_rf_rx,
    }
    training = Training.of(training_system(tuple(shape), hardware, **link), n_pilots)
    geometry = array_geometry(tuple(shape), tx_shape, squint, spacing)
    amplitude = amplitudes(pilot_snr_db, channels.lead, "pilot_snr_db")
    numbers = whole("first", first, 0) + np.arange(count)
    if callable(estimator):
        settings = (
            link | vars(hardware) | {"wideband": wideband, "tx_shape": tx_shape, "squint": squint}
        )
        settings |= {"n_tx": shape[2], "n_rx": shape[1], "n_pilots": training.n_pilots}
        settings |= {"n_rf": training.tx.n_chains, "rx_per_user": training.rx_per_user}
        keywords, size = checked_keywords(estimator, settings, options), 1
    else:
        _check_built_in(estimator, training, geometry, options | {"receiver": receiver})
        size = _batch_size(estimator, training, geometry, shape[0])
    check_memory(
        16 * math.prod(channels.shape), f"estimating {count:,} channels", "pass fewer at once"
    )

    found, variance = np.empty(channels.shape, complex), np.empty((count, shape[1]))
    slots = np.empty(count, np.int64)

    def estimate_batch(part: slice) -> None:
        batch, scale = (
            channels.batch(part, amplitude[part])[0],
            amplitude[part, None, None, None],
        )
        sounder = Sounder(training, batch * scale, seed, numbers[part])
        if callable(estimator):
            each = {
                "sound": sound_function(sounder, scale.item(), wideband),
                "pilot_snr_db": round(20 * math.log10(scale.item()), 12),
                "rng": function_generator(seed, numbers[part.start], "estimator"),
                "realization": int(numbers[part.start]),
            }
            filled = {name: each[name] for name in each.keys() & parameters_of(estimator)}
            true = batch[0] if wideband else batch[0, 0]
            found[part], variance[part] = checked_estimate(estimator(**keywords | filled), true)
        else:
            power = mean_gain(batch * scale, True, training.rx_per_user)[:, 0, :, 0]
            estimate, errors = _built_in(estimator, sounder, geometry, power)
            found[part], variance[part] = estimate / scale, errors / scale[..., 0, 0] ** 2
        slots[part] = sounder.slots_used

    # A user's function is never called from several threads.
    cost = 0 if callable(estimator) else _COST * math.prod(shape)
    with one_blas_thread():
        in_batches(estimate_batch, count, size, cost)
    return Estimate(
        found.reshape(np.shape(H)),
        variance.reshape(*channels.lead, shape[1]),
        slots.reshape(channels.lead),
    )


def _built_in(name: str, sounder: Sounder, geometry: Geometry, power: Real) -> tuple[Complex, Real]:
    """``power`` and the variance that is returned are (channel, rx)."""
    training = sounder.training
    found, variance = ESTIMATORS[name].solve(sounder, geometry, power[:, :: training.rx_per_user])
    variance = variance.repeat(training.rx_per_user, axis=1)
    # A user of whom nothing can be heard gets zeros: max-min would spend all power on a guess.
    is_heard = power * training.n_measurements * training.rx_per_user * found.shape[1] > _UNHEARD
    found, variance = found * is_heard[:, None, :, None], np.where(is_heard, variance, power)
    # The error is at least the difference between the norms of the channel and of its estimate.
    norms = np.sqrt(mean_gain(found, True, training.rx_per_user)[:, 0, :, 0])
    return found, np.maximum(variance, (np.sqrt(power) - norms) ** 2)


def _check_built_in(
    name: str, training: Training, geometry: Geometry, options: dict[str, Any]
) -> None:
    one_of("estimator", name, ESTIMATORS)
    if given := [option for option, value in options.items() if value is not None]:
        raise ValueError(f"the estimator {name} has no option {given[0]!r}")
    if training.tx.hardware.has_switches:
        raise ValueError(
            f"the estimator {name} needs phase shifters, which analog=switch lacks. For imperfect "
            "CSI, set nmse_db, or write an estimator of your own"
        )
    if not ESTIMATORS[name].has_random_beams:
        subarray_shape(geometry, training.tx)
    if name == "polar" and (training.tx.n_blocks > 1 or max(geometry.shape) < geometry.size):
        raise ValueError(
            "the polar codebook is for a linear array with architecture=fully_connected"
        )


def _batch_size(name: str, training: Training, geometry: Geometry, n_subcarriers: int) -> int:
    """Of channels. Raises ValueError if even one would not fit in memory."""
    n_tx, n_rows = geometry.size, n_subcarriers * training.rx.n_antennas
    each = n_rows * (n_tx + training.n_measurements)  # complex numbers that it holds
    if ESTIMATORS[name].has_random_beams:
        each += training.n_measurements * n_tx
    if name in ("omp", "gridless"):
        atoms = len(geometry.stretches) * min(training.n_measurements, n_tx)
        each += math.prod(geometry.grid_shape) * geometry.n_groups * (atoms + n_rows)
    if name == "hierarchical":
        each += min(training.n_measurements, 2 * n_tx) * n_tx
    what = f"estimating one channel of {n_tx:,} antennas from n_pilots={training.n_pilots:,} slots"
    check_memory(64 * each, what, "lower n_pilots")
    return _BATCH_ENTRIES // each
