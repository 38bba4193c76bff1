"""Starting points: from another design, from a name in ``init``, and at random.

Local optima differ in which streams are sent, and in which path each subarray takes. So the random
starts cover the subsets of the streams, and aim their beams at random mixtures of the paths. All
channels share the random numbers, so that a channel's result does not depend on its batch.
"""

import numpy as np

from hbf_algorithms.base.arrays import (
    Complex,
    Flags,
    Integers,
    abs2,
    by_user,
    hermitian,
    norms,
    phases,
    unit,
)
from hbf_algorithms.beamformers.options import MultiStart, is_random
from hbf_algorithms.beamformers.power import stream_powers, to_full_power
from hbf_algorithms.beamformers.reduced import (
    Reduced,
    effective_channel,
    nearest_beams,
    received,
    reduce_channels,
    side_by_side,
    strongest_modes,
)
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.delay_starts import with_aimed_delayed_beams
from hbf_algorithms.beamformers.search.duality import uplink_matrix
from hbf_algorithms.beamformers.search.embedding import receive_beams_for
from hbf_algorithms.beamformers.search.formulation import Formulation
from hbf_algorithms.beamformers.search.iterates import Point, no_beams
from hbf_algorithms.beamformers.search.reproducible import Draw, reproducible
from hbf_algorithms.beamformers.starts import (
    gaussian,
    named_precoder,
    random_beams,
    spread_over_band,
)
from hbf_algorithms.kernels.search.spec import LinkForm
from hbf_algorithms.scoring.rates import mmse_reception
from hbf_algorithms.system.description import Architecture


def starts_of_init(form: Formulation, options: MultiStart, n_random: int) -> list[Point]:
    """For each entry of the option ``init``."""
    if not form.has_variables:
        none, (count, n_subcarriers, *_) = no_beams(len(form.channels), 1), form.channels.shape
        return [Point(none, none, np.zeros((count, 1, n_subcarriers, 0, 1), complex))]
    return [
        random_starts(form, n_random, options.seed)
        if is_random(start)
        else named_start(form, start, options.seed)
        for start in options.init
    ]


def named_start(form: Formulation, name: str | Complex, seed: int) -> Point:
    """At least as good as that precoder, if it fits the architecture and the receivers."""
    system, reduced = form.system, form.row_space or reduce_channels(form.problem)
    X = named_precoder(form.problem, reduced, name)
    if form.tx_network is None:
        tx = no_beams(len(X))
    elif system.architecture.has_subarrays:
        tx = nearest_beams(X)[0]
    else:
        tx = random_beams(reduced.R, system.n_rf, 1, seed)[:, 0]
        tx[:, : system.n_streams] = nearest_beams(X.swapaxes(2, 4))[0]
    return start_at(form, reduced, X, tx if form.row_space else reduced.beams(tx))


def start_at(form: Formulation, reduced: Reduced, X: Complex, tx: Complex) -> Point:
    """For a precoder X in the reduced space, and beams in the form's coordinates to match."""
    G, amplitudes = received(reduced.R, unit(X, (2, 3))), np.sqrt(stream_powers(X))[:, :, None] + 0j
    rx = receive_beams_for(form.system, G * amplitudes)
    point = form.with_delays(Point(tx, rx, form.streams_for(tx, G, amplitudes)))
    return form.with_combiners(point, rx).as_starts()


def random_starts(form: Formulation, count: int, seed: int) -> Point:
    """The transmitter's are drawn as for digital receivers, and any combiners to suit them."""
    digital = form.with_digital_receivers()
    starts = aimed_at_streams(digital, random_points(digital, count, seed), seed)
    if form.system.delay_lines is not None:
        is_new = np.ones(starts.tx.shape[1:3], bool)
        starts = with_aimed_delayed_beams(digital, form.with_delays(starts), is_new, seed)
    starts = evened(form, starts)
    return starts if form.rx_network is None else with_random_combiners(form, starts, seed)


