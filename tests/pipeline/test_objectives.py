"""A user's own objective and constraints in sweeps."""

import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import hbf_algorithms as library
from pipeline import run_sweep
from tests.pipeline.samples import results

GOAL = """import torch
from hbf_algorithms import learn

def saved(precoder):
    return 1 - precoder.abs().square().sum((-2, -1))

def floors(H, precoder, snr_db, least):
    return learn.user_rates(H, precoder, snr_db, multi_user=True) - least

def aimed(precoder):
    return (torch.randn(8).to(precoder) @ precoder).abs().square().sum(-1)

def seeded(precoder, seed=0):
    return saved(precoder)

def flat(precoder):
    return precoder.abs().sum()
"""
SMALL = ("experiment=mu_snr", "snr_db=10", "n_tx=8", "n_rx=2", "starts=2")
BOTH = ("objective=goal.py:saved", "constraints=goal.py:floors")
H = library.ula_channel(6, n_tx=8, n_rx=2, users="independent")


@pytest.fixture
def goal(run):
    Path("goal.py").write_text(GOAL)
    return runpy.run_path("goal.py")


@pytest.mark.torch
@pytest.mark.filterwarnings("ignore::hbf_algorithms.SettingWarning")
@pytest.mark.parametrize("where", ["cluster=none", "cluster=local"])
def test_every_curve_is_judged_and_infeasible_designs_are_named(run, goal, where):
    usual = "{name:mu_digital_opt,label:usual,options:{objective:sum_rate,constraints:null}}"
    study = (
        *SMALL,
        *BOTH,
        f"algorithms=[mu_digital_opt,mu_mrt,{usual}]",
        "sweep.least=[1,5]",
        where,
    )
    said = run(*study, "figure.y=objective_value", "block_size=4")
    for least in (1, 5):
        functions = {
            "objective": goal["saved"],
            "constraints": partial(goal["floors"], least=least),
        }
        for name, more in (("mu_digital_opt", {"starts": 2}), ("mu_mrt", {})):
            expected = library.design(H, name, 10, **functions, **more)
            found = results().sel(algorithm=name, least=least)
            assert (found.feasible == expected.feasible).all()
            assert_allclose(found.objective_value, expected.objective_value, atol=1e-3)
    hard = results().sel(algorithm="mu_digital_opt", least=5)
    assert 0 < hard.feasible.sum() < 6
    assert ((hard.status == library.Status.INFEASIBLE) == (hard.feasible == 0)).all()
    assert_allclose(results().objective_value.sel(algorithm="usual"), 0, atol=1e-9)
    assert "do not meet the constraints" in " ".join(said.err.split())
    assert "infeasible designs (up to" in Path("out/report.html").read_text()
    assert "Computed 0 designs" in run(*study).out
    Path("goal.py").write_text(GOAL.replace("return 1 -", "return 2 -"))
    run(*study)
    assert_allclose(results().objective_value.sel(algorithm="usual"), 1)


@pytest.mark.torch
def test_a_random_objective_follows_the_seed_and_not_the_blocks(run, goal):
    study = (*SMALL, "algorithms=[mu_digital_opt]", "objective=goal.py:aimed", "sweep.seed=[0,1]")
    run(*study, "block_size=2")
    values = results().objective_value[0]
    assert_allclose(values, values[:, :1].values.repeat(6, axis=1), rtol=1e-3)
    assert abs(values[0, 0] - values[1, 0]) > 0.1


@pytest.mark.torch
def test_functions_from_a_notebook_and_for_a_file(run, hbf, goal):
    from hbf_algorithms import learn

    found = run_sweep(
        *SMALL,
        "n_realizations=6",
        "output=out",
        algorithms=["mu_full_opt"],
        objective=lambda precoder: -precoder.abs().square().sum((-2, -1)),
        constraints=lambda H, precoder: learn.user_rates(H, precoder, 10, multi_user=True) - 1,
    )
    assert_allclose(found.rate, 2, rtol=0.01)
    np.save("H.npy", H)
    file = ("design", "H.npy", "axes=[realization,rx,tx]", "snr_db=10", "algorithm=mu_full_opt")
    assert "objective's mean" in hbf(*file, *BOTH, "options.least=1").out
    assert_allclose(scipy.io.loadmat("weights.mat")["rate"], 2, rtol=0.01)


@pytest.mark.torch
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (BOTH, "needs the option least"),
        (["objective=goal.py:flat"], "must return the shape"),
        (["constraints=floors"], "file.py:function"),
        (["figure.y=feasible", BOTH[0]], "set constraints="),
    ],
)
def test_a_mistake_stops_the_run(run, goal, settings, message):
    said = run(*SMALL, "algorithms=[mu_full_opt]", *settings, expect=2).err
    assert message in " ".join(said.split())


@pytest.mark.torch
@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (["objective=goal.py:seeded"], "does not get the run's setting"),
        (["objective=goal.py:saved", "algorithms=[mu_mrt]"], "is judged by them"),
        (
            [
                "algorithms=[{name:mu_full_opt,options:{objective:'goal.py:saved'}},"
                "{name:mu_digital_opt,options:{objective:'goal.py:aimed'}}]"
            ],
            "different objectives",
        ),
    ],
)
def test_what_may_mislead_is_warned_of(run, goal, settings, warning):
    said = run(*SMALL[:-1], "algorithms=[mu_full_opt]", *settings, "--dry-run").err
    assert warning in " ".join(said.split())


def test_pytorch_is_never_imported_unasked_and_its_lack_is_explained():
    script = (
        "import sys, hbf_algorithms as hbf, pipeline.cli, pipeline.plan.expand\n"
        "assert 'torch' not in sys.modules\n"
        "sys.modules['torch'] = None\n"
        "hbf.design(hbf.ula_channel(1), 'su_full_opt', 0, objective=lambda precoder: 0)"
    )
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "pip install" in said.splitlines()[-1]
