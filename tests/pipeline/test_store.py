"""Damage, partial work, and the promise that stored data keeps opening."""

import errno
import json
import re
import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal

import hbf_algorithms as library
from pipeline.config.compose import compose_study
from pipeline.plan.expand import make_plan
from pipeline.store import lock
from pipeline.store.location import Location
from pipeline.store.rows import Rows
from tests.pipeline.samples import TWO, mine, results, table
from tests.support import DATA

pytestmark = pytest.mark.slow

STUDY = [*TWO, "block_size=2", "save_weights=true"]


def flip(path):
    content = bytearray(path.read_bytes())
    content[13] ^= 1
    path.write_bytes(content)


DAMAGES = {
    "flipped": flip,
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-9]),
    "emptied": lambda path: path.write_bytes(b""),
    "deleted": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize(("kind", "recomputed"), [("rates", 2), ("channels", 0), ("analog", 2)])
def test_a_damaged_chunk_is_found_and_recomputed(run, hbf, kind, recomputed, damage):
    run(*STUDY)
    before = results()
    DAMAGES[damage](min(Path("out/checkpoints.zarr", kind).glob("*/c.1*")))
    found = hbf("status", "out", "--verify", expect=int(damage != "deleted")).out
    assert "To compute the rest" in found
    assert ("Damaged: " + kind in found) == (damage != "deleted")
    assert f"Computed {recomputed} designs" in run(*STUDY).out
    assert_array_equal(results().rate, before.rate)
    assert "The sweep is complete" in hbf("status", "out", "--verify").out


def test_damaged_metadata_costs_only_its_array(run):
    run(*STUDY)
    for path in (
        min(Path("out/checkpoints.zarr/rates").glob("*/zarr.json")),
        Path("out/plan.json"),
    ):
        path.write_text("{")
    assert "Computed 6 designs" in run(*STUDY).out


def test_rates_whose_weights_were_never_written_do_not_count_as_done(run, monkeypatch):
    write = Rows.write_block

    def fail_on_weights(self, number, rows):
        if rows.shape[1:] == (64, 4):
            raise KeyboardInterrupt
        write(self, number, rows)

    with monkeypatch.context() as patched:
        patched.setattr(Rows, "write_block", fail_on_weights)
        run(*STUDY, expect=130)
    assert "Computed 24 designs" in run(*STUDY).out


def test_a_partial_sweep_is_reported_as_such_and_spares_earlier_results(run, hbf):
    run(*STUDY, "figure.plots=[curves]")
    before = results()
    min(Path("out/checkpoints.zarr/rates").glob("*/c.2*")).unlink()
    assert re.search(r" 10 +2 +0", hbf("status", "out").out)
    assert "partial: 2 of 24" in hbf("report", "out").err
    assert "This sweep is partial" in Path("out/report.html").read_text()
    assert sorted(row["missing"] for row in table()) == ["0", "0", "0", "2"]
    assert results().identical(before)
    shutil.rmtree("out/results.zarr")
    hbf("report", "out")
    assert (results().complete, int(np.isnan(results().rate).sum())) == (0, 2)


def test_everything_can_be_rebuilt_from_the_checkpoints(run, hbf):
    run(*STUDY)
    before, summary = results(), table()
    shutil.rmtree("out/results.zarr")
    Path("out/summary.csv").unlink()
    hbf("report", "out")
    assert results().identical(before)
    assert table() == summary


def test_results_that_were_being_replaced_come_back(run):
    run(*STUDY)
    before = results()
    Path("out/results.zarr").rename("out/results.zarr.previous")
    Location.parse("out/results.zarr").recover_store()
    assert results().identical(before)


def test_a_newer_format_is_refused(run, hbf):
    run(*STUDY)
    root = Path("out/checkpoints.zarr/zarr.json")
    root.write_text(
        json.dumps(json.loads(root.read_text()) | {"attributes": {"format_version": 2}})
    )
    for refused in (
        run(*STUDY, expect=2),
        hbf("status", "out", expect=2),
        hbf("report", "out", expect=2),
    ):
        assert "has format 2" in refused.err


def test_a_store_of_format_1_opens_and_resumes(run, hbf):
    """Never regenerate this fixture: later releases must keep passing with it as it is."""
    shutil.copytree(DATA / "format_1", "out")
    before = results()
    assert before.rate.shape == (2, 2, 3)
    assert "The sweep is complete" in hbf("status", "out", "--verify").out
    hbf("report", "out")
    assert_array_equal(results().rate, before.rate)
    hbf("export", "out", "old.csv")
    shutil.copy("out/config.yaml", "old.yaml")
    # mu_full_wmmse has had a new revision since, which retires its six rates.
    assert "Computed 14 designs and reused 6" in run("experiment=old.yaml", "n_realizations=5").out
    assert_array_equal(results().rate[0, :, :3], before.rate[0])
    run("experiment=old.yaml", "n_realizations=3", "output=afresh")
    assert_allclose(results("afresh").rate, before.rate, atol=1e-9)  # so those keys are still true


