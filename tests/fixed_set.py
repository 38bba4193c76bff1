"""Numbers of every algorithm and channel model, on a fixed set that covers their options.

``python -m tests.fixed_set`` records them in tests/data/revisions.json, with each revision. It
refuses to record numbers that have moved under an unchanged revision.
"""

import json

import numpy as np

import hbf_algorithms as hbf
from tests.support import DATA

RECORD = DATA / "revisions.json"
TOLERANCE = 1e-7  # far above what processors differ by
VARIANTS = {
    "init": [{"init": "random", "starts": 3, "seed": 2}, {"init": "zf"}],
    "analog": [{"analog": "phase"}, {"analog": "amplitude_phase"}],
    "phase_bits": [
        {"phase_bits": 2},
        {"phase_bits": 2, "analog": "phase"},
        {"phase_bits": 3, "refine": False},
        {"attenuator_step_db": 2, "attenuator_range_db": 6},
    ],
    "water_filling": [{"water_filling": True}, {"water_filling": False}],
    "architecture": [{"architecture": "connected"}],
    "full_power": [{"full_power": True}],
    "oversampling": [{"oversampling": 2}],
    "regularization": [{"regularization": "users"}],
    "init_phases": [{"seed": 5}],
}
MODEL_VARIANTS = {
    "ula": [{"n_subcarriers": 3, "beam_squint": True, "n_paths": 2, "spacing": 0.4}],
    "nyusim": [{"scenario": s, "los": "random", "rain_mm_per_h": 5} for s in ("UMi", "RMa")]
    + [{"scenario": "InH", "distance_m": 20, "los": False, "n_subcarriers": 2}],
    "cdl": [
        {"profile": "D", "n_subcarriers": 3, "beam_squint": True, "speed_m_per_s": 3, "time_ms": 1},
        {"tx_slants_deg": [45, -45], "tx_pattern": "38.901", "tx_orientation_deg": [10, 20, 30]},
    ],
    "rayleigh": [{"n_subcarriers": 2}],
    "clustered": [
        {"turn_sector": True, "tx_azimuth_deg": [-60, 60], "least_amplitude": 0.5},
        {"n_subcarriers": 3, "rx_array": "ULA", "n_clusters": 2, "n_rays": 3},
        {"sector": True, "tx_azimuth_deg": [-30, 30], "tx_elevation_deg": [80, 100]},
    ],
}


def channels(*band):
    """Drawn here, so that a change to a model moves no algorithm's numbers."""
    H = np.random.default_rng(0).normal(size=(3, *band, 2, 8, 2)).view(complex)[..., 0]
    H[2, ..., 1, :] = 0.9 * H[2, ..., 0, :] + 0.3 * H[2, ..., 1, :]  # users who look alike
    return H


def algorithm_numbers(name):
    algorithm = hbf.ALGORITHMS[name]
    cases = [{}, {"nmse_db": -10, "robust": True}]
    cases += [case for key, own in VARIANTS.items() if key in algorithm.options for case in own]
    cases = [case for case in cases if case.keys() <= {*algorithm.options, "nmse_db", "robust"}]
    cases += [{"objective": "max_min"}] * algorithm.max_min
    cases += [{"power_limit": "per_antenna"}] * algorithm.per_antenna
    # With spare chains MO-AltMin's fit is exact, and rounding decides where it stops.
    has_no_spare = name in ("su_mo_altmin", "mu_mo_altmin", "mu_two_stage", "mu_hybrid_bd")
    cases += [{"n_rf": 4}] * (algorithm.architecture != "subarray" and not has_no_spare)
    cases += [{"wideband": True}] * algorithm.wideband
    if not (algorithm.multi_user or algorithm.is_reference):
        cases += [{"receiver": "connected", "n_rf": 1}, {"receiver": "partial", "n_rf": 1}]
    if algorithm.groups:
        cases += [{"rx_per_user": 2}, {"rx_per_user": 2, "receiver": "connected"}]
    cases += [{"user_weights": [1, 2]}] * algorithm.weighted
    # WMMSE magnifies rounding errors over hundreds of iterations.
    brief = {"max_iterations": 8} if "max_iterations" in algorithm.options else {}
    numbers = {}
    for case in cases:
        H = channels(3) if "wideband" in case else channels()
        H = np.concatenate([H, H[::-1, :, ::-1]], axis=1) if "rx_per_user" in case else H
        result = hbf.design(H, name, [-10, 5, 20], **case, **brief)
        numbers[json.dumps(case)] = result.rate.tolist()
    return numbers


def model_numbers(name):
    numbers = {}
    for case in [{}, {"users": "independent", "seed": 3, "first": 7}, *MODEL_VARIANTS[name]]:
        H = hbf.CHANNEL_MODELS[name].draw(2, n_rx=2, n_tx=4, **case)
        level = np.linalg.norm(H)
        mixed = (H.ravel() * np.cos(np.arange(H.size))).sum() / level
        numbers[json.dumps(case)] = [np.log(level), mixed.real, mixed.imag]
    return numbers


def present(name):
    if name in hbf.ALGORITHMS:
        return {"revision": hbf.ALGORITHMS[name].revision, "numbers": algorithm_numbers(name)}
    return {"revision": hbf.CHANNEL_MODELS[name].revision, "numbers": model_numbers(name)}


def moved(recorded, found):
    """The cases whose numbers differ though the revision is the same."""
    old, new = recorded["numbers"], found["numbers"]
    return [
        case
        for case in old.keys() & new.keys()
        if recorded["revision"] == found["revision"]
        and not np.allclose(old[case], new[case], atol=TOLERANCE, rtol=0)
    ]


if __name__ == "__main__":
    record = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    for name in (*hbf.ALGORITHMS, *hbf.CHANNEL_MODELS):
        found = present(name)
        if name in record and (cases := moved(record[name], found)):
            raise SystemExit(f"{name} has moved at {cases[0]}: raise its revision")
        if name in record and record[name]["revision"] == found["revision"]:
            found["numbers"] |= record[name]["numbers"]
        record[name] = found
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
