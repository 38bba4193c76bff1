"""From a local optimum of the smooth problem to a design for the true one."""

from dataclasses import replace

import numpy as np

from hbf_algorithms.beamformers.search import tuning
from hbf_algorithms.beamformers.search.formulation import Formulation, formulate
from hbf_algorithms.beamformers.search.iterates import (
    Design,
    LocalOptimum,
    Point,
    Record,
    better_of,
    select,
)
from hbf_algorithms.beamformers.search.local_solvers import anneal, ascend
from hbf_algorithms.beamformers.search.multipliers import (
    dual_ascent,
    level_users,
    updated_user_multipliers,
)
from hbf_algorithms.beamformers.search.objective import scaled_and_rated, user_rates
from hbf_algorithms.beamformers.search.options import SearchOptions
from hbf_algorithms.kernels.search.spec import LinkForm
from hbf_algorithms.system.description import Architecture
from hbf_algorithms.system.problem import Problem


def finish(form: Formulation, optimum: LocalOptimum, options: SearchOptions) -> Design:
    """A sum rate under the total limit is the smooth problem itself; others need multipliers."""
    problem, system = form.problem, form.system
    if not (system.is_max_min or system.is_per_antenna):
        design = scaled_and_rated(problem, form.design(optimum))
        if problem.trace and not form.is_quantized:
            design = design._replace(record=_ending_at_its_value(optimum, design))
        return design
    start = optimum.point._replace(tx=form.to_antennas(optimum.point.tx))
    design, has_gap = dual_ascent(problem, start, optimum.record, options)
    has_downlink_form = system.architecture is not Architecture.SUBARRAY and not system.delay_lines
    if system.is_per_antenna and has_downlink_form:
        # Quantised fully connected beams can also gain by spreading their power more evenly.
        always_helps = form.is_quantized and system.architecture is Architecture.CONNECTED
        if (indices := np.flatnonzero(has_gap | always_helps)).size:
            found = _ascend_in_the_downlink(
                problem.select(indices), select(design, indices), options
            )
            design = better_of(design, found, tuning.TIE, indices)
    return level_users(problem, design) if system.is_max_min else design


def _ending_at_its_value(optimum: LocalOptimum, design: Design) -> Record:
    """The ascent saw H rounded, which shifts its trace by about 1e-6 bit/s/Hz."""
    record = optimum.record
    trace = record.trace + np.minimum(design.value - optimum.value, 0)[:, None]
    trace[np.arange(len(trace)), record.iterations] = design.value
    return record._replace(trace=trace)


def _ascend_in_the_downlink(problem: Problem, start: Design, options: SearchOptions) -> Design:
    """Optimise A, B and D themselves, with ever sharper soft maxima of the antennas' powers.

    The problem is not convex, so the multipliers need not settle: as one rises, its antenna's power
    can jump from too much to too little.
    """
    form, design = formulate(problem, on_antennas=True), start
    form = replace(form, link_form=LinkForm.DOWNLINK, softmin_log2_p=tuning.FINAL_SOFTMIN_LOG2_P)
    effort = tuning.effort_for(problem.system, form.channels.shape[1], None, options.is_multistart)
    for log2_p in tuning.ANTENNA_SOFTMAX_LOG2_PS:
        form, point = replace(form, softmax_log2_p=log2_p), Point(*design[:3])
        starts = point.as_starts()
        if form.is_quantized and options.refines:
            # Annealing takes each copy of the point its own way.
            starts = form.feasible(point.as_starts(effort.perturbations))
            starts = anneal(form, starts, effort.annealing, options.seed)
        optimum = ascend(form, starts, options)._replace(record=start.record)
        design = scaled_and_rated(problem, form.design(optimum))
        if problem.system.is_max_min:
            mu = updated_user_multipliers(problem, form.user_weights, user_rates(problem, design))
            form = replace(form, user_weights=mu)
    return design
