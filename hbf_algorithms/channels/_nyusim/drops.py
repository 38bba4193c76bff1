"""Drawing drops: time clusters, their subpaths, and spatial lobes, for a whole batch at once."""

import math

import numpy as np

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.channels._antennas import Indices
from hbf_algorithms.channels._nyusim.parameters import MOST_LOBES, Parameters, parameters
from hbf_algorithms.channels._nyusim.paths import (
    NyusimPaths,
    PathList,
    align_line_of_sight,
    concatenate,
    members,
    merge_unresolved,
    starts,
    wrap_degrees,
)
from hbf_algorithms.channels._nyusim.propagation import LIGHT_M_PER_NS, Propagation
from hbf_algorithms.channels._random import Draws

_SOUNDER_NS = 2.5  # resolution of NYU's 800 MHz measurements, whatever bandwidth is simulated
_NEPERS_PER_DB = math.log(10) / 10


def draw_drops(drops: Draws, link: Propagation) -> NyusimPaths:
    """One drop for each source."""
    los = drops.uniform("line of sight") < link.los_probability
    if los.all() or not los.any():
        return _draw_in_state(drops, link, bool(los[0]))
    parts = [_draw_in_state(drops[los == state], link, state) for state in (False, True)]
    return concatenate(parts)[np.argsort(np.argsort(los, kind="stable"))]


def _draw_in_state(drops: Draws, link: Propagation, los: bool) -> NyusimPaths:
    model = parameters(link.scenario, los, link.frequency_ghz, link.mast_height_m)
    if model.indoor:
        n_clusters = 1 + drops.poisson("clusters", model.clusters)
    else:
        n_clusters = 1 + drops.below("clusters", int(model.clusters))
    cluster_drop, cluster_rank = members(n_clusters)
    clusters = drops[cluster_drop].child(cluster_rank)
    sizes = _cluster_sizes(clusters, n_clusters[cluster_drop], model)
    cluster, rank = members(sizes)
    subpaths, drop, first = clusters[cluster].child(rank), cluster_drop[cluster], starts(sizes)

    if model.indoor:
        within_ns = model.subpath_delay * _sorted_exponentials(subpaths, sizes)
    else:
        stretch = 1 + model.subpath_delay * clusters.uniform("stretch")
        within_ns = np.power(_SOUNDER_NS * rank, stretch[cluster])
    gap_ns = model.cluster_delay_ns * _sorted_exponentials(clusters, n_clusters)
    gap_ns[1:] += within_ns[first[1:] - 1] + model.void_ns + _SOUNDER_NS
    cluster_ns = _running_sums(gap_ns, cluster_drop, cluster_rank)

    power = _faded(clusters, cluster_ns / model.cluster_decay_ns, model.cluster_shadowing_db)
    power /= np.bincount(cluster_drop, power)[cluster_drop]
    weight = _faded(subpaths, within_ns / model.subpath_decay_ns, model.subpath_shadowing_db)
    if los:  # the strongest subpath of the first cluster trades powers with the earliest
        largest = np.where(cluster_rank == 0, np.maximum.reduceat(weight, first), np.inf)
        strongest = np.flatnonzero(weight == largest[cluster])
        earliest = first[cluster[strongest]]
        weight[earliest], weight[strongest] = weight[strongest], weight[earliest]
    share = weight * (power / np.bincount(cluster, weight))[cluster]

    n_subpaths = np.add.reduceat(sizes, starts(n_clusters))
    n_aod_lobes, *departure = _angles("departure", drops, subpaths, drop, model)
    n_aoa_lobes, *arrival = _angles("arrival", drops, subpaths, drop, model)
    phase_rad = 2 * np.pi * subpaths.uniform("phase")
    excess_ns = cluster_ns[cluster] + within_ns
    paths = PathList(n_subpaths, excess_ns, share, phase_rad, *departure, *arrival)
    paths = merge_unresolved(paths, link.bandwidth_mhz)
    if los:
        paths = align_line_of_sight(paths)

    # The distance enters last, so that every distance has the very same paths.
    loss_db = link.path_loss_db(drops, model)
    gain = paths.gain * np.repeat(np.exp(-_NEPERS_PER_DB * loss_db), paths.n_paths)
    paths = paths._replace(
        delay_ns=paths.delay_ns + link.distance_m / LIGHT_M_PER_NS,
        gain=np.maximum(gain, link.least_gain),
    )
    state = np.full(len(drops), los)
    return NyusimPaths(state, loss_db, n_clusters, n_aod_lobes, n_aoa_lobes, n_subpaths, *paths)


def _cluster_sizes(clusters: Draws, clusters_in_drop: Indices, model: Parameters) -> Indices:
    """Subpaths in each cluster. NYUSIM's redrawing is replaced by the laws that it leads to."""
    if not model.indoor:
        return 1 + clusters.below("size", model.most_subpaths)
    mean = model.extra_subpaths
    within_limit = -math.expm1(-model.most_subpaths / mean)
    sizes = 1 + (-mean * np.log1p(-within_limit * clusters.uniform("size"))).astype(np.intp)
    several = clusters.uniform("several") < model.several_subpaths_share
    # A drop's only cluster has two subpaths or more; the exponential law has no memory.
    at_least_two = 2 + (mean * clusters.exponential("size again")).astype(np.intp)
    alone = np.where(sizes > 1, sizes, at_least_two)
    return np.where(clusters_in_drop == 1, alone, np.where(several, sizes, 1))


def _running_sums(steps: Real, group: Indices, position: Indices) -> Real:
    """Cumulative sums within groups, each starting at 0 in place of its first step."""
    table = np.zeros((group[-1] + 1, position.max() + 1))
    table[group, position] = steps
    table[:, 0] = 0
    return table.cumsum(axis=1)[group, position]


def _sorted_exponentials(sources: Draws, counts: Indices) -> Real:
    """In each group, unit exponentials sorted upward, less the smallest.

    No sorting is needed: with k values still to come, the next gap is exponential of mean 1 / k.
    """
    group, position = members(counts)
    gaps = sources.exponential("delay") / (counts[group] - position)
    return _running_sums(gaps, group, position)


def _faded(sources: Draws, decay: Real, shadowing_db: float) -> Real:
    return np.exp(_NEPERS_PER_DB * shadowing_db * sources.normals("power")[0] - decay)


def _angles(
    end: str, drops: Draws, subpaths: Draws, drop: Indices, model: Parameters
) -> tuple[Indices, Real, Real]:
    """At one end: the lobe count of each drop, and each subpath's azimuth and elevation."""
    law = model.arrival if end == "arrival" else model.departure
    if model.indoor:
        n_lobes = 1 + drops.below(f"{end} lobes", int(law.number))
    else:
        n_lobes = np.clip(drops.poisson(f"{end} lobes", law.number), 1, MOST_LOBES)
    lobe_drop, sector = members(n_lobes)
    lobes = drops[lobe_drop].child(sector)
    centre_azimuth = 360 * (sector + lobes.uniform(f"{end} azimuth")) / n_lobes[lobe_drop]
    centre_elevation = law.elevation_mean + law.elevation_std * lobes.normals(f"{end} height")[0]

    lobe = starts(n_lobes)[drop] + subpaths.below(f"{end} lobe", n_lobes[drop])
    sideways, upward = subpaths.normals(f"{end} offset")
    if end == "arrival" and not model.indoor:
        upward = subpaths.laplace("arrival elevation offset")
    return (
        n_lobes,
        wrap_degrees(centre_azimuth[lobe] + law.azimuth_offset_std * sideways),
        np.clip(centre_elevation[lobe] + law.elevation_offset_std * upward, -60, 60),
    )
