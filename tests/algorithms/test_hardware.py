"""Phase-only, quantised and fully connected analog networks, and the power that they draw."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbf_algorithms as hbf
from tests.algorithms.peers import PUBLISHED, SNRS, channels_for
from tests.algorithms.test_properties import awkward_channels, check_result

HYBRID = [name for name, entry in hbf.ALGORITHMS.items() if "refine" in entry.options]
ATTENUATORS = {"attenuator_step_db": 3, "attenuator_range_db": 10}


def weights(result):
    """(channel, chain, weight): the connected entries of each analog column."""
    columns = result.analog.mT
    return columns[columns != 0].reshape(*columns.shape[:2], -1)


@pytest.mark.parametrize(
    ("name", "published", "stronger_variant"),
    [
        ("su_full_opt", ("su_pc", "su_sic_yu"), [3.822, 13.12, 28.407]),
        ("mu_full_opt", ("mu_pc",), [3.24, 15.54, 34.94]),
        ("su_connected_opt", ("su_omp", "su_pe", "su_mo", "su_fc"), [4.804, 16.841, 33.739]),
        ("mu_connected_opt", ("mu_fc",), [0, 0, 0]),
    ],
)
def test_phase_only_beats_every_published_code(name, published, stronger_variant):
    rivals = [rates.mean(axis=1) for key, rates in PUBLISHED.items() if key.startswith(published)]
    for snr_db, to_beat in zip(SNRS, np.max([*rivals, stronger_variant], axis=0), strict=True):
        result = hbf.design(channels_for(name), name, snr_db, analog="phase")
        assert result.rate.mean() >= to_beat
        assert_allclose(np.abs(weights(result)), weights(result).shape[-1] ** -0.5)


def test_phase_only_subarrays_beat_sic_at_full_power():
    for snr_db in SNRS:
        ours = hbf.design(channels_for("su"), "su_subarray_opt", snr_db, analog="phase")
        sic = hbf.design(channels_for("su"), "su_sic", snr_db, full_power=True)
        assert ours.rate.mean() > sic.rate.mean()


@pytest.mark.parametrize(
    "hardware",
    [
        {"analog": "phase", "phase_bits": 2},
        {"phase_bits": 3},
        ATTENUATORS,
        ATTENUATORS | {"phase_bits": 1},
    ],
)
@pytest.mark.parametrize("name", HYBRID)
def test_discrete_weights_lie_on_their_grid_and_beat_rounding(name, hardware):
    H = channels_for(name)[:4, :, :32]
    refined, rounded = (hbf.design(H, name, 10, refine=r, **hardware) for r in (True, False))
    assert (refined.rate >= rounded.rate - 1e-6).all()
    assert refined.rate.mean() > rounded.rate.mean()
    for result in (refined, rounded):
        check_result(H, name, 10, result)
        beams = [beam[beam != 0] for A in result.analog for beam in A.T]
        loss_db = np.concatenate([20 * np.log10(abs(beam).max() / abs(beam)) for beam in beams])
        if bits := hardware.get("phase_bits"):
            steps = np.angle(np.concatenate(beams)) * 2**bits / (2 * np.pi)
            assert_allclose(steps, steps.round(), atol=1e-9)
        if "attenuator_step_db" in hardware:
            assert set(loss_db.round(6).ravel()) <= {0, 3, 6, 9}
        if "analog" in hardware:
            assert_allclose(loss_db, 0, atol=1e-9)


def test_ideal_beams_that_lie_close_together_lose_no_stream_to_rounding():
    H = hbf.ula_channel(16, seed=5, users="independent")
    ideal = hbf.design(H, "mu_connected_opt", 5, analog="phase")
    signs = hbf.design(H, "mu_connected_opt", 5, analog="phase", phase_bits=1)
    # Signs keep (2 / pi)^2 of the gain of each of the four beams.
    assert (ideal.rate - signs.rate < -4 * np.log2((2 / np.pi) ** 2)).all()


def test_one_bit_search_finds_the_best_of_all_sign_patterns():
    H = hbf.ula_channel(20, n_rx=1, n_tx=6, seed=2)
    signs = np.array(list(itertools.product([1, -1], repeat=6))).T / np.sqrt(6)
    best = np.log2(1 + np.abs(H[:, 0] @ signs).max(axis=1) ** 2)
    assert_allclose(hbf.design(H, "su_full_opt", 0, analog="phase", phase_bits=1).rate, best)


@pytest.mark.parametrize("name", HYBRID)
def test_constrained_designs_survive_awkward_channels(name):
    H = awkward_channels()
    for hardware in ({"analog": "phase"}, {"phase_bits": 2, **ATTENUATORS}):
        check_result(H, name, 10, hbf.design(H, name, 10, **hardware))


@pytest.mark.parametrize(
    ("connected", "digital"),
    [("su_connected_opt", "su_digital_svd"), ("mu_connected_opt", "mu_digital_opt")],
)
@pytest.mark.parametrize("n_rf", [4, 6])
def test_connected_with_free_amplitudes_is_digital(connected, digital, n_rf):
    H = channels_for(digital)
    result = hbf.design(H, connected, 5, n_rf=n_rf)
    check_result(H, connected, 5, result)
    assert_allclose(result.rate, hbf.design(H, digital, 5).rate, atol=1e-6, rtol=0)


def test_energy_efficiency_counts_the_components():
    model = hbf.PowerModel(
        radiated_power_w=2,
        amplifier_efficiency=0.5,
        rf_chain_w=1,
        phase_shifter_w=0.1,
        attenuator_w=0.01,
        baseband_w=3,
        splitter_loss_db=1,
        combiner_loss_db=2,
    )
    for name, options, watts in [
        ("su_digital_svd", {}, 4 + 64 + 3),
        ("su_analog", {}, 4 * 10**0.6 + 1 + 64 * 0.11 + 3),
        ("su_full_wmmse", {}, 4 * 10**0.4 + 4 + 64 * 0.11 + 3),
        ("su_pc_altmin", {}, 4 * 10**0.4 + 4 + 64 * 0.1 + 3),
        ("su_connected_opt", {"analog": "phase"}, 4 * 10 ** (0.6 + 0.4) + 4 + 256 * 0.1 + 3),
    ]:
        result = hbf.design(channels_for("su")[0], name, 5, power_model=model, **options)
        assert result.energy_efficiency == pytest.approx(result.rate / watts)
