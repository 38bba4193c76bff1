"""From a link's random draws to its matrix, or to its rays [7.5, step 11]."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.base.threads import one_blas_thread
from hbf_algorithms.channels._antennas import Indices, cos_sin, phasor
from hbf_algorithms.channels._cdl.panels import Look, Panels
from hbf_algorithms.channels._cdl.profiles import N_RAYS, Profile
from hbf_algorithms.channels._random import Draws
from hbf_algorithms.channels._synthesis import LinkGeometry, Rays, blocks

_MOST_TABULATED = 128  # positions; beyond, a table would not stay in the cache
_CACHED_ENTRIES = 2**17


class RandomDraws(NamedTuple):
    """All that is random in some links."""

    coupling: Indices  # (AOD AOA ZOD ZOA, link, cluster, ray): which offset a ray has
    phases: Real  # (rx theta or phi, tx theta or phi, link, cluster, ray), in turns
    bearing_deg: Real  # (link,): added to the AODs
    travel_deg: Real  # (link,): the azimuth of the terminal's motion


class _Seen(NamedTuple):
    """What one end makes of the rays."""

    direction: Real
    field: Real
    response: Complex  # (link, cluster, ray, position)


@dataclass(frozen=True)
class Links:
    profile: Profile
    geometry: LinkGeometry
    ends: tuple[Panels, Panels]  # tx, rx
    delay_spread_ns: float
    sector_deg: float
    wavelengths_moved: float
    travel_azimuth_deg: float | None  # None draws it
    travel_zenith_deg: float

    def draws(self, links: Draws) -> RandomDraws:
        rays = links.children(len(self.profile.delays)).children(N_RAYS)
        coupling = np.empty((4, *rays.keys.shape), np.intp)
        coupling[0] = np.arange(N_RAYS)  # one of the four may stay in order
        for angle in (1, 2, 3):
            coupling[angle] = rays.order(f"coupling {angle}")
        travel = self.travel_azimuth_deg
        return RandomDraws(
            coupling,
            np.array([[rays.uniform(f"phase {u}{s}") for s in "tp"] for u in "tp"]),
            self.sector_deg * (links.uniform("bearing") - 0.5),
            360 * links.uniform("travel") if travel is None else np.full(len(links), travel),
        )

    def matrices(self, links: Draws) -> Complex:
        """(link, [subcarrier,] rx, tx)."""
        H = np.empty((len(links), *self.geometry.shape), complex)
        entries = self.profile.amplitudes.size * (self.geometry.tx.size + 2 * self.geometry.rx.size)
        with one_blas_thread():
            for piece in blocks(len(links), 4 * _CACHED_ENTRIES // entries):
                H[piece] = self.matrices_for(self.draws(links[piece]))
        return H

    def matrices_for(self, draws: RandomDraws) -> Complex:
        geometry = self.geometry
        weights = geometry.weights(np.ones(len(self.profile.delays), complex), self._delays_ns)
        if geometry.squint_carrier_ghz is None:
            H = self._summed(draws, weights, 1.0)
        else:  # each subcarrier sees the arrays at its own wavelength
            stretches = 1 + geometry.offsets_ghz / geometry.squint_carrier_ghz
            each = [self._summed(draws, weights[[f]], s) for f, s in enumerate(stretches)]
            H = np.concatenate(each, axis=1)
        return H.reshape(len(H), *geometry.shape)

    def rays(self, links: Draws, _: LinkGeometry) -> Rays:
        """A ray's coupling of the slants becomes a path for each pair of DFT beams over them."""
        draws, slants = self.draws(links), [len(end.slants_deg) for end in self.ends]
        tx, rx = (self._look(end, draws) for end in (0, 1))
        to_tx, to_rx = (np.fft.fft(np.eye(n)) / n for n in slants)
        coupled = np.einsum("us...,pu,qs->...pq", self._coupled(draws, tx, rx), to_rx, to_tx)
        centred = np.multiply(self.ends[0].centred(tx.steps), self.ends[1].centred(rx.steps))

        def each_path(values: Real) -> Real:
            spread = np.broadcast_to(values[..., None, None], (*values.shape[:-3], *coupled.shape))
            return spread.reshape(*values.shape[:-3], -1).copy()

        tx_steps, rx_steps = -each_path(tx.steps), each_path(rx.steps)  # ours conjugate a_tx
        pairs = np.arange(coupled.size) % math.prod(slants)
        rx_steps[2], tx_steps[2] = pairs // slants[0] / slants[1], -(pairs % slants[0]) / slants[0]
        aod, aoa, zod, zoa = map(each_path, self._angles(draws))
        return Rays(
            np.full(len(links), coupled[0].size),
            np.multiply(coupled, centred[..., None, None]).ravel(),
            each_path(np.broadcast_to(self._delays_ns[:, None], centred.shape)),
            rx_steps,
            tx_steps,
            (aod, zod, aoa, zoa),
        )

    @property
    def _delays_ns(self) -> Real:
        return self.profile.delays * self.delay_spread_ns

    def _angles(self, draws: RandomDraws) -> Real:
        angles = np.take_along_axis(self.profile.angles_deg[:, None], draws.coupling, axis=3)
        angles[0] += draws.bearing_deg[:, None, None]
        return angles

    def _look(self, end: int, draws: RandomDraws) -> Look:
        return self.ends[end].look(*self._angles(draws)[end::2])

    @cached_property
    def _tables(self) -> list[_Seen | None]:
        """In a cluster, an end sees only 20 x 20 directions, unless links have their bearings."""
        tables: list[_Seen | None] = []
        for end, array in enumerate(self.ends):
            is_fixed = not (self.geometry.squint_carrier_ghz or (end == 0 and self.sector_deg))
            if not is_fixed or array.size > _MOST_TABULATED * len(array.slants_deg):
                tables.append(None)
                continue
            azimuths, zeniths = self.profile.angles_deg[end::2]
            look = array.look(azimuths.repeat(N_RAYS), np.tile(zeniths, N_RAYS).ravel())
            tables.append(_Seen(look.direction, look.field, array.at_positions(look.steps).copy()))
        return tables

    def _seen(self, end: int, draws: RandomDraws, stretch: float) -> _Seen:
        if (table := self._tables[end]) is None:
            look = self._look(end, draws)
            return _Seen(
                look.direction, look.field, self.ends[end].at_positions(look.steps * stretch)
            )
        azimuth, zenith = draws.coupling[end::2]
        index = (np.arange(azimuth.shape[1])[:, None] * N_RAYS + azimuth) * N_RAYS + zenith
        direction = (
            table.direction.take(index, axis=-1) if end and self.wavelengths_moved else np.empty(0)
        )
        return _Seen(
            direction, table.field.take(index, axis=-1), table.response.take(index, axis=0)
        )

    def _coupled(self, draws: RandomDraws, tx: Look | _Seen, rx: Look | _Seen) -> Complex:
        """(rx slant, tx slant, link, cluster, ray): F_rx^T M F_tx, with power and motion."""
        profile, phases = self.profile, draws.phases.copy()
        sizes = np.multiply.outer(np.where(np.eye(2), 1, profile.leakage), profile.amplitudes)
        if profile.has_direct_ray:
            phases[1, 1, :, -1], sizes[0, 1, -1], sizes[1, 0, -1] = phases[0, 0, :, -1] + 0.5, 0, 0
        if self.wavelengths_moved:
            east, north = cos_sin(draws.travel_deg[:, None, None] / 360)
            up, level = cos_sin(np.array(self.travel_zenith_deg / 360))
            x, y, z = rx.direction
            phases += self.wavelengths_moved * (level * (east * x + north * y) + up * z)
        M = phasor(phases, sizes[:, :, None])
        sent = M[:, None, 0] * tx.field[:, 0] + M[:, None, 1] * tx.field[:, 1]
        coupled: Complex = rx.field[:, None, 0] * sent[0] + rx.field[:, None, 1] * sent[1]
        return coupled

    def _summed(self, draws: RandomDraws, weights: Complex, stretch: float) -> Complex:
        """(link, subcarrier, rx, tx), for the weights (subcarrier, cluster) of the delays."""
        tx, rx = (self._seen(end, draws, stretch) for end in (0, 1))
        coupled = self._coupled(draws, tx, rx)
        count, n_clusters = coupled.shape[2:4]
        # (rx position, rx slant, tx slant, link, cluster, ray)
        arriving = np.multiply(np.moveaxis(rx.response, -1, 0)[:, None, None], coupled, order="C")
        left = np.moveaxis(arriving.reshape(-1, *coupled.shape[2:]), 0, 2)
        if self.geometry.n_subcarriers is None:
            H = left.swapaxes(1, 2).reshape(count, left.shape[2], -1) @ tx.response.reshape(
                count, n_clusters * N_RAYS, -1
            )
        else:
            H = weights @ (left @ tx.response).reshape(count, n_clusters, -1)
        (tx_panels, tx_slants, tx_size), (rx_panels, rx_slants, rx_size) = (
            (math.prod(end.panels), len(end.slants_deg), end.rows * end.columns)
            for end in self.ends
        )
        H = H.reshape(
            count, len(weights), rx_panels, rx_size, rx_slants, tx_slants, tx_panels, tx_size
        )
        return H.transpose(0, 1, 2, 4, 3, 6, 5, 7).reshape(
            count, len(weights), self.geometry.rx.size, -1
        )
