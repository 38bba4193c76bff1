"""``optimize_combiner`` compares precoders alone, and a design says whose combiner it has."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as hbf

YU = {"n_tx": 144, "n_rx": 36}
LINK = {"n_rf": 3, "n_streams": 3, "receiver": "connected"}


def copy_of(result, with_combiner=False, **declared):
    def copy(H, snr_db, realization, wideband=False):
        own = result[realization]
        return own.analog, own.digital, own.rx_analog if with_combiner else None

    return hbf.custom_algorithm(copy, analog="phase", rotate=True, **declared)


def test_a_copy_of_omp_beats_it_only_by_the_combiner():
    H, paths = hbf.clustered_channel(20, **YU), hbf.channel_paths("clustered", 20, **YU)
    omp, best = (
        hbf.design(H, "su_omp", 0, paths=paths, rx_target="svd", optimize_combiner=each, **LINK)
        for each in (False, True)
    )
    assert omp.rate.mean() == pytest.approx(22.49, abs=0.01)
    assert best.rate.mean() == pytest.approx(23.37, abs=0.01)
    assert not omp.got_best_combiner.any()
    assert best.got_best_combiner.all()
    assert_allclose(best.analog, omp.analog)

    bare, whole = (copy_of(omp, each, architecture="connected") for each in (False, True))
    assert hbf.design(H, bare, 0, **LINK).got_best_combiner.all()
    assert_allclose(hbf.design(H, whole, 0, **LINK).rate, omp.rate)
    for copy in (bare, whole):
        found = hbf.design(H, copy, 0, optimize_combiner=True, **LINK)
        assert found.rate.mean() == pytest.approx(best.rate.mean(), abs=0.005)


@pytest.mark.parametrize("snr_db", [-20, 40])
@pytest.mark.parametrize(
    ("name", "link"),
    [
        ("su_mo_altmin", {"n_rf": 2, "receiver": "connected", "rx_digital": "fitted"}),
        ("su_pc_altmin", {"n_rf": 2, "receiver": "partial", "wideband": True}),
        ("su_steering", {"receiver": "connected"}),
        ("mu_hybrid_bd", {"rx_per_user": 8, "n_streams": 4, "receiver": "connected"}),
        ("mu_two_stage", {"rx_per_user": 8, "receiver": "connected"}),
    ],
)
def test_the_best_combiner_gains_and_keeps_to_the_hardware(name, link, snr_db):
    band = {"n_subcarriers": 3} if "wideband" in link else {}
    H = hbf.clustered_channel(8, n_tx=16, n_rx=16, rx_per_user=link.get("rx_per_user"), **band)
    own, best = (hbf.design(H, name, snr_db, optimize_combiner=o, **link) for o in (None, True))
    assert best.rate.mean() > own.rate.mean()
    assert np.ptp(np.abs(best.rx_analog[best.rx_analog != 0])) < 1e-12


def test_the_search_keeps_the_combiner_that_it_has_optimised():
    H = hbf.clustered_channel(3, n_tx=16, n_rx=16)
    own, asked = (
        hbf.design(H, "su_connected_opt", 0, analog="phase", optimize_combiner=each, **LINK)
        for each in (None, True)
    )
    assert_array_equal(asked.rate, own.rate)


def test_it_replaces_a_functions_digital_combiner_and_is_idle_for_ours():
    H = hbf.ula_channel(3, n_tx=8)
    svd = hbf.design(H, "su_digital_svd", 0, n_streams=2)
    poor = hbf.custom_algorithm(
        lambda H, snr_db, realization: {
            "precoder": svd.precoder[realization],
            "combiner": np.eye(4, 2),
        }
    )
    assert_allclose(hbf.design(H, poor, 0, n_streams=2, optimize_combiner=True).rate, svd.rate)
    with pytest.warns(hbf.SettingWarning, match="no effect on a digital receiver"):
        hbf.design(H, "su_omp", 0, optimize_combiner=True)
    with pytest.raises(ValueError, match="optimize_combiner must be true or false"):
        hbf.design(H, "su_omp", 0, optimize_combiner="no")


def test_a_functions_own_parameter_of_that_name_stays_its_own():
    seen = []

    def mine(H, snr_db, optimize_combiner="never"):
        seen.append(optimize_combiner)
        return np.eye(8, 4) / 2

    H = hbf.ula_channel(1, n_tx=8)
    hbf.design(H, hbf.custom_algorithm(mine, rotate=True), 0, optimize_combiner="twice")
    assert seen == ["twice"]


def test_power_that_is_charged_but_not_sent_is_pointed_out():
    H, model = hbf.ula_channel(3, users="independent"), hbf.PowerModel()
    with pytest.warns(hbf.SettingWarning) as caught:
        hbf.design(H, "mu_digital_zf", 5, power_limit="per_antenna", power_model=model)
    assert any("even where a precoder sends less" in str(each.message) for each in caught)
    with pytest.warns(hbf.SettingWarning, match="sends less"):
        hbf.design(H, "su_sic", 5, power_model=model)
