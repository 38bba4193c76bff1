"""Users with several antennas, in the models and in files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import hbf_algorithms as hbf

RAY_MODELS = [name for name, model in hbf.CHANNEL_MODELS.items() if model.scene]
# As Sionna saves them: realisation, user, rx, transmitter, tx, time, subcarrier.
STORED = np.random.default_rng(0).normal(size=(5, 6, 2, 1, 8, 1, 3, 2)).view(complex)[..., 0]
USERS = STORED[:, :, :, 0, :, 0].transpose(0, 4, 1, 2, 3)  # realisation, subcarrier, user, rx, tx


@pytest.mark.parametrize("model", [name for name in RAY_MODELS if name != "cdl"])
def test_each_user_is_a_link_of_its_own(model):
    draw, sizes = hbf.CHANNEL_MODELS[model].draw, {"n_tx": 8, "n_subcarriers": 2}
    H = draw(3, n_rx=12, rx_per_user=4, **sizes)
    level = np.abs(H).max()
    assert_allclose(H[:, :, :4], draw(3, n_rx=4, **sizes), atol=1e-12 * level)
    assert_allclose(H[:, :, ::4], draw(3, n_rx=3, users="independent", **sizes), atol=1e-12 * level)
    assert (
        draw(3, n_rx=12, rx_per_user=4, users="shared_paths", **sizes) == draw(3, n_rx=12, **sizes)
    ).all()
    paths = hbf.channel_paths(model, 3, n_rx=12, rx_per_user=4, **sizes)
    summed = (paths.rx_response[:, None] * paths.gain[:, :, None]) @ paths.tx_response[
        :, None
    ].conj().mT
    assert_allclose(summed, H, atol=1e-12 * level)


@pytest.mark.parametrize("model", hbf.CHANNEL_MODELS)
def test_rows_must_divide_into_users(model):
    with pytest.raises(ValueError, match="does not divide into users of rx_per_user=3"):
        hbf.CHANNEL_MODELS[model].draw(1, rx_per_user=3)


def test_a_shape_is_that_of_one_user():
    hbf.clustered_channel(1, n_rx=16, rx_per_user=4, rx_shape=[1, 4])
    with pytest.raises(ValueError, match="16 elements, but rx_per_user=4"):
        hbf.clustered_channel(1, n_rx=16, rx_per_user=4, rx_shape=[4, 4])


def test_rayleigh_entries_are_independent_unit_gaussians():
    H = hbf.rayleigh_channel(4000, n_rx=2, n_tx=3, n_subcarriers=2)
    flat = H.reshape(4000, -1)
    assert_allclose(flat.conj().T @ flat / 4000, np.eye(12), atol=0.07)
    assert_allclose(flat.T @ flat / 4000, 0, atol=0.08)
    assert stats.kstest(np.abs(flat.ravel()) ** 2, "expon").pvalue > 0.01
    assert (hbf.rayleigh_channel(2, n_rx=2, n_tx=3, first=7) == H[7:9, 0]).all()


def test_a_sector_and_a_level_for_each_user():
    settings = {"n_rx": 1, "n_tx": 4, "angle_spread_deg": 0, "tx_azimuth_deg": [-10, 10]}
    turned = hbf.channel_paths("clustered", 500, turn_sector=True, least_amplitude=0.5, **settings)
    plain = hbf.channel_paths("clustered", 500, **settings)
    turns, factors = turned.tx_azimuth_deg - plain.tx_azimuth_deg, (turned.gain / plain.gain).real
    assert np.ptp(turns, axis=1).max() < 1e-9 and np.ptp(factors, axis=1).max() < 1e-9
    assert stats.kstest(turns[:, 0], "uniform", (0, 360)).pvalue > 0.01
    assert stats.kstest(factors[:, 0], "uniform", (0.5, 0.5)).pvalue > 0.01


def test_sionnas_users_and_antennas_become_runs_of_rows(tmp_path):
    np.save(path := tmp_path / "H.npy", STORED)
    read = {"preset": "sionna", "rx_per_user": 2}
    assert (hbf.load_channels(path, **read) == USERS.reshape(5, 3, 12, 8)).all()
    scaled = hbf.load_channels(path, normalize="user", **read).reshape(USERS.shape)
    assert_allclose(
        scaled * np.sqrt(np.mean(np.abs(USERS) ** 2, axis=(1, 3, 4), keepdims=True)), USERS
    )
    drawn = hbf.load_channels(path, n_users=3, **read).reshape(5, 3, 3, 2, 8)
    single = hbf.load_channels(path, n_users=3, preset="sionna", select={"rx": 1})
    assert (drawn[:, :, :, 1] == single).all()
    with pytest.raises(ValueError, match="set rx_per_user=2 to keep them all"):
        hbf.load_channels(path, preset="sionna")
    with pytest.raises(ValueError, match="each user has 2 in the file"):
        hbf.load_channels(path, preset="sionna", rx_per_user=4)


@pytest.mark.parametrize("as_folder", [False, True])
def test_a_pool_is_dealt_out_in_whole_users(tmp_path, as_folder):
    pool = USERS[0].transpose(1, 2, 3, 0)  # as DeepMIMO saves them
    if as_folder:
        for number, user in enumerate(pool):
            np.save(tmp_path / f"user{number}.npy", user)
        where = {"path": tmp_path, "axes": ["rx", "tx", "subcarrier"]}
    else:
        np.save(tmp_path / "H.npy", pool)
        where = {"path": tmp_path / "H.npy", "preset": "deepmimo"}
    H = hbf.load_channels(rx_per_user=2, n_users=3, **where)
    dealt = H.reshape(2, 3, 3, 2, 8).transpose(0, 2, 3, 4, 1).reshape(pool.shape)
    assert (dealt[np.argsort(dealt[:, 0, 0, 0])] == pool[np.argsort(pool[:, 0, 0, 0])]).all()


def test_plain_rows_are_taken_in_runs(tmp_path):
    np.save(path := tmp_path / "H.npy", USERS[:, 0].reshape(5, 12, 8))
    read = {"axes": ["realization", "rx", "tx"], "n_users": 2}
    H = hbf.load_channels(path, rx_per_user=2, **read).reshape(5, 2, 1, 2, 8)
    assert (USERS[:, :1] == H).all(axis=(3, 4)).any(axis=2).all()
    with pytest.raises(ValueError, match="12 rows do not divide"):
        hbf.load_channels(path, rx_per_user=5, **read)
