"""How the searches for related systems help each other.

A *relaxation* of a system is a freer one: continuous weights, free amplitudes, a digital end. Its
design is a good start, and its value is more than the system itself can expect to reach.

A *restriction* is a system whose designs are all feasible here: fewer bits, no attenuators, simpler
wiring. It should never score more. But where weights are rounded, or a precoder is scaled down to
fit each antenna, luck can let it. So it is searched too, with the same starts and effort as in a
call for it. Where it leads, its design is taken over and improved. For a small array, so is the
design for a lower SNR.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from hbf_algorithms.base.arrays import Integers, Real
from hbf_algorithms.beamformers.option_arrays import option_rows
from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.continuous import improve_continuous, solve_continuous
from hbf_algorithms.beamformers.search.embedding import embed, is_exact
from hbf_algorithms.beamformers.search.iterates import Design, better_of, replaced, select
from hbf_algorithms.beamformers.search.multipliers import level_users
from hbf_algorithms.beamformers.search.objective import scaled_and_rated
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.quantize import improve_quantized, solve_quantized
from hbf_algorithms.system.description import Architecture, PowerLimit, Receiver, System
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem


class Hierarchy:
    """The designs of related systems for one batch of channels, each found once, on demand.

    For example, with 2-bit phase shifters on a fully connected array of 64 antennas:

        with_restrictions(2 bits)
            without_restrictions(2 bits)            starts from roundings of
                with_restrictions(continuous)
                    without_restrictions(continuous)    which starts from
                        without_restrictions(digital)
            with_restrictions(1 bit)                only on the channels where it might lead

    The ``indices`` of the channels are in ascending order.
    """

    def __init__(self, problem: Problem, options: SearchOptions) -> None:
        if tuning.is_large_connected(problem.system):  # its coarse tolerance does for all systems
            options = options.for_system(problem.system)
        self._problem, self._options = problem, options
        self.without_restrictions = _Memo(self._solve)
        self.with_restrictions = _Memo(self._solve_with_restrictions)

    @cached_property
    def _at_lower_snr(self) -> "Hierarchy":
        """The quantised system there starts from a continuous one, which looks lower still."""
        amplitude = self._problem.amplitude * tuning.LOWER_SNR_AMPLITUDE
        return Hierarchy(replace(self._problem, amplitude=amplitude, out=None), self._options)

    def _task(self, system: System, indices: Integers) -> tuple[Problem, SearchOptions]:
        problem = replace(self._problem.select(indices), system=system)
        return problem, option_rows(self._options, indices).for_system(system)

    def _solve(self, system: System, indices: Integers) -> Design:
        problem, options = self._task(system, indices)
        if system.hardware.is_discrete:
            return solve_quantized(
                problem, options, self.with_restrictions(unquantized(system), indices)
            )
        if equal := equivalent(system, self._problem.channels.shape[1]):
            return embed(problem, self.with_restrictions(equal, indices))
        if options.is_multistart and (freer := relaxation(system)):
            return solve_continuous(problem, options, self.without_restrictions(freer, indices))
        return solve_continuous(problem, options, None)

    def _solve_with_restrictions(self, system: System, indices: Integers) -> Design:
        best, options = self.without_restrictions(system, indices), self._options
        is_searched = options.is_multistart and options.refines
        if not is_searched or equivalent(system, self._problem.channels.shape[1]):
            return best
        if tuning.tries_lower_snr(system):
            best = self._take_over(
                system, indices, best, self._at_lower_snr.without_restrictions(system, indices)
            )
        for simpler in restrictions(system):
            places = self._may_lead(system, simpler, indices, best.value)
            if not places.size:
                continue
            theirs = self.with_restrictions(simpler, indices[places])
            leads = np.flatnonzero(theirs.value > best.value[places] + tuning.TIE)
            if not leads.size:
                continue
            places, theirs = places[leads], select(theirs, leads)
            found = self._take_over(system, indices[places], select(best, places), theirs)
            best = replaced(best, places, found)
        return best

    def _take_over(self, system: System, indices: Integers, ours: Design, theirs: Design) -> Design:
        """The best of our design, another that is feasible here, and that one improved."""
        problem, options = self._task(system, indices)
        improve = improve_quantized if system.hardware.is_discrete else improve_continuous
        theirs = theirs._replace(record=ours.record)
        theirs = (
            scaled_and_rated(problem, theirs) if theirs.system == system else embed(problem, theirs)
        )
        if system.is_max_min:
            theirs = level_users(problem, theirs)
        found = better_of(improve(problem, options, theirs), theirs, tuning.TIE)
        return better_of(ours, found, tuning.TIE)

    def _may_lead(
        self, system: System, simpler: System, indices: Integers, values: Real
    ) -> Integers:
        """The places among these channels where a restriction could beat these values.

        This is a heuristic. A channel is skipped if a relaxation of ``simpler``, less a small
        loss to quantisation, does not beat our value there. The cheapest are asked first.
        """
        places, relaxations = np.arange(len(indices)), []
        if system.hardware.is_discrete and not tuning.is_small(system):
            relaxations.append(unquantized(system))
        if (simpler.architecture, simpler.receiver) != (system.architecture, system.receiver):
            relaxations.append(replace(simpler, hardware=Hardware(), power_limit=PowerLimit.TOTAL))
        if simpler.hardware.is_discrete:
            relaxations.append(unquantized(simpler))
        for relaxed in relaxations:
            if not places.size:
                break
            optimistic = self.without_restrictions(relaxed, indices[places]).value
            loss: Real | float = tuning.NEGLIGIBLE_LOSS
            if relaxed == unquantized(simpler):
                usual = quantization_loss(simpler, optimistic)
                loss = np.maximum(loss, tuning.LEAST_LOSS_FRACTION * usual)
            places = places[optimistic - loss > values[places]]
        return places


def unquantized(system: System) -> System:
    is_phase_only = system.hardware.analog == "phase"
    return replace(system, hardware=Hardware(analog="phase") if is_phase_only else Hardware())


def equivalent(system: System, n_subcarriers: int) -> System | None:
    """The same with a digital end, if its analog network there can build any digital matrix."""
    tx, rx = system.tx_network, system.rx_network
    if rx is not None:
        is_equal = is_exact(rx, system.n_users, system.user_streams, n_subcarriers)
        return _with_digital_receivers(system) if is_equal else None
    is_connected = tx is not None and system.architecture is Architecture.CONNECTED
    if tx is not None and is_connected and is_exact(tx, 1, system.n_streams, n_subcarriers):
        return system.fully_digital()
    return None


def relaxation(system: System) -> System | None:
    """A related system, usually a freer one, whose design is worth its cost as a start."""
    if not tuning.WARM_STARTS:
        return None
    if system.has_combiner and (system.delay_lines or not system.one_user):
        return _with_digital_receivers(system)
    if plainer := _without_delays_or_rewiring(system):
        return plainer[0]
    if system.has_combiner or system.architecture is Architecture.CONNECTED:
        return system.fully_digital()
    if system.hardware.analog == "phase" and not system.one_user:
        return replace(system, hardware=Hardware())
    if system.has_peak_limit:
        return replace(system, hardware=Hardware(), power_limit=PowerLimit.TOTAL)
    return None


def _without_delays_or_rewiring(system: System) -> list[System]:
    if system.delay_lines is not None:
        return [replace(system, delay_lines=None)]
    if system.is_dynamic and system.n_tx % system.n_rf == 0:
        return [replace(system, architecture=Architecture.FULL)]
    return []


def restrictions(system: System) -> list[System]:
    """Those that are one step simpler, and that luck could put ahead."""
    hardware, bits, found = (
        system.hardware,
        system.hardware.phase_bits,
        _without_delays_or_rewiring(system),
    )
    is_lucky = hardware.is_discrete or (system.is_per_antenna and system.tx_network is not None)
    if not (is_lucky and tuning.RESTRICTIONS):
        return found
    if bits is not None and bits > 1:
        found.append(replace(system, hardware=replace(hardware, phase_bits=bits - 1)))
    if hardware.analog == "amplitude_phase":
        found.append(replace(system, hardware=Hardware(analog="phase", phase_bits=bits)))
    # With many antennas, subarrays lose more gain than any quantisation does.
    is_close = tuning.is_small(system) or system.is_per_antenna
    if (
        system.architecture is Architecture.CONNECTED
        and is_close
        and not system.delay_lines
        and system.n_tx % system.n_rf == 0
    ):
        found.append(replace(system, architecture=Architecture.FULL))
    has_square_d = system.n_rf == system.n_streams
    if system.architecture is Architecture.FULL and hardware.is_discrete and has_square_d:
        found.append(replace(system, architecture=Architecture.SUBARRAY))
    has_several_chains = system.receiver is Receiver.CONNECTED and system.n_rf_rx > 1
    if has_several_chains and is_close and system.user_rows % system.n_rf_rx == 0:
        found.append(replace(system, receiver=Receiver.PARTIAL))
    has_digital_arrays = system.has_groups and not system.has_combiner
    if has_digital_arrays and hardware.is_discrete and tuning.is_small(system):
        found.append(replace(system, receiver=Receiver.CONNECTED, n_rf_rx=system.user_streams))
    return found


def quantization_loss(system: System, rate: Real) -> Real:
    """What n equal streams of this sum rate usually lose to phases of b bits.

    Independent, evenly spread phase errors leave a beam of m weights the share s + (1 - s) / m of
    its gain, where s = sinc^2(2^-b). A receiver's beam is taken to keep s.
    """
    if system.hardware.phase_bits is None:
        return np.zeros_like(rate)
    n, s = system.n_streams, np.sinc(0.5**system.hardware.phase_bits) ** 2
    gain = s + (1 - s) * system.n_blocks / system.n_tx
    # A small receiver may have as many chains as antennas, and then loses nothing.
    if system.has_combiner and not tuning.is_small(system):
        gain *= s
    return np.asarray(rate - n * np.log2(1 + gain * (2 ** (rate / n) - 1)))


def _with_digital_receivers(system: System) -> System:
    return system.with_digital_receivers(system.user_rows)


class _Memo:
    """Calls ``solve(system, indices)`` only for the channels that it has not solved yet."""

    def __init__(self, solve: Callable[[System, Integers], Design]) -> None:
        self._solve = solve
        self._found: dict[System, tuple[Integers, Design]] = {}

    def __call__(self, system: System, indices: Integers) -> Design:
        if system not in self._found:
            self._found[system] = indices, self._solve(system, indices)
            return self._found[system][1]
        known, designs = self._found[system]
        if (missing := np.setdiff1d(indices, known)).size:
            both = np.union1d(known, missing)
            # Each new channel first gets a copy of a neighbour's design, to make room for its own.
            designs = select(designs, np.searchsorted(known, both).clip(max=len(known) - 1))
            designs = replaced(designs, both.searchsorted(missing), self._solve(system, missing))
            known, _ = self._found[system] = both, designs
        return select(designs, np.searchsorted(known, indices))
