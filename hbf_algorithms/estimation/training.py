"""Uplink training through the transmitter's analog hardware: all that an estimator gets to see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, hermitian
from hbf_algorithms.base.checks import array_shape, number, positive, user_rows, whole
from hbf_algorithms.channels._antennas import phasor
from hbf_algorithms.channels._random import Draws, add_noise
from hbf_algorithms.estimation.geometry import Geometry
from hbf_algorithms.system.description import Architecture, wiring_named
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.sizes import uneven


class Heard(NamedTuple):
    """y = S h + z with unit white noise z, for the channel h of each of a user's antennas.

    A user's antennas, and subcarriers that see the array alike, are its snapshots.
    """

    S: Complex  # (channel, measurement, antenna), the same for all users of a channel
    y: Complex  # (channel, user, wavelength, measurement, snapshot)


@dataclass(frozen=True)
class Training:
    architecture: Architecture
    n_rf: int
    n_pilots: int
    phase_bits: int | None
    rx_per_user: int
    geometry: Geometry

    @classmethod
    def checked(
        cls,
        shape: tuple[int, ...],
        *,
        n_pilots: int,
        n_rf: int | None,
        architecture: str,
        phase_bits: int | None,
        rx_per_user: int | None,
        tx_shape: Sequence[int] | None,
        squint: float | None,
        spacing: float | None,
    ) -> "Training":
        """For channels of the shape (subcarrier, rx, tx)."""
        n_subcarriers, n_rx, n_tx = shape
        wiring, rows = wiring_named(Architecture, architecture), user_rows(rx_per_user, n_rx)
        chains = n_rx // rows if n_rf is None else whole("n_rf", n_rf)
        chains = {Architecture.DIGITAL: n_tx, Architecture.ANALOG: 1}.get(wiring, chains)
        if chains > n_tx:
            raise ValueError(f"n_rf={chains} is more than the n_tx={n_tx} antennas; lower n_rf")
        if wiring.has_subarrays and n_tx % chains:
            raise uneven("n_tx", n_tx, "n_rf", chains)
        if wiring is Architecture.DIGITAL and phase_bits is not None:
            raise ValueError("a digital array has no phase shifters, so leave out phase_bits")
        lengths = [1, n_tx] if tx_shape is None else array_shape("tx_shape", tx_shape)
        if math.prod(lengths) != n_tx:
            raise ValueError(
                f"tx_shape={lengths} has {math.prod(lengths)} antennas, but n_tx={n_tx}"
            )
        if squint is None and spacing is not None:
            raise ValueError("the spacing matters under beam squint only, so give squint as well")
        offsets = (np.arange(n_subcarriers) - (n_subcarriers - 1) / 2) / n_subcarriers
        stretches = 1 + number("squint", squint, 0, 2) * offsets if squint else np.ones(1)
        geometry = Geometry(
            (*[1] * (3 - len(lengths)), *lengths),
            tuple(stretches),
            0.5 if spacing is None else positive("spacing", spacing),
        )
        slots = whole("n_pilots, the pilot length,", n_pilots, 1, 10**6)
        return cls(
            wiring, chains, slots, Hardware(phase_bits=phase_bits).phase_bits, rows, geometry
        )

    def listen(self, H: Complex, seed: int, numbers: Integers) -> Heard:
        """H is (channel, subcarrier, rx, tx), over the noise's amplitude.

        More slots extend the same beams and the same noise.
        """
        count, n_subcarriers, n_rx, n_tx = H.shape
        sources = Draws.seeded(seed, "pilots").child(numbers)
        noise = np.zeros((count, self.n_pilots, self.n_rf, n_subcarriers, n_rx), complex)
        add_noise(noise, sources, "noise", np.ones((count, 1, 1, 1, 1)))
        S = self._beams(sources).conj().reshape(count, -1, n_tx)
        y = S @ H.reshape(count, -1, n_tx).mT + noise.reshape(count, S.shape[1], -1)
        if S.shape[1] > n_tx:  # the rest is noise alone
            Q, S = np.linalg.qr(S)
            y = hermitian(Q) @ y
        wavelengths = len(self.geometry.stretches)
        y = y.reshape(
            count, S.shape[1], wavelengths, -1, n_rx // self.rx_per_user, self.rx_per_user
        )
        return Heard(
            S, y.transpose(0, 4, 2, 1, 3, 5).reshape(count, y.shape[4], wavelengths, S.shape[1], -1)
        )

    def as_rows(self, found: Complex) -> Complex:
        """From (channel, user, wavelength, antenna, snapshot) to the layout of H."""
        count, n_users, _, n_tx, _ = found.shape
        split = found.reshape(*found.shape[:4], -1, self.rx_per_user).transpose(0, 2, 4, 1, 5, 3)
        return split.reshape(count, -1, n_users * self.rx_per_user, n_tx)

    def _beams(self, sources: Draws) -> Complex:
        """(channel, slot, chain, antenna), of unit norm."""
        n_tx = self.geometry.size
        if self.architecture is Architecture.DIGITAL:
            return np.tile(np.eye(n_tx, dtype=complex), (len(sources), self.n_pilots, 1, 1))
        blocks = self.n_rf if self.architecture.has_subarrays else 1
        turns = (
            sources.children(self.n_pilots)
            .children(self.n_rf // blocks)
            .children(n_tx)
            .uniform("phase")
        )
        if self.phase_bits is not None:
            turns = np.floor(turns * 2**self.phase_bits) / 2**self.phase_bits
        beams: Complex = phasor(turns, np.sqrt(blocks / n_tx)) * np.eye(blocks).repeat(
            n_tx // blocks, axis=1
        )
        return beams
