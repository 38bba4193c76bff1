"""Path lists, and the two steps of the model that rework a finished list."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.channels._antennas import Indices, cos_sin, phasor
from hbf_algorithms.channels._synthesis import LinkGeometry, Rays


class PathList(NamedTuple):
    """The paths of several drops, end to end; drop i has ``n_paths[i]`` of them."""

    n_paths: Indices
    delay_ns: Real
    gain: Real
    phase_rad: Real
    aod_azimuth_deg: Real
    aod_elevation_deg: Real
    aoa_azimuth_deg: Real
    aoa_elevation_deg: Real


@dataclass(frozen=True, eq=False)
class NyusimPaths:
    """The paths of several NYUSIM drops. ``paths[i]`` is drop i alone, and slices work too.

    These fields have an entry for each drop: ``los``, ``path_loss_db``, ``n_clusters``,
    ``n_aod_lobes``, ``n_aoa_lobes``, ``n_subpaths`` (before merging) and ``n_paths``.

    These have an entry for each path, sorted by drop and then by delay: ``drop``, ``delay_ns``,
    ``gain`` (a linear power), ``phase_rad``, ``aod_azimuth_deg``, ``aod_elevation_deg``,
    ``aoa_azimuth_deg`` and ``aoa_elevation_deg``.

    Azimuths lie in [0, 360) and are measured from the array's row, so broadside is 90 degrees.
    Elevations are measured upward from the horizon.
    """

    los: NDArray[np.bool_]
    path_loss_db: Real
    n_clusters: Indices
    n_aod_lobes: Indices
    n_aoa_lobes: Indices
    n_subpaths: Indices  # before merging to the bandwidth
    n_paths: Indices
    delay_ns: Real
    gain: Real  # received over transmitted power
    phase_rad: Real
    aod_azimuth_deg: Real
    aod_elevation_deg: Real
    aoa_azimuth_deg: Real
    aoa_elevation_deg: Real

    @property
    def drop(self) -> Indices:
        """The drop of each path."""
        return members(self.n_paths)[0]

    def __len__(self) -> int:
        return len(self.n_paths)

    def __getitem__(self, index: int | slice | Indices) -> "NyusimPaths":
        drops = np.atleast_1d(np.arange(len(self))[index])
        owner, position = members(self.n_paths[drops])
        paths = starts(self.n_paths)[drops][owner] + position
        return NyusimPaths(
            **{
                name: values[paths if name in PathList._fields[1:] else drops]
                for name, values in vars(self).items()
            }
        )


def concatenate(parts: Sequence[NyusimPaths]) -> NyusimPaths:
    """The drops of all ``parts``, in order."""
    names = [field.name for field in fields(NyusimPaths)]
    return NyusimPaths(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def starts(counts: Indices) -> Indices:
    """Where each group begins, when groups of these sizes lie end to end."""
    return np.cumsum(counts) - counts


def members(counts: Indices) -> tuple[Indices, Indices]:
    """For each member of groups that lie end to end: its group, and its position in it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - starts(counts)[group]


def wrap_degrees(angle: Real) -> Real:
    """The same direction in [0, 360)."""
    turns: Real = np.floor(angle / 360)
    return angle - 360 * turns


def merge_unresolved(paths: PathList, bandwidth_mhz: float) -> PathList:
    """Add up, as phasors, the paths that follow a leading path within the time resolution."""
    resolution_ns, delay = 2000 / bandwidth_mhz, paths.delay_ns
    # A path leads for certain after a long gap. The extra last entry stops the walk below.
    certain = np.concatenate([[True], delay[1:] >= delay[:-1] + resolution_ns, [True]])
    certain[starts(paths.n_paths)] = True
    if certain.all():
        return paths
    # Walk along all runs of close paths at once, each remembering its latest leader.
    leads = certain[:-1].copy()
    cursor = np.flatnonzero(certain[:-1] & ~certain[1:]) + 1
    leader_ns = delay[cursor - 1]
    while cursor.size:
        leads[cursor] = resolved = delay[cursor] >= leader_ns + resolution_ns
        unfinished = ~certain[cursor + 1]
        leader_ns = np.where(resolved, delay[cursor], leader_ns)[unfinished]
        cursor = cursor[unfinished] + 1
    merged = np.cumsum(leads) - 1
    real, imag = (
        np.bincount(merged, np.sqrt(paths.gain) * part)
        for part in cos_sin(paths.phase_rad / (2 * np.pi))
    )
    n_paths = np.add.reduceat(leads, starts(paths.n_paths), dtype=np.intp)
    kept = PathList(n_paths, *(values[leads] for values in paths[1:]))
    return kept._replace(gain=np.where(np.bincount(merged) > 1, real**2 + imag**2, kept.gain))


def align_line_of_sight(paths: PathList) -> PathList:
    """Turn each drop's arrivals so that its first path arrives from where it left."""
    first = starts(paths.n_paths)
    turn = paths.aod_azimuth_deg[first] + 180 - paths.aoa_azimuth_deg[first]
    tilt = -paths.aod_elevation_deg[first] - paths.aoa_elevation_deg[first]
    elevation = paths.aoa_elevation_deg + np.repeat(tilt, paths.n_paths)
    beyond_pole = np.abs(elevation) > 90
    elevation[beyond_pole] = np.copysign(180, elevation[beyond_pole]) - elevation[beyond_pole]
    azimuth = wrap_degrees(paths.aoa_azimuth_deg + np.repeat(turn, paths.n_paths))
    return paths._replace(aoa_azimuth_deg=azimuth, aoa_elevation_deg=elevation)


def as_rays(paths: PathList | NyusimPaths, geometry: LinkGeometry) -> Rays:
    """The paths as the geometry's two arrays see them."""
    return Rays(
        paths.n_paths,
        phasor(paths.phase_rad / (2 * np.pi), np.sqrt(paths.gain)),
        paths.delay_ns,
        geometry.rx.phase_steps(paths.aoa_azimuth_deg, paths.aoa_elevation_deg),
        geometry.tx.phase_steps(paths.aod_azimuth_deg, paths.aod_elevation_deg),
        (
            paths.aod_azimuth_deg,
            paths.aod_elevation_deg,
            paths.aoa_azimuth_deg,
            paths.aoa_elevation_deg,
        ),
    )
