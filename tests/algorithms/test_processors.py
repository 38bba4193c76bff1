"""Rounding, which differs between processors, must not decide what the search reports."""

import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from tests.support import ROOT

pytestmark = pytest.mark.slow

CASES = [
    ("su_subarray_opt", {}),
    ("mu_full_opt", {}),
    ("mu_digital_opt", {}),
    ("su_subarray_opt", {"analog": "phase"}),
    ("mu_connected_opt", {"analog": "phase", "phase_bits": 2}),
    ("mu_subarray_opt", {"phase_bits": 1}),
]


def rates(scale=1.0):
    H = hbf.ula_channel(12, n_tx=32, users="shared_paths")
    snr_db = 20 - 20 * np.log10(scale)
    return [hbf.design(scale * H, name, snr_db, **own).rate.tolist() for name, own in CASES]


def test_the_last_digits_of_the_channel_choose_no_peak():
    assert_allclose(rates(1e-7 / 3), rates(), atol=1e-9, rtol=0)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the switches are those of x86-64")
def test_a_processor_without_wide_vectors_or_fused_arithmetic_finds_the_same_peaks():
    code = "from tests.algorithms.test_processors import rates; print(rates())"
    command = ["bash", "tests/narrow_vectors.sh", sys.executable, "-c", code]
    done = subprocess.run(command, cwd=ROOT, env=os.environ, capture_output=True, check=True)
    assert_allclose(json.loads(done.stdout), rates(), atol=1e-9, rtol=0)
