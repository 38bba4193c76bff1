"""Intervals that are not marked can be trusted."""

import functools
from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline.analysis.statistics import Mean, count_for_precision
from tests.pipeline.samples import table

pytestmark = pytest.mark.slow

BUDGET_DB = 40 + 174 - 10 * np.log10(800e6) - 7
ORDINARY = [
    ("su_digital_svd", None, -10),
    ("su_txrx_zf", None, 25),
    ("mu_digital_zf", "independent", -10),
    ("mu_digital_zf", "shared_paths", 5),
    ("mu_subarray_zf", "independent", 25),
]


@functools.cache
def ordinary(name, users, snr_db):
    return library.design(library.ula_channel(20_000, users=users), name, snr_db).rate


@functools.cache
def nlos(name, distance_m):
    H = library.nyusim_channel(20_000, los=False, distance_m=distance_m, users="shared_paths")
    return library.design(H, name, BUDGET_DB).rate


def covers(mean, population):
    return mean.low <= population.mean() <= mean.high


def samples(population, count, trials):
    return map(Mean.of, np.random.default_rng(count).choice(population, (trials, count)))


@pytest.mark.parametrize("case", ORDINARY)
def test_ordinary_rates_are_rarely_marked_and_their_intervals_cover(case):
    trusted = [mean for mean in samples(ordinary(*case), 100, 2000) if not mean.doubt]
    assert len(trusted) > 0.95 * 2000
    assert np.mean([covers(mean, ordinary(*case)) for mean in trusted]) >= 0.92


@pytest.mark.parametrize("name", ["mu_digital_zf", "mu_subarray_zf", "su_digital_svd"])
@pytest.mark.parametrize("distance_m", [100, 500])
def test_of_skewed_rates_only_intervals_that_cover_go_unmarked(name, distance_m):
    population = nlos(name, distance_m)
    means = [mean for n in (5, 30, 100, 1000, 5000) for mean in samples(population, n, 600)]
    hits = [covers(mean, population) for mean in means if not mean.doubt]
    assert not hits or np.mean(hits) >= 0.92


@pytest.mark.parametrize("start", [2, 100])
def test_precision_stopping_does_not_stop_on_a_lucky_sample(start):
    population, rng, hits = nlos("mu_digital_zf", 500), np.random.default_rng(start), []
    for _ in range(300):
        rates, count, wanted = rng.choice(population, 20_000), 0, start
        while wanted > count:
            mean = Mean.of(rates[: (count := wanted)])
            wanted = count_for_precision(mean, count, 0.05, len(rates))
        hits.append(covers(mean, population))
    assert np.mean(hits) >= 0.92


def test_the_shape_of_a_sample_survives_merging():
    x = np.random.default_rng(0).lognormal(size=(500, 2))
    merged = Mean.of(x[:20, 1]) + Mean.of(x[20:, 1])
    for mean in (merged, Mean.of_columns([x[:7], np.full((2, 2), np.nan), x[7:]])[1]):
        moments = np.array([mean.squares, mean.cubes, mean.fourths]) / mean.count
        assert_allclose(moments, scipy.stats.moment(x[:, 1], [2, 3, 4]))


def test_a_doubtful_interval_is_marked_everywhere(run):
    study = ["experiment=mu_distance_nlos", "users=shared_paths", "algorithms=[mu_digital_zf]"]
    shown = run(*study, "distance_m=500", "n_realizations=100", "figure.plots=[curves]").out
    assert " ?\n" in shown
    assert "A confidence interval marked ?" in Path("out/report.html").read_text()
    assert table()[0]["ci_warning"] == "too skewed"
    assert "?" not in run("algorithms=[su_analog]", "snr_db=0", "n_realizations=100").out
    assert table()[0]["ci_warning"] == ""
