"""Each heuristic of the search earns its place. The cases are those of the ablation benchmark."""

import pytest

from benchmarks.ablations import ABLATIONS, run, score
from hbf_algorithms.kernels.search import ascend as kernel

pytestmark = pytest.mark.slow

FOR_SPEED = ("Dropping trailing runs", "Coarse ascent before rounding")


@pytest.mark.parametrize("name", [name for name in ABLATIONS if name not in FOR_SPEED])
def test_the_search_does_worse_without_it(name):
    case = ABLATIONS[name]
    on, off = (score(case, run(case, is_off)[0]) for is_off in (False, True))
    assert (on - off).mean() > 0.001
    assert (on - off).max() > 0.01


@pytest.mark.parametrize("name", FOR_SPEED)
def test_it_ends_runs_early_at_next_to_no_cost(name, monkeypatch):
    """Each start is run alone here, against the best value, so that its iterations show."""
    case, ascend, counts = ABLATIONS[name]._replace(count=4), kernel.ascend, []

    def counting(spec, rx, lines, R, weights, scales, x, incumbents, stopping, *found):
        ascend(spec, rx, lines, R, weights, scales, x, incumbents, stopping, *found)
        for start in range(x.shape[1]):
            alone = [each.copy() for each in found]
            ascend(spec, rx, lines, R, weights, scales, x[:, [start]], found[1], stopping, *alone)
            counts[-1] += alone[2].sum()

    monkeypatch.setattr(kernel, "ascend", counting)
    rates = []
    for is_off in (False, True):
        counts.append(0)
        rates.append(run(case, is_off)[0].rate.mean())
    assert counts[0] < 0.9 * counts[1]
    assert rates[0] > rates[1] - 0.03
