"""Side-by-side timing on one core."""

import time

from threadpoolctl import threadpool_limits

from hbf_algorithms.toolkit import single_threaded


def side_by_side(*contenders, rounds=5):
    """The best time in seconds of each callable. They take turns, so that noise hits all alike."""
    best = [float("inf")] * len(contenders)
    with threadpool_limits(1), single_threaded():
        for _ in range(rounds + 1):  # the first round may compile
            for index, contender in enumerate(contenders):
                started = time.perf_counter()
                contender()
                best[index] = min(best[index], time.perf_counter() - started)
    return best
