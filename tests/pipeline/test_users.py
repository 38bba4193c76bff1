"""Users with several antennas, weights, fairness and power limits in sweeps."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import plot
from tests.pipeline.standard_figures import FIGURES, ours, published_part

pytestmark = pytest.mark.slow

SMALL = ("experiment=mu_snr", "snr_db=0", "n_rx=4", "n_tx=8")
OWN = """
import numpy as np

def steered(H, snr_db, n_streams, objective=None):
    V = np.eye(H.shape[1], n_streams, k=-2 * (objective in ("max_min", "b")))
    return V / np.linalg.norm(V)

def draw(rng):
    return rng.standard_normal((4, 16)).view(complex) * np.array([1, 3, 2, 2])[:, None]

def strongest_row(H, result, snr_db):
    return float(np.abs(H[1] ** 2).mean() / np.abs(H[:2] ** 2).mean())
"""


def results():
    return xr.open_zarr("out/results.zarr").load()


@pytest.mark.parametrize("name", list(FIGURES)[6:])
def test_standard_figures_agree_with_published_means(run, name):
    count = 8 if "256" in name or "mmwave" in name else 100
    run(*published_part(name), f"n_realizations={count}")
    found = results()
    for point in FIGURES[name]:
        error = point.error * np.sqrt(1 + point.draws / count)
        assert abs(ours(found, point).mean() - point.mean) < 3 * error, point


@pytest.mark.parametrize("model", list(library.CHANNEL_MODELS))
def test_rx_per_user_is_one_axis_of_the_link_and_the_channel(run, hbf, model):
    settings = (f"channel={model}", "normalize=user", "metrics=[weakest_user_rate]")
    run(
        *SMALL,
        *settings,
        "algorithms=[mu_digital_zf]",
        "sweep.rx_per_user=[1,2]",
        "figure.plots=cdf",
    )
    found = results().isel(algorithm=0)
    for rows in (1, 2):
        H = library.CHANNEL_MODELS[model].draw(6, n_rx=4, n_tx=8, rx_per_user=rows)
        H /= np.sqrt(np.abs(H.reshape(6, -1, 8 * rows) ** 2).mean(axis=2).repeat(rows, 1))[
            ..., None
        ]
        expected = library.design(H, "mu_digital_zf", 0, rx_per_user=rows).user_rates
        own = found.sel(rx_per_user=rows)
        assert_allclose(own.user_rates.dropna("user"), expected, atol=1e-12)
        assert_allclose(own.weakest_user_rate, expected.min(axis=1), atol=1e-12)
        assert_allclose(own.log_det_rate, own.rate)
    shares = np.loadtxt("out/figures/mu_snr_users_cdf.csv", delimiter=",", skiprows=1)
    assert_allclose(shares[:, 1], np.quantile(expected, shares[:, 0]), atol=1e-9)
    hbf("export", "out", "rates.csv")
    with Path("rates.csv").open() as file:
        assert float(list(csv.DictReader(file))[-1]["user_rates_1"]) == pytest.approx(
            expected[-1, 1]
        )
    assert plot(results(), y="user_rates").lines[-1].get_ydata()[1] == pytest.approx(
        expected.mean()
    )


def test_goals_are_axes_and_baselines_are_marked(run):
    axes = ["sweep.objective=[sum_rate,max_min]", "sweep.power_limit=[total,per_antenna]"]
    common = (
        *SMALL,
        "rx_per_user=2",
        "algorithms=[mu_full_opt,mu_digital_zf]",
        "metrics=[weighted_rate]",
    )
    said = run(*common, *axes, "user_weights=[1,3]")
    assert "mu_digital_zf cannot design for link.user_weights" in said.err
    assert "Digital ZF, scaled to fit" in Path("out/summary.csv").read_text()
    H, goal = (
        library.ula_channel(6, n_rx=4, n_tx=8, rx_per_user=2),
        {"objective": "max_min", "power_limit": "per_antenna"},
    )
    expected = library.design(H, "mu_full_opt", 0, rx_per_user=2, user_weights=[1, 3], **goal)
    assert_allclose(results().weighted_rate.sel(goal)[0], expected.user_rates @ [1, 3])
    assert (results().status.sel(goal)[1] == library.Status.SCALED_TO_FIT).all()
    run(*common, "user_weights=[3,1]")  # which must not reuse the baseline's weighted rates
    expected = library.design(H, "mu_digital_zf", 0, rx_per_user=2)
    assert_allclose(results().weighted_rate[1], expected.user_rates @ [3, 1])


@pytest.mark.parametrize("values", ["[sum_rate,max_min]", "[a,b]"])
def test_a_users_parameter_of_such_a_name_gets_its_values(run, values):
    Path("mine.py").write_text(OWN)
    run(*SMALL, "algorithms=[mine.py:steered]", f"sweep.objective={values}")
    first, second = results().rate[0].values
    assert (first != second).all()


def test_a_users_model_is_normalised_user_by_user(run):
    Path("mine.py").write_text(OWN)
    run(
        "experiment=mu_snr",
        "snr_db=0",
        "algorithms=[mu_rzf]",
        "channel.model=mine.py:draw",
        "normalize=user",
        "rx_per_user=2",
        "metrics=[mine.py:strongest_row]",
    )
    assert (results().strongest_row > 1.3).all()


def test_files_with_a_user_and_an_rx_axis(run, hbf):
    H = library.ula_channel(6, n_rx=4, n_tx=8, rx_per_user=2)
    H[0, 2:] = 0
    np.save("H.npy", H.reshape(6, 2, 2, 8))
    axes = "axes=[realization,user,rx,tx]"
    file = (
        "experiment=mu_snr",
        "snr_db=0",
        "channel=file",
        "channel.path=H.npy",
        axes,
        "algorithms=[mu_full_opt]",
    )
    assert "set rx_per_user=2" in run(*file, expect=2).err
    run(*file, "channel.rx_per_user=2", "receiver=connected", "save_weights=true")
    expected = library.design(H, "mu_full_opt", 0, rx_per_user=2, receiver="connected")
    assert_allclose(results().rate[0], expected.rate)
    assert results().blocked_users.sum() == 1
    hbf("export", "out", "set.h5", "--training", "mu_full_opt")
    with h5py.File("set.h5") as stored:
        assert_allclose(np.abs(stored["rx_analog"][:]), np.abs(expected.rx_analog), atol=1e-12)
    hbf(
        "design",
        "H.npy",
        axes,
        "rx_per_user=2",
        "receiver=connected",
        "snr_db=0",
        "algorithm=mu_full_opt",
    )
    assert_allclose(scipy.io.loadmat("weights.mat")["user_rates"], expected.user_rates)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["rx_per_user=3"], "does not divide into users"),
        (["rx_per_user=2", "n_streams=3"], "does not divide equally"),
        (["rx_per_user=2", "channel.rx_per_user=4"], "Keep one"),
        (["user_weights=[1,2]"], "each of the 4 users"),
        (["user_weights=[1,2,3,-1]", "algorithms=[mu_rzf]"], "at least 0"),
        (["objective=fair"], "max_min"),
        (["experiment=su_snr", "objective=max_min"], "is for several users"),
        (["experiment=su_snr", "metrics=[user_rates]"], "is for several users"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(run, overrides, message):
    assert message in run(*SMALL, *overrides, expect=2).err
    assert not Path("out").exists()
