"""Means that public codes give for the standard figures, under Octave or recoded in NumPy.

``python -m tests.pipeline.standard_figures FOLDER [WORD]`` runs the comparison of
docs/validation/baselines.md, for the figures whose names hold that word.
"""

import sys
from typing import NamedTuple

import numpy as np

from pipeline import run_sweep

SVD = "su_digital_equal"


class Published(NamedTuple):
    algorithm: str
    at: dict
    mean: float
    error: float  # standard error
    draws: int
    is_gap: bool = False  # the paired shortfall from equal-power SVD


def _curve(algorithm, axis, draws, values, is_gap=False, **fixed):
    return [
        Published(algorithm, {axis: x} | fixed, mean, error, draws, is_gap)
        for x, (mean, error) in values.items()
    ]


def _snr(algorithm, draws, values, gap=None, **fixed):
    """``gap`` is that at the last SNR."""
    gaps = {list(values)[-1]: gap} if gap else {}
    return _curve(algorithm, "snr_db", draws, values, **fixed) + _curve(
        algorithm, "snr_db", draws, gaps, True, **fixed
    )


def _gaps(algorithm, draws, values):
    return _curve(algorithm, "n_rf", draws, values, True)


FIGURES = {
    "el_ayach_2014": [
        *_snr(SVD, 600, {-20: (2.58, 0.02), 0: (8.95, 0.02)}, n_streams=1),
        *_snr("su_omp", 600, {-20: (2.44, 0.02), 0: (8.78, 0.03)}, n_streams=1),
        *_snr("su_steering", 600, {0: (7.91, 0.03)}, n_streams=1),
        *_snr(SVD, 600, {-20: (2.94, 0.03), 0: (14.82, 0.04)}, n_streams=2),
        *_snr("su_omp", 600, {-20: (2.56, 0.03), 0: (14.14, 0.04)}, n_streams=2),
    ],
    "yu_2016": [
        *_snr(SVD, 200, {-20: (6.74, 0.06), -10: (15.70, 0.08), 0: (25.55, 0.08)}),
        *_snr(
            "su_mo_altmin",
            16,
            {-20: (5.68, 0.15), -10: (14.31, 0.20), 0: (24.11, 0.21)},
            (1.05, 0.06),
        ),
        *_snr(
            "su_pe_altmin",
            200,
            {-20: (6.01, 0.06), -10: (14.74, 0.08), 0: (24.56, 0.09)},
            (0.99, 0.01),
        ),
        *_snr(
            "su_omp", 200, {-20: (4.42, 0.07), -10: (11.76, 0.13), 0: (20.82, 0.19)}, (4.73, 0.16)
        ),
        *_snr(
            "su_pc_altmin",
            200,
            {-20: (2.49, 0.06), -10: (7.51, 0.11), 0: (14.74, 0.16)},
            (10.81, 0.16),
        ),
        *_snr("su_steering", 200, {-20: (2.52, 0.06), -10: (5.52, 0.08), 0: (8.80, 0.08)}),
    ],
    "yu_2016_chains": [
        *_curve(SVD, "n_rf", 200, {6: (39.68, 0.14)}),
        *_gaps("su_omp", 100, {6: (7.23, 0.21), 8: (3.77, 0.12), 11: (1.85, 0.07)}),
        *_gaps("su_pe_altmin", 100, {6: (1.59, 0.02), 8: (1.20, 0.02), 11: (0.94, 0.01)}),
        *_gaps("su_mo_altmin", 12, {6: (1.53, 0.05), 8: (0.42, 0.02), 11: (0.020, 0.001)}),
    ],
    "yu_2016_subarrays": [
        *_curve(SVD, "n_rf", 200, {2: (18.81, 0.06)}),
        *_gaps(
            "su_omp", 100, {2: (3.25, 0.20), 4: (1.17, 0.06), 6: (0.63, 0.03), 12: (0.17, 0.01)}
        ),
        *_gaps(
            "su_pc_altmin",
            100,
            {2: (5.00, 0.21), 4: (3.49, 0.09), 6: (3.15, 0.09), 12: (2.40, 0.07)},
        ),
        *_gaps("su_mo_altmin", 40, {2: (0.76, 0.02), 4: (0.011, 0.001)}),
    ],
    "yu_2016_ofdm": [
        *_snr(SVD, 24, {-10: (17.97, 0.24), 10: (44.25, 0.26), 0: (30.99, 0.26)}),
        *_snr(
            "su_pe_altmin",
            24,
            {-10: (16.12, 0.27), 10: (42.24, 0.29), 0: (29.00, 0.29)},
            (1.99, 0.12),
        ),
        *_snr(
            "su_omp", 24, {-10: (14.73, 0.34), 10: (40.51, 0.41), 0: (27.31, 0.40)}, (3.68, 0.24)
        ),
        *_curve("su_mo_altmin", "snr_db", 20, {0: (1.50, 0.14)}, True),
    ],
    "sohrabi_2016": [
        *_snr(SVD, 100, {-10: (10.16, 0.15), -2: (22.91, 0.22), 6: (38.14, 0.24)}),
        *_snr(
            "Sohrabi-Yu, equal powers",  # as in the public code
            100,
            {-10: (9.19, 0.16), -2: (21.89, 0.21), 6: (36.90, 0.24)},
            (1.24, 0.03),
        ),
    ],
    "alkhateeb_2015": [
        *_snr("mu_two_stage", 300, {-20: (1.39, 0.03), -5: (5.26, 0.06), 10: (10.11, 0.07)}),
        *_snr("Beam steering only", 300, {-20: (1.38, 0.02), -5: (4.02, 0.07), 10: (5.57, 0.10)}),
    ],
    "ni_dong_2016": [
        *_snr("mu_digital_bd", 100, {-30: (0.085, 0.001), -15: (2.208, 0.009), 0: (31.05, 0.06)}),
        *_snr("mu_hybrid_bd", 100, {-30: (0.077, 0.001), -15: (1.977, 0.011), 0: (27.92, 0.10)}),
    ],
    "ni_dong_2016 n_tx=256 n_rx=128 rx_per_user=16": [
        *_snr("mu_digital_bd", 20, {-30: (0.344, 0.001), -15: (8.56, 0.02), 0: (62.74, 0.07)}),
        *_snr("mu_hybrid_bd", 20, {-30: (0.322, 0.001), -15: (7.84, 0.02), 0: (60.54, 0.06)}),
    ],
    "ni_dong_2016_mmwave": [
        *_snr("mu_digital_bd", 150, {-30: (0.78, 0.02), -15: (10.74, 0.13), 0: (62.2, 0.4)}),
        *_snr("mu_hybrid_bd", 150, {-30: (0.92, 0.02), -15: (11.86, 0.12), 0: (65.3, 0.4)}),
    ],
    "liang_2014": [
        *_snr("mu_digital_zf", 400, {-20: (1.549, 0.011), -10: (7.99, 0.04), 0: (19.72, 0.05)}),
        *_snr("mu_phased_zf", 400, {-20: (1.270, 0.010), -10: (7.05, 0.04), 0: (18.47, 0.05)}),
        *_snr("Phased ZF, 2 bits", 100, {-20: (1.05, 0.02), -10: (6.22, 0.07), 0: (17.29, 0.10)}),
    ],
    "liang_2014 channel=rayleigh n_paths=null": [
        *_snr("mu_digital_zf", 400, {-20: (1.568, 0.003), -10: (8.17, 0.01), 0: (20.03, 0.01)}),
        *_snr("mu_phased_zf", 400, {-20: (1.261, 0.003), -10: (7.13, 0.01), 0: (18.65, 0.01)}),
        *_snr("Phased ZF, 2 bits", 100, {-20: (1.039, 0.005), -10: (6.28, 0.02), 0: (17.47, 0.03)}),
    ],
}
COUNTS = dict(
    zip(FIGURES, (2000, 400, 100, 200, 40, 400, 2000, 1000, 100, 300, 2000, 2000), strict=True)
)


