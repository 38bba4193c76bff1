"""The estimators that sweep a codebook, and keep each user's strongest beams.

A partially connected array sweeps the codebook of one subarray, on all its subarrays at once.
``heard`` is what such codewords measure: (channel, subcarrier, rx, subarray, codeword).
"""

import math
from collections.abc import Callable

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, abs2, by_user, hermitian, unit
from hbf_algorithms.channels._antennas import phasor
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.estimation.sounding import Sounder
from hbf_algorithms.estimation.training import Training
from hbf_algorithms.system.network import AnalogNetwork

_BETA = 1.2  # Cui and Dai's spacing of the polar codebook's rings
_DISTINCT = (
    0.1  # beams whose Gram matrix has a smaller eigenvalue nearly coincide, and count as one
)
_WEIGHTS_AT_ONCE = 2**18

Codebook = Callable[[Integers], Complex]  # from codewords' numbers to their weights (..., antenna)


def dft_sweep(sound: Sounder, geometry: Geometry, power: Real) -> tuple[Complex, Real]:
    """As many evenly spaced directions as the slots allow. One for each antenna is the DFT."""
    tx = sound.training.tx
    shape = subarray_shape(geometry, tx)
    counts = _divided(sound.training.n_pilots * tx.chains_per_block, shape)
    centres = _cells(counts) / counts
    return _sweep(sound, lambda words: _beams(shape, centres[words], 0), len(centres), power)


