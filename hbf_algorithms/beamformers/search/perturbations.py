"""Starting points near the best one so far, which differ from it in one or two of its parts."""

import numpy as np

from hbf_algorithms.base.arrays import Complex, hermitian, norms, unit
from hbf_algorithms.beamformers.reduced import effective_channel
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.delay_starts import with_aimed_delayed_beams
from hbf_algorithms.beamformers.search.formulation import Formulation
from hbf_algorithms.beamformers.search.iterates import Point, joined
from hbf_algorithms.beamformers.search.reproducible import Draw
from hbf_algorithms.beamformers.search.starts import (
    aimed_at_streams,
    evened,
    one_or_two,
    random_points,
    with_random_combiners,
)
from hbf_algorithms.beamformers.starts import gaussian, spread_over_band
from hbf_algorithms.kernels.search.spec import LinkForm
from hbf_algorithms.scoring.rates import mmse_reception


def perturb(form: Formulation, best: Point, count: int, seed: int) -> Point:
    """One or two beams at each end are drawn anew, and one or two streams are switched."""
    digital, point = form.with_digital_receivers(), form.without_combiners(best)
    starts = _perturb_transmitter(digital, point, count, seed)
    if form.rx_network is not None:
        # The shift pairs the beams of the two ends differently in each round.
        is_new = np.roll(
            one_or_two(form.rx_network.n_chains, count, seed + 1), seed % count, axis=0
        )
        kept = best.as_starts(count)
        starts = with_random_combiners(form, starts._replace(rx=kept.rx), seed, is_new)
        if not form.system.one_user:  # as many again, aimed through the present combiners
            behind = _perturb_transmitter(form.with_digital_receivers(best.rx), point, count, seed)
            starts = joined([starts, form.with_combiners(behind, kept.rx)])
    elif _can_permute(form):
        starts.tx[:, 1::2] = _permute_subarrays(form.channels, best.tx, count // 2, seed)
    if form.system.is_dynamic:  # annealing takes each copy of the best point to another wiring
        starts = joined([best.as_starts(count), starts])
    return evened(form, starts)


def _can_permute(form: Formulation) -> bool:
    is_diagonal = form.system.one_user and form.link_form is LinkForm.DIAGONAL
    return is_diagonal and not form.system.delay_lines and tuning.PERMUTE_SUBARRAYS


def _perturb_transmitter(form: Formulation, best: Point, count: int, seed: int) -> Point:
    """For digital receivers."""
    starts = random_points(form, count, seed)
    if form.tx_network is not None and best.delays is not None:
        streams = (
            starts.streams
            if form.system.one_user
            else _switch_streams(form, best.streams, count, seed)
        )
        kept = best.as_starts(count)._replace(streams=streams)
        return with_aimed_delayed_beams(
            form, kept, one_or_two(form.tx_network.n_chains, count, seed), seed
        )
    if form.tx_network is not None:
        is_new = one_or_two(form.tx_network.n_chains, count, seed)[..., None]
        if form.system.one_user or form.fixed_streams:
            drawn = starts.tx
        else:
            drawn = aimed_at_streams(form, starts, seed).tx
        starts = starts._replace(tx=np.where(is_new, drawn, unit(best.tx)[:, None]))
    if form.fixed_streams:
        return starts._replace(streams=best.as_starts(count).streams)
    if form.system.one_user:
        return starts
    starts = starts._replace(streams=_switch_streams(form, best.streams, count, seed))
    return aimed_at_streams(form, starts, seed, best)


def _switch_streams(form: Formulation, streams: Complex, count: int, seed: int) -> Complex:
    """Even powers for the streams that are on, after one or two have been switched on or off.

    Where users have several antennas, in every other start those take another direction instead.
    """
    system, rows = form.system, streams.shape[2]
    amplitudes = norms(streams, 2)[:, None]
    was_on = amplitudes > tuning.OFF_AMPLITUDE * amplitudes.max(axis=-1, keepdims=True)
    is_switched = one_or_two(system.n_streams, count, seed)[:, None, None]
    # Some starts switch them on one subcarrier only.
    starts, subcarriers = np.arange(count)[:, None], np.arange(streams.shape[1])
    is_spared = ((starts + 1) % tuning.ONE_SUBCARRIER_EVERY == 0) & (
        subcarriers != spread_over_band(count, len(subcarriers))[:, None]
    )
    is_switched = is_switched & ~is_spared[..., None, None]
    is_on = (was_on ^ is_switched) | system.is_max_min
    if system.has_groups:
        is_on[:, 1::2] |= is_switched[1::2]
    is_on |= ~is_on.any(axis=-1, keepdims=True)
    directions: Complex | complex = 1 + 0j
    if rows > 1:
        drawn = unit(gaussian(seed, Draw.DIRECTIONS, count, 1, rows, system.n_streams), 2)
        directions = np.where(is_switched | ~was_on, drawn, unit(streams, 2)[:, None])
    return np.asarray(is_on * directions * form.stream_scales[:, None])


def _permute_subarrays(H_blocks: Complex, beams: Complex, count: int, seed: int) -> Complex:
    """For one user, each subarray aims at the receive direction that another one had."""
    receivers = hermitian(mmse_reception(effective_channel(H_blocks[:, :1], beams)).combiner)
    orders = gaussian(seed, Draw.ORDERS, count, beams.shape[1]).real.argsort(axis=1)
    return unit((receivers[:, 0, orders, None] @ H_blocks[:, :1])[..., 0, :].conj())
