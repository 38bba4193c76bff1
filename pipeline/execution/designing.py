"""One spec on some channels: the rows that go into its arrays."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import BUILT_IN, Complex, Goal, Real, as_array, evaluate_goal
from pipeline.plan.drawing import blocked_users, unheard_users
from pipeline.plan.goal import GOAL_KEYS, GOAL_METRICS, goal_keywords
from pipeline.plan.metrics import MetricCall
from pipeline.plan.specs import UNHEARD_USERS, DesignSpec
from pipeline.store.rows import FIELDS, RATES, Values
from pipeline.user_code.running import running

_warm: set[tuple[Any, ...]] = set()


def design_rows(
    spec: DesignSpec, H: Complex, estimate: Complex | hbf.Estimate | None, numbers: Sequence[int]
) -> Values:
    """``numbers`` are those of the realisations, which follow each other."""
    if spec.method.is_bound:
        return _bound_rows(spec, H)
    keywords = spec.keywords
    if spec.wants_paths:
        keywords = keywords | {"paths": spec.channel.paths(numbers)}
    with (
        _algorithm(spec, numbers) as algorithm,
        goal_keywords(spec.goal) as functions,
    ):
        keywords = keywords | functions | _numbering(spec, algorithm, numbers[0])
        started = time.perf_counter()
        trace = "trace" in spec.extras
        result = hbf.design(H, algorithm, spec.snr_db, estimate=estimate, trace=trace, **keywords)
        seconds = time.perf_counter() - started
    if not np.isfinite(result.rate).all():
        raise FloatingPointError("the rate is not finite")
    known = estimate.estimate if isinstance(estimate, hbf.Estimate) else estimate
    batch = hbf.Measured(result, H, seconds / len(H), spec.user_weights, known, spec.snr_db)
    user_rows = H.shape[-2] // result.user_rates.shape[1]
    unheard = 0 if known is None else unheard_users(H, known, user_rows)
    counts = {
        "blocked_users": blocked_users(H, user_rows) + unheard if spec.method.multi_user else 0,
        UNHEARD_USERS: unheard,
    }

    def values(name: str) -> Any:
        if name in spec.metric_calls:
            return _called(spec.metric_calls[name], spec, batch, numbers)
        if name in counts:
            return np.broadcast_to(counts[name], len(H))
        if name not in hbf.METRICS:
            return getattr(result, name)
        measure = hbf.METRICS[name].measure
        found = measure(batch) if measure else None
        return np.broadcast_to(
            np.nan if found is None else found, (len(H), *spec.extras.get(name, ()))
        )

    rates = np.stack([values(name) for name in FIELDS], axis=1)
    return {kind: values(kind) for kind in spec.extras} | {RATES: rates}


def _numbering(spec: DesignSpec, algorithm: hbf.Algorithm, first: int) -> dict[str, int]:
    """The keywords of ``design`` for an algorithm that draws numbers, or asks for the index."""
    injected = algorithm.own.injected - spec.keywords.keys() if algorithm.own else set()
    draws = spec.draws and "rng" not in spec.keywords
    if not (draws or injected):
        return {}
    if "first" in algorithm.options:
        raise ValueError(
            "a function that takes rng, realization or sound cannot also have a parameter called "
            "first; rename it"
        )
    is_seeded = draws and "seed" not in algorithm.options and "seed" not in spec.keywords
    return {"first": first} | ({"seed": spec.code_seed} if is_seeded else {})


def _bound_rows(spec: DesignSpec, H: Complex) -> Values:
    started = time.perf_counter()
    bounds = _bounds(spec, H)
    several = spec.method.multi_user
    fields: dict[str, Any] = {
        "status": hbf.Status.CONVERGED,
        "rate": bounds,
        "log_det_rate": np.nan if several else bounds,
        "iterations": 0,
        "solve_time": (time.perf_counter() - started) / len(H),
        "blocked_users": blocked_users(H) if several else 0,
    }
    rates = np.stack([np.broadcast_to(fields[name], len(H)) for name in FIELDS], axis=1)
    return dict.fromkeys(spec.extras, bounds[:, None]) | {RATES: rates}


def _bounds(spec: DesignSpec, H: Complex) -> Real:
    request = spec.request()
    problem = spec.method.name.removesuffix("_bound")
    return hbf.upper_bound(H, problem, spec.snr_db, n_rf=request.n_rf, **vars(request.options))


def _called(
    metric: MetricCall, spec: DesignSpec, batch: hbf.Measured, numbers: Sequence[int]
) -> Any:
    """Whatever it draws is the same for all algorithms, so that its differences are paired too."""
    if metric.goal is not None:
        with goal_keywords(metric.goal) as functions:
            goal, system = Goal(*map(functions.get, GOAL_KEYS)), spec.request().system
            both = evaluate_goal(goal, system, batch.H, batch.result, spec.snr_db)
        return both[GOAL_METRICS.index(metric.name)]
    if (function := metric.function) is None:
        measure = hbf.METRICS[metric.name].measure
        assert measure is not None
        return measure(batch._replace(seed=metric.seed, first=numbers[0]), **metric.options)
    with running(function, ["metric", spec.channel.seed], numbers) as call:
        found = [
            as_array(call(H.copy(), batch.result[i], spec.snr_db, **metric.options))
            for i, H in enumerate(batch.H)
        ]
    if not all(
        np.ndim(value) == 0 and np.isrealobj(value) and np.isfinite(value) for value in found
    ):
        raise ValueError(f"the metric {function.name} must return one finite real number")
    return list(map(float, found))


@contextmanager
def _algorithm(spec: DesignSpec, numbers: Sequence[int]) -> Iterator[hbf.Algorithm]:
    if (function := spec.method.function) is None:
        yield spec.method.algorithm
        return
    with running(function, ["algorithm", spec.code_seed], numbers) as call:
        yield spec.method.wrapping(call)


def load_numba() -> None:
    """Its first kernel takes half a second more than the others. Every design uses this one."""
    hbf.rate(np.ones((1, 1)), np.ones((1, 1)), 0)


def warm_up(spec: DesignSpec) -> None:
    """Compile or load the spec's kernels on a toy channel, so that no solve time includes it."""
    system = spec.request().system
    if spec.method.is_bound:
        if (spec.method.name,) not in _warm:
            _bounds(replace(spec, snr_db=0), np.eye(system.n_rx, system.n_tx, dtype=complex)[None])
            _warm.add((spec.method.name,))
        return
    name = spec.method.name if spec.method.function is None else "su_digital_svd"
    stepped: dict[str, Any] = {"phase_bits": 1} if system.hardware.is_discrete else {}
    jobs: list[tuple[str, dict[str, Any]]] = [(name, stepped if BUILT_IN[name].quantized else {})]
    is_search = BUILT_IN[name].optimizes_combiner
    kernels = "su_dynamic_opt" if is_search and system.is_dynamic else "su_full_opt"
    if is_search and system.delay_lines:
        stepped = stepped | {
            "n_ttd": 2,
            "max_delay_ns": 1,
            "frequency_ghz": 1,
            "bandwidth_mhz": 1,
            "wideband": True,
        }
        jobs.append((name, stepped))
    if system.has_combiner:  # the search optimises both ends, or the combiner for another precoder
        jobs.append((kernels, stepped | ({"receiver": "partial"} if is_search else {})))
    if is_search and system.is_per_antenna:
        jobs.append((name, {"power_limit": "per_antenna", "analog": "phase"}))
    for name, options in jobs:
        if (job := (name, *options)) not in _warm:
            hbf.design((np.ones((2, 4)) + np.eye(2, 4))[None], name, 0, **options)
            _warm.add(job)
