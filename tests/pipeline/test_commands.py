"""design, inspect, export, compare and list."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as library
from pipeline.config.compose import compose_config
from pipeline.config.overrides import Override
from pipeline.config.user_files import outline, packaged_options
from tests.pipeline.samples import TWO, mine, results, table
from tests.support import DATA

H = library.ula_channel(3, n_tx=16, users="independent")
AXES = "axes=[tx,rx,realization]"


@pytest.fixture
def mat():
    scipy.io.savemat("mes données.mat", {"H": H.T, "noise": 0.1})
    return "mes données.mat"


@pytest.mark.parametrize(("output", "load"), [("w.mat", scipy.io.loadmat), ("w.npz", np.load)])
def test_design_writes_weights_that_reach_its_rates(hbf, mat, output, load):
    hardware = {"analog": "phase", "phase_bits": 2}
    given = [f"{name}={value}" for name, value in hardware.items()]
    hbf(
        "design",
        mat,
        AXES,
        "algorithm=mu_full_opt",
        "snr_db=10",
        *given,
        f"output={output}",
        "plot=true",
    )
    saved, expected = load(output), library.design(H, "mu_full_opt", 10, **hardware)
    for name in ("analog", "digital", "combiner", "precoder"):
        assert_array_equal(saved[name], getattr(expected, name))
    assert_array_equal(saved["rate"].ravel(), expected.rate)
    rebuilt = np.zeros((3, 16, 4), complex)
    for row in table("w.csv"):
        place = int(row["realization"]), int(row["antenna"]), int(row["rf_chain"])
        rebuilt[place] = float(row["amplitude"]) * np.exp(1j * np.radians(float(row["phase_deg"])))
    assert_allclose(rebuilt, expected.analog, atol=1e-12)
    assert Path("w_beams.png").exists()


def test_design_takes_digital_and_users_algorithms_and_loads_no_pipeline(hbf, mat):
    mine()
    hbf(
        "design",
        mat,
        AXES,
        "algorithm=mine.py:matched",
        "multi_user=true",
        "architecture=connected",
    )
    assert scipy.io.loadmat("weights.mat")["analog"].shape == (3, 16, 4)
    call = ["design", mat, AXES, "algorithm=mu_digital_zf"]
    code = f"import sys; from pipeline.cli import main; main({call}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert len(table("weights.csv")) == 3 * 16 * 4
    assert not set(loaded.split()) & {"prefect", "distributed", "zarr", "matplotlib"}


def test_design_refuses_bad_input_and_never_replaces_its_own(hbf, mat):
    Path("notes.csv").write_text("mine")
    for given, message in [
        ([AXES], "algorithm is needed"),
        (["algorithm=su_analog"], "axes"),
        ([AXES, "algorithm=su_analog", f"output={mat}"], "would replace the channel file"),
        ([AXES, "algorithm=su_analog", "output=w.txt"], "must end in"),
        ([AXES, "algorithm=su_analog", "output=notes.mat"], "would also replace notes.csv"),
        ([AXES, "algorithm=mine.py:matched"], "serves one user or several"),
    ]:
        assert message in hbf("design", mat, *given, expect=2).err
    assert {path.name for path in Path().iterdir()} == {mat, "notes.csv"}


def test_inspect_prints_overrides_that_load_the_file(hbf, run, mat):
    shown = hbf("inspect", mat).out
    assert "16 x 4 x 3" in shown
    (line,) = (line for line in shown.splitlines() if "[tx,rx,realization]" in line)
    run(*shlex.split(line), "algorithms=[su_analog]", "snr_db=0")
    assert_array_equal(results().rate[0], library.design(H, "su_analog", 0).rate)


def test_exports_hold_the_results(run, hbf):
    run(*TWO, "sweep.robust=[false,true]", "nmse_db=-9")
    found = results()
    for name in ("r.mat", "r.nc", "R.CSV"):
        hbf("export", "out", name)
    matlab = scipy.io.loadmat("r.mat", simplify_cells=True)
    assert_array_equal(matlab["rate"], found.rate)
    assert list(matlab["dims"]) == list(found.rate.dims)
    assert list(matlab["algorithm"]) == list(found.algorithm)
    with xr.open_dataset("r.nc") as netcdf:
        assert_array_equal(netcdf.rate.sel(algorithm="su_full_wmmse"), found.rate[1])
    assert_array_equal([float(row["rate"]) for row in table("R.CSV")], found.rate.values.ravel())
    assert ".mat, .nc or .csv" in hbf("export", "out", "r.xlsx", expect=2).err


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="GNU Octave is not installed")
def test_octave_reads_the_export(run, hbf):
    run(*TWO)
    hbf("export", "out", "r.mat")
    script = "load r.mat; printf('%s %d %.17g', algorithm{2}, snr_db(2), rate(2, 2, 3))"
    shown = subprocess.run(["octave-cli", "--eval", script], capture_output=True, text=True).stdout
    assert shown == f"su_full_wmmse 10 {float(results().rate[1, 1, 2]):.17g}"


def test_compare_pairs_the_rates_and_names_what_changed(run, hbf):
    run(*TWO)
    run(*TWO, "output=more", "n_realizations=9", "sweep.snr_db=[10,0,5]")
    same = hbf("compare", "out", "more").out
    assert "n_realizations: 6 -> 9" in same
    assert "In one output only: snr_db=5" in same
    run(*TWO, "output=short", "max_iterations=1")
    different = hbf("compare", "out", "short", expect=1).out
    test = scipy.stats.ttest_rel(results("short").rate[1, 1], results().rate[1, 1])
    low, high = test.confidence_interval()
    assert f"{(low + high) / 2:+.2f} ± {(high - low) / 2:.2f}" in different
    assert "2 of 4 points differ" in different
    hbf("compare", "out", "short", "--tolerance", "10")
    run(*TWO, "output=seeded", "seed=1")
    assert " differ\n" in hbf("compare", "out", "seeded", expect=1).out
    assert "holds no results" in hbf("compare", "out", "absent", expect=2).err


def test_the_list_says_of_each_experiment_what_composing_it_does():
    for name in packaged_options("experiment"):
        config = compose_config([Override("experiment", (name,))])
        assert outline(name) == (config.title, list(config.sweep))


@pytest.mark.essential
def test_list_and_version(hbf, processes):
    shown = hbf("list").out
    assert all(name in shown for name in [*library.ALGORITHMS, "su_distance_los", "phase_bits"])
    assert processes.hbf("--version").finish() == f"hbf-sweep {library.__version__}\n"


def test_workers_import_neither_hydra_nor_prefect():
    code = "import sys, pipeline.execution.fanout, pipeline.execution.cluster; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not set(loaded.stdout.split()) & {"hydra", "prefect", "matplotlib"}


def test_inspect_marks_its_guesses_and_says_when_nothing_is_a_channel(hbf):
    files = DATA / "user_files"
    shown = hbf("inspect", str(files / "c04_five_axes_guessed.npy")).out
    assert "These are guesses" in shown
    assert "any order can be typed" in shown
    assert "guess" not in hbf("inspect", str(files / "c12_named_axes.nc")).out
    refused = hbf("inspect", str(files / "d04_paths_only.mat"), expect=2)
    assert "Lists of paths" in refused.out
    assert "nothing in" in refused.err


def test_run_and_design_say_what_they_took(hbf, run):
    path, axes = DATA / "user_files/a09_real_H_beside_complex_F.mat", "axes=[realization,rx,tx]"
    for finished in (
        hbf("design", str(path), axes, "algorithm=su_analog"),
        run("channel=file", f"path={path}", axes, "algorithms=[su_analog]"),
    ):
        assert "variable F, (3, 4, 2)" in finished.out
        assert "3 realisations of 4 rx x 2 tx" in finished.out


def test_design_takes_a_file_of_estimates(hbf, mat):
    np.save("E.npy", (estimate := library.noisy_estimate(H, -5)).T)
    hbf("design", mat, AXES, "algorithm=mu_rzf", "estimate.path=E.npy", "output=w.npz")
    assert_allclose(
        np.load("w.npz")["rate"], library.design(H, "mu_rzf", 5, estimate=estimate).rate
    )


def test_design_seeds_a_function_that_draws(hbf):
    np.save("H.npy", library.ula_channel(2))
    Path("f.py").write_text(
        "def f(H, snr_db, rng):\n    V = rng.normal(size=(64, 4))\n"
        "    return V / (V**2).sum() ** 0.5\n"
    )
    given = "H.npy", "axes=[realization,rx,tx]", "algorithm=f.py:f", "multi_user=false"
    rates = []
    for number, seed in enumerate((1, 1, 2)):
        hbf("design", *given, "snr_db=0", f"seed={seed}", f"output={number}.npz")
        rates.append(np.load(f"{number}.npz")["rate"].tolist())
    assert rates[0] == rates[1] != rates[2]
