"""Users' code never gives stale or repeated numbers."""

import hashlib
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as library
from pipeline.user_code.function import find_function
from tests.pipeline.samples import MINE, results

pytestmark = pytest.mark.slow

STUDY = ["system=single_user", "algorithms=[lab/mine.py:f]", "snr_db=0", "n_streams=1", "n_tx=8"]
DRAWS = {
    "global": ("np.random.seed(0)", "np.random.randn(8)"),
    "unseeded": ("", "np.random.randn(8)"),
    "standard": ("import random", "np.array([random.random() for _ in range(8)])"),
    "module": ("own = np.random.default_rng(0)", "own.normal(size=8)"),
    "fresh": ("", "np.random.default_rng().normal(size=8)"),
    "scipy": ("from scipy import stats", "stats.norm.rvs(size=8)"),
    "numba": ("import numba\ndraw = numba.njit(lambda: np.random.randn(8))", "draw()"),
    "torch": ("import torch", "torch.randn(8, dtype=float).numpy()"),
    "torch's own": (
        "import torch\nown = torch.Generator()",
        "torch.randn(8, generator=own, dtype=float).numpy()",
    ),
    "at import": ("offset = np.random.randn(8)", "offset + np.random.randn(8)"),
}


def write(head, weights):
    Path("lab").mkdir(exist_ok=True)
    Path("lab/mine.py").write_text(
        f"import numpy as np\nfrom pathlib import Path\n{head}\n"
        f"def f(H, snr_db, **_):\n    v = {weights}\n    return v[:, None] / np.linalg.norm(v)\n"
        f"def model(rng, n_tx=8):\n    return ({weights})[None] + 0j\n"
    )


def expected(theta):
    return library.rate(library.ula_channel(6, n_tx=8), theta[:, None] / np.linalg.norm(theta), 0)


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.torch] * ("torch" in kind)) for kind in DRAWS]
)
def test_random_code_is_fixed_for_each_realisation(run, kind):
    write(*DRAWS[kind])
    study = [*STUDY, "channel.model=lab/mine.py:model", "algorithms=[su_analog,lab/mine.py:f]"]
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    run(*study, "n_realizations=12")
    run(*study, "n_realizations=5", "block_size=2", "output=steps")
    run(*study, "n_realizations=12", "output=steps")
    assert_array_equal(results("steps").rate, results().rate)
    assert len(np.unique(results().rate)) == 24
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_random_code_gives_the_same_on_workers_and_follows_the_seed(run, processes):
    write(*DRAWS["global"])
    study = [*STUDY, "channel.model=lab/mine.py:model", "n_realizations=64", "figure.plots=[]"]
    run(*study)
    processes.hbf("run", *study, "block_size=4", "output=two", "orchestrator=none").finish()
    assert_array_equal(results("two").rate, results().rate)
    np.save("H.npy", library.ula_channel(6, n_tx=8))
    file = ["channel=file", "path=H.npy", "axes=[realization,rx,tx]", "sweep.seed=[0,1]"]
    run(*STUDY[:-1], *file)
    assert (results().rate[0, 0] != results().rate[0, 1]).all()


def save_h5(theta):
    with h5py.File("theta.h5", "w") as file:
        file["w"] = theta


def save_module(path):
    def save(theta):
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(f"import numpy as np\nw = np.array({theta.tolist()})\n")

    return save


def save_npy(path):
    return lambda theta: np.save(path, theta)


DEPENDENCIES = {
    "read in a call": ("", "np.load('theta.npy')", save_npy("theta.npy")),
    "read at import": ("w = np.load(Path(__file__).with_name('t.npy'))", "w", save_npy("lab/t")),
    "read once": (
        "import functools\nget = functools.cache(np.load)",
        "get('the' + 'ta.npy')",
        save_npy("theta.npy"),
    ),
    "read by compiled code": ("import h5py", "h5py.File('theta.h5')['w'][:]", save_h5),
    "declared": (
        "import h5py\nDEPENDS_ON = ['../theta' + '.h' + '5']",
        "h5py.File('theta' + '.h' + '5')['w'][:]",
        save_h5,
    ),
    "module beside it": ("import helper", "helper.w", save_module("lab/helper.py")),
    "package beside it": ("from nets.small import w", "w", save_module("lab/nets/small.py")),
    "module on an added path": (
        "import sys\nsys.path.insert(0, str(Path('far').resolve()))\nimport far_away",
        "far_away.w",
        save_module("far/far_away.py"),
    ),
}


