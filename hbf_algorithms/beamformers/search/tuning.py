"""The tuned numbers of the search, and what each buys. L-BFGS keeps its own in its kernel.

``python -m benchmarks.ablations`` switches each heuristic off in turn, and
docs/validation/optimiser.md has its table. The same cases are tests. Whoever changes a number here
must raise the revision of the ``_opt`` algorithms.
"""

import math
from typing import NamedTuple

from hbf_algorithms.system.description import Architecture, Receiver, System
from hbf_algorithms.system.hardware import Hardware

# Stopping an ascent

STALLED_STEPS = 3  # in a row: one quasi-Newton step can gain little, and the next much again
TRAILING_SHARE = 1e-3  # to save time, a run ends when a step gains less of its deficit than this
CONNECTED_TOLERANCE = 3e-5  # the default where A is fully connected, whose ascents end slowly
BEFORE_ROUNDING_TOLERANCE, FEW_BITS = 5e-4, 4  # to save time; see ``rounding_dominates``
BOTH_ENDS_SCREENING_TOLERANCE = 1e-3  # while one user's starts for subarrays are compared

# Starts

RANDOM_STARTS = 46  # with the two named ones, six batches of the kernel's eight lanes
PHASE_ONLY_STARTS = 16  # each costs more, since it cannot use the row space
CONNECTED_STARTS = 5  # fully connected networks have few local optima
BOTH_ENDS_STARTS = 21
MULTI_ANTENNA_DIGITAL_STARTS = 22
MOST_STREAMS_TO_ENUMERATE = 5  # up to here, the starts go through all subsets of the streams
AIM_AT_STREAMS = True  # see ``aimed_at_streams``
WARM_STARTS = True  # from the design of a relaxation
FINISH_WARM_START = True  # under a limit for each antenna, for fully connected networks
SERVED_AMPLITUDE = 1e-3  # beside the strongest, a fainter stream gets no chain of its own
BELOW_BOUND = 0.999  # of its bound, where a bounded weight starts
SAMPLED_SUBCARRIERS = 16  # to save time, one user's starts for both ends are compared on these
GREATEST_COSINE = 0.9  # of half the angle between two phasors that build a weight; 1 would stall
MIXTURE_SKEW = 3  # the power of their moduli by which a receive beam's random mixtures are weighted
DEAD_AMPLITUDE, REVIVED_AMPLITUDE = 1e-5, 0.1  # see ``_with_all_users_on``
AMPLITUDE_FLOORS = (0.01, 0.1, 1)  # that are added to its streams for all subcarriers

# Rounds of perturbations

ROUNDS = 2
MULTIMODAL_ROUNDS = 4  # where streams can be assigned to subarrays or subcarriers in many ways
BOTH_ENDS_DIAGONAL_ROUNDS = 10  # where several users' combiners multiply those ways again
LEAST_PERTURBATIONS = 8  # in a round; otherwise half as many as the random starts
PERMUTE_SUBARRAYS = True  # see ``_permute_subarrays``
SELECT_BY_SUBCARRIER = True  # see ``_select_users_by_subcarrier``
ONE_SUBCARRIER_EVERY = 3  # perturbations; the others switch a stream on the whole band
OFF_AMPLITUDE = 0.02  # beside the strongest, a fainter stream counts as off
LEAST_SUBCARRIER_AMPLITUDE = 0.1
LEAST_ROUND_GAIN = 1e-3  # a digital search ends after a round that gains less

# In an array of fewer antennas than this, quantisation errors do not average out, and the streams
# compete for few degrees of freedom. Local optima then differ widely, but each start is cheap.
SMALL_ARRAY = 32
SMALL_ARRAY_EXTRA_ROUNDS = 2
SMALL_ARRAY_PERTURBATIONS = 48  # at least, in each round
# See ``tries_lower_snr``.
START_AT_LOWER_SNR = True
LOWER_SNR_AMPLITUDE = 10**-0.5

