"""The search: the numerical optimiser behind every ``_opt`` algorithm.

The problem
-----------
On subcarrier f, the users receive B^H (H_f A D_f s + z), with noise of power 1. For each channel:

    maximise    U(R_1, ..., R_K)          over A, B and all D_f
    subject to  A and B are settings of their analog networks
                mean over f of ||A D_f||^2 <= 1,   or for each antenna n:
                mean over f of ||row n of A D_f||^2 <= 1 / n_tx

    H_f   (n_rx, n_tx)        the channel, divided by the noise's amplitude
    A     (n_tx, n_rf)        F_RF. Its columns are the *beams*. A digital transmitter has A = I
    D_f   (n_rf, n_streams)   F_BB. It is diagonal for the architecture ``subarray``
    B     (n_rx, rx chains)   W_RF of all users, block diagonal. Digital receivers have B = I
    R_u                       user u's rate behind MMSE receivers, as a mean over the subcarriers
    U                         the sum of w_u R_u; or for max-min, sum(w) times the least R_u / w_u
    C_f = H_f A               the channel that the digital precoder sees
    V_f = A D_f, G_f = H_f V_f
    Y_f = B Z_f               what the users' antennas send in the dual uplink, a column a stream

The architectures:

    connected   fully connected: every RF chain feeds every antenna
    full        PARTIALLY connected: each chain has a subarray, and it is D that is full
    subarray    partially connected, with a diagonal D
    dynamic     each antenna is switched to one chain

A *block* is a subarray, or else the whole array. A beam's *coordinates* are the antennas of its
block; those of a beam without constraints are a basis of the row space of its block's channel.
``H_blocks`` is the channel in those coordinates. With delay lines, A depends on the subcarrier.

Every array has a further first axis for the channel, and ``indices`` pick some of the channels.
The problem is not convex, so the answer is the best of many local optima.

How a design is found
---------------------
1. ``hierarchy.py`` first solves a freer system, such as the same one with continuous weights.
2. ``continuous.py``, or for weights with steps ``quantize.py``, makes starting points from that
   design and from ``starts.py`` and ``delay_starts.py``. ``embedding.py`` carries designs between
   systems.
3. ``formulation.py`` turns the problem into a smooth, unconstrained one. A minimum becomes a soft
   one, and the total power limit a normalisation. Only a diagonal D meets a limit for each antenna
   at this stage. D is mostly replaced by the *stream variables*, which are Y or Z (``duality.py``).
4. ``multistart.py`` solves that locally from each start, and then from ``perturbations.py`` of the
   best. ``local_solvers.py`` has L-BFGS and simulated annealing, which run in ``kernels/search/``.
5. ``finish.py`` turns the best point into matrices. For max-min or a limit for each antenna,
   ``multipliers.py`` goes on from it by dual ascent. Where that may fall short, A and D are then
   optimised directly, against a soft maximum of the antennas' powers. ``objective.py`` scales each
   design to the true limit, and gives the true U.
6. ``hierarchy.py`` then tries simpler hardware where that might do better, and takes over.

``iterates.py`` has the types that these steps pass on, and ``tuning.py`` the tuned numbers.
``combiner.py`` uses steps 3 and 4 to find B alone, for another algorithm's precoder.
"""

from dataclasses import replace

import numpy as np

from hbf_algorithms.beamformers.digital import su_digital_svd
from hbf_algorithms.beamformers.options import Options
from hbf_algorithms.beamformers.search.hierarchy import Hierarchy
from hbf_algorithms.beamformers.search.options import (
    ConnectedSearchOptions,
    FixedWiringSearchOptions,
    HybridSearchOptions,
    SearchOptions,
)
from hbf_algorithms.system.problem import Problem, Solution, iteration_status

__all__ = [
    "ConnectedSearchOptions",
    "FixedWiringSearchOptions",
    "HybridSearchOptions",
    "SearchOptions",
    "solve",
    "su_capacity",
]


def solve(problem: Problem, options: SearchOptions) -> Solution:
    system = replace(problem.system, hardware=problem.system.hardware.simplest())
    design = Hierarchy(problem, options).with_restrictions(system, np.arange(len(problem.channels)))
    iterations, converged, trace = design.record
    return Solution(
        design.beams,
        design.digital,
        iterations,
        iteration_status(converged),
        trace,
        rx_analog=None if system.rx_network is None else system.rx_network.matrix(design.rx)[:, 0],
        delays=design.delays,
    )


def su_capacity(problem: Problem, options: Options) -> Solution:
    """One user's digital precoder. Only under a limit for each antenna has it no closed form."""
    if problem.system.is_per_antenna:
        return solve(problem, SearchOptions())
    return su_digital_svd(problem, options)
