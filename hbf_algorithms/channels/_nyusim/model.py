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
    """Draw the path lists behind :func:`nyusim_channel`.

    This is an independent implementation of NYUSIM 3.0's drop-based model: Samimi and Rappaport,
    IEEE Trans. MTT 64(7), 2016; Sun, MacCartney and Rappaport, IEEE ICC 2017.

    Args:
        n_realizations: How many drops to return.
        scenario: Urban micro, urban macro, rural macro, or indoor hotspot.
        los: Line of sight. ``"random"`` or ``None`` draws it from the LOS probability.
        distance_m: From 10 (InH: 1) to 10,000.
        frequency_ghz: From 0.5 to 100 (InH: 150).
        seed: With the settings and a drop's number, fixes that drop bit for bit.
        first: Number of the first drop returned.
        user: The user of ``nyusim_channel(users="independent")`` whose paths are wanted.
        bandwidth_mhz: RF bandwidth. Paths closer than ``2000 / bandwidth_mhz`` ns merge, which
            lowers the rank, so keep 800 for a frequency-flat study.
        mast_height_m: From 10 to 150. Only RMa's path loss depends on it.
        atmosphere: Include absorption by standard air.
        rain_mm_per_h: Rain rate along the whole link; needs 8.5 GHz or more.
        foliage_m: Depth of foliage on the link.
        foliage_db_per_m: Loss in that foliage.
        building_loss: Outdoor-to-indoor loss of a ``"low"``-loss or ``"high"``-loss building.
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
    """Draw NYUSIM channel matrices, path loss included.

    :func:`nyusim_paths` describes the model and its settings. The further ones are:

    Args:
        n_rx: Receive antennas, of all users together.
        n_tx: Transmit antennas.
        users: ``"independent"`` makes each user a drop of its own at the same distance.
            ``"shared_paths"`` and ``None`` give the rows of one multi-antenna receiver.
            **For ``mu_`` algorithms, choose one**: users who share paths get far lower rates.
        rx_per_user: The antennas of each user, who gets a run of the rows. Setting it makes the
            users independent, unless ``users`` says otherwise.
        n_subcarriers: Adds an axis of subcarriers, which divide ``bandwidth_mhz`` evenly.
        rx_array, tx_array: Uniform linear or rectangular array.
        rx_shape, tx_shape: ``[rows, columns]`` of a URA; by default as square as possible.
        spacing: Element spacing in wavelengths, at both ends.

    Returns:
        Shape ``(n_realizations, n_rx, n_tx)``, or ``(n_realizations, n_subcarriers, n_rx, n_tx)``.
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