def evened(form: Formulation, starts: Point) -> Point:
    """Where a subarray's fullest antenna holds it back, even amplitudes are nearly the best."""
    if form.tx_network is None or form.is_quantized or not form.system.has_peak_limit:
        return starts
    return starts._replace(tx=phases(reproducible(unit(starts.tx))))


def random_points(form: Formulation, count: int, seed: int) -> Point:
    """For digital receivers."""
    none = no_beams(len(form.channels), count)
    tx = (
        none
        if form.tx_network is None
        else random_beams(form.channels, form.tx_network.n_chains, count, seed)
    )
    return Point(tx, none, random_streams(form, count, seed))


def random_streams(form: Formulation, count: int, seed: int) -> Complex:
    """(channel, start, subcarrier, row, stream). Every other start leaves some streams off."""
    system, (n_channels, n_subcarriers, *_) = form.system, form.channels.shape
    rows = 1 if form.link_form is LinkForm.DIAGONAL else system.user_rows
    n_different = n_subcarriers if system.is_max_min or (system.one_user and rows == 1) else 1
    streams = gaussian(seed, Draw.STREAMS, count, n_different, rows, system.n_streams)
    if not system.one_user and rows == 1:
        streams = 1 + np.abs(streams) + 0j
    if system.is_max_min:  # it serves everyone, though not on every subcarrier
        return streams * form.stream_scales[:, None]
    if not system.one_user:
        streams = streams * _subsets(system.n_streams, count, seed)[:, None, None]
    return np.broadcast_to(streams, (n_channels, count, n_subcarriers, rows, system.n_streams))


