"""Delay lines, dynamic subarrays and switches: python -m benchmarks.networks

A unit is one iteration of plain.full_wmmse on 64 x 4.
"""

import resource

import numpy as np

import hbf_algorithms as hbf
from benchmarks.calls import units
from tests import wide_cases

if __name__ == "__main__":
    print("Case, the optimiser's mean rate less the best known, and its units for a channel")
    for name, case in wide_cases.CASES.items():
        H, (algorithm, options) = wide_cases.channels(case), wide_cases.optimiser(case)
        rates = hbf.design(H, algorithm, case["snr_db"], **options).rate
        lead = np.mean(rates - case["methods"]["best_known"]["rates"])
        print(f"  {name:16} {lead:+.3f} {units(algorithm, 0, case['snr_db'], H, **options):5.0f}")

    band = {"frequency_ghz": 300, "bandwidth_mhz": 30_000}
    H = hbf.ula_channel(8, n_tx=256, n_subcarriers=128, beam_squint=True, **band)
    lines = {"n_ttd": 16, "max_delay_ns": 0.45} | band
    hbf.design(H, "su_connected_opt", 3, wideband=True, analog="phase", **lines)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"256 antennas, 128 subcarriers, 8 channels: this process has peaked at {peak:.0f} MB")
