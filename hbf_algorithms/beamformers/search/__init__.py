"""The converged search: the ``_opt`` algorithms. It climbs ``kernels/search/link.py``."""

from hbf_algorithms.beamformers.search.joint import joint_opt
from hbf_algorithms.beamformers.search.options import (
    ConnectedSearchOptions,
    HybridSearchOptions,
    SearchOptions,
)
from hbf_algorithms.beamformers.search.terminals import terminals_opt
from hbf_algorithms.beamformers.search.transmitter import digital_opt, su_capacity, transmitter_opt
from hbf_algorithms.system.problem import Problem, Solution

__all__ = [
    "ConnectedSearchOptions",
    "HybridSearchOptions",
    "SearchOptions",
    "digital_opt",
    "hybrid_opt",
    "su_capacity",
]


def hybrid_opt(problem: Problem, options: HybridSearchOptions) -> Solution:
    if not problem.system.has_combiner:
        return transmitter_opt(problem, options)
    return (joint_opt if problem.system.one_user else terminals_opt)(problem, options)
