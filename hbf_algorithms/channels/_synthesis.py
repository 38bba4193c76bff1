"""Channel matrices from lists of rays: the one sum that every model and NYUSIM's tables share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, subcarrier_places
from hbf_algorithms.base.checks import positive, whole
from hbf_algorithms.base.threads import one_blas_thread
from hbf_algorithms.channels._antennas import (
    MOST_OF_AN_AXIS,
    AntennaArray,
    Indices,
    extend_progression,
    phasor,
)

Users = Literal["independent", "shared_paths"]

LINKS_PER_BLOCK = 1024
_CACHED_ENTRIES = 2**16  # array responses are built in pieces that stay in the processor's cache
_PADDING = 8


def blocks(count: int, size: int) -> Iterator[slice]:
    """Cover ``range(count)`` with slices of ``size`` items, but of one at least."""
    size = max(size, 1)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


class Rays(NamedTuple):
    """The rays of several links, end to end; link i has ``counts[i]`` of them."""

    counts: Indices
    amplitude: Complex
    delay_ns: Real
    rx_steps: Real  # (axis, rays), see AntennaArray.phase_steps
    tx_steps: Real
    angles_deg: Sequence[Real] = ()  # in the order of ``Paths``
    distance_m: Real | None = None  # from the transmit array; None for plane waves


@dataclass(frozen=True)
class LinkGeometry:
    """The arrays at both ends and the subcarriers, evenly spread about the carrier."""

    rx: AntennaArray
    tx: AntennaArray
    n_subcarriers: int | None
    bandwidth_mhz: float
    squint_carrier_ghz: float | None = None  # set, the array responses follow the subcarrier
    wavelength_m: float | None = None  # at the carrier, for rays that have distances

    def __post_init__(self) -> None:
        positive("bandwidth_mhz", self.bandwidth_mhz)
        if self.n_subcarriers is not None:
            count = whole("n_subcarriers", self.n_subcarriers, 1, MOST_OF_AN_AXIS)
            object.__setattr__(self, "n_subcarriers", count)

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of one realisation."""
        band = () if self.n_subcarriers is None else (self.n_subcarriers,)
        return (*band, self.rx.size, self.tx.size)

    @property
    def offsets_ghz(self) -> Real:
        """Of the subcarriers from the carrier."""
        n_bins = self.n_subcarriers or 1
        return self.bandwidth_mhz / 1000 / n_bins * subcarrier_places(n_bins)

    def weights(self, amplitude: Complex, delay_ns: Real) -> Complex:
        """The rays' amplitudes on each subcarrier, which is a new first axis."""
        n_bins = self.n_subcarriers or 1
        if n_bins == 1:
            return amplitude[None]
        weights = np.empty((n_bins, *amplitude.shape), np.complex128)
        np.multiply(amplitude, phasor(-self.offsets_ghz[0] * delay_ns), out=weights[0])
        extend_progression(weights, 1, -(self.bandwidth_mhz / 1000 / n_bins) * delay_ns)
        return weights

    def check_band(self, frequency_ghz: float) -> None:
        """Refuse subcarriers at negative frequencies."""
        if self.n_subcarriers and self.bandwidth_mhz >= 2000 * frequency_ghz:
            raise ValueError(
                f"bandwidth_mhz={self.bandwidth_mhz:g} reaches below 0 Hz around "
                f"frequency_ghz={frequency_ghz:g}: narrow the band, and mind the two units"
            )

    def matrices(self, rays: Rays) -> Complex:
        """Sum ``amplitude exp(-2 pi j f delay) a_rx a_tx^H`` by link: ``(links, *shape)``."""
        with one_blas_thread():
            return self._sum_by_length(rays)

    def _sum_by_length(self, rays: Rays) -> Complex:
        n_bins = self.n_subcarriers or 1
        H = np.zeros((len(rays.counts), n_bins, self.rx.size, self.tx.size), np.complex128)
        starts = np.cumsum(rays.counts) - rays.counts
        # Links of like length share a batched product. A link's padding depends on that link
        # alone, and no array has a single entry, so that its rounding is the same in any batch.
        padded = -(-rays.counts // _PADDING) * _PADDING
        widths = np.where(rays.counts < _PADDING, np.maximum(rays.counts, 2), padded)
        for width in np.unique(widths[rays.counts > 0]):
            alike = np.flatnonzero((widths == width) & (rays.counts > 0))
            entries = width * (n_bins * self.rx.size + self.tx.size)
            for piece in blocks(len(alike), _CACHED_ENTRIES // entries):
                links = alike[piece]
                present = np.arange(width) < rays.counts[links, None]
                index = starts[links, None] + np.arange(width) * present
                H[links] = self._sum_rays(
                    np.where(present, rays.amplitude[index], 0),
                    rays.delay_ns[index],
                    rays.rx_steps.take(index, axis=1),
                    rays.tx_steps.take(index, axis=1),
                    None if rays.distance_m is None else rays.distance_m[index],
                )
        return H.reshape(len(H), *self.shape)

    def tx_path_lengths(self, steps: Real, distance_m: Real | None) -> Real:
        """See ``AntennaArray.path_lengths``."""
        if distance_m is None or self.wavelength_m is None:
            return self.tx.path_lengths(steps)
        return self.tx.path_lengths(steps, distance_m / self.wavelength_m)

    def _sum_rays(
        self,
        amplitude: Complex,
        delay_ns: Real,
        rx_steps: Real,
        tx_steps: Real,
        distance_m: Real | None,
    ) -> Complex:
        """From ``(links, rays)`` arrays to ``(links, subcarriers, rx, tx)``."""
        n_bins, weights = self.n_subcarriers or 1, self.weights(amplitude, delay_ns)
        lengths = None if distance_m is None else self.tx_path_lengths(tx_steps, distance_m)
        if self.squint_carrier_ghz is None or n_bins == 1:
            return self._steer(weights, rx_steps, tx_steps, lengths)
        # Each subcarrier sees the arrays at its own wavelength, as if it were a link of its own.
        stretch = (1 + self.offsets_ghz / self.squint_carrier_ghz)[:, None, None]
        n_links, n_rays = amplitude.shape
        H = self._steer(
            weights.reshape(1, -1, n_rays),
            (rx_steps[:, None] * stretch).reshape(2, -1, n_rays),
            (tx_steps[:, None] * stretch).reshape(2, -1, n_rays),
            None
            if lengths is None
            else (lengths[:, None] * stretch).reshape(self.tx.size, -1, n_rays),
        )
        return H.reshape(n_bins, n_links, self.rx.size, self.tx.size).swapaxes(0, 1)

    def _steer(
        self, weights: Complex, rx_steps: Real, tx_steps: Real, lengths: Real | None
    ) -> Complex:
        """From weights ``(subcarriers, links, rays)`` to ``(links, subcarriers, rx, tx)``.

        For spherical waves, ``lengths`` takes the place of ``tx_steps``.
        """
        n_bins, n_links, n_rays = weights.shape
        arriving = np.empty((self.rx.size, *weights.shape), np.complex128)
        arriving[0] = weights
        self.rx.fill_response(arriving, rx_steps)
        if lengths is None:
            leaving = np.empty((self.tx.size, n_links, n_rays), np.complex128)
            leaving[0] = 1
            self.tx.fill_response(leaving, -tx_steps)
        else:
            leaving = phasor(-lengths)
        H = arriving.reshape(-1, n_links, n_rays).swapaxes(0, 1) @ leaving.transpose(1, 2, 0)
        return H.reshape(n_links, self.rx.size, n_bins, self.tx.size).swapaxes(1, 2)
