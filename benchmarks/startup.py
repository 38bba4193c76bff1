"""What a user waits for before any result: python -m benchmarks.startup."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import hbf_algorithms as hbf

EVERY_KERNEL = """
import hbf_algorithms as hbf
H = hbf.ula_channel(1)
hbf.design(H, "su_full_wmmse", 5)
hbf.design(H, "su_full_opt", 5, phase_bits=2)
"""
HBF = ["-m", "pipeline"]
DESIGN = ["design", "H.npy", "axes=[realization,rx,tx]", "algorithm=mu_full_wmmse"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/H.npy", hbf.ula_channel(100, users="independent"))
        places = {"NUMBA_CACHE_DIR": f"{folder}/cache", "PREFECT_HOME": f"{folder}/prefect"}
        for what, arguments in [
            ("import hbf_algorithms", ["-c", "import hbf_algorithms"]),
            ("compile every kernel", ["-c", EVERY_KERNEL]),
            ("the same, cached", ["-c", EVERY_KERNEL]),
            ("hbf design, 100 channels", HBF + DESIGN),
            (
                "hbf run, without Prefect or workers",
                [*HBF, "run", "orchestrator=none", "cluster=none"],
            ),
            ("hbf run, new Prefect database", [*HBF, "run", "output=first"]),
            ("hbf run", [*HBF, "run", "output=second"]),
            ("hbf paper", [*HBF, "paper"]),
        ]:
            started = time.perf_counter()
            command = [sys.executable, *arguments]
            subprocess.run(
                command, cwd=folder, env=os.environ | places, check=True, capture_output=True
            )
            print(f"{what:38}{time.perf_counter() - started:6.1f} s")
