"""Files written by other people's programs, where they are at hand."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from hbf_algorithms.channels import load_channels
from tests.algorithms.channels import formulas
from tests.support import third_party


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        (
            "channel-files/insite_16x16x100.mat",
            {"axes": ["tx", "user", "realization"]},
            lambda file: file["H"].T,
        ),
        (
            "channel-files/quadriga_berlin_uma_nlos.mat",
            {"axes": ["tx", "user"]},
            lambda file: file["H"].T[None],
        ),
        (
            "channel-files/hybrid_cell_array.mat",
            {"variable": "H_total{3}", "axes": ["tx", "user"]},
            lambda file: file["H_total"][0, 2].T[None],
        ),
        (
            "channel-files/miso_singleton_axis.mat",
            {"axes": ["rx", "tx", "user", "cell"], "select": {"cell": 1}},
            lambda file: file["channel"][..., 1].transpose(0, 2, 1),
        ),
        ("peers/samples/pcsi.mat", {"axes": ["realization", "rx", "tx"]}, lambda f: f["pcsi"]),
        ("peers/samples/ecsi.mat", {"axes": ["realization", "rx", "tx"]}, lambda f: f["ecsi"]),
    ],
)
def test_matlab_files(name, settings, expected):
    path = third_party(name)
    assert_array_equal(
        load_channels(path, **settings), expected(scipy.io.loadmat(path)), strict=True
    )


def test_matlab_v73():
    H = load_channels(third_party("channel-files/matlab_v73_complex.mat"), axes=["rx", "tx"])
    assert_array_equal(H, [[[1, -1, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j, 1j]]])


@pytest.mark.parametrize(
    ("name", "n_drops", "power_dbm", "rx", "tx"),
    [
        ("UMa_LOS_30GHz_mat/DirPDPInfo.mat", 10, 35, (2,), (64, 8)),
        ("UMa_NLOS_30GHz_mat/DirPDPInfo.mat", 10, 35, (2,), (64, 8)),
        ("UMi_NLOS_28GHz_txt/DirPDPInfo.txt", 30, 30, (16,), (32,)),
    ],
)
def test_nyusim_runs(name, n_drops, power_dbm, rx, tx):
    path = third_party(f"nyusim/samples/{name}")
    table = np.loadtxt(path) if path.suffix == ".txt" else scipy.io.loadmat(path)["DirPDPInfo"]
    table[:, 3] = 10 ** ((table[:, 3] - power_dbm) / 10)
    expected = [
        formulas.channel(table[table[:, 0] == i + 1, 2:9].T, rx, tx) for i in range(n_drops)
    ]
    assert_allclose(load_channels(path), expected, rtol=1e-9)
    assert_allclose(load_channels(path.parent), expected, rtol=1e-9)
