"""What a user waits for: python -m benchmarks.startup [CHECKOUT].

With the folder of another checkout, such as one of the first release, the two take turns.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PAPERS_KERNELS = """
import hbf_algorithms as hbf
for name in "su_full_wmmse su_full_opt su_txrx_zf mu_subarray_wmmse mu_digital_opt".split():
    hbf.design(hbf.ula_channel(1), name, 5)
"""
IMPORTS = "import numba, xarray, zarr, matplotlib.pyplot"
WORK = """
import time, hbf_algorithms as hbf
H = hbf.ula_channel(100)
names = ["su_digital_svd", "su_full_wmmse", "su_subarray_wmmse", "su_txrx_zf"]
for rows in (H[:1], H):
    started = time.perf_counter()
    [hbf.design(rows, name, snr_db) for name in names for snr_db in range(-10, 30, 5)]
print(time.perf_counter() - started)
"""
HBF = ["-m", "pipeline"]
RUN = [*HBF, "run", "algorithms=[su_digital_svd,su_full_wmmse,su_subarray_wmmse,su_txrx_zf]"]
STEPS = [  # and how often
    ("compiling the kernels of hbf paper", ["-c", PAPERS_KERNELS], 1),
    ("the same, from the cache", ["-c", PAPERS_KERNELS], 2),
    ("importing Numba, xarray, Zarr, Matplotlib", ["-c", IMPORTS], 2),
    ("hbf list", [*HBF, "list"], 3),
    ("the work of the small run, by itself", ["-c", WORK], 1),
    (
        "that run, without Prefect or workers",
        [*RUN, "orchestrator=none", "cluster=none", "output=a{}"],
        2,
    ),
    ("by default, with a new Prefect database", [*RUN, "output=b"], 1),
    ("by default", [*RUN, "output=c{}"], 2),
    ("again, with nothing to do", [*RUN, "output=c0"], 2),
    ("hbf paper", [*HBF, "paper"], 1),
]


def seconds(arguments, checkout, folder):
    places = {"NUMBA_CACHE_DIR": f"{folder}/cache", "PREFECT_HOME": f"{folder}/prefect"}
    variables = os.environ | places | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=variables, check=True, capture_output=True
    )
    return float(done.stdout) if WORK in arguments else time.perf_counter() - started


if __name__ == "__main__":
    checkouts = [Path(__file__).parents[1], *(Path(each).resolve() for each in sys.argv[1:])]
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        sides = list(zip(checkouts, (ours, theirs), strict=False))
        for package in (
            each / name for each in checkouts for name in ("hbf_algorithms", "pipeline")
        ):
            compileall.compile_dir(package, quiet=1)  # as installing does
        for what, arguments, rounds in STEPS:
            times = [
                [
                    seconds([each.replace("{}", str(n)) for each in arguments], *side)
                    for side in sides
                ]
                for n in range(rounds)
            ]
            print(f"{what:44}", *(f"{min(own):6.2f} s" for own in zip(*times, strict=True)))
