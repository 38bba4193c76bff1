"""Agreement with the output of NYU's own code."""

import json

import numpy as np
import pytest

from hbf_algorithms.channels import nyusim_channel, nyusim_paths
from hbf_algorithms.channels._antennas import antenna_array
from hbf_algorithms.channels._nyusim.paths import (
    PathList,
    align_line_of_sight,
    as_rays,
    merge_unresolved,
    starts,
)
from hbf_algorithms.channels._synthesis import LinkGeometry
from tests.support import DATA

REFERENCE = json.loads((DATA / "reference_stats.json").read_text())
DROPS = 10_000


def drop_statistics(paths, H):
    drop, first = paths.drop, starts(paths.n_paths)
    share = paths.gain / np.bincount(drop, paths.gain)[drop]

    def mean(x):
        return np.add.reduceat(share * x, first)

    def rms(x):
        return np.sqrt(mean((x - mean(x)[drop]) ** 2))

    norm = np.linalg.norm(H, axis=(1, 2))
    found = {
        **vars(paths),
        "n_resolved_paths": paths.n_paths,
        "rms_delay_spread_ns": rms(paths.delay_ns),
        "max_excess_delay_ns": paths.delay_ns[first + paths.n_paths - 1] - paths.delay_ns[first],
        "strongest_path_share": np.maximum.reduceat(share, first),
        "first_path_share": share[first],
        "h_gain_db": 10 * np.log10(norm**2 / 256) + paths.path_loss_db,
    }
    for end in ("aod", "aoa"):
        length = np.abs(mean(np.exp(1j * np.radians(found[f"{end}_azimuth_deg"]))))
        found[f"{end}_az_spread_deg"] = np.degrees(np.sqrt(np.maximum(-2 * np.log(length), 0)))
        found[f"{end}_el_spread_deg"] = rms(found[f"{end}_elevation_deg"])
        found[f"{end}_el_mean_deg"] = mean(found[f"{end}_elevation_deg"])
    singular = np.linalg.svd(H, compute_uv=False).T / norm
    return found | {f"sv{i}": values for i, values in enumerate(singular, 1)}


@pytest.mark.parametrize("case", REFERENCE["cases"].values(), ids=REFERENCE["cases"])
def test_means_and_quantiles_are_within_five_standard_errors(case):
    settings = {
        "scenario": case["scenario"],
        "los": case["environment"] == "LOS",
        "frequency_ghz": case["frequency_ghz"],
        "distance_m": case["distance_m"],
        "bandwidth_mhz": case["rf_bandwidth_mhz"],
    }
    found = drop_statistics(nyusim_paths(DROPS, **settings), nyusim_channel(DROPS, **settings))
    u = np.sqrt(1 / DROPS + 1 / case["drops"])
    for name, expected in case["stats"].items():
        values, mean = found[name], expected["mean"]
        assert abs(values.mean() - mean) <= 5 * u * expected["std"] + 1e-5 * max(1, abs(mean)), name
        for percent in (5, 25, 50, 75, 95):
            p, quantile = percent / 100, expected[f"p{percent:02}"]
            slack, rounding = 5 * u * np.sqrt(p * (1 - p)), 1e-5 * max(1, abs(quantile))
            assert np.mean(values < quantile - rounding) <= p + slack, (name, p)
            assert np.mean(values <= quantile + rounding) >= p - slack, (name, p)


def test_worked_example():
    example = REFERENCE["worked_example"]
    paths = PathList(np.array([6]), *np.array(example["paths_in"]).T)
    paths = align_line_of_sight(merge_unresolved(paths, example["rf_bandwidth_mhz"]))
    np.testing.assert_allclose(np.transpose(paths[1:]), example["paths_out"], rtol=1e-9)
    geometry = LinkGeometry(
        antenna_array("rx", 2, 0.5), antenna_array("tx", 6, 0.5, "URA"), None, 100
    )
    expected = np.array(example["H_real"]) + 1j * np.array(example["H_imag"])
    np.testing.assert_allclose(geometry.matrices(as_rays(paths, geometry))[0], expected, rtol=1e-9)
