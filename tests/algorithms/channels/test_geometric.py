import numpy as np
import pytest
from scipy import special, stats

from hbf_algorithms.channels import ula_channel
from hbf_algorithms.channels._antennas import antenna_array
from hbf_algorithms.channels._synthesis import LinkGeometry, Rays
from tests.support import DATA


def test_ray_sum_reproduces_the_reference_channels():
    with np.load(DATA / "channels.npz") as data:
        H, gain, aoa, aod = (data[name] for name in ("su", "su_alpha", "su_aoa", "su_aod"))
    steps = [np.stack([0.5 * np.sin(angle.ravel()), np.zeros(angle.size)]) for angle in (aoa, aod)]
    rays = Rays(np.full(30, 5), gain.ravel() / np.sqrt(5), np.zeros(150), *steps)
    geometry = LinkGeometry(antenna_array("rx", 4, 0.5), antenna_array("tx", 64, 0.5), None, 800)
    np.testing.assert_allclose(geometry.matrices(rays), H, atol=1e-12)


@pytest.mark.parametrize("spacing", [0.5, 0.2])
def test_correlation_is_that_of_uniform_angles(spacing):
    H = ula_channel(20_000, n_rx=3, n_tx=5, spacing=spacing)
    bessel = special.j0(2 * np.pi * spacing * np.arange(5))
    correlation = np.mean(H * H[:, :1, :1].conj(), axis=0)
    np.testing.assert_allclose(correlation, np.outer(bessel[:3], bessel), atol=0.03)
    assert stats.kstest(np.abs(H[:, 0, 0]) ** 2, "expon").pvalue > 1e-3


def test_users_have_their_own_paths_only_when_independent():
    assert set(np.linalg.matrix_rank(ula_channel(20, n_paths=2), tol=1e-9)) == {2}
    assert set(np.linalg.matrix_rank(ula_channel(20, n_paths=2, users="independent"))) == {4}


def test_delays_are_uniform_up_to_the_maximum():
    H = ula_channel(5000, n_paths=1, n_tx=1, n_subcarriers=80, bandwidth_mhz=800, max_delay_ns=30)
    delay_ns = -np.angle(H[:, 1, 0, 0] / H[:, 0, 0, 0]) / (2 * np.pi * 0.01)
    assert stats.kstest(delay_ns / 30, "uniform").pvalue > 1e-3


def test_squint_scales_the_spacing_with_the_subcarrier():
    band = {"n_subcarriers": 4, "bandwidth_mhz": 4000, "frequency_ghz": 20}
    H = ula_channel(6, beam_squint=True, **band)
    for k, frequency_ghz in enumerate([18.5, 19.5, 20.5, 21.5]):
        expected = ula_channel(6, spacing=0.5 * frequency_ghz / 20, **band)
        np.testing.assert_allclose(H[:, k], expected[:, k], atol=1e-11)


@pytest.mark.parametrize(
    "bad", [{"n_paths": 0}, {"max_delay_ns": -1}, {"beam_squint": True}, {"beam_squint": "false"}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        ula_channel(1, **bad)
