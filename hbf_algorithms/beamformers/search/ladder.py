"""More freedom never gives less: a search must answer to those for simpler hardware.

Where local optima are many, a richer design can miss what a simpler one finds. So the simpler one
is searched too, exactly as a call for it would be, and wherever it is ahead, the richer search
goes on from there. That is skipped on channels where the simpler hardware would be behind even
with ideal weights.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbf_algorithms.base.arrays import Complex, Flags, Integers, Real, unit
from hbf_algorithms.beamformers.option_arrays import option_rows
from hbf_algorithms.beamformers.search.embedding import beams_for, one_step_up
from hbf_algorithms.beamformers.search.explore import explore, explore_digital
from hbf_algorithms.beamformers.search.options import (
    HybridSearchOptions,
    SearchOptions,
    options_for,
)
from hbf_algorithms.beamformers.search.rounding import (
    continuous_moves,
    has_few_weights,
    improve,
    rounded,
    roundings,
    shake,
)
from hbf_algorithms.beamformers.search.space import Moves, Peak, Point, Space, on_grid
from hbf_algorithms.beamformers.search.starts import point_for
from hbf_algorithms.system.description import Architecture, PowerLimit
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem

_SLACK = 0.05  # bit/s/Hz: a simpler design that can be ahead by no more is not searched
# Coarser settings lose several times as much as finer ones, unless a beam has so few weights that
# luck decides. So they are not tried where the finer ones lose less than this.
_NEARLY_IDEAL = 0.18
_FEW_BITS, _MANY_WEIGHTS = 4, 16  # the latter for each chain
_LUCKIEST = 1 / 3  # of the usual loss to phase steps, which then even a lucky channel suffers
_HASTY_TOLERANCE = 5e-4
_IDEAL, _PHASE_ONLY = Hardware(), Hardware(analog="phase")


class Rung(NamedTuple):
    architecture: Architecture
    hardware: Hardware

    def ideals(self) -> list["Rung"]:
        """The same wiring with freer weights, the freest first."""
        freer = [_IDEAL, _PHASE_ONLY][: 1 + (self.hardware.analog == "phase")]
        return [Rung(self.architecture, each) for each in freer if each != self.hardware]

    @property
    def is_connected_phases(self) -> bool:
        return self.architecture is Architecture.CONNECTED and self.hardware.analog == "phase"


DIGITAL = Rung(Architecture.DIGITAL, _IDEAL)


class Ladder:
    """The peaks of one batch of channels. Each rung is searched once for a channel, on demand."""

    def __init__(
        self,
        problem: Problem,
        options: SearchOptions,
        refine: bool = True,
        hint: Point | None = None,
    ) -> None:
        """The hint is a further start for the problem's own wiring with continuous weights."""
        self._problem, self._options, self._refine = problem, options, refine
        self._hint, self.all_rows = hint, np.arange(len(problem.channels))
        self._hinted = Rung(problem.architecture, Hardware(analog=problem.system.hardware.analog))
        self._found: dict[Rung, tuple[Peak, Flags]] = {}
        self._nearly_ideal = _SLACK if has_few_weights(problem) else _NEARLY_IDEAL

    def peak(self, rung: Rung, rows: Integers) -> Peak:
        """Of these channels. The beams are antenna weights."""
        count = len(self._problem.channels)
        if rung not in self._found:
            first = self._search(rung, rows)
            self._found[rung] = first.rows(np.zeros(count, np.int64)), np.isin(range(count), rows)
            self._found[rung][0].put(rows, first)
        peak, is_known = self._found[rung]
        if (missing := rows[~is_known[rows]]).size:
            peak.put(missing, self._search(rung, missing))
            is_known[missing] = True
        return peak.rows(rows)

    def task(self, rung: Rung, rows: Integers) -> tuple[Problem, HybridSearchOptions]:
        system = replace(self._problem.system, **rung._asdict())
        problem = replace(self._problem.rows(rows), system=system)
        return problem, options_for(*rung, option_rows(self._options, rows))

    def _search(self, rung: Rung, rows: Integers) -> Peak:
        problem, options = self.task(rung, rows)
        if rung.architecture is Architecture.DIGITAL:
            return explore_digital(problem, options)
        peak = (
            self._discrete(rung, rows)
            if rung.hardware.is_discrete
            else self._continuous(rung, rows)
        )
        if self._hint is not None and rung == self._hinted:
            space = Space.of_antennas(problem, continuous_moves(rung.hardware))
            peak.adopt_better(
                space.climb(Point(*(part[rows] for part in self._hint)).as_start(), options)
            )
        for simpler in self._simpler(rung) if options.is_global and self._refine else ():
            behind = np.arange(len(rows))
            for hurdle in self._hurdles(rung, simpler):
                if behind.size:
                    behind = behind[hurdle(rows[behind]) > peak.rate[behind]]
            if behind.size:
                ours = peak.rows(behind)
                self._catch_up(rung, simpler, rows[behind], ours)
                peak.put(behind, ours)
        return peak

    def _hurdles(self, rung: Rung, simpler: Rung) -> Iterator[Callable[[Integers], Real]]:
        """Rates of given channels, all of which must lead this rung's for the simpler to matter."""

        def short_of(rival: Rung, lead: float) -> Callable[[Integers], Real]:
            return lambda rows: self.peak(rival, rows).rate - lead

        if rung.architecture is Architecture.CONNECTED:
            yield short_of(DIGITAL, _SLACK)
        if simpler.architecture is rung.architecture:
            yield lambda rows: self._hope(simpler, self._unstepped(rung, rows).rate)
        is_rough = self._is_rough(simpler)
        yield from (short_of(ideal, _SLACK) for ideal in simpler.ideals() if not is_rough)
        yield short_of(simpler, 0.0)

    def _hope(self, coarser: Rung, ideal: Real) -> Real:
        """The most that coarser settings can be expected to keep of the ideal rate."""
        hope = ideal - self._nearly_ideal
        if self._is_rough(coarser):
            return np.minimum(hope, ideal - _LUCKIEST * self._usual_loss(coarser, ideal))
        return hope

    def _usual_loss(self, rung: Rung, ideal: Real) -> Real:
        """Of equal streams, whose beams lose the gain that evenly spread phase errors cost."""
        count = self._problem.n_streams
        gain = np.sinc(0.5 ** (rung.hardware.phase_bits or math.inf)) ** 2
        loss: Real = ideal - count * np.log2(1 + gain * (2 ** (ideal / count) - 1))
        return loss

    def _is_rough(self, rung: Rung) -> bool:
        """Whether it has few phases for many weights, so that its loss is large and steady."""
        system = self._problem.system
        return (
            rung.is_connected_phases
            and (rung.hardware.phase_bits or math.inf) <= _FEW_BITS
            and system.n_tx >= _MANY_WEIGHTS * system.n_rf
            and system.n_streams == system.n_rf  # spare chains make up for the steps
            and self._refine
        )

    def _unstepped(self, rung: Rung, rows: Integers) -> Peak:
        """The design that a discrete one is rounded from."""
        ladder = self._hasty if self._is_rough(rung) else self
        return ladder.peak(rung.ideals()[-1], rows)

    @cached_property
    def _hasty(self) -> "Ladder":
        """Without the long end of each climb, whose gain rounding would wipe out."""
        options = self._options
        if options.tolerance == type(options).tolerance:
            options = replace(options, tolerance=_HASTY_TOLERANCE)
        return Ladder(self._problem, options, refine=False, hint=self._hint)

    def _simpler(self, rung: Rung) -> Iterator[Rung]:
        problem, (architecture, hardware) = self._problem, rung
        if (bits := hardware.phase_bits) not in (None, 1):
            yield Rung(architecture, replace(hardware, phase_bits=int(bits or 0) - 1))
        if hardware.is_discrete and hardware.analog != "phase":
            yield Rung(architecture, replace(_PHASE_ONLY, phase_bits=bits))
        if architecture is Architecture.CONNECTED and problem.channels.shape[3] % problem.n_rf == 0:
            yield Rung(Architecture.FULL, hardware)
        is_square = problem.n_rf == problem.n_streams
        if architecture is Architecture.FULL and is_square and hardware.is_discrete:
            yield Rung(Architecture.SUBARRAY, hardware)

    def _continuous(self, rung: Rung, rows: Integers) -> Peak:
        problem, options = self.task(rung, rows)
        moves = continuous_moves(rung.hardware)
        if rung.architecture is not Architecture.CONNECTED:
            is_led = moves is Moves.PHASE and not problem.system.one_user and options.is_global
            hint = self.peak(Rung(rung.architecture, _IDEAL), rows).point if is_led else None
            if problem.system.has_peak_limit and options.is_global and not is_led:
                total = replace(problem.system, power_limit=PowerLimit.TOTAL)
                usual = options_for(rung.architecture, _IDEAL, options)
                hint = explore(replace(problem, system=total), Moves.BOTH, usual).point
            return explore(problem, moves, options, hint)
        is_narrow = problem.channels.shape[1] == 1
        is_exact = is_narrow and (moves is Moves.BOTH or problem.n_rf >= 2 * problem.n_streams)
        if not (is_exact or options.is_global):
            return explore(problem, moves, options)
        digital = self.peak(DIGITAL, rows)
        peak = digital._replace(beams=beams_for(digital.beams, problem.n_rf, moves is Moves.PHASE))
        return peak if is_exact else explore(problem, moves, options, peak.point)

    def _discrete(self, rung: Rung, rows: Integers) -> Peak:
        problem, options = self.task(rung, rows)
        ideal = self._unstepped(rung, rows)
        peak = rounded(problem, ideal, options)
        given = [_as_point(problem, V) for V in options.init if isinstance(V, np.ndarray)]
        for beams, loading in given:
            peak.adopt_better(
                rounded(problem, ideal._replace(beams=beams, loading=loading), options)
            )
        if not self._refine:
            return peak
        for beams, loading in [Point(ideal.beams, peak.loading), *given]:
            improve(problem, peak, roundings(beams, loading, rung.hardware), options)
        short = np.flatnonzero(peak.rate < ideal.rate - self._nearly_ideal)
        if continuous_moves(rung.hardware) and options.is_global and short.size:
            ours, (problem, options) = peak.rows(short), self.task(rung, rows[short])
            shake(problem, ours, ideal.beams[short], options)
            peak.put(short, ours)
        if rung.is_connected_phases and options.is_global:
            unlucky = short[(peak.rate < ideal.rate - self._usual_loss(rung, ideal.rate))[short]]
            if unlucky.size:
                peak.put(unlucky, self._from_digital(rung, rows[unlucky], peak.rows(unlucky)))
        return peak

    def _from_digital(self, rung: Rung, rows: Integers, peak: Peak) -> Peak:
        """Ideal beams that lie close together lose a stream to rounding. These lie apart."""
        problem, options = self.task(rung, rows)
        digital = self.peak(DIGITAL, rows)
        beams = beams_for(digital.beams, problem.n_rf, True)
        improve(problem, peak, roundings(beams, digital.loading, rung.hardware), options)
        return peak

    def _catch_up(self, rung: Rung, simpler: Rung, rows: Integers, peak: Peak) -> None:
        """Take over the simpler rung's design, and improve it with this one's freedom."""
        problem, options = self.task(rung, rows)
        theirs = self.peak(simpler, rows)
        point = theirs.point
        if simpler.architecture is not rung.architecture:
            point = one_step_up(problem, point)
        if rung.hardware.is_discrete:
            point = Point(rung.hardware.nearest(point.beams), point.loading)
            peak.adopt_better(peak._replace(**point._asdict(), rate=theirs.rate))
            improve(problem, peak, roundings(*point, rung.hardware), options)
        else:
            space = Space.of_antennas(problem, continuous_moves(rung.hardware))
            peak.adopt_better(space.climb(point.as_start(), options))


def _as_point(problem: Problem, V: Complex) -> Point:
    """For a given precoder, with the phases of its analog weights as they were."""
    antennas = Space.of_antennas(problem, Moves.BOTH).R
    X = V.reshape(*V.shape[:2], antennas.shape[2], -1, V.shape[3]).astype(complex)
    beams, loading = point_for(problem, antennas, unit(X, (1, 2, 3, 4)) * len(X[0]) ** 0.5, 0)
    strongest = np.abs(on_grid(beams)).argmax(axis=-1, keepdims=True)
    return Point(beams * np.take_along_axis(beams, strongest, axis=-1).conj(), loading)
