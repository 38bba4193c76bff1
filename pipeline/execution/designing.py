"""One recipe on some channels: the rows that go into its arrays."""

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
from pipeline.plan.recipes import UNHEARD_USERS, Recipe
from pipeline.store.rows import FIELDS, RATES, Values
from pipeline.user_code.running import running

_warm: set[tuple[Any, ...]] = set()


def design_rows(
    recipe: Recipe, H: Complex, estimate: Complex | hbf.Estimate | None, numbers: Sequence[int]
) -> Values:
    """``numbers`` are those of the realisations, which follow each other."""
    if recipe.method.is_bound:
        return _bound_rows(recipe, H)
    keywords = recipe.keywords
    if recipe.wants_paths:
        keywords = keywords | {"paths": recipe.channel.paths(numbers)}
    with (
        _algorithm(recipe, numbers) as algorithm,
        goal_keywords(recipe.goal) as functions,
    ):
        keywords = keywords | functions | _numbering(recipe, algorithm, numbers[0])
        started = time.perf_counter()
        trace = "trace" in recipe.extras
        result = hbf.design(H, algorithm, recipe.snr_db, estimate=estimate, trace=trace, **keywords)
        seconds = time.perf_counter() - started
    if not np.isfinite(result.rate).all():
        raise FloatingPointError("the rate is not finite")
    known = estimate.estimate if isinstance(estimate, hbf.Estimate) else estimate
    batch = hbf.Measured(result, H, seconds / len(H), recipe.user_weights, known, recipe.snr_db)
    user_rows = H.shape[-2] // result.user_rates.shape[1]
    unheard = 0 if known is None else unheard_users(H, known, user_rows)
    counts = {
        "blocked_users": blocked_users(H, user_rows) + unheard if recipe.method.multi_user else 0,
        UNHEARD_USERS: unheard,
    }

    def values(name: str) -> Any:
        if name in recipe.metric_calls:
            return _called(recipe.metric_calls[name], recipe, batch, numbers)
        if name in counts:
            return np.broadcast_to(counts[name], len(H))
        if name not in hbf.METRICS:
            return getattr(result, name)
        measure = hbf.METRICS[name].measure
        found = measure(batch) if measure else None
        return np.broadcast_to(
            np.nan if found is None else found, (len(H), *recipe.extras.get(name, ()))
        )

    rates = np.stack([values(name) for name in FIELDS], axis=1)
    return {kind: values(kind) for kind in recipe.extras} | {RATES: rates}


def _numbering(recipe: Recipe, algorithm: hbf.Algorithm, first: int) -> dict[str, int]:
    """The keywords of ``design`` for an algorithm that draws numbers, or asks for the index."""
    injected = algorithm.own.injected - recipe.keywords.keys() if algorithm.own else set()
    draws = recipe.draws and "rng" not in recipe.keywords
    if not (draws or injected):
        return {}
    if "first" in algorithm.options:
        raise ValueError(
            "a function that takes rng, realization or sound cannot also have a parameter called "
            "first; rename it"
        )
    is_seeded = draws and "seed" not in algorithm.options and "seed" not in recipe.keywords
    return {"first": first} | ({"seed": recipe.code_seed} if is_seeded else {})


def _bound_rows(recipe: Recipe, H: Complex) -> Values:
    started = time.perf_counter()
    bounds = _bounds(recipe, H)
    several = recipe.method.multi_user
    fields: dict[str, Any] = {
        "status": hbf.Status.CONVERGED,
        "rate": bounds,
        "log_det_rate": np.nan if several else bounds,
        "iterations": 0,
        "solve_time": (time.perf_counter() - started) / len(H),
        "blocked_users": blocked_users(H) * several,
    }
    rates = np.stack([np.broadcast_to(fields[name], len(H)) for name in FIELDS], axis=1)
    return dict.fromkeys(recipe.extras, bounds[:, None]) | {RATES: rates}


def _bounds(recipe: Recipe, H: Complex) -> Real:
    request = recipe.request()
    problem = recipe.method.name.removesuffix("_bound")
    return hbf.upper_bound(H, problem, recipe.snr_db, n_rf=request.n_rf, **vars(request.options))


def _called(metric: MetricCall, recipe: Recipe, batch: hbf.Measured, numbers: Sequence[int]) -> Any:
    """Whatever it draws is the same for all algorithms, so that its differences are paired too."""
    if metric.goal is not None:
        with goal_keywords(metric.goal) as functions:
            goal, system = Goal(*map(functions.get, GOAL_KEYS)), recipe.request().system
            both = evaluate_goal(goal, system, batch.H, batch.result, recipe.snr_db)
        return both[GOAL_METRICS.index(metric.name)]
    if (function := metric.function) is None:
        measure = hbf.METRICS[metric.name].measure
        assert measure is not None
        return measure(batch._replace(seed=metric.seed, first=numbers[0]), **metric.options)
    with running(function, ["metric", recipe.channel.seed], numbers) as call:
        found = [
            as_array(call(H.copy(), batch.result[i], recipe.snr_db, **metric.options))
            for i, H in enumerate(batch.H)
        ]
    if not all(
        np.ndim(value) == 0 and np.isrealobj(value) and np.isfinite(value) for value in found
    ):
        raise ValueError(f"the metric {function.name} must return one finite real number")
    return list(map(float, found))


@contextmanager
def _algorithm(recipe: Recipe, numbers: Sequence[int]) -> Iterator[hbf.Algorithm]:
    if (function := recipe.method.function) is None:
        yield recipe.method.algorithm
        return
    with running(function, ["algorithm", recipe.code_seed], numbers) as call:
        yield recipe.method.wrapping(call)


def load_numba() -> None:
    """Its first kernel takes half a second more than the others. Every design uses this one."""
    hbf.rate(np.ones((1, 1)), np.ones((1, 1)), 0)


def warm_up(recipe: Recipe) -> None:
    """Compile or load the recipe's kernels on a toy channel, so that no solve time includes it."""
    system = recipe.request().system
    if recipe.method.is_bound:
        if (recipe.method.name,) not in _warm:
            _bounds(
                replace(recipe, snr_db=0), np.eye(system.n_rx, system.n_tx, dtype=complex)[None]
            )
            _warm.add((recipe.method.name,))
        return
    name = recipe.method.name if recipe.method.function is None else "su_digital_svd"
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
