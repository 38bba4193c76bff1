"""Users' functions, arrays, metrics and precoders beside ours."""

import functools
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import nbclient
import nbformat
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import SweepError, run_sweep
from pipeline.config.compose import compose_study
from pipeline.config.user_files import packaged_options
from pipeline.orchestration.sweep import plan_for
from tests.support import ROOT

pytestmark = pytest.mark.slow

QUIET = ("experiment=mu_snr", "sweep.snr_db=[0,10]", "figure.plots=[]", "output=out")
USERS = library.ula_channel(6, users="independent")
MINE = """
import numpy as np

def matched(H, snr_db, n_streams, wideband=False):
    V = H.conj().swapaxes(-1, -2)[..., :n_streams]
    return V / np.linalg.norm(V, axis=(-1, -2), keepdims=True)

def drawn(H, snr_db, rng, realization):
    if realization == 2 and not __import__("os").path.exists("mended"):
        return {}["precoder"]
    V = rng.normal(size=H.T.shape)
    return V / np.linalg.norm(V)

def leak(H, result, snr_db):
    G = np.abs(H @ result.precoder) ** 2
    return G.sum() - G.trace()
"""
INDIRECT = """
@functools.wraps(np.linalg.pinv)
def inverse(H): return H.conj().T @ np.linalg.inv(H @ H.conj().T + loading * np.eye(4))
def wrapped(H, snr_db): return inverse(H) / np.linalg.norm(inverse(H))
class Net:
    def __call__(self, H, snr_db): return wrapped(H, snr_db)
"""
CELL = """
import sys, numpy as np
from pipeline import run_sweep
class Loading:
    def __init__(self, value): self.value = value
    def __call__(self, n): return self.value * np.eye(n)
loading = Loading(np.array(float(sys.argv[1])))
def inverse(H): return H.conj().T @ np.linalg.inv(H @ H.conj().T + loading(len(H)))
def mine(H, snr_db): return inverse(H) / np.linalg.norm(inverse(H)) * ("a" in {"a", "b", "c"})
results = run_sweep(*sys.argv[2:], algorithms=[mine])
print(float(results.rate.mean()))
"""


@pytest.fixture(autouse=True)
def mine(in_an_empty_folder):
    Path("mine.py").write_text(MINE)


def results():
    return xr.open_zarr("out/results.zarr").load()


def matched(H, snr_db, power=1):
    V = H.conj().T * np.linalg.norm(H, axis=1) ** power
    return V / np.linalg.norm(V)


@pytest.mark.parametrize("name", packaged_options("experiment"))
def test_any_of_an_experiments_algorithms_runs_alone_or_beside_a_function(run, name):
    multirun = name == "explore_arrays"
    entries = compose_study([f"experiment={name}"], multirun=multirun).config.algorithms
    for chosen in {f"'{text}'" for each in entries for text in (each.key, each.name)}:
        for listed in (chosen, f"{chosen},mine.py:matched"):
            study = compose_study(
                [f"experiment={name}", f"algorithms=[{listed}]"], multirun=multirun
            )
            assert not plan_for(study).layout.problems
    listed = f"algorithms=['{entries[0].key}',mine.py:matched]"
    run(f"experiment={name}", listed, "n_realizations=1", *["--multirun"] * multirun)
    assert np.isfinite(results().rate).all()


def test_a_subset_keeps_the_papers_settings_and_typed_options_are_still_checked(run):
    plan = plan_for(compose_study(["experiment=yu_2016", "algorithms=[su_pc_altmin]"]))
    assert {spec.keywords["receiver"] for spec in plan.specs.values()} == {"partial"}
    baselines = ("experiment=su_baselines", "algorithms=[su_pe_altmin,su_omp]")
    run(*baselines, "options.analog=null")
    assert "none of these" in run(*baselines, "refine=false", expect=2).err


def test_an_error_names_its_line_and_the_generator_survives_a_resume(run):
    arguments = (
        "experiment=mu_snr",
        "snr_db=0",
        "algorithms=[mine.py:drawn]",
        "seed=3",
        "block_size=4",
    )
    assert "KeyError: 'precoder' (mine.py, line 10)" in run(*arguments, expect=1).err
    Path("mended").touch()
    assert "Computed 1 " in run(*arguments).out
    exec(MINE, names := {})
    H = library.ula_channel(6, users="independent", seed=3)
    expected = library.design(
        H, library.custom_algorithm(names["drawn"], multi_user=True), 0, seed=3
    )
    assert_allclose(results().rate[0], expected.rate)


