"""The power limit. The stream variables Y are divided by sqrt(P(Y)), so any Y is feasible.

Under the total limit, P = |Y|^2. For a diagonal D under a limit for each antenna, P is the number
of chains times the soft maximum of their powers, so that no chain can draw on the others' share.
"""

from typing import NamedTuple

from hbf_algorithms.kernels.linalg.means import power_mean
from hbf_algorithms.kernels.runtime.compiler import allocator, inner
from hbf_algorithms.kernels.runtime.lane_arrays import real_zeros
from hbf_algorithms.kernels.runtime.lanes import LaneArray, Lanes, abs2, real_product, splat
from hbf_algorithms.kernels.search.spec import LinkForm, Spec


class PowerWork(NamedTuple):
    chain_powers: LaneArray  # (s,)
    softmax_weights: LaneArray  # (s,)


@allocator
def new_power_work(spec: Spec) -> PowerWork:
    return PowerWork(real_zeros((spec.n_streams,)), real_zeros((spec.n_streams,)))


@inner
def _limits_each_chain(spec: Spec) -> bool:
    return spec.form == LinkForm.DIAGONAL and spec.softmax_log2_p > 0


@inner
def power_of(spec: Spec, Y: LaneArray, work: PowerWork) -> Lanes:
    """P(Y), for Y flattened with the streams as its fastest axis."""
    if not _limits_each_chain(spec):
        power = splat(1e-300)
        for index in range(len(Y)):
            power += abs2(Y[index])
        return power
    for s in range(spec.n_streams):
        total = splat(1e-30)
        for index in range(s, len(Y), spec.n_streams):
            total += abs2(Y[index])
        work.chain_powers[s] = work.softmax_weights[s] = total
    return spec.n_streams * power_mean(work.softmax_weights, spec.softmax_log2_p)


@inner
def power_backward(spec: Spec, Y: LaneArray, power: Lanes, work: PowerWork, dY: LaneArray) -> None:
    """Add to dY the effect of Y on its own scale: dY -= Re(Y^H dY) grad(P) / (2 P)."""
    radial = splat(0.0)
    for index in range(len(Y)):
        radial += real_product(Y[index], dY[index])
    factor = radial / power
    for index in range(len(Y)):
        if _limits_each_chain(spec):
            s = index % spec.n_streams
            factor = radial * work.softmax_weights[s] / work.chain_powers[s]
        dY[index] -= factor * Y[index]
