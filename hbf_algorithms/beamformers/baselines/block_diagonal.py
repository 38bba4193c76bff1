"""Block diagonalisation (Spencer, Swindlehurst and Haardt, 2004), which several baselines use."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, by_user, hermitian, unit
from hbf_algorithms.base.linalg import leading_left_vectors, orthonormalizer, svd
from hbf_algorithms.beamformers.power import water_fill
from hbf_algorithms.system.problem import Problem, Status

_NO_ROOM = 1e-20  # of a stream's own gain: what nulling leaves of it is rounding noise


def block_diagonalized(C: Complex, n_users: int, n_streams: int) -> tuple[Complex, np.ndarray]:
    """The water-filled precoder for C (channel, subcarrier, rx, :), and its status."""
    own, each = by_user(C, n_users), n_streams // n_users
    level = unit(own, (-2, -1))  # so that the rank does not depend on the users' path loss
    left = own.copy()
    if n_users > 1:
        for user in range(n_users):
            others = np.delete(level, user, axis=2).reshape(*C.shape[:2], -1, C.shape[3])
            _, sizes, Z = np.linalg.svd(others, full_matrices=False)
            Z *= (sizes > max(others.shape[2:]) * np.finfo(float).eps * sizes[..., :1])[..., None]
            for _ in range(2):  # again, for a user who lies almost wholly in that span
                left[:, :, user] -= left[:, :, user] @ hermitian(Z) @ Z
    _, modes, gains = svd(left)
    possible = svd(own).gains[..., :each]
    gains = gains[..., :each] * (gains[..., :each] > _NO_ROOM * possible[..., :1])
    powers = water_fill(gains.reshape(*C.shape[:2], -1)) * (gains > 0).reshape(*C.shape[:2], -1)
    V = hermitian(unit(modes[..., :each, :]).reshape(*C.shape[:2], n_streams, -1))
    is_short = (gains == 0).any(axis=(1, 2, 3))
    return V * np.sqrt(powers)[..., None, :], np.where(
        is_short, Status.DEGENERATE_CHANNEL, Status.CONVERGED
    )


def nulled_behind(problem: Problem, A: Complex) -> Complex:
    """The water-filled D that keeps the users apart behind A (channel, tx, chain).

    Each user listens to as many of its strongest modes as it has streams.
    """
    system, T = problem.system, orthonormalizer(A)[:, None]
    own = by_user(problem.H @ (A[:, None] @ T), system.n_users)
    modes = hermitian(leading_left_vectors(own, system.user_streams)) @ own
    C = modes.reshape(*own.shape[:2], system.n_streams, -1)
    return T @ block_diagonalized(C, system.n_users, system.n_streams)[0]
