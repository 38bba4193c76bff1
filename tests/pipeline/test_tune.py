"""hbf tune."""

import shlex
from pathlib import Path

import pytest

import hbf_algorithms as library
from tests.pipeline.samples import mine, results, table

QUICK = ["orchestrator=none", "cluster=none", "output=out", "n_realizations=4"]

pytestmark = pytest.mark.slow


def test_the_shipped_example_runs_under_prefect_and_resumes(hbf, run, processes):
    example = ["experiment=tune_solver", "n_realizations=4", "output=out"]
    processes.hbf("tune", *example, "tune.n_trials=4").finish()
    first = table("out/trials.csv")
    shown = hbf("tune", *example, *QUICK, "tune.n_trials=7").out
    trials = table("out/trials.csv")
    assert len(trials) == 7
    assert [row["solve_time"] for row in trials[:4]] == [row["solve_time"] for row in first]
    assert Path("out/pareto.png").exists()
    best = next(row for row in trials if row["best"] == "True")
    assert best["overrides"] in shown
    run(*example, "n_realizations=8", "output=pasted", *shlex.split(best["overrides"]))
    rates = results("pasted").rate[0].values
    assert (rates[:4].mean(), rates[4:].mean()) == pytest.approx(
        (float(best["rate"]), float(best["fresh_rate"]))
    )


def test_infeasible_hardware_is_skipped(hbf):
    space = ["tune.space.n_rf=[2,3,4]", "tune.space.n_tx=[8,16]", "tune.n_trials=14"]
    shown = hbf("tune", "algorithms=[su_txrx_zf]", "snr_db=30", *space, *QUICK).out
    trials = table("out/trials.csv")
    assert all(
        ("n_rf=3" in row["overrides"]) == ("do not divide" in row["skipped"]) for row in trials
    )
    assert any(row["skipped"] for row in trials)
    rates = {
        f"n_rf={n_rf} n_tx=16": library.design(
            library.ula_channel(4, n_tx=16), "su_txrx_zf", 30, n_rf=n_rf
        ).rate.mean()
        for n_rf in (2, 4)
    }
    assert max(rates, key=rates.get) in shown


def test_a_user_s_algorithm_can_be_tuned_and_an_edit_starts_a_new_study(hbf):
    study = [f"algorithms=[{mine()}]", "snr_db=0", "tune.space.options.fail_above=[-9,9]", *QUICK]
    assert "options.fail_above=9" in hbf("tune", *study, "tune.n_trials=5").out
    with Path("mine.py").open("a") as file:
        file.write("# edited\n")
    hbf("tune", *study, "tune.n_trials=3")
    assert len(table("out/trials.csv")) == 3


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([], "search space is empty"),
        (["tune.space.n_rf=[]"], "is empty"),
        (["tune.space.n_rf={low:4,high:2}"], "low must be below high"),
        (["tune.space.n_rf=[3,5]"], "no point of the search space is feasible"),
        (["tune.space.strats=[1,2]"], "unknown key 'strats'"),
        (["tune.space.seed=[1,2]"], "all trials must share"),
    ],
)
def test_a_bad_space_starts_nothing(hbf, overrides, message):
    assert message in hbf("tune", "algorithms=[su_full_opt]", *overrides, expect=2).err
    assert not list(Path().iterdir())


def test_editing_any_of_the_searched_functions_starts_a_new_study(hbf):
    mine()
    Path("other.py").write_text(Path("mine.py").read_text())
    study = ["snr_db=0", "tune.space.algorithms=[mine.py:matched,other.py:matched]", *QUICK]
    hbf("tune", *study, "tune.n_trials=6")
    for edited, trials in (("mine.py", 5), ("other.py", 4)):
        with Path(edited).open("a") as file:
            file.write("# edited\n")
        hbf("tune", *study, f"tune.n_trials={trials}")
        assert len(table("out/trials.csv")) == trials


def test_neighbouring_seeds_share_no_trial(hbf):
    space = ["algorithms=[mu_rzf]", "tune.space.snr_db={low:0.0,high:9.0}", "tune.n_trials=5"]
    tried = []
    for seed in (0, 1):
        hbf("tune", "experiment=mu_snr", "snr_db=0", *QUICK, *space, f"seed={seed}")
        tried += [row["overrides"] for row in table("out/trials.csv")]
    assert len(set(tried)) == 10
