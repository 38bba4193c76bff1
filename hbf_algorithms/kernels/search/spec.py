"""What the search's kernels are told of a problem."""

from enum import IntEnum
from typing import NamedTuple


class LinkForm(IntEnum):
    """What stands for the digital precoder D among the variables.

    ============  =====================================  =======================================
    Form          The stream variables are               Valid when
    ============  =====================================  =======================================
    DIAGONAL      the diagonal of D, (f, 1, s)           D is diagonal
    DUAL_UPLINK   what the users send in the dual        D is full, there is one linear power
                  uplink, (f, antenna or RF chain of     budget, and the objective depends on
                  a user, s)                             the rates alone
    WATER_FILLED  none: the best D has a closed form     the same, for one user
    DOWNLINK      D itself, (f, i, s)                    D is full; but it converges slowly at
                                                         a high SNR
    ============  =====================================  =======================================

    The kernels have WATER_FILLED only behind an analog combiner.
    """

    DIAGONAL = 0
    DUAL_UPLINK = 1
    WATER_FILLED = 2
    DOWNLINK = 3


class Utility(IntEnum):
    """How the users' rates make the objective; see ``utility.py``."""

    SUM = 0
    WEIGHTED_SUM = 1
    SOFT_MINIMUM = 2


class NetworkSpec(NamedTuple):
    """How variables become the weights of an analog network, at either end."""

    n_chains: int
    chains_per_block: int  # so many consecutive chains share a block of antennas: 1 for subarrays
    beam_length: int
    fixed_amplitudes: bool = False  # each weight keeps the modulus that it starts with
    fixed_phases: bool = False  # each weight keeps its phase, up to a sign
    bounded_modulus: bool = False  # no weight exceeds 1 / sqrt(beam_length)
    orthonormalize: bool = True  # right wherever only the span of a block's beams matters
    scale: float = 1.0  # of beams that are not orthonormalised
    keeps_zeros: bool = False  # a weight of 0 is not wired, and stays 0
    is_one_run: bool = False  # there is one start, which all lanes hold, and one block


class DelaySpec(NamedTuple):
    """How variables become the transmitter's delays; see ``delays.py``."""

    n_lines: int  # of each chain
    is_serial: bool
    max_delay_ns: float
    scale: float
    first_ghz: float  # of subcarrier 0, from the frequency at which the weights are taken
    spacing_ghz: float


class Spec(NamedTuple):
    """All of a problem but its channels, its users' weights and its receivers' network."""

    tx: NetworkSpec
    form: LinkForm
    n_users: int
    n_streams: int
    utility: Utility = Utility.SUM
    softmin_log2_p: int = 0  # of the soft minimum over the users
    # Of the soft maximum of the chains' powers (DIAGONAL; 0 limits their sum) or of the antennas'
    # (DOWNLINK). The other forms ignore it, and always limit the total.
    softmax_log2_p: int = 0
    fixed_streams: bool = False  # the stream variables stay as they are