# A fully connected array of so many phase shifters has a slow, flat ascent, and local optima that
# hardly differ. See ``is_large_connected``. It loses up to 0.5 % of its rate for its time.
LARGE_NETWORK = 2048
ALTMIN_STEPS, ALTMIN_MOMENTUM = 100, 0.9  # see ``pe_altmin_beams``

# Quantised weights

ROUNDINGS, DIAGONAL_ROUNDINGS = 8, 16
ROUND_THE_PRECODER = True  # as well as the ideal beams, for fully connected networks
LAST_TEMPERATURE = 0.1
MAX_SWEEPS, LEAST_SWEEP_GAIN = 20, 2e-3
LEAST_MODULUS = 1e-2  # from which a free amplitude ascends: at 0 it would have no phase to keep
NEGLIGIBLE_LOSS = 0.04  # no more work goes into a design that is this near to a relaxation


class Annealing(NamedTuple):
    """Temperatures are multiples of the mean change that a move makes."""

    passes: int = 0  # after the first, which has temperature 0
    first_temperature: float = 0.6
    softmin_log2_p: int = 3  # soft, since the powers that would level the users stay fixed
    has_coarse_moves: bool = True  # of several steps at once, before those of one


ANNEALING = Annealing(8)
# For fully connected arrays that are not small: passes are costly, and the starts are already good.
CONNECTED_ANNEALING = Annealing(5, has_coarse_moves=False)
# With a diagonal D, each beam must null the other users by itself. Few settings do, and a move does
# not lead towards them, so many have to be tried.
NULLING_ANNEALING = Annealing(16, softmin_log2_p=0)
SMALL_ANNEALING = Annealing(12, 1.0)
SMALL_NULLING_ANNEALING = Annealing(64, 2.0, softmin_log2_p=0)

# Delay lines, dynamic subarrays and switches

DELAY_STARTS, DELAY_ROUNDS = 13, 2  # with three other starts, two batches of lanes
AIMING_AMPLITUDE = 30  # of H while beams are aimed, so that at any SNR each takes another path
AIMING_ITERATIONS = 3
LAGS = 32  # to either side, among which the delay from one line to the next is chosen
BELOW_DELAY_BOUND = 0.99  # of half the range, where a delay starts
DYNAMIC_STARTS = 13
REWIRING = Annealing(8)
REWIRING_BITS = 5  # of the phases among which a moved antenna chooses
SWITCH_ANNEALING = Annealing(8)

# Restrictions

RESTRICTIONS = True
LEAST_LOSS_FRACTION = 0.4  # of the usual loss to phase steps, which a design is taken to suffer
TIE = 1e-9  # a lead that floating-point errors could make does not count

# Max-min, and a limit for each antenna

SOFTMIN_LOG2_P = 5  # while starts are compared
FINAL_SOFTMIN_LOG2_P = 8
CHAIN_SOFTMAX_LOG2_P = 4
ANTENNA_SOFTMAX_LOG2_PS: tuple[int, ...] = (4, 7, 11)  # of the ascents in the downlink
DUAL_ROUNDS = 200
DUAL_PATIENCE = 15  # rounds without a gain
DUALITY_GAP = 1e-3  # in bit/s/Hz, or below 1 bit/s/Hz a share; users count as level within it too
LEAST_MULTIPLIER = 1e-5
LEAST_GAIN_OVER_GAP = 0.1  # a round that gains less, as a share of DUALITY_GAP, has no gain
POWER_RATIO_RANGE, MOST_LOG_CHANGE = (0.1, 10), 1  # so that no one round throws a multiplier far
FIRST_MULTIPLIER_STEP = 0.5  # with many antennas, P_n falls as lambda_n squared
LONGEST_MULTIPLIER_STEP = 1e3
MULTIPLIER_STEP_FACTORS = (0.6, 1.3)  # after a multiplier has turned, and after it has not
LEVELLING_ROUNDS = 100


