"""Past a limit comes one clear refusal, under a memory cap, before anything is written."""

import json
import re
import resource
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow

LEVELS = [f"{b}: &{b} [{','.join([f'*{a}'] * 9)}]" for a, b in zip("abcde", "bcdef", strict=True)]
ECHOES = [f"  k{i + 1}: {f'${{options.k{i}}}' * 9}" for i in range(9)]
FILES = {
    "aliases": "\n".join(["a: &a [1,1,1,1,1,1,1,1,1]", *LEVELS]),
    "nested": "seed: " + "[" * 150 + "]" * 150,
    "circle": "options: &a {x: *a}",
    "echoes": "\n".join(["options:", "  k0: x", *ECHOES]),
    "ranged": "sweep: {snr_db: range(0,1000000000)}",
}
CASES = {
    "sweep.snr_db=range(0,200000)": "at most 100,000 values",
    "sweep.snr_db=range(0,99999)": "limits.max_points",
    "--multirun seed=range(0,1000000000)": "at most 100,000 values",
    "--multirun seed=range(0,5000)": "more than 1000",
    "experiment=aliases": "10,000 values repeated by aliases",
    "experiment=nested": "20 levels",
    "experiment=circle": "contains itself",
    "experiment=echoes": "look-ups",
    "experiment=ranged": "at most 100,000 values",
    "seed=" + "[" * 150 + "]" * 150: "20 levels",
    "n_paths=1000000000": "between 1 and 1,000,000",
    "n_paths=1000000 n_tx=4096": "GB of memory",
    "algorithms=[su_full_wmmse] trace=true max_iterations=5000000": "1,000,000",
    "algorithms=[su_full_opt] starts=1000000000": "1,000,000",
    "algorithms=[su_full_opt] starts=1000000": "GB of memory",
    "algorithms=[su_omp] oversampling=100000000": "100,000",
    "algorithms=[su_omp] oversampling=100000": "GB of memory",
    "algorithms=[su_analog] n_rx=100000 n_tx=2": "GB of memory",
    "experiment=mu_snr algorithms=[mu_full_wmmse] n_rx=128 n_tx=16384": "GB of memory",
    "algorithms=[su_analog] n_tx=65536 block_size=16384": "lower block_size",
    "algorithms=[su_analog] snr_db=0 n_rx=1 n_tx=1 n_realizations=1e9": "GB of memory",
    "cluster.n_workers=100000": "less than or equal to",
}
DRIVER = """
import contextlib, io, json, sys
from pipeline.cli import main
for case in json.loads(sys.argv[1]):
    with contextlib.redirect_stderr(io.StringIO()) as text:
        code = main(["run", *case.split()])
    print(json.dumps([code, text.getvalue()]))
"""


def test_sizes_past_their_limits_are_refused():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))

    for name, text in FILES.items():
        Path(f"{name}.yaml").write_text(text)
    command = [sys.executable, "-P", "-c", DRIVER, json.dumps(list(CASES))]
    done = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    for line, (case, message) in zip(done.stdout.splitlines(), CASES.items(), strict=True):
        code, text = json.loads(line)
        assert (code, message in text, text.count("\n")) == (2, True, 1), (case, text)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    "study",
    [
        ["algorithms=[su_full_wmmse]", "snr_db=0", "trace=true", "max_iterations=100000"],
        ["algorithms=[su_analog]", "figure.plots=[curves,cdf]"],
        ["algorithms=[su_analog]", "n_tx=2", "n_rx=1", "n_realizations=20000"],
        ["algorithms=[su_txrx_zf]", "save_weights=true", "block_size=512"],
    ],
)
def test_the_disk_forecast_is_within_a_factor_of_two(run, study):
    forecast = float(re.search(r"about ([\d.]+) MB", run(*study, "--dry-run").out)[1]) * 1e6
    run(*study)
    written = sum(path.stat().st_size for path in Path("out").rglob("*") if path.is_file())
    assert 0.5 < forecast / written < 2