def published_part(name):
    """Overrides for the algorithms and the points that have published means."""
    points, axis = FIGURES[name], next(iter(FIGURES[name][0].at))
    labels = list(
        dict.fromkeys([*(p.algorithm for p in points), *(SVD for p in points if p.is_gap)])
    )
    sweep = f"sweep.{axis}={sorted({point.at[axis] for point in points})}"
    return [*f"experiment={name}".split(), f"algorithms={labels}", sweep]


def ours(results, point):
    """The realisations behind a published mean."""
    if "user_rates" in results:  # Alkhateeb et al. plot the rate of one user
        return results.user_rates.sel(point.at | {"algorithm": point.algorithm}).mean("user").values
    rates = results.get("log_det_rate", results.rate).sel(point.at)
    own = rates.sel(algorithm=point.algorithm).values
    return rates.sel(algorithm=SVD).values - own if point.is_gap else own


if __name__ == "__main__":
    for number, name in enumerate(name for name in FIGURES if "".join(sys.argv[2:]) in name):
        output = f"output={sys.argv[1]}/{name.split()[0]}_{number}"
        results = run_sweep(*published_part(name), f"n_realizations={COUNTS[name]}", output)
        for point in FIGURES[name]:
            values = ours(results, point)
            error = values.std(ddof=1) / np.sqrt(len(values))
            apart = (values.mean() - point.mean) / np.hypot(error, point.error)
            print(name, *point[:3], "gap" * point.is_gap, f"{values.mean():.3f} {apart:+.1f}")
