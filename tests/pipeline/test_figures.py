"""Figures for a journal: their settings, their data, and the user's own axes."""

import csv
import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import scipy.io
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from pipeline import SweepError, plot

pytestmark = pytest.mark.slow

SWEEP = ("experiment=mu_snr", "algorithms=[mu_mrt,mu_rzf,mu_digital_zf]", "sweep.snr_db=[0,10]")
ALL = ("figure.plots=[curves,gaps,cdf,heatmap]", "figure.formats=[svg]")


def rates():
    return xr.open_zarr("out/results.zarr").load().rate


def table(stem):
    header, *rows = csv.reader(Path(f"out/figures/{stem}.csv").read_text().splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def texts(stem):
    return re.findall(r"<!-- (.*?) -->", Path(f"out/figures/{stem}.svg").read_text())


def test_each_figure_has_its_data_and_says_what_it_shows(run):
    run(*SWEEP, *ALL, "sweep.n_tx=[8,16]", "figure.reference=mu_rzf")
    own, reference = (rates().sel(algorithm=name, n_tx=16) for name in ("mu_mrt", "mu_rzf"))
    assert_allclose(table("mu_snr")["mu_mrt_n_tx_16"], own.mean("realization"))
    assert_allclose(table("mu_snr_gaps")["mu_mrt_n_tx_16"], (own - reference).mean("realization"))
    assert_allclose(table("mu_snr_cdf")["mu_mrt_n_tx_16"][50], own.sel(snr_db=10).median())
    assert_allclose(table("mu_snr_heatmap")["mu_mrt"][-1], own.sel(snr_db=10).mean())
    assert "Sum spectral efficiency against SNR" in texts("mu_snr")
    assert "Distribution of the sum spectral efficiency at SNR 10 dB" in texts("mu_snr_cdf")
    assert "Difference from Digital RZF (bit/s/Hz)" in texts("mu_snr_gaps")
    run(*SWEEP, *ALL, "snr_db=3", "sweep.snr_db=null", "sweep.n_tx=[8,16]")
    assert "against number of transmit antennas at SNR 3 dB" in " ".join(texts("mu_snr"))


def test_a_report_restyles_without_computing(run, hbf):
    run(*SWEEP)
    stamps = {
        path: path.stat().st_mtime_ns for path in Path("out/checkpoints.zarr/rates").rglob("*")
    }
    settings = [
        "style=ieee",
        "plots=[curves]",
        "formats=[pdf,svg]",
        "title=",
        "ylabel=R, in bit",
        "ylim=[0,500]",
        "bands=false",
        "labels.mu_mrt=Ours, matched",
    ]
    shown = hbf("report", "out", *(f"figure.{each}" for each in settings)).out
    assert b"/MediaBox [ 0 0 252 " in Path("out/figures/mu_snr.pdf").read_bytes()  # 3.5 inches
    assert {"Ours, matched", "R, in bit", "500"} <= set(texts("mu_snr"))
    assert not [text for text in texts("mu_snr") if "against" in text or "Unreliable" in text]
    for named in (shown, Path("out/report.html").read_text(), Path("out/summary.csv").read_text()):
        assert "Ours, matched" in named
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    hbf("report", "out", "figure.plots=[curves]", "figure.size=[5,2]", "figure.algorithms=mu_rzf")
    assert list(table("mu_snr")) == ["snr_db", "mu_rzf", "mu_rzf_low", "mu_rzf_high"]
    assert b"/MediaBox [ 0 0 360 144 " in Path("out/figures/mu_snr.pdf").read_bytes()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("n_tx=8", "takes figure.* only"),
        ("figure.y=weakest_user_rate", "of the stored metrics"),
        ("figure.reference=mu_mrtt", "mu_mrt"),
        ("figure.stlye=ieee", "style"),
    ],
)
def test_a_report_refuses_what_it_cannot_apply(run, hbf, override, message):
    run(*SWEEP)
    assert message in hbf("report", "out", override, expect=2).err


def test_one_call_draws_on_the_users_axes(run):
    run(*SWEEP, "sweep.n_tx=[8,16]")
    results, (left, right) = xr.open_zarr("out/results.zarr").load(), Figure().subplots(1, 2)
    assert plot(results, left, n_tx=8) is left
    assert [line.get_label() for line in left.lines] == ["Digital MRT", "Digital RZF", "Digital ZF"]
    means = rates().mean("realization")
    assert_allclose(left.lines[1].get_ydata(), means[1, :, 0])
    plot(results, right, snr_db=10, reference="mu_mrt")
    assert_allclose(right.lines[0].get_ydata(), means[1, 1] - means[0, 1])
    with pytest.raises(SweepError, match="snr_db, n_tx"):
        plot(results, left)
    with pytest.raises(SweepError, match=r"not among \[8, 16\]"):
        plot(results, left, n_tx=9)


def test_no_curve_takes_the_name_of_anothers_interval(run):
    labels = ("A low", "A", "A high")
    entries = ",".join(f"{{name:mu_rzf,label:'{label}'}}" for label in labels)
    run(*SWEEP, f"algorithms=[{entries}]", "figure.plots=[curves]")
    assert len(table("mu_snr")) == 1 + 3 * len(labels)


def test_pgfplots_reads_the_cells_of_a_text_axis(run):
    Path("mine.py").write_text("def f(H, snr_db, tag=''):\n    return 0 * H.T + H.size**-0.5")
    tags = "sweep.tag=['a,b 5% $','a b 5','#&']"
    run(SWEEP[0], "snr_db=0", "algorithms=[mine.py:f]", tags, "figure.plots=[curves]")
    lines = Path("out/figures/mu_snr.csv").read_text().splitlines()
    assert [line.split(",")[0] for line in lines] == ["tag", "a_b_5", "a_b_5_", "_"]


def test_a_users_matplotlibrc_changes_no_figure(run):
    study = (*SWEEP, "sweep.n_tx=[8,16]", "figure.plots=[curves,heatmap]")
    run(*study)
    with matplotlib.rc_context({"figure.autolayout": True, "savefig.bbox": "tight"}):
        run(*study, "output=theirs")
    for name in ("mu_snr.png", "mu_snr_heatmap.png"):
        assert Path("theirs/figures", name).read_bytes() == Path("out/figures", name).read_bytes()


def test_mat_files_hold_no_integers(run, hbf):
    run(*SWEEP, "sweep.snr_db=[-5,5,12]")
    hbf("export", "out", "rates.mat")
    hbf("export", "out", "H.mat", "--channels")
    hbf(
        "design",
        "H.mat",
        "variable=H",
        "axes=[realization,rx,tx]",
        "algorithm=mu_rzf",
        "output=w.mat",
    )
    for file in ("rates.mat", "H.mat", "w.mat"):
        assert not [name for name, _, kind in scipy.io.whosmat(file) if "int" in kind]