class Effort(NamedTuple):
    """How hard one multi-start looks. By default it solves locally from the starts, and no more."""

    random_starts: int = 0
    rounds: int = 0
    perturbations: int = LEAST_PERTURBATIONS  # in each round
    least_round_gain: float = 0.0  # if set, a channel's last round is the first that gains less
    screening_tolerance: float = 0.0  # of all runs but a last one from the best point
    selects_by_subcarrier: bool = False
    most_subcarriers: float = math.inf  # on which starts are compared
    annealing: Annealing = Annealing()
    rewiring: Annealing = Annealing()
    roundings: int = ROUNDINGS  # of the ideal design, which are the starts for quantised weights


def is_small(system: System) -> bool:
    return system.n_tx < SMALL_ARRAY


def is_large_connected(system: System) -> bool:
    """Whether its time matters more than the last 0.5 % of its rate."""
    is_plain = system.architecture is Architecture.CONNECTED and system.delay_lines is None
    has_phases = system.hardware.analog == "phase" and system.n_rf < 2 * system.n_streams
    return is_plain and has_phases and system.n_tx * system.n_rf >= LARGE_NETWORK


def tries_lower_snr(system: System) -> bool:
    """Whether the design for a lower SNR is worth finding, as a second candidate.

    A high SNR cuts narrow valleys, and rewards deep nulls that a diagonal D, rounded weights or a
    limit for each antenna can hardly keep. At a lower SNR the search settles elsewhere.
    """
    is_diagonal = system.architecture is Architecture.SUBARRAY
    is_brittle = is_diagonal or system.hardware.is_discrete or system.is_per_antenna
    return START_AT_LOWER_SNR and is_small(system) and is_brittle and system.n_streams > 1


def rounding_dominates(system: System, hardware: Hardware) -> bool:
    """Whether rounding to this hardware would wipe out what the long end of an ascent gains."""
    is_plain = not (is_small(system) or system.has_combiner or system.is_per_antenna)
    has_few_phases = hardware.analog == "phase" and (hardware.phase_bits or math.inf) <= FEW_BITS
    return is_plain and has_few_phases and system.n_streams == system.n_rf


def effort_for(
    system: System, n_subcarriers: int, starts: int | None = None, is_multistart: bool = True
) -> Effort:
    """``starts`` and ``is_multistart`` are what the options say."""
    if not is_multistart:
        return Effort()
    is_diagonal = system.architecture is Architecture.SUBARRAY
    selects = n_subcarriers > 1 and not (system.one_user or system.is_max_min)
    if system.tx_network is None:
        effort = effort_for_streams(system, n_subcarriers, starts)
    elif system.hardware.is_discrete:
        effort = _quantized_effort(system, n_subcarriers)
    elif is_large_connected(system) and starts is None:
        return Effort(CONNECTED_STARTS)  # the digital design has chosen the users
    elif system.delay_lines is not None:
        effort = Effort(starts or DELAY_STARTS, DELAY_ROUNDS)
    elif system.is_dynamic:
        effort = Effort(starts or DYNAMIC_STARTS, ROUNDS)
    elif system.has_combiner:
        effort = _effort_for_both_ends(system, starts)
    else:
        effort = _effort_for_transmitter(system, starts, selects)
    if system.is_dynamic:
        effort = effort._replace(rewiring=REWIRING)
    if is_small(system) and system.tx_network is not None:
        count = max(effort.perturbations, SMALL_ARRAY_PERTURBATIONS)
        effort = effort._replace(
            rounds=effort.rounds + SMALL_ARRAY_EXTRA_ROUNDS, perturbations=count
        )
        selects |= n_subcarriers > 1 and system.one_user and is_diagonal
    return effort._replace(selects_by_subcarrier=selects and SELECT_BY_SUBCARRIER)


