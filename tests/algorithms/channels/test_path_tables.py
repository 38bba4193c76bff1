"""NYUSIM's exported path tables."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from hbf_algorithms.channels import (
    inspect_channels,
    load_channels,
    nyusim_channel,
    nyusim_paths,
    open_channels,
)
from hbf_algorithms.channels._nyusim.paths import PathList

RECORDED = {
    "Bandwidth": 800,
    "TXPower": 35,
    "TxArrayType": "URA",
    "RxArrayType": "ULA",
    "NumberOfTxAntenna": 12,
    "NumberOfRxAntenna": 2,
    "NumberOfTxAntennaPerRow": 2,
    "TxAntennaSpacing": 0.6,
    "RxAntennaSpacing": 0.6,
}
ARRAYS = {"n_rx": 2, "n_tx": 12, "tx_shape": [6, 2], "spacing": 0.6}


@pytest.fixture(scope="module")
def table():
    paths = nyusim_paths(4)
    delay, gain, *rest = (getattr(paths, name) for name in PathList._fields[1:])
    filler = np.full_like(gain, 100)
    return np.c_[paths.drop + 1, filler, delay, 10 * np.log10(gain) + 35, *rest, filler, filler]


@pytest.fixture
def run(tmp_path, table):
    scipy.io.savemat(tmp_path / "DirPDPInfo_CoPol.mat", {"dirpdp_content": table})
    scipy.io.savemat(tmp_path / "BasicParameters.mat", {"BasicParameters": RECORDED})
    scipy.io.savemat(tmp_path / "OmniPDP1.mat", {"OmniPDP": table[:, 2:4]})
    return tmp_path


def test_a_run_is_rebuilt_for_its_own_arrays_or_any_others(run):
    assert_allclose(load_channels(run), nyusim_channel(4, **ARRAYS), rtol=1e-9)
    assert load_channels(run, **inspect_channels(run)[0].suggestions[0]).shape == (4, 2, 12)
    other = {"n_rx": 4, "rx_array": "URA", "n_tx": 16, "spacing": 0.5, "n_subcarriers": 3}
    assert_allclose(load_channels(run, **other), nyusim_channel(4, **other), rtol=1e-9)
    with pytest.raises(ValueError, match="DirPDPInfo"):
        load_channels(run / "OmniPDP1.mat", axes=["rx", "tx"])


@pytest.mark.parametrize("given", [{"n_tx": 12}, {"tx_array": "URA"}])
def test_restating_the_recorded_array_keeps_its_shape(run, given):
    assert_allclose(load_channels(run, **given), nyusim_channel(4, **ARRAYS), rtol=1e-9)


def test_a_bandwidth_without_subcarriers_is_remarked_on(run):
    with pytest.warns(UserWarning, match="needs n_subcarriers"):
        load_channels(run, bandwidth_mhz=100)


def test_fingerprint_covers_the_recorded_parameters(run):
    with open_channels(run) as channels:
        before = channels.fingerprint
    scipy.io.savemat(run / "BasicParameters.mat", {"BasicParameters": RECORDED | {"TXPower": 30}})
    with open_channels(run) as channels:
        assert channels.fingerprint != before


def test_text_tables_and_blanked_paths(tmp_path, table):
    blanked = np.c_[[2, 5], [100, 100], np.full((2, 9), np.nan)]
    header = "\t".join(["Simulation Run Number", "Distance (m)", *["Angle (degree)"] * 9, ""])
    path = tmp_path / "paths.txt"
    np.savetxt(path, np.r_[table, blanked], delimiter="\t", header=header, comments="")
    with pytest.raises(ValueError, match="table_power_dbm is needed"):
        load_channels(path, preset="nyusim")
    expected = np.r_[nyusim_channel(4, **ARRAYS), np.zeros((1, 2, 12))]
    given = {"preset": "nyusim", "table_power_dbm": 35, "rx_array": "ULA", **ARRAYS}
    assert_allclose(load_channels(path, **given), expected, rtol=1e-9)
    lines = [",".join(map(str, part)) for part in (RECORDED, RECORDED.values())]
    (tmp_path / "BasicParameters.txt").write_text("\n".join(lines))
    assert_allclose(load_channels(path, preset="nyusim"), expected, rtol=1e-9)


def test_a_partly_missing_path_is_refused(run, table):
    damaged = table.copy()
    damaged[2, 5] = np.nan
    scipy.io.savemat(run / "DirPDPInfo_CoPol.mat", {"dirpdp_content": damaged})
    with pytest.raises(ValueError, match="row 3"):
        load_channels(run)
