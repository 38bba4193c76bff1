"""Finding the directions of a user's paths, one after another and for all snapshots together.

A problem is one user of one channel: y is (problem, wavelength, measurement, snapshot).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, Real, hermitian, unit
from hbf_algorithms.estimation.geometry import Geometry

_MOST_PATHS = 24
_PATIENCE = 3  # further directions that are tried once they have ceased to pay
_STEPS = 3  # of Gauss-Newton, after each new direction


class Fit(NamedTuple):
    """The gains that fit y best for some directions. Columns run over (group, path)."""

    directions: Real  # (problem, path, axis)
    responses: Complex
    seen: Complex  # S times the responses
    inverse: Complex  # of their regularised Gram matrix
    gains: Complex  # (problem, wavelength, column, snapshot)
    residual: Complex
    cost: Real


class Problems(NamedTuple):
    S: Complex  # with a row for each problem
    y: Complex
    ridge: Real

    @classmethod
    def of(cls, S: Complex, y: Complex) -> "Problems":
        """No path is stronger than the whole channel, so two cannot merge with huge gains."""
        weakest = np.maximum(y[0].size / S.shape[1] / (energy(y) + 1), 1e-12)
        return cls(S, y, energy(S) * weakest)

    def rows(self, index: Integers) -> "Problems":
        return Problems(self.S[index], self.y[index], self.ridge[index])


def energy(values: Complex) -> Real:
    """Of each problem."""
    flat = values.reshape(len(values), -1)
    total: Real = np.vecdot(flat, flat).real
    return total


def fit(geometry: Geometry, problems: Problems, directions: Real) -> Fit:
    (S, y, ridge), responses = problems, geometry.responses(directions)
    seen = geometry.through(S, responses)
    adjoint = hermitian(seen)
    inverse: Any = np.linalg.inv(
        adjoint @ seen + ridge[:, None, None, None] * np.eye(seen.shape[3])
    )
    gains = inverse @ (adjoint @ y)
    residual = y - seen @ gains
    cost = energy(residual) + ridge * energy(gains)
    return Fit(directions, responses, seen, inverse, gains, residual, cost)


def refined(geometry: Geometry, problems: Problems, best: Fit, steps: int) -> Fit:
    """Damped Gauss-Newton steps on all directions, with the gains eliminated."""
    (S, y, _), (count, n_paths, n_axes) = problems, best.directions.shape
    size, damping = n_axes * n_paths, np.full(count, 1e-3)
    split = count, -1, geometry.n_groups, n_axes, n_paths
    for _ in range(steps):
        slopes = geometry.through(S, geometry.slopes(best.responses))
        slopes = slopes - best.seen @ (best.inverse @ (hermitian(best.seen) @ slopes))
        gains = best.gains.reshape(*split[:3], 1, n_paths, y.shape[3]).repeat(n_axes, axis=3)
        gains = gains.reshape(*slopes.shape[:2], -1, y.shape[3])
        normal = np.multiply(hermitian(slopes) @ slopes, gains.conj() @ gains.mT).real
        normal = normal.reshape(*split[:3], size, geometry.n_groups, size).sum(axis=4)
        normal = normal.reshape(count, -1, size, size).sum(axis=1)
        pull = (
            np.vecdot(gains, hermitian(slopes) @ best.residual)
            .real.reshape(count, -1, size)
            .sum(axis=1)
        )
        level = normal.diagonal(axis1=1, axis2=2)
        normal = normal + (damping[:, None] * level + 1e-6)[..., None] * np.eye(size)
        step = np.linalg.solve(normal, pull[..., None]).reshape(count, n_axes, n_paths).mT
        reach = 0.5 / np.array(geometry.lengths)  # half a beam
        tried = fit(geometry, problems, best.directions + np.clip(step, -reach, reach))
        is_better = tried.cost < best.cost
        if not is_better.all():
            for kept, offered in zip(best, tried, strict=True):
                offered[~is_better] = kept[~is_better]
        best = tried
        damping = np.where(is_better, damping / 3, np.maximum(10 * damping, 0.1))
    return best


def find_directions(
    geometry: Geometry, S: Complex, y: Complex, refine: bool
) -> list[tuple[Integers, Real]]:
    """For each number of paths above 0, the problems that have so many, and their directions.

    S has a row for each channel, whose users follow each other in y. A direction is kept if it
    explains more than the best of the grid would by chance, in noise or in what is left over.
    """
    count, n_users, (_, n_measurements, _) = len(y), len(y) // len(S), S.shape
    atoms = geometry.through_grid(S)
    for of_wavelength in atoms.swapaxes(0, 1):  # in place, since this is the largest array
        of_wavelength[...] = unit(of_wavelength, 1).conj()
    atoms = atoms.mT
    most = min(2 * n_measurements // (3 * geometry.n_groups), _MOST_PATHS)
    problems, live, residual = Problems.of(S.repeat(n_users, axis=0), y), np.arange(count), y.copy()
    directions = np.zeros((count, 0, len(geometry.lengths)))
    found, n_found = np.zeros((count, most, directions.shape[2])), np.zeros(count, np.int64)
    left, spent = energy(y), np.zeros(count)
    least = _surprise(left, y[0].size)
    snapshots = y[0].size // n_measurements * geometry.n_groups
    for n_paths in range(1, most + 1):
        matches = (atoms[i // n_users] @ residual[i] for i in live)
        scores = np.array([np.vecdot(each, each).real for each in matches])
        scores = scores.reshape(len(live), -1, len(geometry.grid)).sum(axis=1)
        new = geometry.grid[scores.argmax(axis=1), None]
        own = problems.rows(live)
        best = fit(geometry, own, np.concatenate([directions, new], axis=1))
        best = refined(geometry, own, best, (_STEPS if refine else 0))

        rest, dimensions = energy(best.residual), y[0].size - n_paths * snapshots
        floor = np.maximum(rest / dimensions, 1)
        level = np.maximum((left[live] - rest) / snapshots, floor)
        # A path costs its gains, and its place among those that the array can tell apart.
        spent[live] += snapshots * (1 + np.log(level)) + math.log(geometry.size / geometry.n_groups)
        spent[live] += (directions.shape[2] if refine else 0) / 2 * np.log(level / floor)
        surprise = spent[live] + _surprise(rest, dimensions)
        wins = surprise < least[live]
        found[live[wins], :n_paths], n_found[live[wins]] = best.directions[wins], n_paths
        least[live[wins]], left[live], residual[live] = surprise[wins], rest, best.residual
        is_noise = rest < dimensions + 2 * math.sqrt(dimensions)
        going = wins | ((n_paths - n_found[live] < _PATIENCE) & ~is_noise)
        live, directions = live[going], best.directions[going]
        if not live.size:
            break
    counts = np.unique(n_found[n_found > 0])
    return [(np.flatnonzero(n_found == n), found[n_found == n, :n]) for n in counts]


def _surprise(left: Real, dimensions: int) -> Real:
    """Minus the log-likelihood of so much energy as white noise, of power 1 or more."""
    level = np.maximum(left / dimensions, 1)
    return np.asarray(dimensions * np.log(level) + left / level)
