"""Measuring a channel through beams. Every estimator, built in or not, goes through here."""

import math

import numpy as np

from hbf_algorithms.base.arrays import Complex, Integers, abs2, hermitian, norms
from hbf_algorithms.channels._random import Draws
from hbf_algorithms.estimation.training import Training
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.network import AnalogNetwork

_TOLERANCE = 2e-4  # of a beam's norm and weights, which may have been computed in single precision


class SoundingError(ValueError):
    """The hardware cannot form these beams, or there is no time left for them."""


class Sounder:
    """Measures a batch of channels, and counts the time slots that this takes.

    The noise has power 1. Its value follows from the seed, the channel's number, the slot, the RF
    chain, the subcarrier and the receive antenna alone, so all methods meet the same noise.
    """

    def __init__(self, training: Training, H: Complex, seed: int, numbers: Integers) -> None:
        """H is (channel, subcarrier, rx, tx), over the noise's amplitude."""
        self.training, self.slots_used, self._H = training, 0, H
        self.draws = Draws.seeded(seed, "pilots").child(numbers)

    def __call__(self, beams: Complex, rx_beams: Complex | None = None) -> Complex:
        """H B + N, or W^H (H B + N), as (channel, subcarrier, rx or receive beam, beam).

        B is ([channel,] tx, beam) and W is (rx, receive beam). A call begins a new slot, since its
        beams may depend on all that was heard before.
        """
        slots, chains = _schedule(beams, self.training.tx, "beam")
        heard = self._H @ beams[..., None, :, :]
        if rx_beams is None:
            # A hybrid receiver hears all its antennas through a basis of beams, a few at a time.
            repeats = math.ceil(self.training.rx.beam_length / self.training.rx.chains_per_block)
            return heard + self._noise(self._spend((slots.max() + 1) * repeats) + slots, chains)
        rx_slots = _schedule(rx_beams, self.training.rx, "receive beam")[0]
        repeats = rx_slots.max() + 1  # each transmit slot is sent once for each set of them
        first = self._spend((slots.max() + 1) * repeats)
        combined = np.empty((*heard.shape[:2], len(rx_slots), len(slots)), complex)
        for repeat in range(repeats):
            noisy = heard + self._noise(first + slots * repeats + repeat, chains)
            combined[:, :, rx_slots == repeat] = hermitian(rx_beams[:, rx_slots == repeat]) @ noisy
        return combined

    def _spend(self, count: int) -> int:
        """The number of the first of so many further slots."""
        first, training = self.slots_used, self.training
        if first + count > training.n_pilots:
            raise SoundingError(
                f"too many time slots: these beams take {count}, after {first} that are used "
                f"already, but n_pilots={training.n_pilots}. A slot holds one beam for each of the "
                f"{training.tx.n_chains} RF chains, and is repeated until the receivers' RF chains "
                "have heard all their beams or antennas. Each call of sound begins a new slot. "
                "Raise n_pilots, or measure fewer beams"
            )
        self.slots_used += int(count)
        return first

    def _noise(self, slots: Integers, chains: Integers) -> Complex:
        n_subcarriers, n_rx = self._H.shape[1:3]
        sources = self.draws[:, None].child(slots).child(chains)
        noise = sources.children(n_subcarriers).children(n_rx).complex_normal("noise", 1.0)
        return np.moveaxis(noise, 1, 3)


def _schedule(beams: Complex, network: AnalogNetwork, name: str) -> tuple[Integers, Integers]:
    """The slot and the RF chain of each column, if each takes the first chain that is free.

    Raises SoundingError for a beam that the network cannot form.
    """
    lengths = norms(beams, -2).reshape(-1, beams.shape[-1])
    if (is_wrong := np.abs(lengths - 1) > _TOLERANCE).any():
        raise SoundingError(
            f"each {name} must have unit norm, but column {np.nonzero(is_wrong)[1][0]} has the "
            f"norm {lengths[is_wrong][0]:.6g}"
        )
    split = beams.mT.reshape(-1, beams.shape[-1], network.n_blocks, network.beam_length)
    is_used = (abs2(split).sum(axis=3) > _TOLERANCE**2).any(axis=0)
    if (is_wide := is_used.sum(axis=1) > 1).any():
        cure = (
            "For beams across the whole array, train with architecture=fully_connected (in a "
            "sweep, choose fully connected algorithms, or set pilot_options.architecture)"
            if name == "beam"
            else "The antennas of two users, or of two of their subarrays, cannot be combined. "
            "Each row of H is a user of its own, unless you set rx_per_user"
        )
        raise SoundingError(
            f"each {name} may use only one subarray of {network.beam_length} consecutive antennas, "
            f"but column {is_wide.argmax()} uses {is_used[is_wide][0].sum()} subarrays. {cure}"
        )
    columns, blocks = np.nonzero(is_used)
    is_free = network.hardware == Hardware()
    if not is_free and (rule := network.hardware.misfit(split[:, columns, blocks], _TOLERANCE)):
        raise SoundingError(f"the hardware cannot form these {name}s; {rule}")
    earlier = is_used.cumsum(axis=0)[columns, blocks] - 1  # columns on the same block
    slots, chains = np.divmod(earlier, network.chains_per_block)
    return slots, blocks * network.chains_per_block + chains
