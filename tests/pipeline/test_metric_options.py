"""The bit error rate in a sweep, and options of metrics."""

import csv
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as library
from pipeline import plot

pytestmark = pytest.mark.slow

BASE = ("algorithms=[su_digital_equal,su_digital_svd]", "sweep.snr_db=[-15,-5,25]")
OUTAGE = "def outage(H, result, snr_db, threshold=1.0):\n    return result.rate < threshold\n"


def results():
    return xr.open_zarr("out/results.zarr").load()


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_sweep_of_the_modulation_designs_once_and_equals_the_function(run):
    given = *BASE, "metrics=ber", "n_symbols=500", "seed=3", "block_size=4"
    assert "Computed 36 designs" in run(*given, "sweep.qam=[4,64]").out
    H = library.ula_channel(6, seed=3)
    result = library.design(H, "su_digital_svd", -5)
    for qam in (4, 64):
        found = results().ber.sel(algorithm="su_digital_svd", snr_db=-5, qam=qam)
        assert_allclose(found, library.bit_error_rate(H, result, -5, qam, 500, seed=3))
    assert "Computed 0 designs" in run(*given, "qam=64").out
    assert "Computed 36 designs" in run(*given, "qam=16").out


def test_a_point_with_too_few_errors_is_not_drawn_and_fewer_bits_are_named(run):
    shown = run(*BASE, "figure.y=ber", "qam=4", "figure.plots=curves", "figure.formats=svg").out
    assert "fewer than 100 errors" in " ".join(shown.split())
    assert [row["su_digital_svd"] == "nan" for row in rows("out/figures/su_snr.csv")] == [0, 0, 1]
    assert "power allocation (fewer bits)" in Path("out/figures/su_snr.svg").read_text()
    assert "Bits per channel use" in Path("out/report.html").read_text()
    equal = rows("out/summary.csv")[0]
    assert float(equal["bits_per_use"]) == 8
    assert int(equal["ber_errors"]) == round(float(equal["ber"]) * 6 * 8 * 20_000)
    axes = plot(results(), Figure().subplots())
    assert axes.get_yscale() == "log"
    assert np.isnan(axes.lines[1].get_ydata()).tolist() == [False, False, True]


def test_a_users_metric_has_options(run):
    Path("my.py").write_text(OUTAGE)
    run(*BASE, "metrics=my.py:outage", "sweep.threshold=[2,10]")
    assert (results().outage == (results().rate < results().threshold)).all()
    run(*BASE, "metrics=my.py:outage", "options.threshold=5")
    assert_array_equal(results().outage, results().rate < 5)


def test_an_option_that_was_meant_for_an_algorithm_does_not_change_a_metric(run):
    Path("my.py").write_text("def m(H, result, snr_db, tolerance=7):\n    return tolerance")
    given = "algorithms=su_txrx_zf", "snr_db=0", "metrics=my.py:m", "tolerance=0.5"
    assert "the metric m keeps its own default" in run(*given).err
    assert (results().m == 7).all()
    Path("my.py").write_text("def m(H, result, snr_db, tolerance):\n    return tolerance")
    run(*given)
    assert (results().m == 0.5).all()


def test_a_users_metric_may_still_be_called_ber(run):
    Path("my.py").write_text("def ber(H, result, snr_db):\n    return 1e-9")
    run(*BASE, "metrics=my.py:ber", "figure.y=ber", "figure.plots=curves")
    assert (results().ber == 1e-9).all()
    assert float(rows("out/figures/su_snr.csv")[0]["su_digital_svd"]) == pytest.approx(1e-9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (["qam=4"], "add metrics=ber"),
        (["metrics=ber", "qam=8"], "qam must be 4"),
        (["metrics=ber", "sweep.n_symbols=[10,0]"], "n_symbols must be"),
        (["tune.objectives=outage"], "tune.objectives should be among"),
        (["tune.minimize=rate"], "your own"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(run, given, message):
    assert message in run(*BASE, *given, expect=2).err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("given", "best"),
    [
        (["tune.objectives=ber", "tune.space.qam=[4,256]"], "qam=4"),
        (["tune.objectives=outage", "tune.space.options.threshold=[1,99]"], "threshold=99"),
        (
            [
                "tune.objectives=outage",
                "tune.minimize=outage",
                "tune.space.options.threshold=[1,99]",
            ],
            "threshold=1 ",
        ),
    ],
)
def test_metrics_and_their_options_can_be_tuned(hbf, given, best):
    Path("my.py").write_text(OUTAGE)
    small = "n_realizations=4", "tune.n_trials=6", "orchestrator=none", "cluster=none", "snr_db=0"
    shown = hbf("tune", "algorithms=su_digital_equal", "metrics=my.py:outage", *small, *given).out
    assert best in shown
    assert "(0 infeasible)" in shown


def test_a_metric_that_is_half_computed_makes_the_sweep_partial(run, hbf):
    given = *BASE, "metrics=ber", "n_symbols=50", "block_size=4"
    run(*given)
    before = results()
    min(Path("out/checkpoints.zarr").glob("ber-*/*/c.1*")).unlink()
    assert "To compute the rest" in hbf("status", "out").out
    assert "partial: 2 designs have a rate" in hbf("report", "out").err
    assert results().identical(before)
    assert "partial" not in run(*given).err


def test_a_plotted_difference_needs_enough_errors_on_both_sides(run):
    run(*BASE, "metrics=ber", "n_symbols=500")
    axes = plot(results(), Figure().subplots(), y="ber", reference="su_digital_svd")
    assert np.isfinite(axes.lines[0].get_ydata()[:1]).all()
    assert np.isfinite(axes.lines[0].get_ydata()).sum() < 3
