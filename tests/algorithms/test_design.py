"""The interface of design(): shapes, estimates, users' algorithms, and bad input."""

import dataclasses
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf
from hbf_algorithms.kernels.runtime import cache
from tests import plain
from tests.algorithms.peers import channels_for, noise

H = channels_for("mu")[:6]
ANALOG = ("amplitude_phase", "phase")


@pytest.mark.parametrize("lead", [(), (1,), (2, 3), (0,)])
def test_results_keep_the_leading_axes(lead):
    result = hbf.design(H[: int(np.prod(lead))].reshape(*lead, 4, 64), "su_full_wmmse", 5, n_rf=2)
    assert result.precoder.shape == result.analog.shape == (*lead, 64, 2)
    assert result.combiner.shape == (*lead, 4, 2)
    assert np.shape(result.rate) == np.shape(result.status) == lead
    assert result.trace is None


def test_results_are_frozen_and_the_input_is_untouched():
    given = H.copy()
    result = hbf.design(given, "mu_full_wmmse", 5)
    assert_array_equal(given, H)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rate = 0
    with pytest.raises(ValueError, match="read-only"):
        result.precoder[0] = 0


def test_any_layout_precision_and_batch_length_is_accepted():
    expected = hbf.design(H, "mu_subarray_zf", 5).rate
    assert_array_equal(hbf.design(np.asfortranarray(H), "mu_subarray_zf", 5).rate, expected)
    assert_allclose(hbf.design(H.astype(np.complex64), "mu_subarray_zf", 5).rate, expected, 1e-5)
    many = hbf.design(np.tile(H, (200, 1, 1)), "mu_subarray_zf", 5)
    assert_array_equal(many.rate, np.tile(expected, 200))


def test_each_channel_may_have_its_own_snr():
    snrs = np.arange(6) * 3.0
    expected = [hbf.design(h, "mu_digital_zf", snr).rate for h, snr in zip(H, snrs, strict=True)]
    assert_allclose(hbf.design(H, "mu_digital_zf", snrs).rate, expected)


def test_a_design_for_an_estimate_is_scored_on_the_channel():
    estimate = hbf.noisy_estimate(H, -10, seed=4, per_user=True)
    believed = hbf.design(estimate, "mu_full_wmmse", 10)
    result = hbf.design(H, "mu_full_wmmse", 10, estimate=estimate)
    assert_array_equal(result.precoder, believed.precoder)
    pairs = zip(H, result.precoder, strict=True)
    assert_allclose(result.rate, [plain.rate(h, V, noise(10), True) for h, V in pairs])
    assert_array_equal(hbf.design(H, "mu_full_wmmse", 10, nmse_db=-10, seed=4).rate, result.rate)


def test_the_robust_design_gains_where_users_look_alike_and_is_the_same_without_error():
    many = hbf.ula_channel(200)
    naive, robust = (
        hbf.design(many, "mu_digital_opt", 25, nmse_db=-20, robust=r).rate for r in (False, True)
    )
    assert robust.mean() > naive.mean() + 1
    exact = hbf.design(H, "mu_rzf", 5, nmse_db=-200, robust=True).rate
    assert_allclose(exact, hbf.design(H, "mu_rzf", 5).rate)


def test_robust_means_designing_for_the_shrunk_estimate_in_more_noise():
    estimate, nmse = H[0], 0.1
    variance = np.mean(np.abs(estimate) ** 2) / (1 + nmse) * nmse / (1 + nmse)
    expected = plain.su_digital_svd(estimate / (1 + nmse), noise(-3) + variance, 4)
    result = hbf.design(H[1], "su_digital_svd", -3, estimate=estimate, nmse_db=-10, robust=True)
    assert_allclose(np.abs(result.precoder), np.abs(expected), atol=1e-10)


def subarray_zf(H, snr_db, boost=1.0):
    return boost * plain.mu_subarray_zf(H, noise(snr_db))


@pytest.mark.parametrize("architecture", ["digital", "connected", "full", "subarray"])
def test_a_user_s_function_is_scored_like_ours(architecture):
    algorithm = hbf.custom_algorithm(subarray_zf, multi_user=True, architecture=architecture)
    result = hbf.design(H, algorithm, 5)
    assert_allclose(result.rate, hbf.design(H, "mu_subarray_zf", 5).rate)
    assert_allclose(result.analog @ result.digital, result.precoder, atol=1e-12)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (subarray_zf, {"boost": 2}, "power 4"),
        (subarray_zf, {"bost": 2}, "Did you mean 'boost'"),
        (lambda H, snr_db: H, {}, r"shape \(64, 4\)"),
        (lambda H, snr_db: np.full((64, 4), np.nan), {}, "NaN"),
        (lambda H, snr_db: plain.mu_digital_zf(H, 1), {}, "does not fit the architecture"),
        (lambda H, snr_db, needed: H, {}, "needs the option needed"),
    ],
)
def test_a_user_s_function_is_checked(function, options, message):
    algorithm = hbf.custom_algorithm(function, multi_user=True, architecture="full")
    with pytest.raises(ValueError, match=message):
        hbf.design(H, algorithm, 5, **options)


