"""Files that users bring: designs from MATLAB, experiments, and lists of paths."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import hbf_algorithms as library
from tests.pipeline.samples import results, table
from tests.support import DATA

pytestmark = pytest.mark.slow

BASE = "experiment=base.yaml"


@pytest.fixture(autouse=True)
def files(in_an_empty_folder):
    shutil.copytree(DATA / "small_study", ".", dirs_exist_ok=True)


def exported(hbf):
    hbf("export", "out", "channels.mat", "--channels")
    found = scipy.io.loadmat("channels.mat")
    return found["H"], {"channel_check": found["channel_check"]}


def test_two_files_that_fit_one_point_are_refused(run):
    """Each of these lists both SNRs, and holds precoders for one."""
    study = (BASE, "sweep.snr_db=[-10,20]", "algorithms=[{file:f1_snr_*.mat}]")
    refusal = run(*study, expect=2).err
    assert "2 files fit" in refusal
    assert "f1_snr_a.mat, f1_snr_b.mat" in refusal


def test_each_snr_gets_the_file_that_states_it(run):
    for name, snr_db in {"f1_snr_a.mat": -10, "f1_snr_b.mat": 20}.items():
        file = scipy.io.loadmat(name)
        kept = {each: file[each] for each in ("precoder", "channel_check")}
        scipy.io.savemat(name, kept | {"snr_db": snr_db})
    run(BASE, "sweep.snr_db=[-10,20]", "algorithms=[f1_both.mat,{file:f1_snr_*.mat}]")
    assert_allclose(results().rate[1], results().rate[0])
    assert results().rate[1].sel(snr_db=20).mean() == pytest.approx(27.64, abs=0.01)


def test_the_sizes_tell_files_apart(run):
    entry = "algorithms=[{file:f1_pair_*.mat,architecture:connected}]"
    run(BASE, "snr_db=10", "sweep.n_rf=[4,6]", entry)
    for n_rf in (4, 6):
        file = scipy.io.loadmat(f"f1_pair_{n_rf}.mat")
        rates = library.rate(
            np.load("H.npy"), file["analog"] @ file["digital"], 10, multi_user=True
        )
        assert_allclose(results().rate[0].sel(n_rf=n_rf), rates)


@pytest.mark.parametrize("is_one_file", [False, True])
def test_files_follow_a_setting_that_changes_no_size(run, hbf, is_one_file):
    study = (BASE, "sweep.snr_db=[0,10]", "sweep.phase_bits=[1,3]", "algorithms=[mu_full_opt]")
    run(*study, "analog=phase")
    H, check = exported(hbf)
    designs = [
        [library.design(H, "mu_full_opt", snr, analog="phase", phase_bits=b) for b in (1, 3)]
        for snr in (0, 10)
    ]
    matrices = {
        name: np.moveaxis([[getattr(each, name) for each in row] for row in designs], 2, 0)
        for name in ("analog", "digital")
    }
    check["snr_db"] = [0.0, 10.0]
    if is_one_file:
        scipy.io.savemat("V_all.mat", matrices | check | {"phase_bits": [1.0, 3.0]})
    else:
        for place, bits in enumerate((1.0, 3.0)):
            own = {name: values[:, :, place] for name, values in matrices.items()}
            scipy.io.savemat(f"V_{place}.mat", own | check | {"phase_bits": bits})
    theirs = (*study, "analog=phase", "add_algorithms=[{file:V_*.mat,architecture:full}]")
    run(*theirs)
    assert_allclose(results().rate[1], results().rate[0])
    run(*theirs, "phase_bits=3")
    assert_allclose(results().rate[1], results().rate[0])
    assert "and not for 2" in run(*theirs, "sweep.phase_bits=[2]", expect=2).err


def test_a_file_can_say_that_it_allocates_power(run, hbf):
    study = ("experiment=su_snr", "snr_db=-10", "algorithms=[su_digital_equal]")
    run(*study)
    H, check = exported(hbf)
    precoder = library.design(H, "su_digital_svd", -10).precoder
    scipy.io.savemat("mine.mat", check | {"precoder": precoder, "water_filling": True})
    run(*study, "add_algorithms=mine.mat")
    assert table()[1]["legend"] == "mine with power allocation"


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="needs GNU Octave")
def test_a_file_with_a_receiver_scores_what_yus_formula_gives(run, hbf):
    study = ("experiment=yu_2016", "snr_db=0", "n_realizations=4", "algorithms=[su_pe_altmin]")
    run(*study)
    exported(hbf)
    script = """load channels.mat
        for r = 1:size(H, 1)
          h = squeeze(H(r, :, :)); [U, S, V] = svd(h);
          FRF = exp(1j * angle(V(:, 1:3))); FBB = FRF \\ V(:, 1:3);
          FBB = FBB / norm(FRF * FBB, 'fro');
          WRF = exp(1j * angle(U(:, 1:3))); WBB = WRF \\ U(:, 1:3);
          G = h * FRF * FBB; W = WRF * WBB;
          worth(r) = real(log2(det(eye(3) + 10 ^ (snr_db / 10) * pinv(W) * G * G' * W)));
          analog(r, :, :) = FRF; digital(r, :, :) = FBB;
          rx_analog(r, :, :) = WRF; rx_digital(r, :, :) = WBB;
        end
        save('-v7', 'bare.mat', 'analog', 'digital', 'channel_check');
        save('-v7', 'whole.mat', 'analog', 'digital', 'rx_*', 'channel_check', 'worth')"""
    subprocess.run(["octave-cli", "--no-init-file", "--eval", script], check=True)
    entries = ",".join(f"{{file:{name}.mat,architecture:connected}}" for name in ("whole", "bare"))
    assert "Unequal combiners" in run(*study, f"add_algorithms=[{entries}]").err
    rates = results().log_det_rate
    assert_allclose(rates.sel(algorithm="whole"), scipy.io.loadmat("whole.mat")["worth"][0])
    assert (rates.sel(algorithm="bare") > rates.sel(algorithm="whole")).all()
    assert [row["legend"] for row in table()[1:]] == ["whole", "bare with optimised combiner"]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("f6_power.mat", "power 4"),
        ("f6_names.mat", "must hold precoder"),
        ("f6_cell.mat", "is a cell array"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(run, file, cause):
    refusal = run(BASE, "snr_db=20", f"algorithms=[f1_snr_b.mat,{file}]", expect=2).err
    assert file in refusal
    assert cause in refusal
    assert not any(noise in refusal for noise in ("f1_snr_b", "importing", "SweepError"))


def test_pilots_below_the_noise_of_a_link_budget_get_a_warning(run):
    study = ("experiment=pilots", "channel=nyusim", "transmit_power_w=1", "snr_db=null", "n_tx=16")
    study += ("n_realizations=8", "algorithms=mu_digital_zf", "sweep.n_pilots=[4]")
    assert "pilot_snr_db applies to them as they are" in run(*study).err
    assert "pilot_snr_db" not in run(*study, "pilot_snr_db=null").err


def test_a_training_set_holds_the_estimates_that_its_weights_are_for(run, hbf):
    run("experiment=f3_training.yaml")
    hbf("export", "out", "set.h5", "--training", "mu_subarray_zf")
    with h5py.File("set.h5") as file:
        H, estimate, rate = (file[name][...] for name in ("H", "estimate", "rate"))
    assert_allclose(library.design(H, "mu_subarray_zf", 10, estimate=estimate).rate, rate)


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [
        ([], "n_subcarriers=8"),
        (["sweep.delay_spread_ns=null", "sweep.speed_m_per_s=[1,30]"], "delay_ms=1"),
        (["sweep.delay_spread_ns=null", "time_ms=3"], "speed_m_per_s=10"),
    ],
)
def test_a_channel_setting_without_effect_gets_a_warning(run, idle, remedy):
    warning = run("experiment=f4_delay_spread.yaml", *idle).err
    assert "has no effect" in warning
    assert remedy.partition("=")[0] in warning
    assert "has no effect" not in run("experiment=f4_delay_spread.yaml", *idle, remedy).err


@pytest.mark.parametrize(
    "path", ["f5_scenario", "f5_scenario/aoa_az_t000_tx000_r001.npz", "f5_rays.p2m", "rays.csv"]
)
def test_lists_of_paths_are_not_offered_as_channels(hbf, path):
    Path("rays.csv").write_text("aoa_deg,aod_deg,delay_s,power_dbm\n" + "10,20,1e-8,-90\n" * 4)
    finished = hbf("inspect", path, expect=2)
    assert "build H from them first" in finished.out + finished.err
