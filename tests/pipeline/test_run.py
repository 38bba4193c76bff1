"""What a run computes, and what it leaves."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.stats
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as library
from pipeline import run_sweep
from pipeline.analysis.statistics import Mean
from pipeline.config.user_files import packaged_options
from tests.pipeline.samples import TWO, calls, mine, results, table
from tests.support import third_party

FILE = ["channel=file", "channel.path=H.npy", "channel.axes=[realization,rx,tx]"]


def test_results_are_the_library_s_numbers_with_the_right_statistics(run):
    finished = run(*TWO, "sweep.n_tx=[16,32]", "seed=3", "n_realizations=20", "block_size=8")
    found = results()
    assert found.rate.dims == ("algorithm", "snr_db", "n_tx", "realization")
    assert (found.rate.units, found.snr_db.units) == ("bit/s/Hz", "dB")
    assert "seed: 3" in found.config
    assert "numba" in found.versions
    for row in table():
        point = {"snr_db": int(row["snr_db"]), "n_tx": int(row["n_tx"])}
        H = library.ula_channel(20, n_tx=point["n_tx"], seed=3)
        expected = library.design(H, row["algorithm"], point["snr_db"])
        cell = found.sel(point | {"algorithm": row["algorithm"]})
        for name in ("rate", "iterations", "status", "log_det_rate"):
            assert_array_equal(cell[name], getattr(expected, name))
        assert (cell.solve_time > 0).all()
        interval = scipy.stats.ttest_1samp(expected.rate, 0).confidence_interval()
        assert_allclose(
            [float(row[name]) for name in ("mean", "ci_low", "ci_high", "p05", "p50", "p95")],
            [expected.rate.mean(), *interval, *np.percentile(expected.rate, [5, 50, 95])],
        )
        assert (row["count"], float(row["not_converged"])) == ("20", (expected.status != 0).mean())
        assert f"{expected.rate.mean():.2f} ±" in Path("out/report.html").read_text()
    assert f"{float(table('out/summary.csv')[0]['mean']):.2f} ±" in finished.out
    first = table("out/differences.csv")[0]
    interval = scipy.stats.ttest_rel(found.rate[1, 0, 0], found.rate[0, 0, 0]).confidence_interval()
    assert_allclose([float(first["ci_low"]), float(first["ci_high"])], interval)


def test_only_what_is_new_is_computed(run):
    assert "Computed 24 designs and reused 0" in run(*TWO).out
    before = results()
    for more, counts in [
        ([], "0 designs and reused 24"),
        (["n_realizations=10"], "16 designs and reused 24"),
        (["n_realizations=3"], "0 designs and reused 12"),
        (["sweep.snr_db=[10,20,0]"], "12 designs and reused 24"),
        (["algorithms=[su_analog,su_full_wmmse]"], "12 designs and reused 12"),
        (["tolerance=0.1"], "12 designs and reused 12"),
        (["seed=1"], "24 designs and reused 0"),
    ]:
        assert f"Computed {counts}" in run(*TWO, *more).out
    run(*TWO)
    assert results().identical(before)


def test_results_do_not_depend_on_blocks_top_ups_or_workers(run, processes):
    study = ["experiment=mu_distance_los", "sweep.distance_m=[100]", "nmse_db=-15"]
    run(*study, "n_realizations=11")
    run(*study, "n_realizations=4", "block_size=3", "output=steps")
    run(*study, "n_realizations=11", "output=steps")
    for workers in (1, 2):
        given = [f"cluster.n_workers={workers}", f"output=w{workers}", "orchestrator=none"]
        processes.hbf("run", *study, "n_realizations=11", "block_size=2", *given).finish()
    for other in ("steps", "w1", "w2"):
        assert_array_equal(results(other).rate, results().rate)
        assert table(f"{other}/summary.csv") == table()


def test_a_sweep_too_large_for_memory_is_aggregated_in_slabs(run):
    count = 2**19 + 5
    run(
        "algorithms=[su_analog]",
        "sweep.snr_db=[0,9]",
        "n_rx=1",
        "n_tx=1",
        f"n_realizations={count}",
    )
    gains = np.abs(library.ula_channel(count, n_rx=1, n_tx=1).ravel()) ** 2
    assert_allclose(results().rate[0, 0], np.log2(1 + gains), atol=1e-12)
    interval = scipy.stats.ttest_1samp(np.log2(1 + gains), 0).confidence_interval()
    assert_allclose([float(table()[0][end]) for end in ("ci_low", "ci_high")], interval, rtol=1e-10)


@pytest.mark.parametrize("name", packaged_options("experiment"))
@pytest.mark.slow
def test_every_shipped_experiment_runs_and_draws(run, name):
    multirun = ["--multirun"] * (name == "explore_arrays")
    brief = ["max_iterations=3"] * ("baselines" in name)
    run(f"experiment={name}", "n_realizations=2", "figure.plots=[curves]", *multirun, *brief)
    assert np.isfinite(results().rate).all()
    assert Path(f"out/figures/{name}.pdf").stat().st_size > 5000


def test_figures_follow_the_axes_and_stale_ones_go(run):
    run(*TWO, "sweep.n_rf=[2,4]", "figure.plots=[curves,cdf,heatmap]", "power.rf_chain_w=1")
    Path("out/figures/mine.png").touch()
    names = {path.stem for path in Path("out/figures").glob("*.png")}
    assert names == {"mine", "su_snr", "su_snr_cdf", "su_snr_heatmap", "su_snr_energy"}
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == 4
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    watts = library.PowerModel(rf_chain_w=1).watts("full", 64, 2)
    assert_allclose(results().energy_efficiency[1, :, 0], results().rate[1, :, 0] / watts)
    run(*TWO, "figure.plots=[cdf]")
    assert {path.stem for path in Path("out/figures").glob("*.png")} == {"mine", "su_snr_cdf"}


def test_labels_stay_text(run):
    label = r"=cmd|<script>_$\frac{$[red]/../x"
    Path("e.yaml").write_text(
        f"name: ../up\ntitle: '{label}'\n"
        f"algorithms: [su_analog, {{name: su_analog, label: '{label}'}}]"
    )
    assert label in run("experiment=e.yaml", "figure.plots=[curves,cdf]").out
    assert "<script>" not in Path("out/report.html").read_text()
    assert table()[1]["algorithm"] == f"'{label}"
    assert list(results().algorithm) == ["su_analog", label]
    assert Path("out/figures/up.png").exists()


def test_traces_and_weights_are_kept_on_request(run):
    study = ["experiment=su_convergence", "algorithms=[su_full_wmmse]"]
    run(*study, "trace=false")
    run(*study, "save_weights=true", "sweep.max_iterations=[200,4]")
    expected = library.design(
        library.ula_channel(6),
        "su_full_wmmse",
        5,
        init="matched",
        max_iterations=4,
        tolerance=0,
        trace=True,
    )
    assert_array_equal(results().trace[0, 1, :, :5], expected.trace)
    assert np.isfinite(results().trace).all()
    stored = zarr.open_group("out/checkpoints.zarr", mode="r")
    (key,) = (k for k, a in stored["analog"].arrays() if a.attrs["options"]["max_iterations"] == 4)
    assert_allclose(stored["analog"][key][:6] @ stored["digital"][key][:6], expected.precoder)


@pytest.mark.slow
def test_each_point_gets_realisations_until_it_is_precise(run):
    target = [*TWO, "precision.half_width=0.25", "precision.max_realizations=400"]
    assert "wider than precision.half_width" in run(*target).out
    rows = table()
    for row in rows:
        assert float(row["ci_high"]) - float(row["mean"]) <= 0.25 or row["count"] == "400"
    assert len({row["count"] for row in rows}) > 2
    assert "Computed 0 " in run(*target).out
    run(*target, "output=other", "block_size=7", "cluster=local", "cluster.n_workers=2")
    assert table() == table("other/summary.csv") == rows


def test_a_dry_run_forecasts_and_writes_nothing(run):
    assert "Designs: 24, of which 24" in run(*TWO, "--dry-run").out
    assert not Path("out").exists()
    run(*TWO)
    assert "Designs: 40, of which 16" in run(*TWO, "--dry-run", "n_realizations=10").out


def test_a_multirun_gives_one_dataset_and_shares_its_work(run):
    finished = run(
        "--multirun", *TWO, "seed=range(1,3)", "tolerance=0.1,0.01", "figure.plots=[curves]"
    )
    assert "Computed 72 designs" in finished.out  # the closed form ignores the tolerance
    found = results()
    assert found.rate.dims == ("algorithm", "snr_db", "seed", "tolerance", "realization")
    run(*TWO, "seed=2", "tolerance=0.01", "output=one")
    assert_array_equal(found.rate.sel({"seed": 2, "tolerance": 0.01}), results("one").rate)
    assert len(table()) == 16


def test_a_multirun_can_span_config_groups(run):
    run(
        "--multirun",
        "experiment=su_snr,su_antennas",
        "algorithms=[su_analog]",
        "figure.plots=[curves]",
    )
    at = results().rate.sel(snr_db=5, n_tx=64)
    assert_array_equal(at.sel(experiment="su_snr"), at.sel(experiment="su_antennas"))
    assert np.isfinite(at).all()
    assert len(list(Path("out/figures").glob("*.png"))) == 2


def test_a_failed_job_does_not_lose_the_others(run):
    assert "job channel.n_tx=30" in run("--multirun", *TWO, "n_tx=16,30,32", expect=1).err
    assert list(results().n_tx) == [16, 32]


def test_a_user_s_algorithm_has_options_and_its_own_checkpoints(run):
    study = [f"algorithms=[su_analog,{mine()}]", "snr_db=0", "sweep.fail_above=[8,9]"]
    run(*study)
    H = library.ula_channel(6)
    expected = library.rate(H, H.conj().mT / np.linalg.norm(H, axis=(1, 2), keepdims=True), 0)
    assert_allclose(results().rate.sel(algorithm="matched", fail_above=9), expected)
    assert "Computed 0 " in run(*study).out
    Path("mine.py").write_text(Path("mine.py").read_text().replace("H.conj().T", "H.T"))
    assert "Computed 12 designs and reused 6" in run(*study).out
    assert (results().rate.sel(algorithm="matched", fail_above=9) != expected).all()


def test_a_user_s_algorithm_may_live_in_a_package(run, monkeypatch):
    mine()
    Path("site/lab").mkdir(parents=True)
    Path("mine.py").rename("site/lab/inner.py")
    Path("site/lab/__init__.py").write_text("from lab.inner import matched\n")
    monkeypatch.syspath_prepend("site")
    run("algorithms=[lab:matched]", "snr_db=0")
    assert len(calls()) == 6
    with Path("site/lab/inner.py").open("a") as file:
        file.write("# edited\n")
    assert "restart" in run("algorithms=[lab:matched]", "snr_db=0", expect=2).err


def test_a_user_s_channel_model_is_seeded_for_each_realisation(run):
    Path("model.py").write_text(
        "def rayleigh(rng, n_tx=8):\n    return rng.standard_normal((2, 2 * n_tx)).view(complex)\n"
    )
    study = ["channel.model=model.py:rayleigh", "algorithms=[su_analog]", "snr_db=0"]
    run(*study, "sweep.n_tx=[4,6]", "block_size=4", "seed=7")
    H = np.random.default_rng([7, 5]).standard_normal((2, 12)).view(complex)
    assert results().rate[0, 1, 5] == pytest.approx(np.log2(1 + np.linalg.norm(H, 2) ** 2))


def test_failures_are_counted_marked_and_retried(run, hbf):
    study = [f"algorithms=[su_analog,{mine(fail_above=0)}]", "snr_db=0", "n_realizations=12"]
    finished = run(*study, expect=1)
    fails = library.ula_channel(12)[:, 0, 0].real > 0
    assert f"matched failed on {fails.sum()} channels" in finished.err
    assert "ArithmeticError: no luck" in finished.err
    assert "*" in finished.out
    assert "matched failed on" in Path("out/report.html").read_text()
    assert_array_equal(np.isnan(results().rate[1]), fails)
    assert_array_equal(results().status[1] == library.Status.FAILED, fails)
    assert [(row["failed"], row["count"]) for row in table()] == [
        ("0", "12"),
        (str(fails.sum()), str(12 - fails.sum())),
    ]
    assert re.search(rf"matched +{12 - fails.sum()} +0 +{fails.sum()}", hbf("status", "out").out)
    assert f"Computed {fails.sum()} designs" in run(*study, expect=1).out


def test_a_file_s_channels_are_used_once_and_blocked_users_are_counted(run):
    H = library.ula_channel(4, users="independent")
    H[1, 2] = H[3] = 0
    np.save("H.npy", H)
    finished = run("experiment=mu_snr", *FILE, "snr_db=5")
    assert "holds only 4" in finished.err
    assert "5 all-zero rows" in finished.err
    assert_array_equal(results().rate[2], library.design(H, "mu_full_wmmse", 5).rate)
    assert_array_equal(results().blocked_users[0], [0, 1, 0, 4])


def test_a_changed_file_costs_only_its_changed_channels(run):
    H = library.ula_channel(12)
    np.save("H.npy", H[:9])
    run(*TWO, *FILE, "n_realizations=null", "block_size=4")
    H[2] *= 2
    np.save("H.npy", H)
    assert "Computed 16 designs and reused 32" in run(*TWO, *FILE, "n_realizations=null").out
    assert_array_equal(results().rate[1, 1], library.design(H, "su_full_wmmse", 10).rate)


def test_an_estimate_can_come_from_a_second_file(run):
    H = library.ula_channel(6, n_subcarriers=2)
    estimate = library.noisy_estimate(H, -5)
    np.savez("H.npz", true=H, guess=estimate)
    given = ["channel=file", "path=H.npz", "variable=true", "axes=[realization,subcarrier,rx,tx]"]
    run(*TWO, *given, "estimate.variable=guess", "nmse_db=-5", "robust=true")
    expected = library.design(
        H, "su_full_wmmse", 0, wideband=True, estimate=estimate, nmse_db=-5, robust=True
    )
    assert_array_equal(results().rate[1, 0], expected.rate)


def test_a_drawn_estimate_is_the_library_s(run):
    run(
        "experiment=mu_snr",
        "algorithms=[mu_rzf]",
        "snr_db=9",
        "nmse_db=-8",
        "seed=2",
        "block_size=4",
    )
    H = library.ula_channel(6, users="independent", seed=2)
    assert_array_equal(results().rate[0], library.design(H, "mu_rzf", 9, nmse_db=-8, seed=2).rate)


@pytest.mark.slow
def test_the_ray_traced_sample_runs(run):
    path = third_party("channel-files/insite_16x16x100.mat")
    given = ["channel=file", f"channel.path={path}", "channel.axes=[tx,rx,realization]"]
    run(
        "experiment=mu_snr",
        *given,
        "channel.select={rx:[0,1,2,3]}",
        "normalize=realization",
        "n_realizations=100",
    )
    H = scipy.io.loadmat(path)["H"].T[:, :4]
    H /= np.sqrt(np.mean(np.abs(H) ** 2, axis=(1, 2), keepdims=True))
    found = results().rate.sel(algorithm="mu_digital_zf", snr_db=10)
    assert_allclose(found, library.design(H, "mu_digital_zf", 10).rate)
    assert np.isfinite(results().rate).all()


def test_the_real_pair_of_channel_and_estimate_runs(run):
    true, guess = (third_party(f"peers/samples/{name}.mat") for name in ("pcsi", "ecsi"))
    run(
        *FILE,
        f"channel.path={true}",
        f"estimate.path={guess}",
        "algorithms=[su_analog]",
        "snr_db=0",
    )
    h, g = scipy.io.loadmat(true)["pcsi"][:6, 0], scipy.io.loadmat(guess)["ecsi"][:6, 0]
    gains = np.abs(np.vecdot(g, h)) ** 2 / np.linalg.norm(g, axis=1) ** 2
    assert_allclose(results().rate[0], np.log2(1 + gains))


def test_a_sweep_from_python_returns_the_dataset():
    found = run_sweep(*TWO, "n_realizations=3", "figure.plots=[]")
    assert found.identical(results("out/su_snr"))


def test_a_sweep_from_python_passes_its_warnings_on():
    with pytest.warns(UserWarning, match="contain path loss"):
        run_sweep("channel=nyusim", "algorithms=[su_analog]", "figure.plots=[]")


def test_perfect_knowledge_stays_perfect_beside_a_file_of_estimates(run):
    H = library.ula_channel(6, users="independent")
    np.save("H.npy", H)
    np.save("E.npy", library.noisy_estimate(H, -3))
    given = ["experiment=imperfect_csi", "sweep.users=null", "nmse_db=-3", "estimate.path=E.npy"]
    assert "only tells robust designs" in run(*given, *FILE).err
    assert_array_equal(results().rate[0], library.design(H, "mu_full_opt", 25).rate)


def test_files_and_settings_named_like_results_can_be_swept(run):
    Path("model.py").write_text(
        "import numpy as np\n"
        "def flat(rng, count=1.0, taps=np.ones(2)):\n"
        "    H = np.full((1, 2), count)\n"
        "    H[0, 0] = 0.5\n"
        "    return H * taps\n"
    )
    study = ["algorithms=[su_analog]", "snr_db=0"]
    run(*study, "channel.model=model.py:flat", "sweep.count=[1.0,2.0]")
    assert_allclose(results().rate.sel(count_setting=2), np.log2(1 + 0.25 + 4))
    assert [row["count"] for row in table()] == ["6", "6"]
    np.save("H.npy", library.ula_channel(6))
    np.save("G.npy", library.ula_channel(6, seed=1))
    run(*study, *FILE, "sweep.path=[H.npy,G.npy]")
    assert list(results().path) == ["H.npy", "G.npy"]


def test_unclaimed_rate_is_stated_only_for_equal_hardware(run):
    study = ["algorithms=[su_full_opt,{name:su_full_wmmse,reference:true}]", "snr_db=10"]
    for hardware, stated in (([], True), (["phase_bits=1"], False)):
        run(*study, *hardware)
        assert (
            "What the optimiser gains over WMMSE" in Path("out/report.html").read_text()
        ) == stated


def test_an_interval_is_right_when_slabs_differ():
    samples = np.r_[np.zeros(5), np.arange(9.0) + 7]
    merged = Mean.of(samples[:5]) + Mean() + Mean.of(samples[5:])
    assert_allclose(
        [merged.low, merged.high], scipy.stats.ttest_1samp(samples, 0).confidence_interval()
    )


def test_a_changed_file_of_estimates_retires_its_rates(run):
    H = library.ula_channel(6)
    np.save("H.npy", H)
    for nmse_db in (-3, -20):
        np.save("E.npy", estimate := library.noisy_estimate(H, nmse_db))
        run(*FILE, "estimate.path=E.npy", "algorithms=[su_analog]", "snr_db=0")
        expected = library.design(H, "su_analog", 0, estimate=estimate)
        assert_array_equal(results().rate[0], expected.rate)


@pytest.mark.parametrize(("normalize", "axes"), [("realization", (1, 2)), ("user", 2)])
def test_a_model_s_channels_can_be_normalised(run, normalize, axes):
    run(
        "experiment=mu_snr",
        "channel=nyusim",
        f"normalize={normalize}",
        "algorithms=[mu_rzf]",
        "snr_db=5",
    )
    H = library.nyusim_channel(6, users="independent")
    H /= np.sqrt(np.mean(np.abs(H) ** 2, axis=axes, keepdims=True))
    assert_allclose(results().rate[0], library.design(H, "mu_rzf", 5).rate)


def test_the_energy_efficiency_pays_for_the_link_s_power(run):
    study = ["experiment=su_distance_los", "distance_m=100", "algorithms=[su_txrx_zf]"]
    study += ["n_realizations=20", "sweep.transmit_power_w=[0.1,1,10,100]", "rf_chain_w=0.25"]
    assert "radiated_power_w" not in run(*study).err
    found = [float(row["energy_efficiency"]) for row in table()]
    assert_allclose(found, [0.83, 0.84, 0.23, 0.040], rtol=0.02)
    assert "radiated_power_w=1 is not used" in run(*study, "radiated_power_w=1").err


def test_a_setting_without_effect_is_pointed_out(run):
    shown = run("algorithms=[su_full_opt]", "snr_db=0", "refine=false").err
    assert "refine=false has no effect" in shown


@pytest.mark.slow
def test_a_further_metric_reaches_every_output_and_costs_no_stored_rate(run, hbf):
    study = ["experiment=mu_snr", "algorithms=[mu_rzf]", "sweep.snr_db=[0,10]"]
    run(*study, "n_realizations=9")
    before, name = results(), "weakest_user_rate"
    assert name not in before
    assert "Weakest user's" in run(*study, f"figure.y={name}", "figure.plots=curves").out
    H = library.ula_channel(6, users="independent")
    expected = library.design(H, "mu_rzf", 10).stream_rates.min(axis=1)
    assert_array_equal(results()[name][0, 1], expected)
    assert results()[name].units == "bit/s/Hz"
    assert float(table()[1][name]) == pytest.approx(expected.mean())
    hbf("export", "out", "r.csv")
    assert float(table("r.csv")[-1][name]) == expected[-1]
    hbf("status", "out", "--verify")
    assert "Computed 0 " in run(*study, "n_realizations=9").out
    assert_array_equal(results().rate, before.rate)

    small = ["n_realizations=6", "output=out", "orchestrator=none", "cluster=none"]
    tuned = hbf(
        "tune",
        *study,
        *small,
        f"tune.objectives={name}",
        "tune.space.n_tx=[4,64]",
        "tune.n_trials=8",
    ).out
    assert re.search(r"^n_tx=64", tuned, re.MULTILINE)
    assert "is for several users" in run(f"metrics=[{name}]", expect=2).err


def test_nothing_follows_from_how_a_label_is_spelt(run):
    def is_stated(*entries):
        run(f"algorithms=[{','.join(entries)}]", "snr_db=10")
        return "What the optimiser gains over WMMSE" in Path("out/report.html").read_text()

    assert is_stated("{name:su_full_opt,label:a}", "{name:su_full_wmmse,label:b}")
    assert not is_stated("{name:su_analog,label:x_opt}", "{name:su_txrx_zf,label:x_wmmse}")
