"""What the search's kernels are told of a system, and their work space."""

from typing import NamedTuple

from hbf_algorithms.base.arrays import Real
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import complex_zeros, real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, splat


class Beams(NamedTuple):
    """An analog stage."""

    chains: int
    per_block: int  # so many in a row share a block of antennas: 1 for subarrays
    fixed_amplitudes: bool = False  # each weight keeps the modulus that it starts with
    fixed_phases: bool = False  # up to a sign: the gradient lies along each weight
    gain: float = 0.0  # if set, the beams are just scaled by this, and not orthonormalised
    fold: float = 0.0  # if set, x stands for 2 x / (1 + fold |x|^2), whose modulus has a peak


class Model(NamedTuple):
    """The terms are those of ``objective.py``."""

    tx: Beams
    n_users: int
    n_streams: int
    diagonal: bool = False  # subarray processing
    fixed_loading: bool = False
    weighted: bool = False  # whether the users' weights differ
    fairness: int = 0  # log2 of the p of max-min; 0 for a sum
    levelling: int = 0  # log2 of the q that levels the chains of a diagonal D


class Steering(NamedTuple):
    A: LaneArray  # (i, p): the orthonormal beams
    dA: LaneArray
    triangle: LaneArray  # (i, j): what Gram-Schmidt took off beam i along beam j
    shrink: LaneArray  # (i,): and the factor by which it then scaled it
    C: LaneArray  # (f, k, i)
    dC: LaneArray


class Scratch(NamedTuple):
    T: LaneArray
    dT: LaneArray
    Z: LaneArray
    M: LaneArray
    errors: LaneArray  # (s,)
    weights: LaneArray  # (s,): the objective's slope in each stream's rate
    rates: LaneArray  # (s,), summed over the subcarriers
    powers: LaneArray  # (s,), likewise
    shares: LaneArray  # (s,): of the levelled power
    claims: LaneArray  # (user,): the users' weights
    needs: LaneArray  # (user,): work space of max-min
    scales: LaneArray  # (s,): a stream's loading over its variables, under max-min
    Y: LaneArray  # that loading


@allocator
def new_steering(beams: Beams, n_subcarriers: int, n_rx: int, rank: int) -> Steering:
    return Steering(
        complex_zeros((beams.chains, rank)),
        complex_zeros((beams.chains, rank)),
        complex_zeros((beams.chains, beams.chains)),
        real_zeros((beams.chains,)),
        complex_zeros((n_subcarriers, n_rx, beams.chains)),
        complex_zeros((n_subcarriers, n_rx, beams.chains)),
    )


@allocator
def new_scratch(model: Model, n_subcarriers: int, n_rx: int) -> Scratch:
    n_streams = model.n_streams
    link = (n_rx if model.diagonal else model.tx.chains, n_streams)
    width = n_streams * (1 if model.diagonal else n_rx // model.n_users)
    return Scratch(
        complex_zeros(link),
        complex_zeros(link),
        complex_zeros((n_streams, link[0] + n_streams)),
        complex_zeros(link),
        real_zeros((n_streams,)),
        real_zeros((n_streams,)),
        real_zeros((n_streams,)),
        real_zeros((n_streams,)),
        real_zeros((n_streams,)),
        real_zeros((model.n_users,)),
        real_zeros((model.n_users,)),
        real_zeros((n_streams,)),
        complex_zeros((n_subcarriers * width if model.fairness else 0,)),
    )


@inner
def set_users(work: Scratch, users: Real) -> None:
    """``users`` holds a row of their weights and one of their scales."""
    streams = len(work.weights) // len(work.claims)
    for s in range(len(work.weights)):
        work.weights[s] = work.claims[s // streams] = splat(users[0, s // streams])
        work.scales[s] = splat(users[1, s // streams])
