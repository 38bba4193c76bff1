"""The CDL model's public face."""

from collections.abc import Sequence

from hbf_algorithms.base.checks import flag, number, one_of
from hbf_algorithms.channels._cdl.links import Links
from hbf_algorithms.channels._cdl.panels import Panels
from hbf_algorithms.channels._cdl.profiles import PROFILES
from hbf_algorithms.channels._near_field import LIGHT_M_PER_NS
from hbf_algorithms.channels._random import Draws, realization_numbers
from hbf_algorithms.channels._scene import Scene, UserLayout, ray_model
from hbf_algorithms.channels._synthesis import LinkGeometry, Users


@ray_model
def cdl_channel(
    n_realizations: int,
    *,
    profile: str = "C",
    delay_spread_ns: float = 100.0,
    frequency_ghz: float = 28.0,
    n_rx: int = 4,
    n_tx: int = 64,
    seed: int = 0,
    first: int = 0,
    users: Users | None = None,
    rx_per_user: int | None = None,
    sector_deg: float | None = None,
    n_subcarriers: int | None = None,
    bandwidth_mhz: float = 100.0,
    beam_squint: bool = False,
    tx_shape: Sequence[int] | None = None,
    tx_slants_deg: Sequence[float] | None = None,
    tx_pattern: str = "isotropic",
    tx_orientation_deg: Sequence[float] | None = None,
    tx_spacing: float | Sequence[float] | None = None,
    tx_panels: Sequence[int] | None = None,
    tx_panel_spacing: float | Sequence[float] | None = None,
    rx_shape: Sequence[int] | None = None,
    rx_slants_deg: Sequence[float] | None = None,
    rx_pattern: str = "isotropic",
    rx_orientation_deg: Sequence[float] | None = None,
    rx_spacing: float | Sequence[float] | None = None,
    rx_panels: Sequence[int] | None = None,
    rx_panel_spacing: float | Sequence[float] | None = None,
    speed_m_per_s: float = 0.0,
    travel_azimuth_deg: float | str = "random",
    travel_zenith_deg: float = 90.0,
    time_ms: float = 0.0,
) -> Scene:
    """Draw downlink channels of 3GPP's clustered delay line models, CDL-A to CDL-E.

    This is an independent implementation of 3GPP TR 38.901, clause 7.7.1, without path loss.
    Between upright isotropic elements the entries have the mean power 1. Element gains and
    polarisation mismatch are part of H.

    Args:
        n_realizations: The number of channels to return.
        profile: "A", "B" or "C" without a line of sight; "D" or "E" with one.
        delay_spread_ns: The RMS delay spread, which scales the profile's delays.
        frequency_ghz: The carrier frequency, from 0.5 to 100. It matters for motion and beam
            squint.
        n_rx: The number of receive elements, over all polarisations, panels and users.
        n_tx: The number of transmit elements, over all polarisations and panels.
        seed: The random seed. With the settings and a realisation's index, it fixes that
            realisation.
        first: The index of the first realisation that is returned.
        users: ``"independent"`` gives each user its own rays. With ``"shared_paths"`` or None, the
            rows are the antennas of one receiver, and as users they would get far lower rates.
            **Set this when you draw channels for a multi-user algorithm in Python.** Multi-user
            sweeps use independent users by default.
        rx_per_user: The number of antennas of each user, who gets a consecutive block of the rows.
            Setting it makes the users independent, unless ``users`` says otherwise.
        sector_deg: Each independent user's bearing is uniform over a sector of this width, by
            default 120. With 0, all users are in one place, as in the standard. For a single
            receiver the default is 0.
        n_subcarriers: The number of OFDM subcarriers. By default the channel is narrowband.
        bandwidth_mhz: The bandwidth, up to 2000, which the subcarriers divide evenly.
        beam_squint: Evaluate the array responses at each subcarrier's own wavelength.
        tx_shape, rx_shape: ``[rows, columns]`` of the element positions in a panel; by default as
            square as possible.
        tx_slants_deg, rx_slants_deg: The polarisation slants, with one element for each at every
            position. The default ``[0]`` is vertical; ``[45, -45]`` and ``[0, 90]`` are
            dual-polarised.
        tx_pattern, rx_pattern: The element pattern: "isotropic", or "38.901" for the standard's
            element with 8 dBi and a beamwidth of 65 degrees.
        tx_orientation_deg, rx_orientation_deg: ``[bearing, downtilt, roll]``, where a positive
            downtilt points down. By default the arrays face each other, with ``[0, 0, 0]`` and
            ``[180, 0, 0]``.
        tx_spacing, rx_spacing: The element spacing in wavelengths, as one number or ``[vertical,
            horizontal]``; 0.5 by default.
        tx_panels, rx_panels: ``[rows, columns]`` of panels. Elements are numbered along a row
            first, and then by row, slant, panel column and panel row.
        tx_panel_spacing, rx_panel_spacing: The distance between the panels' centres in wavelengths.
            By default the grid of elements simply continues.
        speed_m_per_s: The user's speed.
        travel_azimuth_deg, travel_zenith_deg: The direction in which the user moves. An azimuth of
            "random" is drawn uniformly for each user.
        time_ms: The time at which the channel is sampled. At the speed 0 it has no effect.

    Returns:
        ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
    """
    settings = dict(locals())
    one_of("profile", profile, PROFILES)
    layout = UserLayout.checked(n_rx, users, rx_per_user)
    tx = Panels.checked("tx", n_tx, "n_tx", settings)
    rx = Panels.checked("rx", layout.antennas, layout.name, settings)
    frequency_ghz = number("frequency_ghz", frequency_ghz, 0.5, 100)
    if flag("beam_squint", beam_squint) and n_subcarriers is None:
        raise ValueError("beam_squint needs a wideband channel: set n_subcarriers as well")
    bandwidth_mhz = number("bandwidth_mhz", bandwidth_mhz, 0, 2000)
    geometry = LinkGeometry(
        rx, tx, n_subcarriers, bandwidth_mhz, frequency_ghz if beam_squint else None
    )
    geometry.check_band(frequency_ghz)
    moved_m = number("speed_m_per_s", speed_m_per_s, 0) * number("time_ms", time_ms) / 1000
    if is_drawn := isinstance(travel_azimuth_deg, str):
        one_of("travel_azimuth_deg, unless a number,", travel_azimuth_deg, ["random"])
    links = Links(
        PROFILES[profile],
        geometry,
        (tx, rx),
        number("delay_spread_ns", delay_spread_ns, 0),
        (120.0 if layout.is_independent else 0.0)
        if sector_deg is None
        else number("sector_deg", sector_deg, 0, 360),
        moved_m * frequency_ghz / LIGHT_M_PER_NS,
        None if is_drawn else number("travel_azimuth_deg", travel_azimuth_deg),
        number("travel_zenith_deg", travel_zenith_deg, 0, 180),
    )
    sources = Draws.seeded(seed, "cdl").child(realization_numbers(n_realizations, first))
    n_paths = links.profile.amplitudes.size * len(tx.slants_deg) * len(rx.slants_deg)
    return Scene(sources, geometry, layout.n_links, links.rays, n_paths, links.matrices)