def test_a_sweep_charges_declared_hardware_and_advises_the_rotation():
    @library.declare(architecture="full", analog="phase")
    def even(H, snr_db):
        return np.eye(4).repeat(16, axis=0), np.eye(4) / 8

    with pytest.warns(UserWarning, match="even: a unitary transformation"):
        found = run_sweep(
            *QUIET[1:],
            "n_realizations=3",
            "analog=phase",
            "power.baseband_w=1",
            algorithms=["su_full_opt", even],
        )
    watts = (found.rate / found.energy_efficiency).values
    assert_allclose(watts, library.PowerModel(baseband_w=1).watts("full", 64, 4, attenuators=False))


def test_a_metric_is_one_function(run, hbf):
    arguments = (*QUIET[:2], "algorithms=[mu_mrt,mu_digital_zf]", "metrics=[mine.py:leak]")
    run(*arguments, "figure.y=leak", "figure.plots=[curves,gaps]")
    G = np.abs(USERS @ library.design(USERS, "mu_mrt", 10).precoder) ** 2
    assert_allclose(
        results().leak[0, 1], G.sum(axis=(1, 2)) - G.trace(axis1=1, axis2=2), atol=1e-12
    )
    assert "leak" in Path("out/summary.csv").read_text()
    before = results().leak
    assert "Computed 0 " in run(*arguments).out
    Path("mine.py").write_text(MINE.replace("G.sum() - G.trace()", "1 + G.sum() - G.trace()"))
    run(*arguments)
    assert_allclose(results().leak, before + 1)
    hbf("status", "out", "--verify")


@pytest.mark.parametrize("cluster", ["none", "local"])
def test_arrays_and_functions_need_no_files(cluster):
    flat = {"function": functools.partial(matched, power=-1), "label": "flat"}
    wrapped = library.custom_algorithm(lambda H, snr_db: matched(H, snr_db), multi_user=True)
    found = run_sweep(
        "experiment=mu_distance_los",
        "sweep={snr_db:[0,10]}",
        "link.transmit_power_w=null",
        *QUIET[2:],
        f"cluster={cluster}",
        channels=USERS,
        algorithms=["mu_digital_zf", matched, flat, wrapped],
        metrics=[first_stream],
    )
    assert found.algorithm.values.tolist() == ["mu_digital_zf", "matched", "flat", "<lambda>"]
    for label, power in {"matched": 1, "flat": -1, "<lambda>": 1}.items():
        V = np.array([matched(H, 10, power) for H in USERS])
        assert_allclose(
            found.rate.sel(algorithm=label, snr_db=10), library.rate(USERS, V, 10, multi_user=True)
        )
    assert_allclose(
        found.first_stream[0, 0], library.design(USERS, "mu_digital_zf", 0).stream_rates[:, 0]
    )


def first_stream(H, result, snr_db):
    return result.stream_rates[0]


def test_a_cells_function_is_keyed_by_all_that_it_reaches():
    def session(loading, lines=0):
        command = [
            sys.executable,
            "-c",
            "\n" * lines + CELL,
            loading,
            *QUIET,
            "n_realizations=3",
            "system=multi_user",
        ]
        mean = float(subprocess.run(command, check=True, capture_output=True).stdout)
        return mean, len(list(Path("out/checkpoints.zarr/rates").glob("*-*")))

    first, moved, edited = session("1"), session("1", lines=5), session("50")
    assert first == moved
    assert edited[0] != first[0]
    assert edited[1] == 2 * first[1]


@pytest.mark.parametrize("name", ["Net()", "wrapped"])
def test_an_edit_behind_a_method_or_a_wrapper_is_seen(name):
    cell = {"__name__": "__main__", "np": np, "functools": functools, "loading": 1.0}
    exec(INDIRECT, cell)
    for loading in (1.0, 1e3):
        cell["loading"] = loading
        found = run_sweep(*QUIET, channels=USERS, algorithms=[eval(name, cell)])
        V = USERS.conj().mT @ np.linalg.inv(USERS @ USERS.conj().mT + loading * np.eye(4))
        V /= np.linalg.norm(V, axis=(1, 2), keepdims=True)
        assert_allclose(found.rate[0, 1], library.rate(USERS, V, 10, multi_user=True))
    assert cell["Net"].__call__.__globals__ is cell


def test_other_channels_are_not_taken_for_the_old_ones():
    run_sweep(*QUIET, channels=USERS, algorithms=["mu_mrt"])
    found = run_sweep(*QUIET, channels=2 * USERS, algorithms=["mu_mrt"])
    assert_allclose(found.rate[0, 0], library.design(2 * USERS, "mu_mrt", 0).rate)
    with pytest.raises(SweepError, match="must be numbers of shape"):
        run_sweep(*QUIET, channels=np.ones(4))
    with pytest.raises(SweepError, match="sweeps n_tx, which your channels fix"):
        run_sweep("experiment=mu_antennas", channels=USERS)


