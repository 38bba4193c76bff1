"""The search under a limit for each antenna, which again answers to simpler hardware.

The ladder's peaks are near those of the limited problem, and ``settle`` goes on from them. But what
is simpler can spread its power more evenly, and so can win though it was behind on the ladder.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import reciprocal, unit
from hbf_algorithms.base.linalg import pinv
from hbf_algorithms.beamformers.search.combiner import as_matrix
from hbf_algorithms.beamformers.search.embedding import beams_for, one_step_up
from hbf_algorithms.beamformers.search.ladder import DIGITAL, Ladder, Rung
from hbf_algorithms.beamformers.search.multipliers import levelled, objective, settle, user_rates
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.priced import at_limit
from hbf_algorithms.beamformers.search.rounding import continuous_moves, rounded
from hbf_algorithms.beamformers.search.space import Moves, Point, Space
from hbf_algorithms.beamformers.search.weights import Design
from hbf_algorithms.kernels.search.spec import LinkForm
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem

_DOUBLINGS = (
    4,
    7,
    11,
)  # of the power means that stand in, one after the other, for the fullest antenna


class Limited:
    """Each rung is searched once, on demand."""

    def __init__(self, ladder: Ladder) -> None:
        self._ladder, self._rows = ladder, ladder.all_rows
        self._found: dict[Rung, Design] = {}

    def design(self, rung: Rung) -> Design:
        if rung not in self._found:
            problem, options = self._ladder.task(rung, self._rows)
            best = settle(problem, self._ladder.peak(rung, self._rows), options)
            for rival in self._rivals(rung) if options.is_global else ():
                best.adopt_better(self._rows, rival)
            if rung.architecture is Architecture.CONNECTED:
                best.adopt_better(self._rows, _climbed_directly(problem, best, options))
            self._found[rung] = best
        return self._found[rung]

    def _rivals(self, rung: Rung) -> Iterator[Design]:
        (architecture, hardware), (problem, options) = rung, self._ladder.task(rung, self._rows)
        if architecture is Architecture.DIGITAL:
            return
        if hardware.is_discrete:
            ideal = self.design(rung.ideals()[-1]).peak
            yield settle(problem, rounded(problem, ideal, options), options)
        if hardware.analog != "phase":
            level = self.design(
                Rung(architecture, Hardware(analog="phase", phase_bits=hardware.phase_bits))
            )
            yield from (level, settle(problem, level.peak, options))
        if architecture is not Architecture.CONNECTED:
            return
        if not hardware.is_discrete:
            digital = self.design(DIGITAL).peak
            beams = beams_for(digital.beams, problem.n_rf, hardware.analog == "phase")
            D = pinv(unit(beams)).mT[:, None] @ digital.beams
            yield _rated(problem, Design(digital._replace(beams=unit(beams)), D))
            yield settle(problem, digital._replace(beams=beams), options)
        if problem.system.n_tx % problem.n_rf == 0:
            yield _connected(problem, self.design(Rung(Architecture.FULL, hardware)))


def _connected(problem: Problem, full: Design) -> Design:
    """The same precoder on fully connected hardware."""
    level = full.peak.beams * reciprocal(np.abs(full.peak.beams).max(axis=-1, keepdims=True))
    beams = unit(one_step_up(problem, Point(level, full.peak.loading)).beams)
    V = as_matrix(full.peak.beams, problem.system.n_tx)[:, None] @ full.digital
    return Design(full.peak._replace(beams=beams), pinv(beams).mT[:, None] @ V)


def _rated(problem: Problem, design: Design) -> Design:
    design = at_limit(problem, design)
    return design._replace(
        peak=design.peak._replace(rate=objective(problem, user_rates(problem, design)))
    )


def _climbed_directly(problem: Problem, start: Design, options: SearchOptions) -> Design:
    """No prices may settle for connected beams: an antenna can jump from too much to too little."""
    hardware = problem.system.hardware
    moves, design, shape = continuous_moves(hardware), start, start.digital.shape
    priorities = problem.user_weights if problem.system.is_max_min else None
    for doublings in _DOUBLINGS:
        space = Space.of_antennas(replace(problem, priorities=priorities), moves)
        tx = space.model.tx._replace(orthonormalize=False)
        model = space.model._replace(tx=tx, form=LinkForm.DOWNLINK, softmax_log2_p=doublings)
        point = Point(design.peak.beams, unit(design.digital, (1, 2, 3)).reshape(*shape[:2], -1))
        x = space.run(model, point.as_start().packed(), space.users(), options)[0]
        beams, D = point.unpacked(x)
        built = unit(beams if moves is Moves.BOTH else hardware.nearest(beams))
        D = D.reshape(shape) * np.vecdot(built, beams)[:, None, :, None]
        design = _rated(problem, Design(start.peak._replace(beams=built), D))
        if priorities is not None:
            priorities = levelled(problem, priorities, user_rates(problem, design))
    return design
