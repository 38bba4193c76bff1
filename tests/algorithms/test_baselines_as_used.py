"""Baselines at the settings where later papers use them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf

FACTORISATIONS = ["omp", "pe_altmin", "mo_altmin", "pc_altmin"]
ONE = hbf.clustered_channel(6, n_rx=16, n_tx=64)
USERS = hbf.ula_channel(6, n_rx=4, n_tx=64, users="independent")


def adj(X):
    return X.conj().mT


def fitted(A, F):
    V = A @ np.linalg.pinv(A) @ F
    return V / np.linalg.norm(V, axis=(-2, -1), keepdims=True)


def assert_on_grid(A, bits):
    assert_allclose((A[A != 0] / np.abs(A[A != 0])) ** 2**bits, 1, atol=1e-9)


@pytest.mark.parametrize("name", FACTORISATIONS)
@pytest.mark.parametrize("bits", [1, 3])
def test_a_factorisation_rounds_its_phases_and_fits_the_digital_matrix_again(name, bits):
    ideal, rounded = (
        hbf.design(ONE, f"su_{name}", 0, n_rf=4, n_streams=2, **more)
        for more in ({}, {"phase_bits": bits})
    )
    assert_on_grid(rounded.analog, bits)
    assert np.abs(np.angle(rounded.analog * ideal.analog.conj())).max() < 1.003 * np.pi / 2**bits
    F = adj(np.linalg.svd(ONE)[2][:, :2])
    assert_allclose(rounded.rate, hbf.log_det_rate(ONE, fitted(rounded.analog, F), 0))


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, each in hbf.ALGORITHMS.items()
        if each.quantized and each.source
        if each.groups or not each.multi_user
    ],
)
def test_both_ends_lie_on_the_grid_and_many_bits_lose_nothing(name):
    users = {"rx_per_user": 4} if name.startswith("mu") else {}
    H = hbf.clustered_channel(12, n_rx=8, n_tx=32, rx_array="ULA", **users)
    given = users | {"n_rf": 2, "receiver": "partial" if "pc" in name else "connected"}
    coarse, fine = (hbf.design(H, name, 0, phase_bits=bits, **given) for bits in (2, 10))
    for beams in (coarse.analog, coarse.rx_analog):
        peaks = np.take_along_axis(beams, np.abs(beams).argmax(axis=1, keepdims=True), axis=1)
        assert_on_grid(beams / peaks, 2)
    assert fine.rate.mean() > hbf.design(H, name, 0, **given).rate.mean() - 0.05
    assert coarse.rate.mean() < fine.rate.mean()


def zero_forcing(H):
    V = np.linalg.pinv(H)
    return V / np.linalg.norm(V, axis=-2, keepdims=True) / np.sqrt(H.shape[-2])


@pytest.mark.parametrize("name", ["mu_omp", "mu_mo_altmin", "mu_pe_altmin"])
@pytest.mark.parametrize("bits", [None, 3])
def test_for_several_users_the_zero_forcing_precoder_is_factorised(name, bits):
    result = hbf.design(USERS * 1e-5, name, 110, n_rf=6, phase_bits=bits)
    assert_allclose(result.precoder, fitted(result.analog, zero_forcing(USERS)), atol=1e-9)


def test_twice_as_many_chains_as_users_reach_digital_zero_forcing():
    digital = hbf.rate(USERS, zero_forcing(USERS), 10, multi_user=True)
    assert_allclose(hbf.design(USERS, "mu_mo_altmin", 10, n_rf=8).rate, digital, atol=0.1)


@pytest.mark.parametrize("name", FACTORISATIONS)
def test_with_water_filling_the_users_are_nulled_behind_the_beams(name):
    H = hbf.ula_channel(3, n_rx=8, n_tx=64, rx_per_user=2, n_subcarriers=3)
    result = hbf.design(H, f"mu_{name}", 40, wideband=True, rx_per_user=2, water_filling=True)
    heard = np.abs(adj(result.combiner) @ H @ result.precoder)
    assert (heard * (1 - np.eye(4))).max() < 0.05
    assert_allclose(np.linalg.norm(result.precoder.reshape(3, -1), axis=1) ** 2, 3)


@pytest.mark.parametrize("bits", [None, 2])
def test_each_further_chain_brings_phased_zf_nearer_to_digital_zf(bits):
    results = [
        hbf.design(USERS, "mu_phased_zf", 10, n_rf=n, phase_bits=bits) for n in (4, 5, 8, 16)
    ]
    digital = hbf.rate(USERS, zero_forcing(USERS), 10, multi_user=True)
    assert (np.diff([*(each.rate for each in results), digital], axis=0) > 0).all()
    assert_allclose(results[-1].rate, digital, atol=0.1)
    assert_allclose(USERS @ results[1].precoder * (1 - np.eye(4)), 0, atol=1e-9)


def test_hybrid_bd_nulls_on_every_subcarrier_and_suits_a_flat_band_as_it_does_one():
    given = {"rx_per_user": 4, "n_streams": 4, "receiver": "connected"}
    H = hbf.clustered_channel(4, n_rx=8, n_tx=64, rx_per_user=4, n_subcarriers=5)
    wide = hbf.design(H, "mu_hybrid_bd", 10, wideband=True, **given)
    heard = adj(wide.rx_analog)[:, None] @ H @ wide.precoder
    assert_allclose(heard * (1 - np.kron(np.eye(2), np.ones((2, 2)))), 0, atol=1e-9)
    flat = hbf.design(H[:, [0] * 5], "mu_hybrid_bd", 10, wideband=True, **given)
    assert_allclose(flat.rate, hbf.design(H[:, 0], "mu_hybrid_bd", 10, **given).rate)