def test_an_error_in_memory_names_its_line_too():
    def broken(H, snr_db):
        return H @ H

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(SweepError, match=rf"test_own_work\.py, line {line}"):
        run_sweep(*QUIET, channels=USERS, algorithms=[broken])


def test_a_typed_option_wins_over_the_papers():
    plan = plan_for(compose_study(["experiment=sohrabi_2016", "paths=false"]))
    assert not any(spec.wants_paths for spec in plan.specs.values())


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="needs GNU Octave")
def test_precoders_from_octave_are_paired_with_ours(run, hbf):
    base = (*QUIET[:2], "algorithms=[mu_rzf]")
    run(*base)
    hbf("export", "out", "channels.mat", "--channels")
    script = """load channels.mat
        for r = 1:size(H, 1), for s = 1:numel(snr_db)
          h = squeeze(H(r, :, :));
          V = h' / (h * h' + 10 ^ (-snr_db(s) / 10) * eye(4));
          precoder(r, s, :, :) = V / norm(V, 'fro');
        end, end
        save('-v7', 'octave.mat', 'precoder', 'snr_db', 'channel_check')"""
    subprocess.run(["octave-cli", "--no-init-file", "--eval", script], check=True)
    assert "Computed 12 designs and reused 12" in run(*base, "add_algorithms=octave.mat").out
    V = USERS.conj().mT @ np.linalg.inv(USERS @ USERS.conj().mT + 0.1 * np.eye(4))
    V /= np.linalg.norm(V, axis=(1, 2), keepdims=True)
    assert_allclose(
        results().rate.sel(algorithm="octave", snr_db=10),
        library.rate(USERS, V, 10, multi_user=True),
    )


def test_files_of_precoders_are_matched_to_their_channels_or_refused(run, hbf):
    base = ("experiment=mu_antennas", "sweep.n_tx=[8,16]", "algorithms=[mu_mrt]")
    run(*base)
    for path in hbf("export", "out", "H.npz", "--channels").out.split():
        with np.load(path) as file:
            ours = library.design(file["H"], "mu_mrt", file["snr_db"][0]).precoder
            scipy.io.savemat(
                f"V{path[1:-4]}.mat", {"precoder": ours, "channel_check": file["channel_check"]}
            )
    theirs = (*base, "add_algorithms=[{file:V_*.mat,label:mine}]")
    run(*theirs)
    assert_allclose(results().rate[1], results().rate[0])
    for override, message in {
        "seed=1": "other channels",
        "n_realizations=7": "holds 6 realisations",
        "nmse_db=-10": "from the true channels",
    }.items():
        assert message in run(*theirs, override, "output=refused", expect=2).err
    scipy.io.savemat("bare.mat", {"precoder": ours})
    assert "which channels" in run(*base, "add_algorithms=bare.mat", "output=refused", expect=2).err
    with np.load(path) as file:
        np.savez("both.npz", precoder=ours, rx_analog=ours, channel_check=file["channel_check"])
    both = ("sweep.n_tx=[16]", "add_algorithms=both.npz", "output=refused")
    assert "receivers are digital" in run(*base, *both, expect=2).err
    assert not Path("refused").exists()


def test_a_training_set_holds_weights_that_give_its_rates(run, hbf):
    base = (*QUIET[:2], "algorithms=[mu_full_opt]", "block_size=4")
    run(*base)
    export = ("export", "out", "set.h5", "--training", "mu_full_opt")
    assert "save_weights=true" in hbf(*export, expect=2).err
    run(*base, "save_weights=true")
    hbf(*export)
    hbf(*export)  # its own file may be replaced
    with h5py.File("set.h5") as file:
        H, A, D, rate = (
            file["snr_db=10"][name][...] for name in ("H", "analog", "digital", "rate")
        )
    assert (H == USERS).all()
    assert_allclose(library.rate(H, A @ D, 10, multi_user=True), rate)
    assert_allclose(np.angle(A[:, ::16].sum(axis=2)), 0, atol=1e-12)
    assert_allclose((H @ A @ D).diagonal(axis1=1, axis2=2).imag, 0, atol=1e-12)


def test_the_tutorial_runs():
    notebook = nbformat.read(ROOT / "docs/tutorials/notebook.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=600).execute(cwd=".")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
