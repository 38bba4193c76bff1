"""From the users' rates R_u, with weights w_u, to the objective.

    SUM             sum R_u
    WEIGHTED_SUM    sum w_u R_u
    SOFT_MINIMUM    sum(w) / mean((w_u / R_u)^p)^(1/p)

As p grows, the last tends to sum(w) min(R_u / w_u), which is the sum rate once the users are level.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, maximum, splat
from hbf_algorithms.kernels.search.spec import Spec

_TINY = 1e-30  # a rate that stands in for zero


class UtilityWork(NamedTuple):
    user_weights: LaneArray  # (user,)
    stream_rates: LaneArray  # (s,), summed over the subcarriers
    user_rates: LaneArray  # (user,)
    softmin_weights: LaneArray  # (user,)
    stream_weights: LaneArray  # (s,): the objective's derivative by each stream's rate


@allocator
def new_utility_work(spec: Spec) -> UtilityWork:
    users, streams = (spec.n_users,), (spec.n_streams,)
    return UtilityWork(
        real_zeros(users),
        real_zeros(streams),
        real_zeros(users),
        real_zeros(users),
        real_zeros(streams),
    )


@inner
def soft_minimum(spec: Spec, work: UtilityWork, n_subcarriers: int) -> Lanes:
    """Its value for work.stream_rates. Its derivatives go into work.stream_weights."""
    streams, total_weight = spec.n_streams // spec.n_users, splat(0.0)
    for user in range(spec.n_users):
        total = splat(0.0)
        for s in range(user * streams, (user + 1) * streams):
            total += work.stream_rates[s]
        work.user_rates[user] = maximum(total / n_subcarriers, _TINY)
        work.softmin_weights[user] = work.user_weights[user] / work.user_rates[user]
        total_weight += work.user_weights[user]
    value = total_weight / maximum(power_mean(work.softmin_weights, spec.softmin_log2_p), _TINY)
    for s in range(spec.n_streams):
        user = s // streams
        work.stream_weights[s] = value * work.softmin_weights[user] / work.user_rates[user]
    return value
