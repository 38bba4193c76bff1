"""Branch and bound. The open boxes always cover the first, so the highest of their bounds holds.

The four highest are halved in each round, and the halves are judged in the lanes.
"""

import heapq
import math

import numpy as np

from hbf_algorithms.base.arrays import Complex, Real
from hbf_algorithms.kernels.bounds.box_proofs import Box, Wiring
from hbf_algorithms.kernels.bounds.eigenvalue_boxes import judge_eigenvalues
from hbf_algorithms.kernels.bounds.power_boxes import judge_powers, new_search
from hbf_algorithms.kernels.runtime.compiler import inner, kernel
from hbf_algorithms.kernels.runtime.interrupts import clock, heed_interrupts
from hbf_algorithms.kernels.runtime.lane_arrays import load_lane, real_zeros, save_lane
from hbf_algorithms.kernels.runtime.lanes import WIDTH, in_lane


@inner
def _between_powers(low: float, high: float) -> float:
    """At high SNR, powers that are decades apart all matter. So fourth roots are halved."""
    root = (math.sqrt(math.sqrt(low)) + math.sqrt(math.sqrt(high))) / 2
    return min(max((root * root) * (root * root), low), high)


@kernel("bounds", "points")
def cover(
    cuts: Real | None,
    wiring: Wiring | None,
    G: Complex,
    first: Complex,
    steps: int,
    tops: Real,
    tolerance: float,
    most: int,
    bounds: Real,
    points: Real,
) -> None:
    """Lower each channel's bound by judging up to ``most`` boxes within [0, tops].

    They are boxes of eigenvalues under the cuts (channel, cut, j), whose best point is kept. Or
    they are boxes of powers for the wiring, with G and the first A_i of each channel. Halving ends
    when no bound is above the best value by the tolerance, which below 1 is a share of it.
    """
    n = tops.shape[1]
    box, point, widths = Box(real_zeros((n,)), real_zeros((n,))), real_zeros((n,)), real_zeros((n,))
    lo, hi, sides = (
        np.zeros((most + WIDTH + 1, n)),
        np.zeros((most + WIDTH + 1, n)),
        np.zeros(most + WIDTH + 1, np.int64),
    )
    states, ranks, inherited = (
        np.empty((len(lo), *first.shape[1:]), np.complex128),
        np.zeros(n),
        np.zeros(WIDTH),
    )
    if wiring is not None:
        search = new_search(wiring, G.shape[1], n, G.shape[3], first.shape[3])
    second = clock()
    for channel in range(len(tops)):
        lo[0], hi[0], sides[0] = 0.0, tops[channel], 0
        if wiring is not None:
            states[0] = first[channel]
        heap, count, best = [(-bounds[channel], 0)], 1, 0.0
        while count <= most:
            second = heed_interrupts(second)
            used, enough = 0, best + tolerance * min(best, 1.0)
            while used < WIDTH and heap and -heap[0][0] > enough:
                bound, parent = heapq.heappop(heap)
                side = sides[parent]
                low, high = lo[parent, side], hi[parent, side]
                middle = (low + high) / 2 if wiring is None else _between_powers(low, high)
                for lane in range(used, used + 2):
                    half = count + lane
                    lo[half], hi[half], inherited[lane] = lo[parent], hi[parent], -bound
                    (lo if lane % 2 else hi)[half, side] = middle
                    load_lane(box.lo, lane, lo[half])
                    load_lane(box.hi, lane, hi[half])
                    if wiring is not None:
                        load_lane(search.A[0], lane, states[parent])
                used += 2
            if not used:
                break
            if wiring is not None:
                # An ascent goes on while any lane gains, so idle lanes must not hold older boxes.
                save_lane(search.A[0], 0, states[count])
                for lane in range(used, WIDTH):
                    load_lane(box.lo, lane, lo[count])
                    load_lane(box.hi, lane, hi[count])
                    load_lane(search.A[0], lane, states[count])
            if cuts is not None:
                proven, reached = judge_eigenvalues(cuts[channel], box, point, widths)
            if wiring is not None:
                proven, reached = judge_powers(
                    wiring, G[channel], first[channel], steps, box, search, widths
                )
            for lane in range(used):
                half, bound = count + lane, in_lane(proven, lane)
                save_lane(box.lo, lane, lo[half])
                save_lane(box.hi, lane, hi[half])
                save_lane(widths, lane, ranks)
                sides[half] = np.argmax(ranks)
                if wiring is not None:
                    save_lane(search.A[0], lane, states[half])
                if best < in_lane(reached, lane) < math.inf:
                    best = in_lane(reached, lane)
                    save_lane(point, lane, points[channel])
                # A half keeps the whole's bound unless it has a better one, which NaN is not.
                heapq.heappush(
                    heap, (-(bound if bound < inherited[lane] else inherited[lane]), half)
                )
            count += used
        bounds[channel] = -heap[0][0]
