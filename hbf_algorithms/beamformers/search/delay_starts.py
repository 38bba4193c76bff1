"""Starting points for a network with delay lines.

A beam's phases and delays suit each other only along narrow ridges, which random numbers miss. So
each beam is aimed, on the middle subcarrier, at what the other beams leave uncovered. The delay
from each line to the next is then the lag at which their two signals correlate best over the band.
That needs no model of the array or of the paths.
"""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Flags,
    Real,
    hermitian,
    norms,
    phases,
    reciprocal,
    unit,
)
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import Formulation
from hbf_algorithms.beamformers.search.iterates import Point
from hbf_algorithms.beamformers.search.reproducible import Draw, reproducible
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.system.delays import DelayLines
from hbf_algorithms.system.description import Architecture


def with_aimed_delayed_beams(form: Formulation, starts: Point, is_new: Flags, seed: int) -> Point:
    """Draw the beams ``is_new`` (start, chain) of these starts anew, with their delays."""
    assert (
        form.tx_network is not None
        and form.tx_network.delay_lines is not None
        and starts.delays is not None
    )
    lines, (n_subcarriers, _, n_rx, _) = form.tx_network.delay_lines, form.channels.shape[1:]
    gain = (
        tuning.AIMING_AMPLITUDE
        * n_subcarriers**0.5
        * reciprocal(norms(form.channels, (1, 2, 3, 4)))
    )
    H_blocks, middle = reproducible(form.channels * gain), n_subcarriers // 2
    frequency = lines.frequencies_ghz(n_subcarriers)[middle]
    tx, delays, (count, n_chains) = unit(starts.tx), starts.delays.copy(), is_new.shape
    blocks = [H_blocks[:, :, i // form.tx_network.chains_per_block] for i in range(n_chains)]

    def column(i: int) -> Complex:
        """Of H A, (channel, start, subcarrier, rx)."""
        phasors = lines.phasors(delays[:, :, [i]], n_subcarriers)
        return np.asarray((_by_line(blocks[i], tx[:, :, i], lines) * phasors).sum(axis=-1))

    C = np.stack([column(i) * ~is_new[:, i, None, None] for i in range(n_chains)], axis=-1)
    mixtures, rows = (
        gaussian(seed, Draw.DELAY_MIXTURES, count, n_chains, n_rx, 1),
        _rows(form, count, seed),
    )
    for i in range(n_chains):
        # The inverse covariance of the other beams, on the rows that this one is for.
        own = C * rows[:, i, None, :, None]
        W = np.linalg.inv(np.eye(n_rx) + own @ hermitian(own)) * rows[:, i, None, None]
        H, heard = blocks[i][:, None, middle], W[:, :, middle] @ mixtures[:, i]
        for _ in range(tuning.AIMING_ITERATIONS):  # every other start turns to the strongest path
            heard[:, ::2] = unit(W[:, ::2, middle] @ H @ (hermitian(H) @ heard[:, ::2]), -2)
        beam = unit(phases(reproducible(unit((hermitian(H) @ heard)[..., 0]))))
        wanted = _aligning_delays(_by_line(blocks[i], beam, lines), W, lines, beam.shape[-1])
        found = lines.centred(np.broadcast_to(wanted[:, :, None], delays.shape))[:, :, i]
        beam *= np.exp(2j * np.pi * frequency * found).repeat(beam.shape[-1] // lines.count, -1)
        tx[:, is_new[:, i], i], delays[:, is_new[:, i], i] = (
            beam[:, is_new[:, i]],
            found[:, is_new[:, i]],
        )
        C[..., i] = column(i)
    return starts._replace(tx=tx, delays=delays)


def _by_line(H: Complex, beam: Complex, lines: DelayLines) -> Complex:
    """What each line delivers without its delay, (channel, start, subcarrier, rx, line).

    H is (channel, subcarrier, rx, antenna), and the beam (channel, start, antenna).
    """
    count, n_subcarriers, n_rx, _ = H.shape
    by_line = H.reshape(count, n_subcarriers * n_rx, lines.count, -1).swapaxes(1, 2)
    weights = beam.reshape(*beam.shape[:2], lines.count, -1).transpose(0, 2, 3, 1)
    return (by_line @ weights).swapaxes(1, 3).reshape(count, -1, n_subcarriers, n_rx, lines.count)


def _aligning_delays(signals: Complex, W: Complex, lines: DelayLines, length: int) -> Real:
    """(channel, start, line), up to a constant, for the signals that ``_by_line`` gives."""
    n_subcarriers = signals.shape[2]
    frequencies = lines.frequencies_ghz(n_subcarriers)
    spectra = (signals[..., :-1].conj() * (W @ signals[..., 1:])).sum(axis=3)
    # A line's antennas span at most a wavelength each, and the subcarriers see no longer lag.
    longest = min(
        length / lines.count / lines.frequency_ghz, n_subcarriers / lines.bandwidth_ghz / 2
    )
    steps = np.arange(2 * tuning.LAGS + 1)
    lags = (steps + 1) // 2 * (-1.0) ** steps * longest / tuning.LAGS  # ties go to the shortest
    turns = np.outer(frequencies - frequencies[n_subcarriers // 2], lags)
    scores = reproducible(unit(spectra.mT) @ np.exp(-2j * np.pi * turns)).real
    delays: Real = np.insert(lags[scores.argmax(axis=-1)].cumsum(axis=-1), 0, 0, axis=-1)
    return delays


def _rows(form: Formulation, count: int, seed: int) -> Flags:
    """(start, chain, rx): the antennas of the user at whom each beam aims."""
    system = form.system
    chains = np.tile(np.arange(system.n_rf), (count, 1))
    if system.architecture is not Architecture.SUBARRAY:
        chains = gaussian(seed, Draw.DELAY_USERS, count, system.n_rf).real.argsort(axis=1)
    users = chains * system.n_users // system.n_rf
    is_own: Flags = users[..., None] == np.arange(system.n_rx) // system.user_rows
    return is_own
