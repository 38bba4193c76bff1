"""From continuous weights to the settings that phase shifters and attenuators offer."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.base.arrays import Complex, phases
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.beamformers.search.space import (
    Moves,
    Peak,
    Point,
    Space,
    fit_loading,
    on_grid,
)
from hbf_algorithms.beamformers.search.starts import neighbours, random_loadings
from hbf_algorithms.beamformers.starts import gaussian
from hbf_algorithms.kernels.runtime.lanes import WIDTH
from hbf_algorithms.kernels.search import discrete
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.hardware import Hardware
from hbf_algorithms.system.problem import Problem

_TOLERANCE = 3e-4  # of the many climbs that only compare settings
_ROUNDS = 6
_FAINTEST = 1e-2  # a free amplitude starts above this, where a climb still knows its phase


def has_few_weights(problem: Problem) -> bool:
    """Then rounding errors do not average out, and luck decides much."""
    return bool(problem.channels.shape[3] < 8 * problem.n_rf)


def continuous_moves(hardware: Hardware) -> Moves:
    """What has no steps, and so is left to the climb."""
    phase = Moves.PHASE if hardware.phase_bits is None else Moves.NOTHING
    return phase | Moves.AMPLITUDE if hardware.has_free_amplitudes else phase


def rounded(problem: Problem, ideal: Peak, options: SearchOptions) -> Peak:
    """The nearest settings, with the loading fitted to them. The ideal run's record stays."""
    beams = problem.system.hardware.nearest(on_grid(ideal.beams))
    C = Space.of_antennas(problem, Moves.NOTHING).behind(beams)[0]
    # All streams too: rounding can make one worth having that the ideal design left off.
    every = random_loadings(problem, C.shape, 1, options.seed)
    loadings = np.concatenate([ideal.loading[:, None], every], axis=1)
    fit = fit_loading(problem, C, loadings, options)
    own = ideal.rows(np.arange(len(beams)))
    return own._replace(beams=beams, loading=fit.loading, rate=fit.rate)


def roundings(ideal: Complex, loading: Complex, hardware: Hardware) -> Point:
    """A start for each lane. A beam's common phase and gain are free, and each rounds otherwise."""
    beams = [hardware.nearest(on_grid(ideal), lane / WIDTH) for lane in range(WIDTH)]
    return Point(np.stack(beams, axis=1), loading[:, None].repeat(WIDTH, axis=1))


def improve(
    problem: Problem, peak: Peak, starts: Point, options: SearchOptions, fixed_loading: bool = False
) -> None:
    """Step weight by weight from each start, then climb along what has no steps; keep any gain."""
    space = Space.of_antennas(problem, continuous_moves(problem.system.hardware))
    space = replace(space, fixed_loading=fixed_loading)
    R, x = space.snapped(starts.packed())
    model = Space.of_antennas(problem, Moves.BOTH).model
    if space.is_peak_limited:  # these variables are the weights, of modulus up to 1
        model = model._replace(
            tx=model.tx._replace(scale=R.shape[4] ** -0.5, bounded_modulus=False)
        )
    discrete.improve_weights(
        model,
        None,
        R,
        space.users()[:, 0],
        space.users()[:, 1],
        x,
        on_grid(problem.system.hardware.steps(), 2.0**-32),
        np.zeros(1),
        np.ones((WIDTH, 1)),
        discrete.Sweeps(problem.system.hardware.weakest, 20, 2e-3),
    )
    stepped = starts.unpacked(x)
    beams = problem.system.hardware.nearest(stepped.beams)
    if problem.system.hardware.has_free_amplitudes:
        beams = phases(beams) * np.maximum(np.abs(beams), _FAINTEST)
    brief = replace(options, tolerance=max(options.tolerance, _TOLERANCE))
    top = space.climb(Point(beams, stepped.loading), brief)
    found = Point(problem.system.hardware.nearest(top.beams), top.loading)
    peak.adopt_better(peak._replace(**found._asdict(), rate=space.score(found)))


def shake(problem: Problem, peak: Peak, ideal: Complex, options: SearchOptions) -> None:
    """Further rounds for free amplitudes or phases, which have to beat steps of every size.

    Not all of those can be searched too, so this one is made thorough instead. Each round
    takes half of the best beams so far from another rounding, or starts from a neighbour.
    """
    R = Space.of_antennas(problem, Moves.BOTH).R
    is_small = has_few_weights(problem)
    is_rugged = (
        is_small or not problem.system.one_user or problem.architecture is Architecture.SUBARRAY
    )
    for index in range(_ROUNDS * (3 if is_small else 1)):
        seed = options.seed_for(index)
        luck = gaussian(seed, 10, WIDTH, problem.n_rf, 1)
        if is_rugged and index % 2 == 0:
            beams, loading = neighbours(problem, R, peak.point, WIDTH, seed)
            starts = Point(problem.system.hardware.nearest(on_grid(beams * phases(luck))), loading)
        else:
            fresh = problem.system.hardware.nearest(
                on_grid(ideal[:, None] * phases(luck)), index * 0.618034 % 1
            )
            is_kept = np.abs(luck) < 1.2
            is_kept[0] = True
            loading = peak.loading[:, None].repeat(WIDTH, axis=1)
            starts = Point(np.where(is_kept, peak.beams[:, None], fresh), loading)
        improve(problem, peak, starts, options)
