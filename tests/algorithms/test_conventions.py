"""A function that is written as in the papers of El Ayach and Yu."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf

H = hbf.clustered_channel(4, n_rx=16, n_tx=36)
LINK = {"n_rf": 4, "receiver": "fully_connected"}
AS_YU = {"architecture": "fully_connected", "analog": "phase", "power": "streams"}


def adj(X):
    return X.conj().mT


def as_in_yu(H, snr_db, n_rf, n_streams):
    U, _, Vh = np.linalg.svd(H)
    F_RF, W_RF = (np.exp(1j * np.angle(X[..., :n_rf])) for X in (adj(Vh), U))
    F_BB = np.linalg.pinv(F_RF) @ adj(Vh)[..., :n_streams]
    F_BB *= n_streams**0.5 / np.linalg.norm(F_RF @ F_BB, axis=(-2, -1), keepdims=True)
    return F_RF, F_BB, W_RF, np.linalg.pinv(W_RF) @ U[..., :n_streams]


def yus_formula(n_streams, snr_db):
    F_RF, F_BB, W_RF, W_BB = as_in_yu(H, 0, 4, n_streams)
    G, W = H @ F_RF @ F_BB, W_RF @ W_BB
    gain = 10 ** (snr_db / 10) / n_streams * np.linalg.pinv(W) @ G @ adj(G) @ W
    return np.log2(np.linalg.det(np.eye(n_streams) + gain).real)


@pytest.mark.parametrize("n_streams", [1, 2, 4])
@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("receiver", ["fully_connected", "digital"])
def test_four_matrices_of_power_ns_score_by_yus_formula(n_streams, batch, receiver):
    mine = hbf.custom_algorithm(as_in_yu, rotate=True, batch=batch, **AS_YU)
    result = hbf.design(H, mine, 3, n_rf=4, n_streams=n_streams, receiver=receiver)
    assert_allclose(result.log_det_rate, yus_formula(n_streams, 3))
    assert_allclose(np.linalg.norm(result.precoder, axis=(1, 2)), 1)


def test_a_trace_may_follow_the_four_matrices():
    def traced(H, snr_db):
        return *as_in_yu(H, snr_db, 4, 4), [1.0, 2.0]

    mine = hbf.custom_algorithm(traced, rotate=True, **AS_YU)
    assert_allclose(hbf.design(H, mine, 0, trace=True, **LINK).trace[:, :3], [[1, 2, 2]] * 4)


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"power": "one"}, 'declare.power="streams"'),
        ({"architecture": "full"}, 'write architecture="fully_connected"'),
        ({"architecture": "partially_connected"}, 'write architecture="fully_connected"'),
    ],
)
def test_a_mistake_shows_on_the_first_channel_with_its_cure(changes, cure):
    calls = []

    def mine(H, snr_db):
        calls.append(H)
        return as_in_yu(H, snr_db, 4, 4)

    with pytest.raises(ValueError, match=cure):
        hbf.design(H, hbf.custom_algorithm(mine, **AS_YU | changes), 0, **LINK)
    assert len(calls) == 1


def test_other_messages_say_what_to_write():
    with pytest.raises(ValueError, match=r"def as_in_yu\(H, snr_db, ..., wideband\)"):
        hbf.design(H[None], hbf.custom_algorithm(as_in_yu, **AS_YU), 0, wideband=True, **LINK)
    undeclared = hbf.custom_algorithm(as_in_yu, power="streams", rotate=True)
    with pytest.warns(hbf.SettingWarning, match='declare.architecture="fully_connected", analog='):
        hbf.design(H, undeclared, 0, analog="phase", **LINK)
    with pytest.raises(ValueError, match="transpose"):
        hbf.design(H, hbf.custom_algorithm(lambda H, snr_db: H), 0)


@pytest.mark.parametrize(
    ("name", "transmitter", "receiver"),
    [("fully_connected", "connected", "connected"), ("partially_connected", "full", "partial")],
)
def test_the_fields_names_for_the_wirings_mean_ours(name, transmitter, receiver):
    def all_uses(tx, rx):
        return [
            hbf.design(H, "su_sohrabi_yu", 0, n_rf=4, architecture=tx, receiver=rx).combiner,
            hbf.estimate_channel(H, "ls", 10, 2, n_rf=4, architecture=tx).estimate,
            hbf.PowerModel().watts(tx, 64, 4),
        ]

    for ours, theirs in zip(all_uses(transmitter, receiver), all_uses(name, name), strict=True):
        assert_array_equal(ours, theirs)


def test_the_second_parameter_is_the_snr():
    with pytest.raises(ValueError, match="even if it needs no SNR"):
        hbf.custom_algorithm(lambda H, n_rf, n_streams: H)
    mine = hbf.custom_algorithm(lambda H, loading=1: adj(H) / np.linalg.norm(H), rotate=True)
    with pytest.warns(hbf.SettingWarning, match="loading, gets the SNR"):
        hbf.design(H, mine, 0)
