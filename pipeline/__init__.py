"""Sweeps of the beamforming algorithms: the ``hbf`` command, and ``run_sweep`` for Python."""

from pipeline.api import plot, run_sweep
from pipeline.errors import SweepError

__all__ = ["SweepError", "plot", "run_sweep"]