def polar_sweep(sound: Sounder, geometry: Geometry, power: Real) -> tuple[Complex, Real]:
    """The DFT's directions, each focused at several distances (Cui and Dai, 2022).

    For the sine s, ring q = 1, 2, ... lies at (1 - s^2) D^2 / (2 lambda beta^2 q), where D is the
    aperture. One more lies at the Rayleigh distance 2 D^2 / lambda. The slots go to those, and then
    to the other codewords from the farthest to the nearest. So no wavelength is needed.
    """
    size, count = geometry.size, sound.training.n_measurements
    n_angles = min(size, count)
    sines = 1 - 2 * np.arange(1, n_angles + 1) / n_angles
    rings = np.arange(1, 2 * count // n_angles + 2)[:, None]
    nearer = np.argsort(-((1 - sines**2) / rings).ravel(), kind="stable")[: count - n_angles]
    ring, angle = np.divmod(nearer, n_angles)
    # The turns of phase at a distance D from the centre, beyond those of a plane wave.
    curvatures = np.r_[(1 - sines**2) / 4, (ring + 1) * _BETA**2][:, None]
    directions = np.r_[sines, sines[angle]][:, None] / 2

    def codebook(words: Integers) -> Complex:
        return _beams([size], directions[words], 2 * curvatures[words] / size)

    return _sweep(sound, codebook, count, power)


def hierarchical_search(sound: Sounder, geometry: Geometry, power: Real) -> tuple[Complex, Real]:
    """Each level divides a user's sector of directions, and keeps the part that is heard best."""
    training, tx = sound.training, sound.training.tx
    shape, n_users = subarray_shape(geometry, tx), training.n_users
    centres, width = np.zeros((len(power), 1, len(shape))), np.ones(len(shape))
    for counts in _levels(training, shape):
        width /= counts
        parts = (_cells(counts) - (counts - 1) / 2) * width
        tried = (centres[:, :, None] + parts).reshape(len(power), -1, len(shape))
        beams = _beams(shape, tried, np.maximum(width - 1 / np.array(shape), 0))
        heard = _measure(sound, beams)
        # All users share the beams of the first level. Later, each may still prefer another's.
        picks = _strongest(heard, n_users, 1)
        centres = np.take_along_axis(tried, picks[..., None], axis=1)
    kept = np.take_along_axis(beams, picks[..., None], axis=1)
    return _from_beams(tx, kept, heard, picks, power)


def _levels(training: Training, shape: list[int]) -> list[Integers]:
    """Into how many parts each level divides each axis.

    Wide beams are weak, so these are the fewest levels that resolve half a DFT beam. If there are
    too few slots for that, they are those that resolve best.
    """
    plans = []
    for n_levels in range(
        1, min(training.n_pilots, math.prod(shape).bit_length() + len(shape)) + 1
    ):
        levels, left, slots = [], 2.0 * np.array(shape), training.n_pilots
        for level in range(n_levels):
            own = math.ceil(slots / (n_levels - level))
            beams = own * training.tx.chains_per_block // (training.n_users if level else 1)
            levels.append(_divided(beams, left))
            left, slots = left / levels[-1], slots - own
        if all(counts.prod() > 1 for counts in levels[1:]):
            plans.append((np.maximum(left, 1).prod().round(9), n_levels, levels))
    return min(plans, key=lambda plan: plan[:2])[2]


def subarray_shape(geometry: Geometry, tx: AnalogNetwork) -> list[int]:
    """The lengths of one subarray's axes."""
    shape: list[int] = []
    left = tx.beam_length
    for length in reversed(geometry.shape):
        if max(length, left) % min(length, left):
            raise ValueError(
                f"subarrays of {tx.beam_length} antennas are no rectangles of the array "
                f"tx_shape={list(geometry.shape)}, so they have no codebook; change n_rf"
            )
        shape.insert(0, min(length, left))
        left //= shape[0]
    return [length for length in shape if length > 1] or [1]


def _divided(count: int, lengths: Real | list[int]) -> Integers:
    """A grid of at most ``count`` cells, whose sides are in proportion to the lengths."""
    order, counts = np.argsort(lengths, kind="stable"), np.ones(len(lengths), np.int64)
    for done, axis in enumerate(order):
        left, others = count // counts.prod(), np.array(lengths)[order[done:]]
        fair = others[0] * (left / others.prod()) ** (1 / len(others))
        counts[axis] = max(int(fair + 1e-9), 1)
    return counts


def _cells(counts: Integers) -> Integers:
    """(cell, axis)."""
    return np.indices(list(counts)).reshape(len(counts), -1).T


def _beams(shape: list[int], centres: Real, spread: Real | float) -> Complex:
    """Unit-modulus weights (..., antenna) for directions (..., axis), in turns for each element.

    A quadratic phase lets the direction run through ``spread`` from one end of the array to the
    other. That widens the beam, or focuses it in the near field.
    """
    places = _cells(np.array(shape)) - (np.array(shape) - 1) / 2
    turns = centres[..., None, :] * places
    turns = turns + np.asarray(spread / np.array(shape))[..., None, :] * places**2 / 2
    return phasor((turns - turns[..., :1, :]).sum(axis=-1))


def _on_subarrays(tx: AnalogNetwork, weights: Complex) -> Complex:
    """From codewords (..., word, antenna) to beams (..., tx, subarray and word)."""
    beams = weights if tx.hardware.phase_bits is None else tx.hardware.nearest(weights)
    each = np.eye(tx.n_blocks)[:, None, :, None] * unit(beams).mT[..., None, :, None, :]
    return np.asarray(each.reshape(*weights.shape[:-2], tx.n_antennas, -1))


def _measure(sound: Sounder, weights: Complex) -> Complex:
    heard = sound(_on_subarrays(sound.training.tx, weights))
    return heard.reshape(*heard.shape[:3], -1, weights.shape[-2])


def _sweep(sound: Sounder, codebook: Codebook, count: int, power: Real) -> tuple[Complex, Real]:
    training, tx = sound.training, sound.training.tx
    step = tx.chains_per_block * max(_WEIGHTS_AT_ONCE // (tx.n_antennas * tx.n_chains), 1)
    parts = np.split(np.arange(count), range(step, count, step))
    heard = np.concatenate([_measure(sound, codebook(part)) for part in parts], axis=-1)
    # A beam for each stream that a user could get.
    each = min(training.rx_per_user, max(tx.n_chains // training.n_users, 1), count)
    picks = _strongest(heard, training.n_users, each)
    return _from_beams(tx, codebook(picks), heard, picks, power)


def _strongest(heard: Complex, n_users: int, each: int) -> Integers:
    """(channel, user and pick). A further pick is the strongest in what the earlier ones miss."""
    left, picks = by_user(heard.reshape(*heard.shape[:3], -1), n_users), []
    left = left.reshape(*left.shape[:4], *heard.shape[3:]).swapaxes(3, 4)
    for _ in range(each):
        picks.append(abs2(left).sum(axis=4).sum(axis=3).sum(axis=1).argmax(axis=-1))
        taken = unit(np.take_along_axis(left, picks[-1][:, None, :, None, None, None], -1), -2)
        left = left - taken @ (hermitian(taken) @ left)
    return np.stack(picks, axis=-1).reshape(len(heard), -1)


def _from_beams(
    tx: AnalogNetwork, weights: Complex, heard: Complex, picks: Integers, power: Real
) -> tuple[Complex, Real]:
    """The channel within the span of the picked beams, which all users have heard, and its error.

    Least squares there is scaled by each user's Wiener factor g / (1 + g). The SNR g is what was
    heard less the noise, but never more than the whole channel has. The strongest of many beams
    may also be noise alone, so the factor is multiplied by the probability that it is not.
    """
    is_repeated = np.tril(picks[:, :, None] == picks[:, None], -1).any(axis=2)
    B = _on_subarrays(tx, weights) * np.tile(~is_repeated, tx.n_blocks)[:, None]
    y = np.take_along_axis(heard, picks[:, None, None, None], -1).reshape(*heard.shape[:3], -1)
    values, U = np.linalg.eigh(hermitian(B) @ B)
    values = np.where(values > _DISTINCT, values, np.inf)
    found = y @ (U / values[:, None] @ hermitian(B @ U))[:, None]
    # Energies of a row of H, for each user.
    n_users, rows = power.shape[1], y.shape[1] * y.shape[2] // power.shape[1]
    measured = abs2(found).sum(axis=3).sum(axis=1).reshape(len(y), n_users, -1).sum(axis=2) / rows
    noise, whole = (1 / values).sum(axis=1, keepdims=True), power * tx.n_antennas
    signal = np.clip(measured - noise, 0, whole)
    wiener, dimensions = signal / (signal + noise), rows * np.isfinite(values).sum(axis=1)[:, None]
    log_odds = dimensions * (wiener * measured / noise - np.log1p(signal / noise))
    chance = (1 + np.tanh((log_odds - math.log(max(tx.beam_length, heard.shape[-1]))) / 2)) / 2
    factor = chance * wiener
    variance = np.maximum(whole - chance * factor * signal, factor * noise) / tx.n_antennas
    return found * factor.repeat(y.shape[2] // n_users, axis=1)[:, None, :, None], variance