def test_a_store_of_the_second_release_opens_whole_and_resumes(hbf):
    """It holds receivers, user rates, estimates, a user's metric and a design from true paths."""
    shutil.copytree(DATA / "release_0.2.0", ".", dirs_exist_ok=True)
    before = results()
    assert {"user_rates", "nmse", "peak_power", "energy_efficiency"} <= set(before.data_vars)
    assert "The sweep is complete" in hbf("status", "out", "--verify").out
    hbf("report", "out", "figure.plots=[curves,cdf]")
    for name in before.data_vars:
        assert_array_equal(results()[name], before[name])
    hbf("export", "out", "set.h5", "--training", "mu_connected_opt")
    with h5py.File("set.h5") as file:
        assert file["rx_analog"].shape == (3, 8, 2)

    again = ("run", "experiment=study.yaml", "orchestrator=none", "cluster=none")
    # The estimator has a new revision, so the four designs for estimates run once more.
    assert "Computed 17 designs and reused 3" in hbf(*again, "n_realizations=4", "output=out").out
    assert len(list(Path("out/checkpoints.zarr/rates").glob("*-*"))) == 5 + 4
    hbf(*again, "output=afresh")
    afresh, kept = (
        results("afresh"),
        {"algorithm": ["mu_two_stage"]},
    )
    for name in set(before.data_vars) - {"solve_time", "iterations"}:  # so those keys are true
        assert_allclose(afresh[name].sel(kept), before[name].sel(kept), atol=1e-5)
    assert afresh.rate.mean() > before.rate.mean()


