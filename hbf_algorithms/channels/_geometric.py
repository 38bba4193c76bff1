"""The geometric (Saleh-Valenzuela) channel between two uniform linear arrays."""

from collections.abc import Sequence

import numpy as np

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.base.checks import flag, number, positive, whole
from hbf_algorithms.channels._antennas import antenna_array, cos_sin
from hbf_algorithms.channels._near_field import NearField
from hbf_algorithms.channels._random import Draws, realization_numbers
from hbf_algorithms.channels._scene import Scene, UserLayout, ray_model
from hbf_algorithms.channels._synthesis import LinkGeometry, Rays, Users


@ray_model
def ula_channel(
    n_realizations: int,
    *,
    n_rx: int = 4,
    n_tx: int = 64,
    seed: int = 0,
    first: int = 0,
    users: Users | None = None,
    rx_per_user: int | None = None,
    n_paths: int = 5,
    spacing: float = 0.5,
    n_subcarriers: int | None = None,
    bandwidth_mhz: float = 800.0,
    frequency_ghz: float = 28.0,
    max_delay_ns: float = 20.0,
    beam_squint: bool = False,
    near_field_m: float | Sequence[float] | None = None,
) -> Scene:
    r"""Draw geometric channels between two uniform linear arrays.

    .. math:: H = L^{-1/2} \sum_l \alpha_l\, a_r(\phi_l^r)\, a_t(\phi_l^t)^H

    The gains are CN(0, 1), the angles are uniform on the circle, and :math:`a(\phi)_k = \exp(2 \pi
    j d k \sin\phi)` for the spacing :math:`d`. Each entry has the mean power 1.

    Args:
        n_realizations: The number of channels to return.
        n_rx: The number of receive antennas, of all users together.
        n_tx: The number of transmit antennas.
        seed: The random seed. With the settings and a realisation's index, it fixes that
            realisation.
        first: The index of the first realisation that is returned.
        users: ``"independent"`` gives each user its own paths. With ``"shared_paths"`` or None, the
            rows are the antennas of one receiver, and as users they would get far lower rates.
            **Set this when you draw channels for a multi-user algorithm in Python.** Multi-user
            sweeps use independent users by default.
        rx_per_user: The number of antennas of each user, who gets a consecutive block of the rows.
            Setting it makes the users independent, unless ``users`` says otherwise.
        n_paths: The number of paths L to each user.
        spacing: The antenna spacing at both ends, in carrier wavelengths.
        n_subcarriers: The number of OFDM subcarriers. By default the channel is narrowband.
        bandwidth_mhz: The bandwidth, which the subcarriers divide evenly around the carrier.
        frequency_ghz: The carrier frequency. It matters for beam squint and in the near field.
        max_delay_ns: The paths' delays are uniform between 0 and this.
        beam_squint: Evaluate the array responses at each subcarrier's own wavelength.
        near_field_m: Gives spherical waves at the transmitter. Each path is focused at a distance
            from the array's centre that is uniform in this range ``[from, to]``, or at this one
            distance. The gains and angles stay those of the same seed.

    Returns:
        ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
    """
    n_paths = whole("n_paths", n_paths, 1, 10**6)
    max_delay_ns = number("max_delay_ns", max_delay_ns, 0)
    frequency_ghz = positive("frequency_ghz", frequency_ghz)
    if flag("beam_squint", beam_squint) and n_subcarriers is None:
        raise ValueError("beam_squint needs a wideband channel: set n_subcarriers as well")
    layout = UserLayout.checked(n_rx, users, rx_per_user)
    rx, tx = layout.array(spacing), antenna_array("tx", n_tx, spacing)
    near = NearField.checked(near_field_m, tx, frequency_ghz)
    carrier, wavelength = (
        frequency_ghz if beam_squint else None,
        near.wavelength_m if near else None,
    )
    geometry = LinkGeometry(rx, tx, n_subcarriers, bandwidth_mhz, carrier, wavelength)
    geometry.check_band(frequency_ghz)

    def draw_rays(links: Draws, _: LinkGeometry) -> Rays:
        paths = Draws(links.children(n_paths).keys.ravel())

        leaving, arriving = paths.uniform("departure"), paths.uniform("arrival")
        level = np.zeros(len(paths))

        def phase_steps(turns: Real) -> Real:
            along_row = tx.spacing * cos_sin(turns)[1]
            return np.stack([along_row, level])

        return Rays(
            np.full(len(links), n_paths),
            paths.complex_normal("gain", 1 / n_paths),
            max_delay_ns * paths.uniform("delay"),
            phase_steps(arriving),
            phase_steps(leaving),
            (360 * leaving, level, 360 * arriving, level),
            near.draw(paths) if near else None,
        )

    numbers = realization_numbers(n_realizations, first)
    return Scene(
        Draws.seeded(seed, "geometric").child(numbers), geometry, layout.n_links, draw_rays, n_paths
    )
