"""Axes, selection, user draws and normalisation."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hbf_algorithms.channels import load_channels, open_channels
from hbf_algorithms.files import channel_file, view
from tests.algorithms.channels.writers import AXES, random_complex, save

H = random_complex(6, 5, 4)


@pytest.fixture
def load(tmp_path):
    return lambda array, **settings: load_channels(save(tmp_path, "a.npy", H=array), **settings)


@pytest.mark.parametrize(
    ("preset", "shape", "recipe"),
    [
        ("sionna", (2, 3, 1, 1, 4, 1, 5), "nuabtcf->nfut"),
        ("sionna", (2, 1, 3, 1, 4, 1, 5), "nurbtcf->nfrt"),
        ("sionna_cir", (2, 1, 3, 1, 4, 5, 1), "nurbtpc->nrt"),
        ("sionna_rt", (1, 3, 1, 4, 1, 5), "nrbtcf->nfrt"),
        ("sionna_rt_cir", (1, 3, 1, 4, 5, 1), "nrbtpc->nrt"),
        ("deepmimo", (3, 1, 4, 5), "untf->nfut"),
        ("deepmimo_paths", (3, 1, 4, 5, 1), "untpc->nut"),
        ("quadriga", (3, 4, 5, 2), "rtpn->nrt"),
        ("quadriga_fr", (3, 4, 5, 2), "rtfn->nfrt"),
        ("matlab_5g", (5, 1, 3, 4), "fsrt->frt"),
        ("matlab_phased", (4, 3), "tr->rt"),
        ("matlab_phased", (5, 4, 3), "ftr->frt"),
        ("matlab_path_gains", (2, 5, 4, 3), "nptr->nrt"),
    ],
)
def test_presets(load, preset, shape, recipe):
    stored = random_complex(*shape)
    expected = np.einsum(recipe, stored)
    expected = expected if "n" in recipe else expected[None]
    assert_allclose(load(stored, preset=preset), expected, atol=1e-14, strict=True)


def test_select_and_conjugate(load):
    stored = random_complex(3, 6, 2, 5, 4)
    axes = ["cell", "realization", "subcarrier", "rx", "tx"]
    select = {"cell": 2, "realisation": [5, 0, 3], "user": [3, 1], "subcarrier": 1}
    expected = stored[2, [5, 0, 3], 1][:, [3, 1]]
    assert_array_equal(load(stored, axes=axes, select=select, conjugate=True), expected.conj())
    select = {"cell": 0, "realization": 4, "rx": 1, "subcarrier": [1]}
    assert_array_equal(load(stored, axes=axes, select=select), stored[0, 4:5, 1:, 1:2])


def test_users_are_drawn_afresh_and_evenly_for_each_realisation(load):
    labelled = 1j + np.broadcast_to(np.arange(5)[:, None], (3000, 2, 5, 4))
    axes = ["realization", "subcarrier", "user", "tx"]
    drawn = load(labelled, axes=axes, n_users=2).real
    assert (drawn == drawn[:, :1, :, :1]).all()
    pairs, counts = np.unique(drawn[:, 0, :, 0], axis=0, return_counts=True)
    assert len(pairs) == 10 and (pairs[:, 0] < pairs[:, 1]).all()
    assert_allclose(counts, 300, atol=65)
    assert not np.array_equal(drawn, load(labelled, axes=axes, n_users=2, seed=1).real)


def test_a_pool_is_dealt_into_disjoint_groups(load):
    pool = random_complex(4, 23, 2)
    groups = load(pool, axes=["tx", "user", "subcarrier"], n_users=5)
    assert groups.shape == (4, 2, 5, 4)
    dealt = [list(pool[0, :, 0]).index(entry) for entry in groups[:, 0, :, 0].ravel()]
    assert len(set(dealt)) == 20 and dealt != sorted(dealt)
    assert_array_equal(groups, pool[:, dealt].reshape(4, 4, 5, 2).transpose(1, 3, 2, 0))


@pytest.mark.parametrize(
    ("normalize", "over"), [("dataset", (0, 1, 2, 3)), ("realization", (1, 2, 3)), ("user", (1, 3))]
)
def test_normalisation_leaves_blocked_users_at_zero(tmp_path, normalize, over):
    stored = 1e-6 * random_complex(6, 2, 3, 4)
    stored[1, :, 2] = stored[4] = 0
    power = np.mean(np.abs(stored) ** 2, axis=over, keepdims=True)
    path, axes = save(tmp_path, "a.npy", H=stored), ["realization", "subcarrier", "rx", "tx"]
    with open_channels(path, axes=axes, normalize=normalize) as channels:
        assert_allclose(channels.read(), stored / np.sqrt(np.maximum(power, 1e-99)), rtol=1e-13)
        assert channels.count_blocked() == 4
    with pytest.raises(ValueError, match="closed"):
        channels.read()


@pytest.mark.parametrize("normalize", ["dataset", "realization", "user"])
@pytest.mark.parametrize("first_axis", ["realization", "subcarrier"])
@pytest.mark.parametrize("kind", ["a.npy", "v73.mat"])
def test_results_do_not_depend_on_the_blocks(tmp_path, monkeypatch, kind, first_axis, normalize):
    path = save(tmp_path, kind, H=random_complex(11, 9, 40, 5))
    settings = {"axes": [first_axis, "path", "user", "tx"], "n_users": 3, "normalize": normalize}
    whole = load_channels(path, **settings)
    for module in (view, channel_file):
        monkeypatch.setattr(module, "BLOCK_ENTRIES", 40)
    assert_array_equal(load_channels(path, n_realizations=2e0, **settings), whole[:2])
    with open_channels(path, **settings) as channels:
        assert channels.shape == whole.shape
        for first, count in [(7, 4), (0, 1), (3, 5)]:
            assert_array_equal(channels.read(first, count), whole[first : first + count])


def test_nan_is_located_and_can_be_left_out(load):
    stored = H.copy()
    stored[4, 2, 1] = np.nan
    with pytest.raises(ValueError, match="NaN at realization 4, rx 2, tx 1"):
        load(stored, axes=AXES, select={"realization": [4, 2], "tx": [3, 1]})
    assert_array_equal(load(stored, axes=AXES, select={"rx": [1, 3]}), H[:, [1, 3]])


def test_an_all_zero_file_is_refused(load):
    with pytest.raises(ValueError, match="all zero"):
        load(0 * H, axes=AXES)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"axes": None}, r"does not say.*axes=\[realization,rx,tx\]; axes=\[rx,tx,realization\]"),
        ({"axes": "realization,rx,tx"}, "must be a list"),
        ({"axes": ["rx", "tx"]}, "names 2 axes, but the array has 3"),
        ({"axes": ["rx", "rx", "tx"]}, "no axis twice"),
        ({"axes": ["time", "rx", "tx"]}, r"select=\{time:0\}"),
        ({"axes": ["user", "rx", "tx"]}, r"select=\{rx:0\}.*axes=\[realization,rx,tx\]"),
        ({"preset": "sionna"}, "keep one"),
        ({"axes": None, "preset": "sionna"}, r"shape \(6, 5, 4\)"),
        ({"axes": None, "preset": "siona"}, "^(?!.*damaged).*preset must be one of"),
        ({"select": {"rx": 5}}, "from 0 to 4"),
        ({"select": {"rx": [1, 1]}}, "distinct"),
        ({"select": {"rx": 0.5}}, "whole number"),
        ({"select": {"cell": 0}}, "realization, rx, tx"),
        ({"n_users": 6}, "only 5"),
        ({"n_realizations": 7}, "only 6"),
        ({"normalize": True}, "normalize must be one of"),
        ({"conjugate": "no"}, "true or false"),
        ({"n_tx": 4}, "n_tx can be set only for NYUSIM"),
        ({"reshape": [7, -1]}, "product is 120"),
    ],
)
def test_unclear_or_wrong_settings_are_explained(load, settings, message):
    with pytest.raises(ValueError, match=message):
        load(H, **{"axes": AXES} | settings)


def test_both_ways_in_take_the_same_settings():
    settings = dict(inspect.signature(load_channels).parameters)
    del settings["n_realizations"]
    assert settings == inspect.signature(open_channels).parameters
