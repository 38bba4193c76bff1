"""What a model makes of its settings. The channels and their paths both come from it."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, ParamSpec

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import is_list, one_of, user_rows, whole
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.channels._antennas import (
    MOST_OF_AN_AXIS,
    AntennaArray,
    ArrayType,
    antenna_array,
    phasor,
)
from hbf_algorithms.channels._random import Draws
from hbf_algorithms.channels._synthesis import LINKS_PER_BLOCK, LinkGeometry, Rays, Users, blocks

_Settings = ParamSpec("_Settings")
_BLOCK_ENTRIES = 2**20
_FEWER = (
    "ask for fewer at once, and continue with first=, or for fewer antennas, subcarriers or paths"
)


class UserLayout(NamedTuple):
    """The rows of H are so many links, with so many antennas each."""

    n_links: int
    antennas: int
    is_independent: bool

    @classmethod
    def checked(cls, n_rx: int, users: Users | None, rx_per_user: int | None) -> "UserLayout":
        one_of("users", users, (None, "independent", "shared_paths"))
        n_rx = whole("n_rx", n_rx, 1, MOST_OF_AN_AXIS)
        rows = user_rows(rx_per_user, n_rx)
        is_shared = users == "shared_paths" or (users is None and rx_per_user is None)
        return cls(1, n_rx, False) if is_shared else cls(n_rx // rows, rows, True)

    @property
    def name(self) -> str:
        """Of the setting that gives a link's antennas."""
        return "n_rx" if self.n_links == 1 else "rx_per_user"

    def array(
        self, spacing: float, kind: ArrayType = "ULA", shape: Sequence[int] | None = None
    ) -> AntennaArray:
        """Of one link. A single antenna has no shape, so there one of all the rows is let pass."""
        if self.antennas == 1 and is_list(shape) and list(shape) != [1, 1]:
            antenna_array("rx", self.n_links, spacing, kind, shape)
            shape = None
        return antenna_array("rx", self.antennas, spacing, kind, shape, self.name)


@dataclass(frozen=True)
class Scene:
    """One channel for each source in ``realizations``: ``n_links`` links, stacked as rows.

    A link has about ``n_rays``. ``matrices`` is a model's faster way to their sums, if it has one.
    """

    realizations: Draws
    geometry: LinkGeometry
    n_links: int
    draw_rays: Callable[[Draws, LinkGeometry], Rays]
    n_rays: int = 64
    matrices: Callable[[Draws], Complex] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one realisation."""
        *band, rows, n_tx = self.geometry.shape
        return (*band, self.n_links * rows, n_tx)

    def _links(self, block: slice) -> Draws:
        return Draws(self.realizations[block].children(self.n_links).keys.ravel())

    def _summed(self, links: Draws) -> Complex:
        return self.geometry.matrices(self.draw_rays(links, self.geometry))

    def channels(self) -> Complex:
        count, geometry, shape = len(self.realizations), self.geometry, self.shape
        n_bins, entries = geometry.n_subcarriers or 1, math.prod(shape)
        responses = n_bins * shape[-2]
        responses += geometry.tx.size * (n_bins if geometry.squint_carrier_ghz else 1)
        check_memory(
            16 * ((count + 2) * entries + self.n_rays * (responses + 8 * shape[-2])),
            f"{count:,} channels of shape {shape}",
            _FEWER,
        )
        H = np.empty((count, *shape), np.complex128)
        most_links = min(LINKS_PER_BLOCK, _BLOCK_ENTRIES // self.n_rays)
        for block in blocks(count, min(most_links // self.n_links, _BLOCK_ENTRIES // entries)):
            links = (self.matrices or self._summed)(self._links(block)).reshape(
                -1, self.n_links, *geometry.shape
            )
            H[block] = np.moveaxis(links, 1, -3).reshape(-1, *shape)
        return H

    def paths(self) -> Paths:
        """Those of ``channels``, without the rays that carry nothing."""
        count, n_links, geometry = len(self.realizations), self.n_links, self.geometry
        each = (geometry.n_subcarriers or 1) + self.shape[-2] + 2 * geometry.tx.size + 8
        check_memory(
            32 * count * n_links * self.n_rays * each, f"the paths of {count:,} channels", _FEWER
        )
        rays = self.draw_rays(self._links(slice(None)), geometry)
        kept = np.flatnonzero(rays.amplitude)
        realization, user = np.divmod(np.arange(count * n_links).repeat(rays.counts)[kept], n_links)
        place = np.arange(len(kept)) - np.searchsorted(realization, realization)

        def by_realization(values: np.ndarray) -> np.ndarray:
            """From (:, kept ray) to (realisation, :, path)."""
            filled = np.zeros((count, len(values), place.max(initial=0) + 1), values.dtype)
            filled[realization, :, place] = values.T
            return filled

        gain = by_realization(geometry.weights(rays.amplitude[kept], rays.delay_ns[kept]))
        arriving = geometry.rx.response(rays.rx_steps[:, kept])
        arriving = (np.eye(n_links)[:, None, user] * arriving).reshape(self.shape[-2], -1)
        distances = None if rays.distance_m is None else rays.distance_m[kept]
        lengths = geometry.tx_path_lengths(rays.tx_steps[:, kept], distances)
        leaving = (
            geometry.tx.response(rays.tx_steps[:, kept]) if distances is None else phasor(lengths)
        )
        distances = np.full(len(kept), np.inf) if distances is None else distances
        azimuth, elevation, rx_azimuth, rx_elevation, distances = (
            by_realization(values[None])[:, 0]
            for values in (*(angle[kept] for angle in rays.angles_deg), distances)
        )
        return Paths(
            gain[:, 0] if geometry.n_subcarriers is None else gain,
            by_realization(leaving),
            by_realization(arriving),
            azimuth,
            elevation,
            rx_azimuth,
            rx_elevation,
            distances,
            by_realization(lengths),
        )


def ray_model(scene: Callable[_Settings, Scene]) -> Callable[_Settings, Complex]:
    """The function that draws a scene's channels. Its ``__wrapped__`` gives the scene."""

    @functools.wraps(scene)
    def draw(*arguments: _Settings.args, **settings: _Settings.kwargs) -> Complex:
        return scene(*arguments, **settings).channels()

    vars(draw)["__signature__"] = inspect.signature(scene).replace(return_annotation=Complex)
    return draw
