"""What a model makes of its settings. The channels and their paths both come from it."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ParamSpec

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.base.checks import one_of
from hbf_algorithms.base.memory import check_memory
from hbf_algorithms.base.paths import Paths
from hbf_algorithms.channels._random import Draws
from hbf_algorithms.channels._synthesis import LINKS_PER_BLOCK, Radio, Rays, Users, blocks

_Settings = ParamSpec("_Settings")
_BLOCK_ENTRIES = 2**20
_FEWER = "ask for fewer at once (see first), or for fewer antennas, subcarriers or paths"


@dataclass(frozen=True)
class Scene:
    """One channel for each source in ``realizations``. A link has about ``n_rays``.

    Independent users are single-antenna links, stacked as rows.
    """

    realizations: Draws
    radio: Radio
    users: Users | None
    draw_rays: Callable[[Draws, Radio], Rays]
    n_rays: int = 64

    def __post_init__(self) -> None:
        one_of("users", self.users, (None, "independent", "shared_paths"))

    def _links(self) -> tuple[int, Radio]:
        """How many a realisation has, and the radio of one."""
        radio = self.radio
        if self.users != "independent":
            return 1, radio
        return radio.rx.size, replace(radio, rx=replace(radio.rx, rows=1, columns=1))

    def _rays(self, block: slice) -> Rays:
        n_links, radio = self._links()
        return self.draw_rays(Draws(self.realizations[block].children(n_links).keys.ravel()), radio)

    def channels(self) -> Complex:
        """Shape ``(n, *radio.shape)``."""
        count, radio = len(self.realizations), self.radio
        n_bins, entries = radio.n_subcarriers or 1, math.prod(radio.shape)
        responses = n_bins * radio.rx.size
        responses += radio.tx.size * (n_bins if radio.squint_carrier_ghz else 1)
        check_memory(
            16 * ((count + 2) * entries + self.n_rays * (responses + 8 * radio.rx.size)),
            f"{count:,} channels of shape {radio.shape}",
            _FEWER,
        )
        H = np.empty((count, *radio.shape), np.complex128)
        n_links, radio = self._links()
        most_links = min(LINKS_PER_BLOCK, _BLOCK_ENTRIES // self.n_rays)
        for block in blocks(count, min(most_links // n_links, _BLOCK_ENTRIES // entries)):
            matrices = radio.matrices(self._rays(block))
            if n_links > 1:
                by_user = matrices[..., 0, :].reshape(-1, n_links, *radio.shape[:-2], radio.tx.size)
                matrices = np.moveaxis(by_user, 1, -2)
            H[block] = matrices
        return H

    def paths(self) -> Paths:
        """Those of ``channels``, without the rays that carry nothing."""
        count, (n_links, radio) = len(self.realizations), self._links()
        each = (radio.n_subcarriers or 1) + self.radio.rx.size + radio.tx.size + 8
        check_memory(
            32 * count * n_links * self.n_rays * each, f"the paths of {count:,} channels", _FEWER
        )
        rays = self._rays(slice(None))
        kept = np.flatnonzero(rays.amplitude)
        realization, user = np.divmod(np.arange(count * n_links).repeat(rays.counts)[kept], n_links)
        place = np.arange(len(kept)) - np.searchsorted(realization, realization)

        def by_realization(values: np.ndarray) -> np.ndarray:
            """From (:, kept ray) to (realisation, :, path)."""
            filled = np.zeros((count, len(values), place.max(initial=0) + 1), values.dtype)
            filled[realization, :, place] = values.T
            return filled

        gain = by_realization(radio.weights(rays.amplitude[kept], rays.delay_ns[kept]))
        arriving = radio.rx.response(rays.rx_steps[:, kept])
        return Paths(
            gain[:, 0] if radio.n_subcarriers is None else gain,
            by_realization(radio.tx.response(rays.tx_steps[:, kept])),
            by_realization(arriving if n_links == 1 else np.eye(n_links, dtype=complex)[:, user]),
            *(by_realization(angle[None, kept])[:, 0] for angle in rays.angles_deg),
        )


def ray_model(scene: Callable[_Settings, Scene]) -> Callable[_Settings, Complex]:
    """The function that draws a scene's channels. Its ``__wrapped__`` gives the scene."""

    @functools.wraps(scene)
    def draw(*arguments: _Settings.args, **settings: _Settings.kwargs) -> Complex:
        return scene(*arguments, **settings).channels()

    vars(draw)["__signature__"] = inspect.signature(scene).replace(return_annotation=Complex)
    return draw
