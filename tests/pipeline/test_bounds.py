"""Bounds as curves of a sweep."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library

pytestmark = pytest.mark.slow

MINE = """
import numpy as np
import hbf_algorithms as hbf

@hbf.declare(architecture="subarray", analog="phase")
def mine(H, snr_db):
    beams = np.exp(-1j * np.angle(H)) * np.eye(4).repeat(4, axis=1)
    return beams.T / 4
"""


def test_each_design_gets_its_gap_to_the_tightest_bound_that_holds_for_it(run):
    Path("mine.py").write_text(MINE)
    free = "{name:mu_full_bound,label:free,reference:true}"
    wmmse = "{name:mu_full_wmmse,reference:true}"
    entries = (
        f"algorithms=[mine.py:mine,{wmmse},mu_digital_zf,mu_full_bound,{free},mu_subarray_bound]"
    )
    said = run(
        "experiment=mu_snr",
        "n_tx=16",
        "sweep.snr_db=[0,10]",
        entries,
        "analog=phase",
        "figure.plots=gaps",
    )
    assert (
        "no algorithm can gain" in said.out and "could gain" in Path("out/report.html").read_text()
    )
    rates = xr.open_zarr("out/results.zarr").load().rate
    H = library.ula_channel(6, n_tx=16, users="independent")
    for label, problem, analog in [
        ("free", "mu_full", "amplitude_phase"),
        ("mu_subarray_bound", "mu_subarray", "phase"),
    ]:
        assert_allclose(
            rates.sel(algorithm=label, snr_db=10),
            library.upper_bound(H, problem, 10, analog=analog),
        )
    gaps = np.genfromtxt("out/figures/mu_snr_proven_gaps.csv", delimiter=",", names=True)
    means = rates.mean("realization")
    for label, bound in {"mine": "mu_subarray_bound", "mu_full_wmmse": "free"}.items():
        assert_allclose(gaps[label], means.sel(algorithm=bound) - means.sel(algorithm=label))
    assert "mu_digital_zf" not in gaps.dtype.names


@pytest.mark.parametrize(
    "overrides",
    [
        ["estimator=ls", "n_pilots=2", "coherence_slots=9", "robust=true", "save_weights=true"],
        [
            "objective=max_min",
            "user_weights=[1,2,1,1]",
            "power_limit=per_antenna",
            "metrics=[weakest_user_rate]",
        ],
        ["phase_bits=2", "nmse_db=-10", "power.radiated_power_w=1", "trace=true"],
    ],
)
def test_a_bound_stays_what_it_is_whatever_holds_the_designs_back(run, overrides):
    run(
        "experiment=mu_snr",
        "n_tx=8",
        "snr_db=5",
        "algorithms=[mu_full_opt,mu_full_bound]",
        "figure.plots=[curves,cdf]",
        *overrides,
    )
    found, bound = xr.open_zarr("out/results.zarr").rate.values
    assert_allclose(
        bound,
        library.upper_bound(library.ula_channel(6, n_tx=8, users="independent"), "mu_full", 5),
    )
    assert (found < bound).all()


@pytest.mark.parametrize("override", ["n_subcarriers=2", "rx_per_user=2"])
def test_what_no_proof_covers_is_refused(run, override):
    assert (
        "no proof covers"
        in run("experiment=optimality", override, "algorithms=[mu_full_bound]", expect=2).err
    )
