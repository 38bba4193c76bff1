"""An analog network of phase shifters, attenuators, switches and delay lines, at either end."""

from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Real, block_diagonal, by_user, reciprocal
from hbf_algorithms.system.delays import DelayLines
from hbf_algorithms.system.hardware import Hardware


@dataclass(frozen=True)
class AnalogNetwork:
    """The antennas form equal, consecutive blocks, and each block has its own RF chains.

    Fully connected is one block, and partially connected a block for each chain. The receivers of
    all users together are one network, with a block for each user or for each of their chains.
    Its settings are ``beams`` (..., chain, antenna of the chain's block): the nonzero entries of
    the columns of its matrix. A dynamic network is one block, in which each antenna has a weight
    in one beam only. Delay lines add the settings ``delays`` (..., chain, line).
    """

    n_antennas: int
    n_chains: int
    chains_per_block: int
    hardware: Hardware
    delay_lines: DelayLines | None = None
    is_dynamic: bool = False

    @property
    def n_blocks(self) -> int:
        return self.n_chains // self.chains_per_block

    @property
    def beam_length(self) -> int:
        return self.n_antennas // self.n_blocks

    @property
    def n_weights(self) -> int:
        return self.n_chains * self.beam_length

    def matrix(self, beams: Complex, delays: Real | None = None, n_subcarriers: int = 1) -> Complex:
        """(..., subcarrier, antenna, chain). Without delays, that first axis has length 1."""
        weights = self.delayed(beams, delays, n_subcarriers)
        return block_diagonal(by_user(weights, self.n_blocks).mT)

    def delayed(self, beams: Complex, delays: Real | None, n_subcarriers: int) -> Complex:
        """The beams as each subcarrier sees them, (..., subcarrier, chain, antenna)."""
        if delays is None or self.delay_lines is None:
            return beams[..., None, :, :]
        phasors = self.delay_lines.phasors(delays, n_subcarriers)
        # An operator would let NumPy swap the factors in large batches, which changes last bits.
        return np.asarray(np.multiply(beams[..., None, :, :], self.for_each_weight(phasors)))

    def for_each_weight(self, of_lines: np.ndarray) -> np.ndarray:
        return of_lines.repeat(self.beam_length // of_lines.shape[-1], axis=-1)

    def wiring(self, beams: Complex) -> Flags:
        """For a dynamic network: each antenna goes to the beam in which it is strongest.

        If that would leave a chain without any, the first antennas go to one chain each.
        """
        chains, antennas = np.arange(self.n_chains)[:, None], np.arange(self.n_antennas)
        wiring = np.abs(beams).argmax(axis=-2, keepdims=True) == chains
        is_idle = ~wiring.any(axis=-1, keepdims=True).all(axis=-2, keepdims=True)
        return np.asarray(
            np.where(is_idle & (antennas < self.n_chains), antennas == chains, wiring)
        )

    def nearest(self, beams: Complex, shift: float = 0.0) -> Complex:
        """As ``Hardware.nearest``, and with the nearest wiring."""
        rounded = self.hardware.nearest(beams, shift)
        return rounded * self.wiring(beams) if self.is_dynamic else rounded

    def embed(self, beams: Complex) -> Complex:
        """Beams of this network whose matrix has the span of these (channel, chain, antenna).

        They are this network's own, or those of a partially connected one. Then each new beam joins
        all the subarrays of its block, with signs. Signs lie on every phase grid, and an
        invertible matrix of them keeps the span. A network with switches just leaves the other
        subarrays off.
        """
        if beams.shape[-1] == self.beam_length:
            return beams
        subarrays = by_user(beams * reciprocal(np.abs(beams).max(-1, keepdims=True)), self.n_blocks)
        signs = 2 * np.tri(self.chains_per_block) - 1
        if self.is_dynamic or self.hardware.has_switches:
            signs = np.eye(self.chains_per_block)
        joined: Complex = signs[:, :, None] * subarrays[:, :, None]
        return joined.reshape(len(beams), self.n_chains, self.beam_length)