def with_nan():
    damaged = H.copy()
    damaged[4, 1, 7] = np.nan
    return damaged


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((with_nan(), "mu_digital_zf", 5), {}, r"NaN or infinity, first at \[4, 1, 7\]"),
        ((H, "mu_digital_zf", 5), {"estimate": with_nan()}, "estimate holds NaN"),
        ((H, "mu_digital_zf", 5), {"estimate": H[0]}, "estimate has shape"),
        ((H[0, 0], "mu_digital_zf", 5), {}, "must have shape"),
        (("H.mat", "mu_digital_zf", 5), {}, "must hold numbers"),
        ((H, "mu_digital_zf", np.nan), {}, "snr_db must be"),
        ((H, "mu_digital_zf", [0, 5]), {}, "one for each channel"),
        ((H * 1e12, "mu_digital_zf", 5), {}, "above 200 dB"),
        ((H, "mu_ful_wmmse", 5), {}, "Did you mean 'mu_full_wmmse'"),
        ((H, "su_full_wmmse", 5), {"n_rf": 5}, "do not divide"),
        ((H, "su_full_wmmse", 5), {"n_rf": 2.5}, "whole number"),
        ((H, "su_full_wmmse", 5), {"n_streams": 5}, "n_streams=5"),
        ((H, "su_subarray_wmmse", 5), {"n_rf": 8}, "one stream from each RF chain"),
        ((H, "mu_full_wmmse", 5), {"n_rf": 2}, "4 users need"),
        ((H, "mu_full_wmmse", 5), {"tolerence": 1}, "Did you mean 'tolerance'"),
        ((H, "mu_full_wmmse", 5), {"phase_bits": 2}, "These do: mu_full_opt"),
        ((H, "mu_full_wmmse", 5), {"starts": 3}, "must include 'random'"),
        ((H, "mu_full_wmmse", 5), {"init": "best"}, "init must be one of"),
        ((H, "mu_full_wmmse", 5), {"init": np.ones((4, 4))}, r"must end in \(64, 4\)"),
        ((H, "mu_full_wmmse", 5), {"robust": True}, "needs nmse_db"),
        ((H, "mu_full_opt", 5), {"attenuator_step_db": 1}, "need both"),
        ((H, "mu_digital_zf", 5), {"max_iterations": 3}, "does not support"),
        ((H, "mu_digital_zf", 5), {"trace": True}, "does not support trace"),
        ((H, "mu_subarray_zf", 5), {"wideband": True}, "does not support wideband"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        hbf.design(*arguments, **options)


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def test_importing_compiles_nothing_and_loads_no_pipeline(tmp_path):
    code = "import sys, hbf_algorithms; print(*sys.modules)"
    loaded = set(run_python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout.split())
    assert not loaded & {"pipeline", "hydra", "prefect", "dask", "zarr", "matplotlib"}
    assert not list(tmp_path.iterdir())


def test_compiling_is_announced_once_and_cached_when_the_usual_folder_is_unusable(tmp_path):
    (tmp_path / "file").touch()
    places = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache"), "TMPDIR": str(tmp_path)}
    code = "import hbf_algorithms as hbf; print(hbf.rate([[1]], [[1]], 0).round(9))"
    first, second = run_python(code, **places), run_python(code, **places)
    assert first.stderr.count("Compiling") == 1
    assert str(tmp_path) in first.stderr
    assert (second.stderr, second.stdout.strip()) == ("", "1.0")
    min(tmp_path.rglob("*.nbc"), key=lambda path: path.stat().st_size).write_bytes(b"")
    assert run_python(code, **places).stdout.strip() == "1.0"  # as after a loss of power


def test_claiming_an_architecture_changes_no_rate_and_must_be_possible():
    def matched(H, snr_db, scale=1.0):
        return plain.matched_start(H, 4, False)

    for architecture in ("digital", "connected", "full"):
        algorithm = hbf.custom_algorithm(matched, architecture=architecture)
        expected = plain.rate(H[0], matched(H[0], 5), noise(5), False)
        assert hbf.design(H[0], algorithm, 5).rate == pytest.approx(expected)
    assert algorithm.options == {"scale": 1.0}
    with pytest.raises(ValueError, match="one RF chain"):
        hbf.design(H, hbf.custom_algorithm(matched, multi_user=True, architecture="analog"), 5)
    with pytest.raises(ValueError, match="also a keyword of design"):
        hbf.custom_algorithm(lambda H, snr_db, nmse_db=0: H)


def test_each_user_s_error_is_counted_by_that_user_s_own_power():
    estimate, nmse = H[0] * np.array([1, 3, 0.3, 10])[:, None], 0.1
    variances = np.mean(np.abs(estimate) ** 2, axis=1, keepdims=True) * nmse / (1 + nmse) ** 2
    expected = plain.mu_digital_zf(estimate / (1 + nmse) / np.sqrt(noise(0) + variances), 1)
    result = hbf.design(H[1], "mu_digital_zf", 0, estimate=estimate, nmse_db=-10, robust=True)
    assert_allclose(result.precoder, expected, atol=1e-10)


def test_a_loop_that_numbers_its_channels_draws_the_errors_of_the_batch():
    together = hbf.design(H, "mu_rzf", 10, nmse_db=-10).rate
    looped = [hbf.design(h, "mu_rzf", 10, nmse_db=-10, first=i).rate for i, h in enumerate(H)]
    assert_array_equal(looped, together)
    with pytest.warns(UserWarning, match="first=i"):
        hbf.design(H[3], "mu_rzf", 10, nmse_db=-10)


def test_a_user_s_option_may_be_called_first():
    algorithm = hbf.custom_algorithm(lambda H, snr_db, first=0: np.eye(64)[:, [first]])
    assert hbf.design(H[0], algorithm, 0, n_streams=1, first=5).precoder[5, 0] == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mu_full_opt", {"refine": False}),
        ("su_omp", {"oversampling": 8, "departure_angles": np.arange(5.0)}),
        ("su_sic", {"full_power": True, "analog": "amplitude_phase"}),
        ("mu_rzf", {"first": 3}),
    ],
)
def test_a_setting_without_effect_is_pointed_out(name, options):
    with pytest.warns(UserWarning, match=f"{next(iter(options))}.* no effect"):
        hbf.design(H, name, 5, **options)