def test_reading_the_results_of_an_earlier_run_is_pointed_out(run, hbf, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run(*TWO)
    with monkeypatch.context() as patched:
        patched.setattr(Rows, "write_block", interrupt)
        run(*TWO, "snr_db=25", expect=130)
    assert "is unfinished, so these are the results of" in hbf("export", "out", "r.csv").err
    assert "of an earlier run" in hbf("prune", "out", "--delete", expect=2).err


def test_zarr_reads_the_chunks_that_we_write(run):
    run(*STUDY)
    channels = zarr.open_group("out/checkpoints.zarr/channels", mode="r")
    assert_array_equal(next(channels.array_values())[:], library.ula_channel(6))


def test_a_repeat_leaves_sound_files_alone_and_mends_others(run, hbf):
    study, page = [*STUDY, "figure.plots=[curves]"], Path("out/report.html")
    first, written = run(*study), page.stat().st_mtime_ns
    assert run(*study).out == first.out.replace(
        "24 designs and reused 0", "0 designs and reused 24"
    )
    assert page.stat().st_mtime_ns == written
    content = page.read_bytes()
    for change in (page.unlink, lambda: hbf("report", "out", "figure.title=Other")):
        change()
        run(*study)
        assert page.read_bytes() == content


def test_channels_that_are_not_kept_give_the_same_rates(run, hbf):
    study = [*STUDY, "estimator=ls", "n_pilots=16"]
    run(*study, "output=kept")
    run(*study, "keep_channels=false")
    assert_array_equal(results().rate, results("kept").rate)
    assert not list(Path("out").glob("checkpoints.zarr/channels/*/c.*"))
    assert "The sweep is complete" in hbf("status", "out", "--verify").out
    assert "keep_channels=true" in hbf("export", "out", "H.npz", "--channels", expect=2).err
    assert "Computed 0 designs" in run(*study).out
    hbf("export", "out", "H.npz", "--channels")


@pytest.mark.parametrize(
    ("settings", "is_stored"),
    [
        ([], False),
        (["n_realizations=500000"], True),
        (["keep_channels=true"], True),
        (["save_weights=true"], True),
        (["channel=cdl"], True),
    ],
)
def test_gigabytes_of_cheap_channels_are_not_stored(settings, is_stored):
    study = ["algorithms=[su_analog]", "snr_db=0", "n_realizations=1000000", *settings]
    assert bool(make_plan(compose_study(study)).layout.redrawn) != is_stored


def test_pruning_lists_then_deletes_what_no_result_uses(run, hbf):
    def arrays():
        return {path.parent for path in Path("out").glob("checkpoints.zarr/*/*/zarr.json")}

    run(*STUDY)
    used = arrays()
    run(*STUDY, "seed=1", "algorithms=[su_analog]")
    run(*STUDY)
    (leftover := min(used) / "c.0.0.0.1234.partial").touch()
    before = arrays()
    listed = hbf("prune", "out").out
    assert "su_analog at 10 dB" in listed and "hbf prune out --delete" in listed
    assert arrays() == before > used
    assert "su_analog at 10 dB" in hbf("prune", "out", "--delete").out
    assert arrays() == used and not leftover.exists()
    assert "The sweep is complete" in hbf("status", "out", "--verify").out
    assert "holds no sweep" in hbf("prune", "elsewhere", expect=2).err


def test_a_metric_that_fails_on_stored_rates_fails_the_run(run):
    Path("scores.py").write_text("def bad(H, result, snr_db):\n    return reslut.rate")
    run(*TWO)
    assert "NameError" in run(*TWO, "metrics=scores.py:bad", expect=1).err
    assert results().rate.notnull().all()


def test_a_file_that_grows_keeps_the_weights_of_its_old_channels_too(run):
    study = [
        *STUDY,
        "channel=file",
        "path=H.npy",
        "axes=[realization,rx,tx]",
        "n_realizations=null",
    ]
    for count, text in ((5, "Computed 20 designs"), (7, "Computed 8 designs and reused 20")):
        np.save("H.npy", library.ula_channel(count))
        assert text in run(*study).out


def test_results_of_a_function_that_was_edited_since_are_not_pruned(run, hbf, monkeypatch):
    study = [f"algorithms=[{mine()}]", "snr_db=0"]
    run(*study)
    Path("mine.py").write_text(Path("mine.py").read_text() + "\n# edited")
    monkeypatch.setattr(Rows, "write_block", lambda *_: signal.raise_signal(signal.SIGTERM))
    run(*study, expect=130)
    assert "of an earlier run" in hbf("prune", "out", "--delete", expect=2).err


def test_an_interrupt_that_a_library_wraps_in_its_own_error_is_still_a_stop(run, monkeypatch):
    def write_block(*_):
        try:
            signal.raise_signal(signal.SIGTERM)
        except KeyboardInterrupt:
            raise ValueError("error calling a serialiser") from None

    monkeypatch.setattr(Rows, "write_block", write_block)
    assert "to resume, run" in run("algorithms=[su_analog]", expect=130).err


@pytest.mark.parametrize("content", [None, b"{"])
def test_every_group_is_checked_and_written_again(run, hbf, content):
    study = ("experiment=mu_snr", "snr_db=10", "algorithms=[mu_rzf]", "metrics=[user_rates]")
    run(*study, "estimator=ls", "n_pilots=4")
    groups = sorted(Path("out/checkpoints.zarr").glob("*/zarr.json"))
    for group in groups:
        group.write_bytes(content) if content else group.unlink()
    found = hbf("status", "out", "--verify", expect=1).out
    assert all(f"{group.parent.name}/zarr.json" in found for group in groups)
    assert "Computed 0 " in run(*study, "estimator=ls", "n_pilots=4").out
    root = zarr.open_group("out/checkpoints.zarr", mode="r")
    assert all(list(root[kind].array_keys()) for kind in ("user_rates", "error_variances"))


def test_zarrs_default_format_does_not_matter(run):
    with zarr.config.set({"default_zarr_format": 2}):
        run(*TWO)
    assert np.isfinite(results().rate).all()


@pytest.mark.parametrize("name", ["../esc", "..", "a/b", "a<b'c"])
def test_the_default_output_is_one_folder_under_out(hbf, name):
    Path("lab").mkdir()
    Path("lab/study.yaml").write_text(f'name: "{name}"\nalgorithms: [su_analog]\nn_realizations: 2')
    hbf("run", "experiment=lab/study.yaml", "orchestrator=none", "cluster=none", "figure.plots=[]")
    (plan,) = Path().rglob("plan.json")
    assert plan.parent.parent == Path("out")
    assert re.fullmatch(r"\w+", plan.parent.name)


def test_without_file_locks_a_lease_holds_the_output_and_lapses(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", refuse)
    monkeypatch.setattr(lock, "_LEASE_S", 1)
    monkeypatch.setattr(lock, "_TRUSTED_S", 0)
    with lock.locked(output := Location.parse("out")):
        assert "in use by another run" in run(*TWO, expect=2).err
    (output / ".leases/killed").write(b'{"host": "elsewhere", "pid": 1, "started": 0}')
    run(*TWO)
    assert not (output / ".leases").names()
