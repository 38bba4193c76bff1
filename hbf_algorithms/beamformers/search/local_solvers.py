"""The local solvers, and the only callers of the search's kernels.

``ascend`` moves all that is continuous by L-BFGS. ``anneal`` moves the quantised weights. So with
quantised phases and no free amplitudes, ``ascend`` moves only the stream variables and any
delays. ``rewire`` moves the antennas of dynamic subarrays between the chains.
"""

import functools

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real, abs2, norms, phases, reciprocal, unit
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.power import eigenmodes
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.delay_variables import (
    delay_spec,
    delay_variables,
    with_delays_of,
)
from hbf_algorithms.beamformers.search.formulation import Formulation, at_peak
from hbf_algorithms.beamformers.search.iterates import LocalOptimum, Point, Record
from hbf_algorithms.beamformers.search.reproducible import Draw, kernel_input, reproducible
from hbf_algorithms.beamformers.search.tuning import Annealing
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.kernels.search import ascend as ascend_kernel
from hbf_algorithms.kernels.search.discrete import Sweeps, improve_weights
from hbf_algorithms.kernels.search.spec import LinkForm, NetworkSpec, Spec, Utility
from hbf_algorithms.kernels.search.wiring import improve_wiring
from hbf_algorithms.system.network import AnalogNetwork
from hbf_algorithms.system.problem import new_trace

_NO_STEP = Iterative(max_iterations=0)
_N_EXPONENTIALS = 1021  # a prime, so that they meet other moves in each pass


def ascend(
    form: Formulation, starts: Point, options: Iterative, incumbents: Real | None = None
) -> LocalOptimum:
    """For each channel, the best of the runs from these starts (channel, start, ...).

    A run that is far behind the others, or the ``incumbents`` (channel,), may be ended early.
    """
    spec, rx_spec = kernel_specs(form)
    count = len(form.channels)
    trace = new_trace(form.problem, count, options.max_iterations)
    value, record = np.zeros(count), Record(np.zeros(count, int), np.ones(count, bool), trace)
    if not form.has_variables:
        C = form.channels[..., 0].mT
        gains = abs2(C @ eigenmodes(C, form.system.n_streams)).sum(axis=2)
        value = np.log2(1 + gains).sum(axis=2).mean(axis=1)
        return LocalOptimum(starts.first_start(), value, record)

    tx = at_peak(starts.tx) if form.system.has_peak_limit else unit(starts.tx)
    if spec.tx.bounded_modulus:
        # A weight at its very bound has no gradient in its modulus, and would never leave.
        tx = _from_disc(tx * tuning.BELOW_BOUND if options.max_iterations else tx)
    H_blocks, x = _packed(
        form, starts._replace(tx=tx, rx=unit(starts.rx)), options.max_iterations > 0
    )
    if x.shape[1] == 1 and form.tx_network is not None and form.tx_network.n_blocks == 1:
        # Seven lanes would be idle, so they take shares of the product H A.
        spec = spec._replace(tx=spec.tx._replace(is_one_run=True))
    best, gradient = x[:, 0].copy(), np.empty(x.shape[2], complex)
    stopping = ascend_kernel.Stopping(
        int(options.max_iterations),
        float(options.tolerance),
        tuning.STALLED_STEPS,
        tuning.TRAILING_SHARE,
    )
    incumbents = np.zeros(count) if incumbents is None else incumbents
    specs = spec, rx_spec, delay_spec(form)
    inputs = *specs, H_blocks, form.user_weights, form.user_scales, x, incumbents, stopping
    outputs = best, value, record.iterations, record.converged, record.trace, gradient
    ascend_kernel.ascend(*inputs, *outputs)
    point = _unpacked(form, best[:, None], starts).first_start()
    if spec.tx.bounded_modulus:
        point = point._replace(tx=_to_disc(point.tx))
    return LocalOptimum(point, value, record)


def evaluate(form: Formulation, point: Point) -> Real:
    return ascend(form, point.as_starts(), _NO_STEP).value