def _subsets(size: int, count: int, seed: int) -> Flags:
    """(start, stream): all in every other start; between those, each subset or random ones."""
    subsets = np.ones((count, size), bool)
    others = np.arange(count // 2)[:, None]
    if size <= tuning.MOST_STREAMS_TO_ENUMERATE:
        subsets[1::2] = (others % (2**size - 1) + 1) >> np.arange(size) & 1
    else:
        ranks = gaussian(seed, Draw.SUBSETS, len(others), size).real.argsort(axis=1)
        subsets[1::2] = ranks <= others * 0.618034 % 1 * size  # golden-ratio steps over the sizes
    return subsets


def one_or_two(size: int, count: int, seed: int) -> Flags:
    """(start, size): each place in turn; from the second pass on, a random second one with it."""
    starts, places = np.arange(count)[:, None], np.arange(size)
    partner = gaussian(seed, Draw.PARTNERS, count, size).real.argmax(axis=1)[:, None]
    chosen: Flags = (places == starts % size) | ((places == partner) & (starts >= size))
    return chosen


def with_random_combiners(
    form: Formulation, starts: Point, seed: int, is_new: Flags | None = None
) -> Point:
    """Give starts for digital receivers beams that hear random mixtures of their transmit beams.

    Each mixture favours a few of those, since a good receive beam often hears just one. Given
    ``is_new`` (start, receive chain), the other chains keep the beams that the starts have.
    """
    assert form.rx_network is not None
    system, starts, count = form.system, form.feasible(starts), starts.tx.shape[1]
    subcarriers, tx = spread_over_band(count, form.channels.shape[1]), starts.tx
    if form.tx_network is not None and system.delay_lines and starts.delays is not None:
        phasors = system.delay_lines.phasors(starts.delays, form.channels.shape[1])
        tx = tx * form.tx_network.for_each_weight(phasors[:, np.arange(count), subcarriers])
    arriving = (form.channels[:, subcarriers] @ tx[..., None])[
        ..., 0
    ]  # (channel, start, transmit chain, rx)
    mixtures = gaussian(seed, Draw.RECEIVE_MIXTURES, count, form.rx_network.n_chains, system.n_rf)
    mixtures *= np.abs(mixtures) ** tuning.MIXTURE_SKEW
    if form.link_form is LinkForm.DIAGONAL:  # each transmit beam is for one user
        mixtures *= np.kron(np.eye(system.n_users), np.ones((system.n_rf_rx, system.user_streams)))
    rx = (
        by_user(mixtures, form.rx_network.n_blocks)
        @ by_user(arriving.mT, form.rx_network.n_blocks).mT
    )
    rx = unit(rx.reshape(*starts.tx.shape[:2], form.rx_network.n_chains, -1))
    if is_new is not None:
        rx = np.where(is_new[..., None], rx, unit(starts.rx))
    if system.one_user and not tuning.is_small(system):  # its few starts are best kept even
        starts = starts._replace(streams=np.ones(starts.streams.shape, complex))
    return form.with_combiners(starts, rx)


def aimed_at_streams(
    form: Formulation, starts: Point, seed: int, best: Point | None = None
) -> Point:
    """For several users, give each subarray the MMSE beam for one of the streams that are sent.

    With a diagonal D a random beam would drown the other users, and the ascent would switch most of
    them off. With a full D, half of the starts get such beams. For the rows h_s of a subarray's
    channel, the beam for stream s is column s of h^H (I + diag(powers) h h^H)^-1.
    """
    system = form.system
    has_subarrays = form.tx_network is not None and system.architecture.has_subarrays
    if system.one_user or not has_subarrays or not tuning.AIM_AT_STREAMS:
        return starts
    count, n_streams = starts.tx.shape[1], system.n_streams
    subcarriers = spread_over_band(count, form.channels.shape[1])
    streams, rows = starts.streams[:, np.arange(count), subcarriers], form.channels[:, subcarriers]
    if system.has_groups:  # each stream gets one row, by a receiver
        if form.link_form is LinkForm.DIAGONAL:
            U = _receivers(form, subcarriers, seed, best)
        else:
            U = uplink_matrix(streams, system.n_users)
        rows = hermitian(unit(U, -2))[:, :, None] @ rows
    powers = abs2(unit(norms(streams, -2).astype(complex)))  # (channel, start, 1, stream)
    if form.link_form is LinkForm.DIAGONAL:
        targets = np.arange(n_streams)[None, None]
    else:
        noise = abs2(gaussian(seed, Draw.TARGETS, count, system.n_rf, n_streams))
        targets = (noise * (powers > 0)).argmax(axis=-1)
    covariance = np.eye(n_streams) + powers[..., None] * (rows @ hermitian(rows))
    mixtures = np.linalg.solve(covariance, np.eye(n_streams)[targets][..., None])
    aimed = unit((hermitian(rows) @ mixtures)[..., 0])
    is_aimed = norms(aimed) > 0
    if system.architecture is Architecture.FULL:
        is_aimed &= (np.arange(count) % 4 >= 2)[:, None, None]
    return starts._replace(tx=np.where(is_aimed, aimed, starts.tx))


def _receivers(form: Formulation, subcarriers: Integers, seed: int, best: Point | None) -> Complex:
    """(channel, start, rx, stream): random ones, which lie mostly in the channel's strong modes.

    Near a best point, they are its own MMSE receivers but for one or two.
    """
    system, count, H = form.system, len(subcarriers), side_by_side(form.channels)[:, subcarriers]
    is_own = uplink_matrix(np.ones((system.user_rows, system.n_streams), complex), system.n_users)
    U = is_own * (H @ gaussian(seed, Draw.RECEIVERS, count, H.shape[3], system.n_streams))
    if best is None:
        U[:, :2] = strongest_modes(system, form.channels[:, subcarriers[:2]])
        return U
    G = effective_channel(form.channels, unit(best.tx)) * np.abs(to_full_power(best.streams))
    present = mmse_reception(G[:, subcarriers], system.n_users).combiner
    is_kept = ~one_or_two(system.n_streams, count, seed)[:, None] & (norms(present, -2) > 0)
    return np.where(is_kept, present, U)
