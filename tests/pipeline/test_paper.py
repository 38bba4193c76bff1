"""hbf paper, and the verdicts on claims."""

from pathlib import Path

import numpy as np
import pytest
import scipy.stats

from pipeline.analysis.claims import judge, tally
from pipeline.analysis.statistics import ratio
from pipeline.store.checkpoints import Checkpoints
from pipeline.store.location import Location
from pipeline.store.output import load_layout
from tests.pipeline.samples import TWO, results, table

pytestmark = pytest.mark.slow


def findings(claims=None):
    output = Location.parse("out")
    layout = load_layout(output)
    return judge(layout.model_copy(update={"claims": claims or layout.claims}), Checkpoints(output))


def test_the_paper_has_ten_panels_and_a_verdict_on_every_claim(hbf):
    printed = hbf("paper", "n_realizations=4", "output=out", "orchestrator=none").out
    assert len(list(Path("out/figures").glob("*.png"))) == 10
    assert len({row["experiment"] for row in table()}) == 14  # four serve other set-ups
    assert list(results(group="mu_distance_nlos").users) == ["independent", "shared_paths"]
    found = findings()
    groups = [group for each in found for group in (each.verdicts, *each.others.values())]
    words = {verdict.word for group in groups for verdict in group.values()}
    assert words == {"holds", "does not hold", "undecided"}
    assert sum(counts.total() for counts in tally(found).values()) == len(found) == 49
    assert "Of Majidzadeh et al.'s 49 claims" in printed
    assert "with losses in bit/s/Hz, with the text's 16 receive antennas" in {
        name for each in found for name in each.others
    }
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == 10
    order = ["Majidzadeh", "were not available", "We test 49", "has 64 antennas", "data:image/png"]
    places = [page.index(text) for text in (*order, 'id="claims"', 'class="warning"')]
    assert places == sorted(places)
    assert "--experiment" in hbf("export", "out", "all.csv", expect=2).err
    hbf("export", "out", "one.nc", "--experiment", "mu_convergence")


def test_a_claim_whose_readings_disagree_depends_on_the_interpretation(run):
    run(*TWO, "n_realizations=20")
    means = results().rate.mean("realization").values
    kept = {"at": {"snr_db": 0}, "share_of": {"snr_db": 10}}
    claim = {
        "text": "",
        "experiments": ["su_snr"],
        "plus": [{"algorithm": "su_digital_svd"} | kept],
        "minus": [{"algorithm": "su_full_wmmse"} | kept],
        "above": 0,
    }
    disputed = claim | {"readings": {"stricter": {"above": 0.5}}}
    found = findings([claim, disputed, claim | {"above": 0.5}])
    shares = means[:, 0] / means[:, 1]
    assert found[0].verdicts[""].difference.value == pytest.approx(shares[0] - shares[1])
    assert tally(found) == {
        "Orderings": {"holds": 1, "depends on the interpretation": 1},
        'Words like "close"': {"does not hold": 1},
    }


def test_every_report_states_its_system(run):
    run("experiment=su_distance_los", "algorithms=[su_full_opt]", "phase_bits=2", "nmse_db=-10")
    page = Path("out/report.html").read_text()
    for text in ("4 RF chains", "2-bit phases", "50 to 500 m", "10 W", "white error of -10 dB"):
        assert text in page
    assert "tolerance = 1e-06" in page  # a default


def test_verdicts_follow_the_intervals(run):
    run(*TWO, "n_realizations=20")
    rates = results().rate.values
    low, high = scipy.stats.ttest_rel(rates[0, 1], rates[1, 1]).confidence_interval()
    gap = {"plus": [{"algorithm": "su_digital_svd"}], "minus": [{"algorithm": "su_full_wmmse"}]}
    at_ten = gap | {"where": {"snr_db": [10]}}
    cases = [
        (at_ten | {"above": low - 1e-6, "below": high + 1e-6}, "holds"),
        (at_ten | {"above": low + 1e-6}, "undecided"),
        (at_ten | {"below": low + 1e-6}, "undecided"),
        (at_ten | {"below": low - 1e-6}, "does not hold"),
        (gap | {"above": low - 1e-6}, "does not hold"),  # at 0 dB the gap is smaller
        (gap | {"where": {"snr_db": [3]}, "above": 0}, "not measured"),
        (
            {"each": ["su_full_wmmse"], "plus": [{"step": "snr_db"}], "minus": [{}], "above": 5},
            "holds",
        ),
        (at_ten | {"relative": True, "above": 0.1, "below": 0.3}, "holds"),
    ]
    found = findings([{"text": "", "experiments": ["su_snr"]} | claim for claim, _ in cases])
    assert [finding.verdicts[""].word for finding in found] == [word for _, word in cases]
    share = 1 - rates[1, 1].mean() / rates[0, 1].mean()
    assert found[-1].verdicts[""].difference.value == pytest.approx(share)


def test_the_interval_of_a_ratio_covers_it_95_times_in_100():
    rng = np.random.default_rng(0)
    b = rng.gamma(4, size=(4000, 100))
    a = 0.8 * b + rng.standard_normal(b.shape) * 0.2
    covered = [(mean := ratio(x, y)).low < 0.8 < mean.high for x, y in zip(a, b, strict=True)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.01)
