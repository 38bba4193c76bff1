"""Imported once by the server that forks the chaos test's drivers, so that they start at once."""

import numpy as np

import hbf_algorithms as hbf
import pipeline.cli.sweeps
import pipeline.report.figures
import pipeline.report.page  # noqa: F401

for name in ("mu_full_wmmse", "mu_subarray_opt"):
    hbf.design(np.ones((2, 4)) + np.eye(2, 4), name, 0)
