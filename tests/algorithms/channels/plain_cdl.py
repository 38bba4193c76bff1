"""One CDL drop as one would write it from the equations: a check, and the baseline for speed."""

import numpy as np
from scipy.spatial.transform import Rotation

from hbf_algorithms.channels._cdl.profiles import PROFILES


def unit_vectors(azimuth, zenith):
    """The direction, and the field's theta and phi axes there, each (xyz, ray)."""
    (ca, cz), (sa, sz) = np.cos([azimuth, zenith]), np.sin([azimuth, zenith])
    return np.array([[sz * ca, sz * sa, cz], [cz * ca, cz * sa, -sz], [-sa, ca, 0 * sa]])


class Array:
    def __init__(self, shape, slants_deg, pattern, orientation_deg):
        self.rotation = Rotation.from_euler("ZYX", orientation_deg, degrees=True).as_matrix()
        self.slants, self.is_directive = np.radians(slants_deg), pattern == "38.901"
        rows, columns = np.indices(shape).reshape(2, -1)
        self.positions = 0.5 * np.array([0 * rows, columns - columns.mean(), rows - rows.mean()]).T

    def fields(self, azimuth, zenith):
        """The fields (slant, theta or phi, ray) and the phases (position, ray)."""
        local, theta, phi = self.rotation.T @ unit_vectors(azimuth, zenith)
        own_zenith, own_azimuth = np.arccos(local[2].clip(-1, 1)), np.arctan2(local[1], local[0])
        own_theta = unit_vectors(own_azimuth, own_zenith)[1]
        angle = (
            np.arctan2((own_theta * phi).sum(0), (own_theta * theta).sum(0)) + self.slants[:, None]
        )
        off = (np.degrees(own_zenith) - 90) ** 2 + np.degrees(own_azimuth) ** 2
        gain = 10 ** ((8 - np.minimum(12 * off / 65**2, 30)) / 20) if self.is_directive else 1
        return gain * np.stack([np.cos(angle), np.sin(angle)], 1), np.exp(
            2j * np.pi * self.positions @ local
        )


def plain_drop(rng, name, tx, rx, angles_deg=None, phases=None):
    profile = PROFILES[name]
    angles_deg = rng.permuted(profile.angles_deg, axis=2) if angles_deg is None else angles_deg
    phases = rng.random((2, 2, *profile.amplitudes.shape)) if phases is None else phases
    M = np.exp(2j * np.pi * phases) * np.where(np.eye(2), 1, profile.leakage)[..., None, None]
    if profile.has_direct_ray:
        M[:, :, -1] = np.diag([1, -1])[..., None] * M[0, 0, -1]
    aod, aoa, zod, zoa = np.radians(angles_deg).reshape(4, -1)
    (F_tx, a_tx), (F_rx, a_rx) = tx.fields(aod, zod), rx.fields(aoa, zoa)
    coupled = np.einsum("uir,ijr,sjr->usr", F_rx, (M * profile.amplitudes).reshape(2, 2, -1), F_tx)
    return np.block([[(a_rx * each) @ a_tx.T for each in row] for row in coupled])