def effort_for_streams(system: System, n_subcarriers: int, starts: int | None) -> Effort:
    """Where the stream variables are the only ones."""
    if system.one_user and system.architecture is not Architecture.SUBARRAY:
        return Effort(1)
    if system.has_groups and system.architecture is not Architecture.SUBARRAY:
        count = starts or MULTI_ANTENNA_DIGITAL_STARTS
        return Effort(count, system.n_streams, count, LEAST_ROUND_GAIN)
    if system.is_max_min:  # on one subcarrier, its only local optimum is the global one
        return Effort(starts or (RANDOM_STARTS if n_subcarriers > 1 else 1))
    count = starts or RANDOM_STARTS
    if 2**system.n_streams <= count // 2:  # the starts cover all subsets of the users
        return Effort(count)
    return Effort(count, system.n_streams, 4 * count, LEAST_ROUND_GAIN)


def effort_for_combiner(receiver: Receiver) -> Effort:
    """For a fixed precoder. A change here would move the rates of every baseline."""
    return Effort(16, 2) if receiver is Receiver.PARTIAL else Effort(8)


def _effort_for_transmitter(system: System, starts: int | None, selects: bool) -> Effort:
    is_phase_only = system.hardware.analog == "phase"
    if is_phase_only and system.architecture is Architecture.CONNECTED:
        return Effort(starts or CONNECTED_STARTS)
    count = starts or (PHASE_ONLY_STARTS if is_phase_only else RANDOM_STARTS)
    shares_out_paths = system.architecture is Architecture.SUBARRAY and system.rx_per_user != 1
    rounds = MULTIMODAL_ROUNDS if shares_out_paths or selects else ROUNDS
    return Effort(count, rounds, max(count // 2, LEAST_PERTURBATIONS))


def _effort_for_both_ends(system: System, starts: int | None) -> Effort:
    if not system.one_user:
        is_diagonal = system.architecture is Architecture.SUBARRAY
        rounds = BOTH_ENDS_DIAGONAL_ROUNDS if is_diagonal else MULTIMODAL_ROUNDS
        return Effort(starts or BOTH_ENDS_STARTS, rounds)
    if system.architecture is Architecture.CONNECTED and system.receiver is Receiver.CONNECTED:
        return Effort(starts or CONNECTED_STARTS, most_subcarriers=SAMPLED_SUBCARRIERS)
    return Effort(
        starts or BOTH_ENDS_STARTS,
        MULTIMODAL_ROUNDS,
        screening_tolerance=BOTH_ENDS_SCREENING_TOLERANCE,
        most_subcarriers=SAMPLED_SUBCARRIERS,
    )


def _quantized_effort(system: System, n_subcarriers: int) -> Effort:
    hardware, is_diagonal = system.hardware, system.architecture is Architecture.SUBARRAY
    rounds = MULTIMODAL_ROUNDS if is_diagonal else ROUNDS
    has_steps_only = hardware.phase_bits is not None and not hardware.has_free_amplitudes
    if system.architecture is Architecture.CONNECTED and has_steps_only and not system.has_combiner:
        # Its many weights make a round dear, and their errors average out. ``effort_for`` adds
        # rounds for a small array.
        rounds = 0
    if hardware.has_switches:
        annealing = SWITCH_ANNEALING
    elif hardware.phase_bits is None:  # a move at fixed phases tells little of what they then gain
        annealing = Annealing()
    elif is_diagonal and not system.one_user and has_steps_only:
        has_one_null_each = n_subcarriers == 1 and not system.has_groups
        is_thorough = is_small(system) and has_one_null_each
        annealing = SMALL_NULLING_ANNEALING if is_thorough else NULLING_ANNEALING
    else:
        usual = ANNEALING if rounds else CONNECTED_ANNEALING
        annealing = SMALL_ANNEALING if is_small(system) else usual
    roundings = DIAGONAL_ROUNDINGS if is_diagonal else ROUNDINGS
    return Effort(rounds=rounds, annealing=annealing, roundings=roundings)
