"""Checking the delays and the wiring that a user's function returns."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Real
from hbf_algorithms.base.checks import ReturnedDesignError
from hbf_algorithms.system.description import System


def expected_delays(delays: Real | None, system: System) -> Real | None:
    """None for a system without delay lines, for which they must be absent or zero."""
    if system.delay_lines is not None and delays is None:
        raise ReturnedDesignError(
            "the system has delay lines (n_ttd), so return their delays too: "
            'return {"analog": F_RF, "digital": F_BB, "delays_ns": delays}'
        )
    if system.delay_lines is None and delays is not None and delays.any():
        raise ReturnedDesignError(
            "the design has delays_ns, but its system has no delay lines. Declare n_ttd and "
            "max_delay_ns with the architecture"
        )
    return None if system.delay_lines is None else delays


def delays_of_lines(delays: Real, system: System, tolerance: float) -> Real:
    """(channel, chain, line), from the delay of each weight (channel, tx, chain)."""
    lines, network = system.delay_lines, system.tx_network
    assert lines is not None and network is not None
    chains = np.arange(system.n_rf)
    blocks = delays.mT.reshape(len(delays), system.n_rf, system.n_blocks, lines.count, -1)
    own = blocks[:, chains, chains // network.chains_per_block]
    slack = tolerance * max(lines.max_delay_ns, np.abs(own).max())
    if np.ptp(own, axis=-1).max() > slack:
        raise ReturnedDesignError(
            f"with n_ttd={lines.count}, each delay line feeds {own.shape[-1]} consecutive "
            "antennas, which must have the same delays_ns"
        )
    settings = lines.settings(own[..., 0])
    if settings.min() < -slack or settings.max() > lines.max_delay_ns + slack:
        what = "each serial line must add" if lines.is_serial else "delays_ns must be"
        raise ReturnedDesignError(
            f"{what} between 0 and max_delay_ns={lines.max_delay_ns:g}, but the design has "
            f"{settings.min():.4g} to {settings.max():.4g} ns"
        )
    return lines.clipped(own[..., 0])


def wiring_of(beams: Complex, system: System, tolerance: float) -> Flags:
    """Which weights of the beams (channel, chain, antenna) exist. Only dynamic arrays have gaps."""
    if not system.is_dynamic:
        return np.ones(beams.shape, bool)
    is_wired: Flags = np.abs(beams) > tolerance * np.abs(beams).max(axis=-1, keepdims=True)
    counts = is_wired.sum(axis=1)
    if (
        is_wrong := (counts > 1) | ((counts == 0) & (not system.hardware.has_free_amplitudes))
    ).any():
        antenna = int(np.nonzero(is_wrong)[1][0])
        raise ReturnedDesignError(
            "with dynamic subarrays, each row of F_RF must have exactly one nonzero entry, but "
            f"row {antenna} (counting from 0) has {counts[is_wrong][0]}"
        )
    return is_wired
