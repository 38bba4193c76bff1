"""Stepped hardware at both ends. Given the other, each end is a one-sided problem."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex
from hbf_algorithms.beamformers.options import Iterative
from hbf_algorithms.beamformers.search.combiner import as_start
from hbf_algorithms.beamformers.search.downlink import reverse_loading
from hbf_algorithms.beamformers.search.ladder import Ladder, Rung
from hbf_algorithms.beamformers.search.link import Link
from hbf_algorithms.beamformers.search.options import HybridSearchOptions
from hbf_algorithms.beamformers.search.rounding import improve, roundings
from hbf_algorithms.beamformers.search.space import Peak, Point, Space, on_grid

_ALTERNATIONS = 3


def on_steps(
    link: Link, ideal: Peak, options: HybridSearchOptions
) -> tuple[Complex, Complex, Complex]:
    """The transmit beams, the receive beams and the loading, from rounding the ideal ones."""
    hardware = link.problem.system.hardware
    *wanted, loading = link.parts(ideal.point)
    beams = [hardware.nearest(on_grid(each)) for each in wanted]
    for round_ in range(_ALTERNATIONS * options.refine):
        for end, view in enumerate((link.forward, link.reverse)):
            own = replace(view(beams[1 - end]), trace=False)
            space = Space.of_antennas(own, link.moves)
            if not link.is_diagonal:
                loading = reverse_loading(space.behind(beams[end])[0], own.n_streams)
            here = Point(beams[end], loading)
            peak = space.climb(here.as_start(), Iterative(max_iterations=0))._replace(
                **here._asdict()
            )
            near = Point(as_start(beams[end] if round_ else wanted[end], link.moves), loading)
            goal = space.climb(near.as_start(), options)
            improve(own, peak, roundings(*goal.point, hardware), options)
            if round_ == 1 and options.is_global:
                ladder = Ladder(own, replace(options, init=HybridSearchOptions.init))
                peak.adopt_better(
                    ladder.peak(Rung(own.architecture, hardware), np.arange(len(loading)))
                )
            beams[end], loading = peak.point
    return beams[0], beams[1], loading
