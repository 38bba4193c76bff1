"""Users' code that is built on Numba or PyTorch, or that is a Hydra program itself."""

import subprocess
import sys
import tempfile
from pathlib import Path

import cloudpickle
import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import SweepError, run_sweep
from pipeline.user_code import seeding
from tests.pipeline.samples import results
from tests.pipeline.test_user_code import STUDY, expected, write

pytestmark = pytest.mark.slow

QUIET = ("system=single_user", "snr_db=0", "n_streams=1", "n_tx=8", "n_realizations=6")
QUIET += ("figure.plots=[]", "output=out")
NOTEBOOK = """
import numba, numpy as np, torch
from pipeline import run_sweep
layer = torch.nn.Linear(8, 8, bias=False, dtype=float)
layer.weight.data = torch.eye(8, dtype=float)
@numba.njit
def ramp(n): return np.arange(8.0) if n == 0 else ramp(n - 1)
@numba.vectorize(["f8(f8)"])
def same(x): return x
def mine(H, snr_db):
    v = layer(torch.tensor(same(ramp(2)))).detach().numpy()
    return v[:, None] / np.linalg.norm(v)
run_sweep(*{quiet}, algorithms=[mine])
"""
HYDRA = """
import dataclasses, hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from pipeline import run_sweep

@dataclasses.dataclass
class Theirs:
    gain: int = 1

ConfigStore.instance().store(name="config", node=Theirs)

@hydra.main(version_base="1.2", config_name="config")
def main(config):
    print(run_sweep(*{quiet}, "algorithms=[su_analog]").rate.size)
    print(hydra.compose("config", ["gain=3"]).gain, HydraConfig.get().job.name)
    print(hydra.version.getbase())
main()
"""


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.torch
def test_two_files_import_torch_and_one_does_so_in_its_first_call(processes):
    body = "    v = torch.rand(8, 1, dtype=float).numpy()\n    return v / (v**2).sum() ** 0.5\n"
    Path("late.py").write_text(f"def late(H, snr_db):\n    import torch\n{body}")
    Path("early.py").write_text(f"import torch\ndef early(H, snr_db):\n{body}")
    both = "algorithms=[late.py:late,early.py:early]"
    processes.hbf("run", *QUIET, both, "cluster=none", "orchestrator=none").finish()
    assert_allclose(results().rate[0], results().rate[1])


def test_cached_machine_code_follows_its_helper_and_spares_the_users_own_cache(run):
    cached = "@numba.njit(cache=True)\ndef outer():\n    return helper.inner()"
    write(f"import numba, helper\n{cached}", "outer()")
    for power in (1, 2):
        Path("lab/helper.py").write_text(
            f"import numba, numpy as np\n@numba.njit\ndef inner(): return np.arange(8.) ** {power}"
        )
        run(*STUDY)
        assert_allclose(results().rate[0], expected(np.arange(8.0) ** power))
    assert not list(Path("lab").rglob("*.nb?"))


@pytest.mark.torch
def test_a_notebooks_compiled_functions_and_networks_keep_their_key_after_a_restart():
    for _ in range(2):
        python("-c", NOTEBOOK.format(quiet=QUIET))
    assert len(list(Path("out/checkpoints.zarr/rates").glob("*-*"))) == 1
    assert_allclose(results().rate[0], expected(np.arange(8.0)))


def test_a_global_that_numba_has_frozen_is_read_again():
    cell = {"__name__": "__main__", "np": np, "numba": numba, "power": 1}
    exec(
        "ramp = numba.njit(lambda: np.arange(8.0)[:, None] ** power)\n"
        "def mine(H, snr_db): return ramp() / np.linalg.norm(ramp())",
        cell,
    )
    cell["ramp"]()
    for cell["power"] in (1, 2):
        found = run_sweep(*QUIET, algorithms=[cell["mine"]])
        assert_allclose(found.rate[0], expected(np.arange(8.0) ** cell["power"]))


@pytest.mark.skipif(not Path("/dev/shm").is_dir(), reason="needs /dev/shm")
def test_weights_in_shared_memory_are_recorded(run):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        write("", f"np.load('{folder}/theta.npy')")
        for theta in (np.arange(8.0), np.ones(8)):
            np.save(f"{folder}/theta.npy", theta)
            run(*STUDY)
            assert_allclose(results().rate[0], expected(theta))


def test_a_sweep_runs_inside_a_hydra_program_and_leaves_its_state():
    Path("theirs.py").write_text(HYDRA.format(quiet=QUIET))
    assert python("theirs.py").split()[-4:] == ["6", "3", "theirs", "1.2"]


def test_a_library_that_has_changed_inside_is_named(monkeypatch):
    def mine(H, snr_db):
        return library.design(H, "su_analog", snr_db).precoder

    with monkeypatch.context() as patch:
        patch.delattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID")
        with pytest.raises(SweepError, match=r"cloudpickle \d.* has no"):
            run_sweep(*QUIET, algorithms=[mine])
    monkeypatch.setattr(seeding, "_entropy", type("Unheeded", (), {}))
    with pytest.raises(SweepError, match=r"numpy \d.* takes no fresh seeds"):
        seeding._check_numpy.__wrapped__()
