"""The estimators. Each ends in the linear MMSE estimate for the paths that it has found.

Each path has a Gaussian gain of its own power, and what the paths leave over is spread evenly over
the antennas. Without paths, that is regularised least squares.
"""

from collections.abc import Callable, Mapping
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, hermitian
from hbf_algorithms.estimation.directions import Problems, energy, find_directions, fit
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.estimation.training import Heard


class Estimator(NamedTuple):
    """``solve`` gives channels laid out like y, and the variance of each user's errors."""

    solve: Callable[[Heard, Geometry], tuple[Complex, Real]]
    title: str
    revision: int = 2  # raised whenever its estimates change, which retires their checkpoints


def _estimate(heard: Heard, geometry: Geometry, refine: bool | None) -> tuple[Complex, Real]:
    """With ``refine=None``, no paths are looked for."""
    count, n_users, n_wavelengths, _, n_snapshots = heard.y.shape
    y = heard.y.reshape(-1, *heard.y.shape[2:])
    groups = [(np.arange(len(y)), np.zeros((len(y), 0, 1)))]
    if refine is not None:
        groups = find_directions(geometry, heard.S, y, refine)
    found = np.empty((len(y), n_wavelengths, geometry.size, n_snapshots), complex)
    variance = np.empty(len(y))
    for rows, directions in groups:
        S = heard.S[rows // n_users]
        found[rows], variance[rows] = _conditional_mean(
            geometry, S, y[rows], directions, bool(refine)
        )
    return found.reshape(count, n_users, *found.shape[1:]), variance.reshape(count, n_users)


def _conditional_mean(
    geometry: Geometry, S: Complex, y: Complex, directions: Real, is_refined: bool
) -> tuple[Complex, Real]:
    count, n_wavelengths, n_measurements, n_snapshots = y.shape
    n_paths, n_axes = directions.shape[1:]
    snapshots, columns = n_wavelengths * n_snapshots, n_paths * geometry.n_groups
    paths = fit(geometry, Problems.of(S, y), directions) if n_paths else None
    dimensions = (
        snapshots * (n_measurements - columns) - (n_paths if is_refined else 0) * n_axes / 2
    )
    excess = energy(y if paths is None else paths.residual) / max(dimensions, 1) - 1
    # An excess that noise alone could give is not believed, but neither is it ruled out. A user of
    # whom nothing else is heard gets zeros: max-min would spend all power on a faint guess.
    doubt, gain = 1 / np.sqrt(max(dimensions, 1)), energy(S) / n_measurements
    diffuse = np.where(excess > 3 * doubt, excess, (1e-6 * doubt if n_paths else 0)) / gain
    unseen = np.maximum(excess, 0 if n_paths else doubt) / gain - diffuse

    # With the covariance C of the channel: its product with S^H, and its trace.
    cross = (diffuse[:, None, None] * hermitian(S))[:, None].repeat(n_wavelengths, axis=1)
    power = diffuse * geometry.size
    if paths is not None:
        noise = (
            paths.inverse.diagonal(axis1=2, axis2=3).real.mean(axis=1)
            * (1 + diffuse * gain)[:, None]
        )
        measured = abs2(paths.gains).mean(axis=3).mean(axis=1)
        powers = np.maximum(measured - noise, 0.1 * measured)
        weighted = (hermitian(paths.seen) * powers[:, None, :, None]).reshape(
            count, n_wavelengths, geometry.n_groups, n_paths, -1
        )
        cross += (paths.responses[:, :, None] @ weighted).reshape(cross.shape)
        power += powers.sum(axis=1) * (geometry.size / geometry.n_groups)
    covariance = S[:, None] @ cross + np.eye(n_measurements)
    filters = np.linalg.solve(covariance, hermitian(cross)).conj().mT
    explained = np.vecdot(cross.reshape(count, -1), filters.reshape(count, -1)).real / n_wavelengths
    # A direction's own error adds half a complex dimension for each axis.
    placing = 1 + (n_axes if is_refined and n_paths else 0) / (2 * snapshots * geometry.n_groups)
    return filters @ y, np.maximum(
        (power - explained) / geometry.size * placing + np.maximum(unseen, 0), 0
    )


ESTIMATORS: Mapping[str, Estimator] = MappingProxyType(
    {
        "ls": Estimator(partial(_estimate, refine=None), "Regularised least squares"),
        "omp": Estimator(partial(_estimate, refine=False), "Directions from a grid"),
        "gridless": Estimator(partial(_estimate, refine=True), "Directions refined off the grid"),
    }
)