@pytest.mark.filterwarnings("error")
def test_omp_s_oversampling_still_serves_the_combiner_beside_departure_angles():
    given = {"departure_angles": np.arange(5.0), "receiver": "connected", "n_rf": 2}
    coarse, fine = (hbf.design(H, "su_omp", 5, oversampling=n, **given).rate for n in (1, 8))
    assert (coarse != fine).any()


def test_a_text_is_not_taken_for_a_flag():
    with pytest.raises(ValueError, match="multi_user must be true or false"):
        hbf.declare(multi_user="false")


@pytest.mark.parametrize(("regularization", "factor"), [(None, 1), ("users", 4), (0.3, 0.3)])
def test_rzf_can_be_regularised_as_is_usual(regularization, factor):
    h = H[0]
    V = h.conj().T @ np.linalg.inv(h @ h.conj().T + factor * noise(-5) * np.eye(4))
    V /= np.linalg.norm(V, axis=0)
    V *= np.sqrt(plain.water_fill(np.abs(np.diag(h @ V)) ** 2, noise(-5)))
    result = hbf.design(h, "mu_rzf", -5, regularization=regularization)
    assert_allclose(result.precoder, V, atol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hbf.design(H, "mu_full_opt", 5, phase_bits=99), "between 1 and 24"),
        (lambda: hbf.design(H, "mu_full_opt", 5, starts=10**9), "between 1 and 1,000,000"),
        (lambda: hbf.design(H, "su_omp", 5, oversampling=10**8), "between 1 and 100,000"),
        (lambda: hbf.design(H, "mu_full_opt", 5, trace=True, max_iterations=5e6), "1,000,000"),
        (lambda: hbf.design(np.ones((10**6, 1)), "su_analog", 5), "GB of memory"),
        (lambda: hbf.ula_channel(1, n_paths=10**9), "between 1 and 1,000,000"),
        (lambda: hbf.ula_channel(1, n_tx=10**12), "n_tx must be between"),
        (lambda: hbf.nyusim_channel(10**5, n_tx=2**20, n_subcarriers=99), "GB of memory"),
        (lambda: hbf.nyusim_paths(10**13), "GB of memory"),
    ],
)
def test_sizes_have_limits(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", hbf.ALGORITHMS)
def test_the_catalogue_tells_the_truth_about_hardware(name):
    def hardware(**options):
        with suppress(ValueError):
            return hbf.check_design(name, n_rx=2, n_tx=4, **options).system.hardware

    algorithm = hbf.ALGORITHMS[name]
    kinds = {each.analog for each in (hardware(), *(hardware(analog=a) for a in ANALOG)) if each}
    if algorithm.architecture != "digital":
        assert [algorithm.free_amplitudes, algorithm.phase_only] == [a in kinds for a in ANALOG]
    assert algorithm.quantized == bool(hardware(phase_bits=2))


def test_an_edit_to_a_kernel_in_any_folder_retires_the_compiled_code(tmp_path):
    kernels = shutil.copytree(Path(cache.__file__).parents[1], tmp_path / "kernels")
    digests = {cache.source_digest(kernels)}
    assert cache.cache_folder().name.endswith(*digests)
    for edited in (sources := list(kernels.glob("*/*.py"))):
        edited.write_text(edited.read_text() + "#")
        digests.add(cache.source_digest(kernels))
    assert len(digests) == len(sources) + 1
