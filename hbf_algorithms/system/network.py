"""An analog network of phase shifters and attenuators, at either end of the link."""

from dataclasses import dataclass

import numpy as np

from hbf_algorithms.base.arrays import Complex, block_diagonal, by_user, reciprocal
from hbf_algorithms.system.hardware import Hardware


@dataclass(frozen=True)
class AnalogNetwork:
    """The antennas form equal, consecutive blocks, and each block has its own RF chains.

    Fully connected is one block, and partially connected a block for each chain. The receivers of
    all users together are one network, with a block for each user or for each of their chains.
    Its settings are ``beams`` (..., chain, antenna of the chain's block): the nonzero entries of
    the columns of its matrix.
    """

    n_antennas: int
    n_chains: int
    chains_per_block: int
    hardware: Hardware

    @property
    def n_blocks(self) -> int:
        return self.n_chains // self.chains_per_block

    @property
    def beam_length(self) -> int:
        return self.n_antennas // self.n_blocks

    @property
    def n_weights(self) -> int:
        return self.n_chains * self.beam_length

    def matrix(self, beams: Complex) -> Complex:
        """(..., subcarrier, antenna, chain). Phase shifters treat all subcarriers alike, so that
        axis has length 1."""
        return block_diagonal(by_user(beams, self.n_blocks).mT)[..., None, :, :]

    def embed(self, beams: Complex) -> Complex:
        """Beams of this network whose matrix has the span of these (channel, chain, antenna).

        They are this network's own, or those of a partially connected one. Then each new beam joins
        all the subarrays of its block, with signs. Signs lie on every phase grid, and an
        invertible matrix of them keeps the span.
        """
        if beams.shape[-1] == self.beam_length:
            return beams
        subarrays = by_user(beams * reciprocal(np.abs(beams).max(-1, keepdims=True)), self.n_blocks)
        signs = 2 * np.tri(self.chains_per_block) - 1
        joined: Complex = signs[:, :, None] * subarrays[:, :, None]
        return joined.reshape(len(beams), self.n_chains, self.beam_length)
