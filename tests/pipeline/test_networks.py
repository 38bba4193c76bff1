"""Delay lines, dynamic subarrays and switches in sweeps, files and exports."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library

pytestmark = pytest.mark.slow

BAND = {"frequency_ghz": 100, "bandwidth_mhz": 30000}
MODEL = {"n_tx": 32, "n_rx": 2, "n_subcarriers": 4, "beam_squint": True} | BAND
SYSTEM = (*(f"{k}={str(v).lower()}" for k, v in MODEL.items()), "snr_db=5", "n_realizations=3")
LINES = ("n_ttd=4", "options.max_delay_ns=0.1", "analog=phase")
KEYWORDS = {"wideband": True, "n_ttd": 4, "max_delay_ns": 0.1, "analog": "phase"} | BAND
MINE = """
import hbf_algorithms as hbf

@hbf.declare(architecture="fully_connected", analog="phase")
def copy(H, snr_db, wideband, n_ttd, max_delay_ns, frequency_ghz, bandwidth_mhz):
    band = {"frequency_ghz": frequency_ghz, "bandwidth_mhz": bandwidth_mhz}
    lines = {"n_ttd": n_ttd, "max_delay_ns": max_delay_ns}
    r = hbf.design(H, "su_connected_opt", snr_db, wideband=True, analog="phase", **lines, **band)
    return {"analog": r.analog, "digital": r.digital, "delays_ns": r.delays_ns}
"""


def results():
    return xr.open_zarr("out/results.zarr").load()


def designed():
    return library.design(library.ula_channel(3, **MODEL), "su_connected_opt", 5, **KEYWORDS)


def test_a_sweep_takes_the_band_from_the_channel_and_treats_a_function_alike(run):
    Path("mine.py").write_text(MINE)
    algorithms = "algorithms=[su_connected_opt,mine.py:copy,su_pe_altmin]"
    run(*SYSTEM, algorithms, *LINES[1:], "sweep.n_ttd=[0,4]", "power.delay_line_w=0.2")
    found = results()
    assert_allclose(found.rate.sel(algorithm="su_connected_opt", n_ttd=4), designed().rate)
    for metric in (found.rate, found.energy_efficiency):
        assert_allclose(metric[1], metric[0], rtol=1e-7)
    watts = (found.rate / found.energy_efficiency)[0, :, 0].values
    assert watts[1] - watts[0] == pytest.approx(8 * 0.2)
    report = Path("out/report.html").read_text()
    assert "parallel delay lines for each RF chain, of up to 0.1 ns" in report
    assert "and delay lines" in report


def test_stores_and_exports_carry_the_delays(run, hbf):
    run(*SYSTEM, "algorithms=su_connected_opt", *LINES, "figure.plots=[beams]")
    hbf("export", "out", "set.h5", "--training", "su_connected_opt")
    expected = designed()
    with h5py.File("set.h5") as file:
        for name in ("analog", "digital", "delays_ns"):
            assert_allclose(file[name][:], getattr(expected, name), atol=1e-12)
        assert_allclose(abs(file["precoder"][:]), abs(expected.precoder), atol=1e-12)
    assert Path("out/figures/su_snr_beams_band.png").exists()


def test_a_file_of_designs_may_hold_delays(run, hbf):
    hbf("channels", "H.mat", *SYSTEM, "algorithms=su_full_opt")
    hbf(
        "design",
        "H.mat",
        "algorithm=su_connected_opt",
        "snr_db=5",
        "n_ttd=4",
        "max_delay_ns=0.1",
        "analog=phase",
        "frequency_ghz=100",
        "bandwidth_mhz=30000",
        "output=w.mat",
        "plot=true",
    )
    weights, expected = scipy.io.loadmat("w.mat"), designed()
    assert_allclose(weights["delays_ns"], expected.delays_ns, atol=1e-12)
    table = np.genfromtxt("w.csv", delimiter=",", names=True)
    assert_allclose(table["delay_ns"], expected.delays_ns.ravel(), atol=1e-9)

    saved = {name: weights[name] for name in ("analog", "digital", "delays_ns")}
    scipy.io.savemat(
        "mine.mat", saved | {"channel_check": scipy.io.loadmat("H.mat")["channel_check"]}
    )
    entry = "algorithms=[{file:mine.mat,architecture:fully_connected,declare:{analog:phase%s}}]"
    run(*SYSTEM, entry % ",n_ttd:4,max_delay_ns:0.1")
    assert_allclose(results().rate[0], expected.rate, rtol=1e-9)
    assert "has no delay lines" in run(*SYSTEM, entry % "", expect=2).err
    assert "between 0 and" in run(*SYSTEM, entry % ",n_ttd:4,max_delay_ns:0.01", expect=2).err


def test_legends_name_switches_and_an_unexpected_architecture(run):
    switched = "{name:su_connected_opt,options:{analog:switch}}"
    run(*SYSTEM, f"algorithms=[{switched},su_dynamic_opt,su_sohrabi_yu]", "analog=phase")
    legends = Path("out/summary.csv").read_text()
    assert "Fully connected search, switches only" in legends
    assert "Sohrabi-Yu, partially connected" in legends


def test_delay_lines_on_a_channel_without_squint_get_a_warning(run):
    finished = run(*SYSTEM, "algorithms=su_delay_phase", *LINES, "beam_squint=false")
    assert "Delay lines correct beam squint" in finished.out + finished.err


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ((*LINES, "n_subcarriers=null", "beam_squint=false"), "set n_subcarriers"),
        (("n_ttd=4", "max_delay_ns=0.1"), "write options.max_delay_ns"),
        ((*LINES, "n_ttd=5"), "do not divide the 32 antennas"),
        ((*LINES, "options.frequency_ghz=28"), "the channel has frequency_ghz=100"),
        (("near_field_m=0.01",), "inside the array"),
        (("analog=switch", "estimator=ls", "n_pilots=4"), "which analog=switch lacks"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(run, settings, message):
    assert message in run(*SYSTEM, "algorithms=su_connected_opt", *settings, expect=2).err
    assert not Path("out").exists()