def anneal(form: Formulation, starts: Point, schedule: Annealing, seed: int) -> Point:
    """Each of the starts, whose weights are settings of the hardware, with better settings.

    With no passes of annealing, it is plain coordinate ascent. The streams stay as they are.
    """
    hardware, (spec, rx_spec) = form.system.hardware, kernel_specs(form, raw_weights=True)
    spec = spec._replace(softmin_log2_p=schedule.softmin_log2_p)
    H_blocks, x = _packed(form, starts)
    moves = hardware.steps() if schedule.has_coarse_moves else hardware.steps()[-1:]
    improve_weights(
        spec,
        rx_spec,
        delay_spec(form),
        H_blocks,
        form.user_weights,
        form.user_scales,
        x,
        reproducible(moves, 2.0**-32),
        _temperatures(schedule),
        _exponentials(seed),
        Sweeps(
            hardware.weakest,
            tuning.MAX_SWEEPS,
            tuning.LEAST_SWEEP_GAIN,
            float(hardware.has_switches),
        ),
    )
    found = _unpacked(form, x, starts)
    tx, rx = hardware.nearest(found.tx), hardware.nearest(found.rx)
    if hardware.has_free_amplitudes:
        tx, rx = (phases(each) * np.maximum(abs(each), tuning.LEAST_MODULUS) for each in (tx, rx))
    return found._replace(tx=tx * (starts.tx != 0) if form.system.is_dynamic else tx, rx=rx)


def rewire(form: Formulation, starts: Point, schedule: Annealing, seed: int) -> Point:
    """Each of the starts, which fit a dynamic network, with a better wiring."""
    spec, rx_spec = kernel_specs(form, raw_weights=True)
    bits = form.system.hardware.phase_bits
    count = 2 ** min(bits or tuning.REWIRING_BITS, tuning.REWIRING_BITS)
    settings = reproducible(np.exp(2j * np.pi * np.arange(count) / count), 2.0**-32)
    # A moved weight keeps its modulus, so the beams need a common scale.
    H_blocks, x = _packed(form, starts._replace(tx=at_peak(starts.tx) * starts.tx.shape[-1] ** 0.5))
    schedules = settings, _temperatures(schedule), _exponentials(seed)
    improve_wiring(spec, rx_spec, H_blocks, form.user_weights, form.user_scales, x, *schedules)
    return form.feasible(_unpacked(form, x, starts))


def _temperatures(schedule: Annealing) -> Real:
    cooling = np.geomspace(schedule.first_temperature, tuning.LAST_TEMPERATURE, schedule.passes)
    return np.asarray(np.r_[0, cooling].round(6))


def kernel_specs(form: Formulation, raw_weights: bool = False) -> tuple[Spec, NetworkSpec | None]:
    """With ``raw_weights``, the beams' variables are the weights themselves, of modulus up to 1."""
    system, (_, _, n_blocks, _, length) = form.system, form.channels.shape

    def network_spec(network: AnalogNetwork, length: int) -> NetworkSpec:
        spec = NetworkSpec(network.n_chains, network.chains_per_block, length)
        if raw_weights:
            return spec
        return spec._replace(
            fixed_amplitudes=form.fixed_beams or not network.hardware.has_free_amplitudes,
            fixed_phases=form.fixed_beams or network.hardware.has_fixed_phases,
            keeps_zeros=network.is_dynamic,
        )

    # The kernels know no digital transmitter; it is one with a subarray for each coordinate.
    tx = NetworkSpec(n_blocks, 1, 1, True, True)
    if form.tx_network is not None:
        tx = network_spec(form.tx_network, length)
    if form.link_form is LinkForm.DOWNLINK:
        tx = tx._replace(orthonormalize=False)
    elif system.has_peak_limit and raw_weights:
        tx = tx._replace(orthonormalize=False, scale=length**-0.5)
    elif system.has_peak_limit:
        tx = tx._replace(orthonormalize=False, bounded_modulus=not tx.fixed_amplitudes)
    utility = Utility.SUM if (form.user_weights == 1).all() else Utility.WEIGHTED_SUM
    spec = Spec(
        tx,
        form.link_form,
        system.n_users,
        system.n_streams,
        Utility.SOFT_MINIMUM if system.is_max_min else utility,
        form.softmin_log2_p,
        form.softmax_log2_p,
        form.fixed_streams,
    )
    return spec, None if form.rx_network is None else network_spec(
        form.rx_network, form.rx_network.beam_length
    )


