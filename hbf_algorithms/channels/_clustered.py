"""The clustered channel of El Ayach et al. and Yu et al., which most of the field's papers use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Flags, Real
from hbf_algorithms.base.checks import flag, is_list, number, positive, whole
from hbf_algorithms.channels._antennas import (
    AntennaArray,
    ArrayType,
    antenna_array,
    cos_sin,
    phasor,
)
from hbf_algorithms.channels._near_field import NearField
from hbf_algorithms.channels._random import Draws, realization_numbers
from hbf_algorithms.channels._scene import Scene, UserLayout, ray_model
from hbf_algorithms.channels._synthesis import LinkGeometry, Rays, Users

_BANDWIDTH_MHZ = 1000  # without beam squint it has no effect; with this one, tap c is c ns late


@dataclass(frozen=True)
class _Angle:
    """The clusters' means are uniform from low to high, and their rays spread about them."""

    name: str
    low: float
    high: float
    spread: float

    @classmethod
    def checked(cls, name: str, limits: Sequence[float] | None, spread: float) -> "_Angle":
        limits = (0, 360) if limits is None else limits
        if not is_list(limits) or len(limits) != 2:
            raise ValueError(f"{name} must be [from,to] in degrees, got {limits!r}")
        low, high = (number(f"each entry of {name}", limit, -360, 360) for limit in limits)
        if not 0 <= high - low <= 360:
            raise ValueError(f"{name} must rise by 0 to 360 degrees, as [-30,30]; got {limits!r}")
        return cls(name, low, high, spread)

    def draw(self, clusters: Draws, rays: Draws) -> Real:
        means = self.low + (self.high - self.low) * clusters.uniform(self.name)
        return (means[..., None] + self.spread * rays.laplace(self.name)).ravel()

    def holds(self, angles: Real) -> Flags:
        return (angles - self.low) % 360 <= self.high - self.low

    @property
    def share_held(self) -> float:
        """The probability of ``holds``, with the Laplacian wrapped around the circle."""
        if self.spread == 0:
            return 1.0
        width, turn = (2**0.5 * size / self.spread for size in (self.high - self.low, 360))
        if width == 0:
            raise ValueError(f"sector=true needs {self.name} to have some width")
        return 1 + math.expm1(-width) * math.expm1(width - turn) / math.expm1(-turn) / width


def _angles(
    end: str,
    array: AntennaArray,
    azimuth: Sequence[float] | None,
    elevation: Sequence[float] | None,
    spread: float,
) -> list[_Angle]:
    is_linear = array.kind == "ULA"
    if is_linear and elevation is not None:
        raise ValueError(
            f"a ULA sees every ray at 90 degrees of elevation: set {end}_elevation_deg=null, "
            f"or {end}_array=URA"
        )
    return [
        _Angle.checked(f"{end}_azimuth_deg", azimuth, spread),
        _Angle("", 90, 90, 0)
        if is_linear
        else _Angle.checked(f"{end}_elevation_deg", elevation, spread),
    ]


def _phase_steps(array: AntennaArray, azimuth_deg: Real, elevation_deg: Real) -> Real:
    upward, level = cos_sin(elevation_deg / 360)
    sideways = level * cos_sin(azimuth_deg / 360)[1]
    return array.spacing * np.stack([sideways if array.kind == "ULA" else upward, sideways])


