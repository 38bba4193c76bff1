"""The estimators that measure through random beams, and end in a linear MMSE estimate.

A problem is one user of one channel. It is heard as y = S h + z with unit white noise z, for the
channel h of each of its antennas. Those antennas, and subcarriers that see the array alike, are its
snapshots: y is (problem, wavelength, measurement, snapshot). ``power`` is the mean of |h_n|^2.
"""

import math
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, hermitian, reciprocal
from hbf_algorithms.channels._antennas import phasor
from hbf_algorithms.estimation.directions import Problems, energy, find_directions, fit
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.estimation.sounding import Sounder


class Posterior(NamedTuple):
    """What one model of the channel makes of the measurements."""

    mean: Complex  # (problem, wavelength, antenna, snapshot)
    variance: Real  # of an entry's error
    log_evidence: Real  # log p(y | model), but for a constant


def random_beam_estimate(
    sound: Sounder, geometry: Geometry, power: Real, refine: bool | None
) -> tuple[Complex, Real]:
    """With ``refine=None``, no paths are looked for."""
    S, heard = listen(sound, geometry)
    count, n_users, n_wavelengths = heard.shape[:3]
    y, power = heard.reshape(-1, *heard.shape[2:]), power.ravel()
    mean, variance, log_evidence = _scattered(S, heard, power)
    if refine is not None:
        for rows, directions in find_directions(geometry, S, y, refine):
            paths = _of_paths(
                geometry, S[rows // n_users], y[rows], power[rows], directions, refine
            )
            scattered = Posterior(mean[rows], variance[rows], log_evidence[rows])
            mean[rows], variance[rows] = _averaged(paths, scattered)
    split = mean.reshape(
        count, n_users, n_wavelengths, geometry.size, -1, sound.training.rx_per_user
    )
    rows_of_h = split.transpose(0, 2, 4, 1, 5, 3)
    return rows_of_h.reshape(
        count, -1, sound.training.rx.n_antennas, geometry.size
    ), variance.reshape(count, n_users)


def listen(sound: Sounder, geometry: Geometry) -> tuple[Complex, Complex]:
    """S (channel, measurement, antenna) and y (channel, user, wavelength, measurement, snapshot).

    More slots extend the same beams.
    """
    training, S = sound.training, _random_beams(sound)
    y = np.moveaxis(sound(S.mT), 3, 1).reshape(*S.shape[:2], -1)
    if S.shape[1] > S.shape[2]:  # the rest is noise alone
        Q, S = np.linalg.qr(S)
        y = hermitian(Q) @ y
    wavelengths, n_users = len(geometry.stretches), training.n_users
    y = y.reshape(*S.shape[:2], wavelengths, -1, n_users, training.rx_per_user)
    return S, y.transpose(0, 4, 2, 1, 3, 5).reshape(len(S), n_users, wavelengths, S.shape[1], -1)


def _random_beams(sound: Sounder) -> Complex:
    """(channel, measurement, antenna), of unit norm."""
    tx, n_pilots, count = sound.training.tx, sound.training.n_pilots, len(sound.draws)
    if sound.training.is_digital:
        return np.tile(np.eye(tx.n_antennas, dtype=complex), (count, n_pilots, 1))
    chains = sound.draws.children(n_pilots).children(tx.chains_per_block)
    turns = chains.children(tx.n_antennas).uniform("phase")
    if (bits := tx.hardware.phase_bits) is not None:
        turns = np.floor(turns * 2**bits) / 2**bits
    wiring = np.eye(tx.n_blocks).repeat(tx.beam_length, axis=1)
    beams: Complex = phasor(-turns, tx.beam_length**-0.5) * wiring
    return beams.reshape(count, -1, tx.n_antennas)


def _scattered(S: Complex, y: Complex, power: Real) -> Posterior:
    """For antennas that fade independently: regularised least squares.

    mean = p S^H (p S S^H + I)^-1 y. Here y still has its axes of channels and users.
    """
    gains, U = np.linalg.eigh(S @ hermitian(S))
    gains, p = np.maximum(gains, 0)[:, None], power.reshape(*y.shape[:2], 1)
    levels = 1 + p * gains  # (channel, user, eigenvector): the power that is expected there
    along = hermitian(U)[:, None, None] @ y
    mean = (hermitian(S) @ U)[:, None, None] @ (along * (p / levels)[:, :, None, :, None])
    unseen = S.shape[2] - S.shape[1] + (1 / levels).sum(axis=2)
    snapshots = y.shape[2] * y.shape[4]
    surprise = snapshots * np.log(levels) + abs2(along).sum(axis=4).sum(axis=2) / levels
    variance = power * unseen.ravel() / S.shape[2]
    return Posterior(mean.reshape(-1, *mean.shape[2:]), variance, -surprise.sum(axis=2).ravel())


def _of_paths(
    geometry: Geometry, S: Complex, y: Complex, power: Real, directions: Real, is_refined: bool
) -> Posterior:
    """For paths with Gaussian gains, plus a diffuse rest: h has the covariance C = A P A^H + d I.

    mean = C S^H K^-1 y, where K = S C S^H + I. The paths' powers P and the rest d are measured, but
    together they never exceed the channel's power.
    """
    count, n_wavelengths, n_measurements, n_snapshots = y.shape
    n_paths, n_axes = directions.shape[1:]
    snapshots, n_groups = n_wavelengths * n_snapshots, geometry.n_groups
    paths, gram = fit(geometry, Problems.of(S, y), directions), S @ hermitian(S)
    # A refined direction takes half a complex dimension for each axis.
    placing = n_axes / 2 if is_refined else 0
    dimensions = max(snapshots * (n_measurements - n_paths * n_groups) - n_paths * placing, 1)
    gain = energy(S) / n_measurements
    excess = np.maximum(energy(paths.residual) / dimensions - 1, 0)
    rest = np.minimum(excess / gain, power)
    diffuse = np.where(excess > 3 / math.sqrt(dimensions), rest, 0)  # unless noise explains it
    noise = (
        paths.inverse.diagonal(axis1=2, axis2=3).real.mean(axis=1) * (1 + diffuse * gain)[:, None]
    )
    measured = abs2(paths.gains).mean(axis=3).mean(axis=1)
    powers = np.maximum(measured - noise, 0.1 * measured)
    total = powers.sum(axis=1) / n_groups + diffuse
    share = np.minimum(power * reciprocal(total), 1)
    powers, diffuse = powers * share[:, None], diffuse * share

    d, weighted = diffuse[:, None, None, None], paths.seen * powers[:, None, None]
    of_paths = weighted @ hermitian(paths.seen)
    K = of_paths + d * gram[:, None] + np.eye(n_measurements)
    by_group = hermitian(weighted).reshape(count, n_wavelengths, n_groups, n_paths, -1)
    whitened = np.linalg.solve(K, y)
    mean = paths.responses[:, :, None] @ (by_group @ whitened[:, :, None])
    mean = mean.reshape(count, n_wavelengths, -1, n_snapshots) + d * (
        hermitian(S)[:, None] @ whitened
    )

    overlaps = (hermitian(paths.responses) @ paths.responses)[:, :, None]
    squared = (hermitian(by_group) @ overlaps @ by_group).sum(axis=2)
    squared += 2 * d * of_paths + d**2 * gram[:, None]  # S C^2 S^H
    explained = np.trace(np.linalg.solve(K, squared), axis1=2, axis2=3).real.sum(axis=1)
    variance = np.maximum(total * share - explained / (n_wavelengths * geometry.size), 0)
    variance = variance * (1 + placing / (snapshots * n_groups)) + np.maximum(rest - diffuse, 0)

    surprise = n_snapshots * np.linalg.slogdet(K)[1].sum(axis=1)
    surprise += np.vecdot(y.reshape(count, -1), whitened.reshape(count, -1)).real
    # Each direction was picked as the best of the whole grid.
    return Posterior(mean, variance, -surprise - n_paths * math.log(len(geometry.grid)))


def _averaged(first: Posterior, second: Posterior) -> tuple[Complex, Real]:
    """The mean and variance of their mixture, in which each counts by its evidence."""
    weight = (1 + np.tanh((first.log_evidence - second.log_evidence) / 2)) / 2
    step = first.mean - second.mean
    variance = weight * first.variance + (1 - weight) * second.variance
    variance += weight * (1 - weight) * energy(step) / step[0].size
    return second.mean + weight[:, None, None, None] * step, variance