def _to_disc(x: Complex) -> Complex:
    """a = 2 x / (1 + N |x|^2), for beams of length N; see ``weight_of`` in the kernels."""
    return np.asarray(2 * x / (1 + x.shape[-1] * abs2(x)))


def _from_disc(a: Complex) -> Complex:
    return np.asarray(a / (1 + np.sqrt(np.maximum(1 - a.shape[-1] * abs2(a), 0))))


def _packed(form: Formulation, starts: Point, will_move: bool = False) -> tuple[Complex, Complex]:
    """The kernels' input: H_blocks, and x (channel, start, variable): delays, tx, rx, streams."""
    tx, rx, streams, _ = starts
    lead, scales = streams.shape[:2], form.user_scales
    if form.tx_network is None:
        tx = np.ones((*lead, form.channels.shape[2]), complex)
    streams = unit(streams * reciprocal(_stream_units(form, tx, rx)), (2, 3, 4))
    if form.system.is_max_min and form.link_form is not LinkForm.DOWNLINK:
        streams = _with_all_users_on(streams, form.system.n_users)
    parts = [part.reshape(*lead, np.prod(part.shape[2:])) for part in (tx, rx, streams)]
    if starts.delays is not None:
        parts[:1] = (part.reshape(*lead, -1) for part in delay_variables(form, starts, will_move))
    weakest_user = np.where(scales > 0, scales, 1).min(axis=1)
    return kernel_input(form.channels, np.concatenate(parts, axis=2), weakest_user)


def _unpacked(form: Formulation, x: Complex, starts: Point) -> Point:
    """x (channel, start, variable) as points that are shaped like these."""
    shapes = [part.shape[2:] for part in starts[:3]]
    sizes = [int(np.prod(shape)) for shape in shapes]
    parts = np.split(x[..., x.shape[-1] - sum(sizes) :], np.cumsum(sizes[:2]), axis=-1)
    tx, rx, streams = (
        part.reshape(*x.shape[:-1], *shape) for part, shape in zip(parts, shapes, strict=True)
    )
    point = Point(tx, rx, streams * _stream_units(form, tx, rx))
    if starts.delays is None:
        return point
    return with_delays_of(form, point, x[..., : x.shape[-1] - sum(sizes)])


def _stream_units(form: Formulation, tx: Complex, rx: Complex) -> Real:
    """A point's stream variables, over those of the kernels, which have these beams.

    Besides the users' scales: a point's D or Z multiplies beams of unit norm, and in the kernels
    it multiplies the beams as they are.
    """
    units = form.stream_scales[:, None]
    if form.link_form is LinkForm.DOWNLINK and form.tx_network is not None:
        return units * norms(tx)[:, :, None]
    if form.link_form is LinkForm.DUAL_UPLINK and form.rx_network is not None:
        sizes = norms(rx).reshape(*rx.shape[:2], 1, form.system.n_users, -1).mT
        return units * sizes.repeat(form.system.user_streams, axis=-1)
    return units


def _with_all_users_on(streams: Complex, n_users: int) -> Complex:
    """A user without power has no gradient, and would hold the minimum at 0 for ever.

    It gets a share of an even amplitude, with phases that keep its streams apart.
    """
    by_user = streams.reshape(*streams.shape[:2], -1, n_users, streams.shape[-1] // n_users)
    size = streams[0, 0].size
    faint = (
        tuning.REVIVED_AMPLITUDE
        / np.sqrt(size)
        * np.exp(1j * np.arange(size) ** 2).reshape(by_user.shape[2:])
    )
    return np.where(norms(by_user, (2, 4)) < tuning.DEAD_AMPLITUDE, faint, by_user).reshape(
        streams.shape
    )


@functools.lru_cache(64)
def _exponentials(seed: int) -> Real:
    draws = np.random.default_rng([seed, Draw.ANNEALING]).standard_exponential(
        (WIDTH, _N_EXPONENTIALS)
    )
    return draws.round(4)
