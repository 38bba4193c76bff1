"""NYUSIM's public face: path lists and channel matrices."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from hbf_algorithms.base.checks import whole
from hbf_algorithms.channels._antennas import ArrayType, antenna_array
from hbf_algorithms.channels._nyusim.drops import draw_drops
from hbf_algorithms.channels._nyusim.parameters import Scenario
from hbf_algorithms.channels._nyusim.paths import NyusimPaths, as_rays, concatenate
from hbf_algorithms.channels._nyusim.propagation import Building, LineOfSight, Propagation
from hbf_algorithms.channels._random import Draws, realization_numbers
from hbf_algorithms.channels._scene import Scene, UserLayout, ray_model
from hbf_algorithms.channels._synthesis import LINKS_PER_BLOCK, LinkGeometry, Users, blocks


def _link_and_sources(arguments: Mapping[str, Any]) -> tuple[Propagation, Draws]:
    """What the two functions below make of the arguments that they have in common."""
    link = Propagation(**{field.name: arguments[field.name] for field in fields(Propagation)})
    numbers = realization_numbers(arguments["n_realizations"], arguments["first"])
    return link, Draws.seeded(arguments["seed"], "nyusim").child(numbers)


def nyusim_paths(
    n_realizations: int,
    *,
    scenario: Scenario = "UMa",
    los: LineOfSight = True,
    distance_m: float = 100.0,
    frequency_ghz: float = 28.0,
    seed: int = 0,
    first: int = 0,
    user: int = 0,
    bandwidth_mhz: float = 800.0,
    mast_height_m: float = 35.0,
    atmosphere: bool = True,
    rain_mm_per_h: float = 0.0,
    foliage_m: float = 0.0,
    foliage_db_per_m: float = 0.4,
    building_loss: Building = "none",
) -> NyusimPaths:
    """The delays, gains and angles of the paths of the channels that ``nyusim_channel`` draws.

    Args:
        user: With ``users="independent"``, the user whose paths you want. The other arguments are
            those of ``nyusim_channel``.

    Returns:
        A ``NyusimPaths``.
    """
    link, realizations = _link_and_sources(locals())
    drops = realizations.child(whole("user", user, 0))
    pieces = blocks(len(drops), LINKS_PER_BLOCK)
    return concatenate([draw_drops(drops[piece], link) for piece in pieces])


@ray_model
def nyusim_channel(
    n_realizations: int,
    *,
    scenario: Scenario = "UMa",
    los: LineOfSight = True,
    distance_m: float = 100.0,
    frequency_ghz: float = 28.0,
    n_rx: int = 4,
    n_tx: int = 64,
    seed: int = 0,
    first: int = 0,
    users: Users | None = None,
    rx_per_user: int | None = None,
    n_subcarriers: int | None = None,
    bandwidth_mhz: float = 800.0,
    rx_array: ArrayType = "ULA",
    tx_array: ArrayType = "URA",
    rx_shape: Sequence[int] | None = None,
    tx_shape: Sequence[int] | None = None,
    spacing: float = 0.5,
    mast_height_m: float = 35.0,
    atmosphere: bool = True,
    rain_mm_per_h: float = 0.0,
    foliage_m: float = 0.0,
    foliage_db_per_m: float = 0.4,
    building_loss: Building = "none",
) -> Scene:
    """Draw channels of the NYUSIM 3.0 model, including path loss.

    This is an independent implementation of the drop-based model of Samimi and Rappaport (2016) and
    Sun, MacCartney and Rappaport (2017). The antennas are isotropic.

    Args:
        n_realizations: The number of channels to return.
        scenario: "UMi" (urban micro), "UMa" (urban macro), "RMa" (rural macro) or "InH" (indoor
            hotspot).
        los: Whether there is a line of sight. "random" or None draws that from the scenario's LOS
            probability.
        distance_m: The distance, from 10 to 10,000. InH starts at 1, and its statistics describe
            rooms and corridors.
        frequency_ghz: The carrier frequency, from 0.5 to 100, or to 150 for InH. Outdoors it
            changes only the path loss.
        bandwidth_mhz: The RF bandwidth, which the subcarriers divide evenly. Paths that are closer
            than ``2000 / bandwidth_mhz`` ns merge, which lowers the rank. So keep 800 for a
            narrowband study, whatever your noise bandwidth is.
        mast_height_m: The base station's height, from 10 to 150. It changes only RMa's path loss.
        atmosphere: Include the absorption of standard air. It is interpolated from a table, which
            is coarse near 22, 60 and 119 GHz.
        rain_mm_per_h: The rain rate along the whole link, for carriers of 8.5 GHz or more.
        foliage_m: The depth of foliage on the link.
        foliage_db_per_m: The loss in that foliage.
        building_loss: The outdoor-to-indoor loss of a building: "none", "low" or "high". It has its
            own shadowing.
        n_rx: The number of receive antennas, of all users together.
        n_tx: The number of transmit antennas.
        seed: The random seed. With the settings and a realisation's index, it fixes that
            realisation.
        first: The index of the first realisation that is returned.
        users: ``"independent"`` gives each user its own drop at the same distance. With
            ``"shared_paths"`` or None, the rows are the antennas of one receiver, and as users they
            would get far lower rates. **Set this when you draw channels for a multi-user algorithm
            in Python.** Multi-user sweeps use independent users by default.
        rx_per_user: The number of antennas of each user, who gets a consecutive block of the rows.
            Setting it makes the users independent, unless ``users`` says otherwise.
        n_subcarriers: The number of OFDM subcarriers. By default the channel is narrowband.
        rx_array, tx_array: "ULA" for a uniform linear array, or "URA" for an upright planar one.
        rx_shape, tx_shape: ``[rows, columns]`` of a planar array; by default as square as possible.
            Antennas are numbered along a row first.
        spacing: The antenna spacing at both ends, in carrier wavelengths.

    Returns:
        ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
    """
    link, realizations = _link_and_sources(locals())
    layout = UserLayout.checked(n_rx, users, rx_per_user)
    rx = layout.array(spacing, rx_array, rx_shape)
    tx = antenna_array("tx", n_tx, spacing, tx_array, tx_shape)
    geometry = LinkGeometry(rx, tx, n_subcarriers, bandwidth_mhz)
    geometry.check_band(frequency_ghz)
    return Scene(
        realizations,
        geometry,
        layout.n_links,
        lambda drops, geometry: as_rays(draw_drops(drops, link), geometry),
    )