@ray_model
def clustered_channel(
    n_realizations: int,
    *,
    n_rx: int = 4,
    n_tx: int = 64,
    n_clusters: int = 5,
    n_rays: int = 10,
    angle_spread_deg: float = 10.0,
    seed: int = 0,
    first: int = 0,
    users: Users | None = None,
    rx_per_user: int | None = None,
    n_subcarriers: int | None = None,
    rx_array: ArrayType = "URA",
    tx_array: ArrayType = "URA",
    rx_shape: Sequence[int] | None = None,
    tx_shape: Sequence[int] | None = None,
    spacing: float = 0.5,
    tx_azimuth_deg: Sequence[float] | None = None,
    tx_elevation_deg: Sequence[float] | None = None,
    rx_azimuth_deg: Sequence[float] | None = None,
    rx_elevation_deg: Sequence[float] | None = None,
    sector: bool = False,
    turn_sector: bool | None = None,
    least_amplitude: float | None = None,
    beam_squint: bool | None = None,
    near_field_m: float | Sequence[float] | None = None,
    frequency_ghz: float | None = None,
    bandwidth_mhz: float | None = None,
) -> Scene:
    r"""Draw clustered (extended Saleh-Valenzuela) channels, by default as in Yu et al. (2016).

    .. math:: H_k = L^{-1/2} \sum_l \alpha_l\, e^{-2 \pi j k c_l / K} a_{r,l}\, a_{t,l}^H

    Ray :math:`l` is one of :math:`L`, belongs to the cluster :math:`c_l` and has a CN(0, 1) gain.
    The entries have the power 1 on average; single realisations are not rescaled.

    Args:
        n_realizations: The number of channels to return.
        n_rx: The number of receive antennas, of all users together.
        n_tx: The number of transmit antennas.
        n_clusters: The number of clusters.
        n_rays: The number of rays in each cluster.
        angle_spread_deg: The standard deviation of a ray's Laplacian offset from its cluster's mean
            angle. The offsets of its four angles are independent.
        seed: The random seed. With the settings and a realisation's index, it fixes that
            realisation.
        first: The index of the first realisation that is returned.
        users: ``"independent"`` gives each user its own clusters. With ``"shared_paths"`` or None,
            the rows are the antennas of one receiver, and as users they would get far lower rates.
            **Set this when you draw channels for a multi-user algorithm in Python.** Multi-user
            sweeps use independent users by default.
        rx_per_user: The number of antennas of each user, who gets a consecutive block of the rows.
            Setting it makes the users independent, unless ``users`` says otherwise.
        n_subcarriers: The number K of OFDM subcarriers. Cluster c lies on delay tap c, and
            subcarrier 0 is the narrowband channel.
        rx_array, tx_array: "URA" for a uniform planar array, or "ULA" for a linear one, which sees
            every ray at 90 degrees of elevation.
        rx_shape, tx_shape: ``[Y, Z]``, the horizontal and vertical size of a planar array; by
            default as square as possible. The vertical index runs fastest.
        spacing: The antenna spacing at both ends, in carrier wavelengths.
        tx_azimuth_deg, tx_elevation_deg, rx_azimuth_deg, rx_elevation_deg: ``[from, to]``, the
            range in which the clusters' mean angles are uniform; by default ``[0, 360]``. Elevation
            is measured from the zenith.
        sector: The transmit antennas radiate only within the transmit ranges, as in El Ayach et al.
            (2014). Rays outside are dropped, and the rest are scaled up to keep the mean power.
        turn_sector: Rotate each user's transmit azimuths by one uniformly random angle, so that
            each user has a sector of its own, as in Ni and Dong (2016).
        least_amplitude: Scale each user's channel by a random factor that is uniform between this
            and 1, as in Ni and Dong (2016).
        beam_squint: Evaluate the array responses at each subcarrier's own wavelength.
        near_field_m: Gives spherical waves at the transmitter. Each path is focused at a distance
            from the array's centre that is uniform in this range ``[from, to]``, or at this one
            distance. The gains and angles stay those of the same seed.
        frequency_ghz: The carrier frequency, for beam squint and the near field; 28 by default.
        bandwidth_mhz: The bandwidth, for beam squint; 800 by default.

    Returns:
        ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
    """
    n_clusters, n_rays = whole("n_clusters", n_clusters, 1, 1000), whole("n_rays", n_rays, 1, 1000)
    spread = number("angle_spread_deg", angle_spread_deg, 0, 360)
    layout = UserLayout.checked(n_rx, users, rx_per_user)
    rx = layout.array(spacing, rx_array, rx_shape)
    tx = antenna_array("tx", n_tx, spacing, tx_array, tx_shape)
    carrier = positive("frequency_ghz", 28 if frequency_ghz is None else frequency_ghz)
    bandwidth = positive("bandwidth_mhz", 800 if bandwidth_mhz is None else bandwidth_mhz)
    near = NearField.checked(near_field_m, tx, carrier)
    wavelength = near.wavelength_m if near else None
    geometry = LinkGeometry(rx, tx, n_subcarriers, _BANDWIDTH_MHZ, None, wavelength)
    if beam_squint is not None and flag("beam_squint", beam_squint):
        if n_subcarriers is None:
            raise ValueError("beam_squint needs a wideband channel: set n_subcarriers as well")
        geometry = LinkGeometry(rx, tx, n_subcarriers, bandwidth, carrier, wavelength)
        geometry.check_band(carrier)
    leaving = _angles("tx", tx, tx_azimuth_deg, tx_elevation_deg, spread)
    arriving = _angles("rx", rx, rx_azimuth_deg, rx_elevation_deg, spread)
    if flag("sector", sector) and tx_azimuth_deg is tx_elevation_deg is None:
        raise ValueError("sector=true needs its limits: set tx_azimuth_deg or tx_elevation_deg")
    limited = leaving if sector else []
    power = 1 / (n_clusters * n_rays * math.prod(angle.share_held for angle in limited))

    is_turned = turn_sector is not None and flag("turn_sector", turn_sector)
    least = 1.0 if least_amplitude is None else number("least_amplitude", least_amplitude, 0, 1)

    def draw_rays(links: Draws, geometry: LinkGeometry) -> Rays:
        clusters = links.children(n_clusters)
        rays = clusters.children(n_rays)
        angles = [angle.draw(clusters, rays) for angle in leaving + arriving]
        amplitude = rays.complex_normal("gain", power).ravel()
        for limits, drawn in zip(limited, angles, strict=False):
            amplitude[~limits.holds(drawn)] = 0
        if is_turned:
            angles[0] += 360 * links.uniform("turn").repeat(n_clusters * n_rays)
        if least < 1:
            amplitude *= 1 - (1 - least) * links.uniform("amplitude").repeat(n_clusters * n_rays)
        taps = np.tile(np.arange(n_clusters, dtype=float).repeat(n_rays), len(links))
        taps *= 1000 / geometry.bandwidth_mhz  # in ns
        # The geometry counts frequency from the middle of the band, this model from subcarrier 0.
        amplitude = np.multiply(amplitude, phasor(taps * geometry.offsets_ghz[0]))
        return Rays(
            np.full(len(links), n_clusters * n_rays),
            amplitude,
            taps,
            _phase_steps(rx, *angles[2:]),
            _phase_steps(tx, *angles[:2]),
            angles,
            near.draw(rays) if near else None,
        )

    sources = Draws.seeded(seed, "clustered").child(realization_numbers(n_realizations, first))
    return Scene(sources, geometry, layout.n_links, draw_rays, n_clusters * n_rays)
