"""What each heuristic of the search buys: python -m benchmarks.ablations

Each is switched off in turn, on channels where it matters. tests/algorithms/test_heuristics.py
runs the same cases.
"""

import time
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.beamformers.search import tuning


class Ablation(NamedTuple):
    off: dict[str, Any]  # the values in tuning.py that switch it off
    algorithm: str
    snr_db: float
    channel: dict[str, Any]  # for the model
    keywords: dict[str, Any]
    count: int = 20
    model: str = "ula"


SHARED, APART = {"users": "shared_paths"}, {"users": "independent"}
SMALL, BAND = {"n_tx": 8}, {"n_subcarriers": 4}
PHASE, EACH = {"analog": "phase"}, {"power_limit": "per_antenna"}
WIDE = {"wideband": True}
CARRIER = {"frequency_ghz": 100, "bandwidth_mhz": 10_000}
SQUINT = CARRIER | {"n_subcarriers": 8, "beam_squint": True, "n_paths": 4}
DELAYS = CARRIER | WIDE | PHASE | {"n_ttd": 16, "max_delay_ns": 1}
NO_ANNEALING = tuning.Annealing()


def bits(count):
    return PHASE | {"phase_bits": count}


ABLATIONS = {
    "Random starts": Ablation(
        {"RANDOM_STARTS": 1, "LEAST_PERTURBATIONS": 1}, "mu_full_opt", 20, SHARED, {}
    ),
    "Aiming subarrays at streams": Ablation(
        {"AIM_AT_STREAMS": False}, "mu_subarray_opt", 30, SHARED, {}
    ),
    "Warm start from a relaxation": Ablation(
        {"WARM_STARTS": False}, "mu_connected_opt", 20, SHARED, PHASE
    ),
    "Rounds of perturbations": Ablation(
        {"MULTIMODAL_ROUNDS": 0}, "su_subarray_opt", 20, {}, PHASE, 40
    ),
    "Permuting subarrays": Ablation(
        {"PERMUTE_SUBARRAYS": False}, "su_subarray_opt", 20, {}, PHASE, 40
    ),
    "Choosing users by subcarrier": Ablation(
        {"SELECT_BY_SUBCARRIER": False},
        "mu_subarray_opt",
        10,
        {"n_subcarriers": 8} | SHARED,
        WIDE,
        6,
    ),
    "More effort for small arrays": Ablation(
        {"SMALL_ARRAY": 0}, "mu_subarray_opt", 40, APART | {"n_rx": 2, "n_tx": 16}, bits(2)
    ),
    "A start from a lower SNR": Ablation(
        {"START_AT_LOWER_SNR": False}, "mu_subarray_opt", 40, APART | BAND | {"n_tx": 16}, WIDE, 10
    ),
    "Annealing": Ablation(
        {"CONNECTED_ANNEALING": NO_ANNEALING}, "mu_connected_opt", 20, APART, bits(1), 60
    ),
    "Longer annealing for nulling": Ablation(
        {"NULLING_ANNEALING": tuning.Annealing(2)}, "mu_subarray_opt", 30, APART, bits(2)
    ),
    "Rounding the precoder too": Ablation(
        {"ROUND_THE_PRECODER": False}, "su_connected_opt", 5, {}, bits(2) | {"tolerance": 3e-5}, 40
    ),
    "Restrictions": Ablation(
        {"RESTRICTIONS": False},
        "mu_subarray_opt",
        30,
        APART | {"n_tx": 16, "n_subcarriers": 3, "seed": 666},
        WIDE | EACH | bits(2),
        3,
        "clustered",
    ),
    "Finishing the warm start too": Ablation(
        {"FINISH_WARM_START": False}, "mu_connected_opt", 20, APART, bits(2) | EACH, 4
    ),
    "Ascent in the downlink": Ablation(
        {"ANTENNA_SOFTMAX_LOG2_PS": ()}, "su_connected_opt", 10, {"n_tx": 32}, PHASE | EACH, 6
    ),
    "Levelling the users' powers": Ablation(
        {"LEVELLING_ROUNDS": 0},
        "mu_connected_opt",
        30,
        APART | BAND | SMALL | {"n_rx": 2, "n_paths": 1},
        WIDE | bits(1) | {"objective": "max_min", "user_weights": [4, 1]},
    ),
    "Aligning the beams of a large array": Ablation(
        {"ALTMIN_STEPS": 0}, "mu_connected_opt", 0, APART | {"n_tx": 256, "n_rx": 16}, PHASE, 2
    ),
    "Aiming delay lines at the strongest path": Ablation(
        {"AIMING_ITERATIONS": 0}, "su_connected_opt", 20, SQUINT | {"n_tx": 256}, DELAYS, 8
    ),
    "Aligning the delays": Ablation(
        {"LAGS": 1}, "su_connected_opt", 10, SQUINT | {"n_tx": 128}, DELAYS, 8
    ),
    "Annealing the wiring": Ablation(
        {"REWIRING": NO_ANNEALING}, "su_dynamic_opt", 10, {"n_tx": 32}, PHASE, 10
    ),
    "Annealing the switches": Ablation(
        {"SWITCH_ANNEALING": NO_ANNEALING},
        "su_connected_opt",
        10,
        {"n_tx": 32},
        {"analog": "switch"},
        10,
    ),
    "Dropping trailing runs": Ablation({"TRAILING_SHARE": 0.0}, "mu_subarray_opt", 20, SHARED, {}),
    "Coarse ascent before rounding": Ablation(
        {"FEW_BITS": 0}, "mu_connected_opt", 10, APART, bits(3)
    ),
}


def run(case, is_off):
    """The result, and the processor time that it took."""
    H = hbf.CHANNEL_MODELS[case.model].draw(case.count, **case.channel)
    with mock.patch.multiple(tuning, **case.off if is_off else {"TIE": tuning.TIE}):
        started = time.process_time()
        result = hbf.design(H, case.algorithm, case.snr_db, **case.keywords)
    return result, time.process_time() - started


def score(case, result):
    """The rate; under max-min, minus the spread of the users' rates over their weights."""
    if "objective" in case.keywords:
        return -np.ptp(result.user_rates / case.keywords["user_weights"], axis=1)
    return result.rate


if __name__ == "__main__":
    print(
        "| Switched off | Algorithm | Channels | Mean change | Worst | Time |\n" + "|---" * 6 + "|"
    )
    for name, case in ABLATIONS.items():
        run(case._replace(count=1), False)  # to compile
        (on, on_s), (off, off_s) = run(case, False), run(case, True)
        change = score(case, off) - score(case, on)
        figures = f"{change.mean():+.3f} | {change.min():+.2f} | {off_s / on_s:.2f}"
        print(f"| {name} | `{case.algorithm}` | {case.count} | {figures} |", flush=True)