@pytest.mark.parametrize("kind", DEPENDENCIES)
def test_what_a_function_depends_on_is_part_of_its_key(run, kind):
    head, weights, save = DEPENDENCIES[kind]
    write(head, weights)
    first, second = np.arange(8.0), np.cos(np.arange(8.0))
    for theta, computed in [(first, 6), (first, 0), (second, 6), (second, 0), (first, 0)]:
        save(theta)
        assert f"Computed {computed} " in run(*STUDY).out
        assert_allclose(results().rate[0], expected(theta))


def test_a_copied_project_reads_its_own_files(run, monkeypatch):
    write("", "np.load('theta.npy')")
    np.save("theta.npy", np.arange(8.0))
    run(*STUDY)
    shutil.copytree(".", "../copy-of-project")
    monkeypatch.chdir("../copy-of-project")
    np.save("theta.npy", np.ones(8))
    run(*STUDY)
    assert_allclose(results().rate[0], expected(np.ones(8)))


def test_a_model_s_files_retire_its_channels(run):
    write("", "np.load('theta.npy')")
    for gain in (1, 2):
        np.save("theta.npy", np.full(8, gain))
        run("channel.model=lab/mine.py:model", "algorithms=[su_analog]", "snr_db=0")
        assert_allclose(results().rate, np.log2(1 + 8 * gain**2))


def test_scratch_files_do_not_prevent_resuming(run):
    write("", "np.save('tmp.npy', H[0].conj()) or np.load('tmp.npy')")
    run(*STUDY)
    assert "Computed 0 " in run(*STUDY).out


def test_a_plain_function_keeps_the_key_of_its_bytes():
    plain = "import numpy as np\ndef f(rng: np.random.Generator):\n    return rng.random()\n"
    for source in (MINE, plain, plain.replace("rng.random()", "np.random.default_rng(3).random()")):
        Path("mine.py").write_text(source)
        assert find_function("mine.py:f").digest == hashlib.sha256(source.encode()).hexdigest()


def test_a_flag_recomputes_one_algorithm(run, monkeypatch):
    write("import os", "np.arange(8.0) + float(os.environ['OFFSET'])")
    study = [*STUDY, "algorithms=[su_analog,lab/mine.py:f]"]
    monkeypatch.setenv("OFFSET", "0")
    run(*study)
    monkeypatch.setenv("OFFSET", "5")
    assert "of which 6 are" in run(*study, "--recompute", "f", "--dry-run").out
    assert "Computed 6 designs and reused 6" in run(*study, "--recompute", "f").out
    assert_allclose(results().rate[1], expected(np.arange(8.0) + 5))
    assert "no such algorithm" in run(*study, "--recompute", "g", expect=2).err


def test_a_crash_costs_one_channel_which_is_named(processes):
    bad = library.ula_channel(12, n_tx=8)[7, 0, 0].real
    write("import os", f"os._exit(1) if abs(H[0, 0].real - {bad}) < 1e-12 else H[0].conj()")
    study = [*STUDY, "n_realizations=12", "orchestrator=none", "output=out", "figure.plots=[]"]
    text = processes.hbf("run", *study).finish(expect=1)
    assert "f failed on 1 channels" in text
    assert "realisation 7: its worker process died" in text
    assert list(np.flatnonzero(results().rate[0].isnull())) == [7]


def flip(path):
    path.write_bytes(path.read_bytes().replace(b"reads", b"seads"))


@pytest.mark.parametrize(
    ("damage", "folders", "is_reused"),
    [(Path.unlink, "inputs", True), (flip, "inputs", True), (flip, "inputs*", False)],
)
def test_a_record_of_inputs_that_is_lost_or_damaged_is_found(run, hbf, damage, folders, is_reused):
    def damage_records():
        for record in Path("out/checkpoints.zarr").glob(f"{folders}/*/*.json"):
            damage(record)

    write("", "np.load('theta.npy')")
    np.save("theta.npy", np.arange(8.0))
    run(*STUDY)
    damage_records()
    assert "Damaged: checkpoints.zarr/inputs/" in hbf("status", "out", "--verify", expect=1).out
    assert ("Computed 0 " in run(*STUDY).out) == is_reused
    hbf("status", "out", "--verify")
    damage_records()
    np.save("theta.npy", np.ones(8))
    run(*STUDY)
    assert_allclose(results().rate[0], expected(np.ones(8)))
