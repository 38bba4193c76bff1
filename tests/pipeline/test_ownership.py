"""Everything stored is checked, and nothing is replaced that we did not write."""

import json
import shutil
from pathlib import Path

import pytest
import scipy.io
from numpy.testing import assert_array_equal

import hbf_algorithms as library
from tests.pipeline.samples import TWO, results
from tests.support import DATA

pytestmark = pytest.mark.slow

TUNE = ["tune", "algorithms=[su_analog]", "snr_db=0", "tune.space.n_tx=[4,8]", "tune.n_trials=3"]
TUNE += ["n_realizations=4", "orchestrator=none", "cluster=none", "output=out"]


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))


def put(name):
    Path("out", name).parent.mkdir(parents=True, exist_ok=True)
    Path("out", name).write_text("theirs")


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("channels", "64", "44"),
        ("rates", " 6\n", " 4\n"),
        ("analog", "64", "44"),
        ("rates", "su", "sw"),
    ],
)
def test_a_flipped_bit_of_metadata_is_found_and_mended(run, hbf, kind, old, new):
    study = ["algorithms=[su_analog]", "save_weights=true"]
    run(*study, "snr_db=10")
    edit(min(Path("out/checkpoints.zarr", kind).glob("*/zarr.json")), old, new)
    assert "its metadata" in hbf("status", "out", "--verify", expect=1).out
    run(*study, "sweep.snr_db=[10,20]")
    expected = [library.design(library.ula_channel(6), "su_analog", snr).rate for snr in (10, 20)]
    assert_array_equal(results().rate[0], expected)
    hbf("status", "out", "--verify")


def test_metadata_of_the_first_release_is_checked_against_itself(hbf):
    shutil.copytree(DATA / "format_1", "out")
    edit(min(Path("out/checkpoints.zarr/channels").glob("*/zarr.json")), "16", "12")
    assert "its metadata" in hbf("status", "out", "--verify", expect=1).out
    shutil.rmtree("out/results.zarr/rate/c")
    assert "is damaged (rate or status)" in hbf("export", "out", "r.csv", expect=2).err


def test_a_flipped_bit_of_the_plan_is_noticed(run, hbf):
    run(*TWO)
    edit("out/plan.json", "[0, 10]", "[0, 30]")
    assert "plan.json is damaged; repeat" in hbf("report", "out", expect=2).err


@pytest.mark.parametrize("name", ["rate/c/0/0/0", "snr_db/c/0", "rate/zarr.json", "zarr.json"])
@pytest.mark.parametrize("is_deleted", [False, True])
def test_damaged_results_are_never_read(run, hbf, name, is_deleted):
    run(*TWO)
    path = Path("out/results.zarr", name)
    content = bytearray(path.read_bytes())
    content[-12] ^= 1
    path.unlink() if is_deleted else path.write_bytes(content)
    assert "To rebuild it: hbf report out" in hbf("status", "out", "--verify", expect=1).out
    assert "hbf report" in hbf("export", "out", "r.csv", expect=2).err
    hbf("report", "out")
    hbf("status", "out", "--verify")


def test_a_damaged_study_is_kept_aside_and_rebuilt(hbf):
    hbf(*TUNE)
    trials, database = Path("out/trials.csv").read_text(), Path("out/study.db")
    database.write_bytes(database.read_bytes()[:9000])
    assert "repeat the `hbf tune`" in hbf("status", "out", "--verify", expect=1).out
    assert "study.db was edited or damaged" in hbf(*TUNE).err
    assert Path("out/trials.csv").read_text() == trials
    hbf("status", "out", "--verify")


@pytest.mark.parametrize("is_used", [False, True])
@pytest.mark.parametrize(
    "name",
    ["figures/su_snr.png", "figures", "summary.csv", "plan.json", "results.zarr.previous/a"],
)
def test_a_user_s_file_is_refused_by_name(run, hbf, name, is_used):
    if is_used:
        hbf(*TUNE)
    put(name)
    before = sorted(Path("out").rglob("*"))
    refusal = run(*TWO, "figure.plots=[curves]", expect=2).err
    assert f"holds a {name.removesuffix('/a')} that no sweep wrote" in refusal
    assert (Path("out", name).read_text(), sorted(Path("out").rglob("*"))) == ("theirs", before)


@pytest.mark.parametrize(
    "name", ["trials.csv", "tune.html", "study.db", "checkpoints.zarr/zarr.json"]
)
def test_tuning_refuses_a_user_s_file_too(hbf, name):
    put(name)
    assert "no sweep wrote" in hbf(*TUNE, expect=2).err


def test_a_file_of_ours_that_was_edited_is_kept(run):
    run(*TWO, "figure.plots=[curves]")
    for name in ("summary.csv", "figures/su_snr.png", ".staging-notes"):
        put(name)
    assert "summary.csv was edited or damaged; it is now out/kept/" in run(*TWO).err
    assert [path.read_text() for path in Path("out/kept").iterdir()] == ["theirs"] * 2
    assert Path("out/.staging-notes").exists()


def test_a_lost_list_of_files_has_a_copy(run):
    run(*TWO)
    Path("out/.published").unlink()
    run(*TWO)
    assert "summary.csv" in json.loads(Path("out/.published").read_text())["files"]


def test_export_and_design_replace_only_their_own_files(run, hbf):
    run(*TWO)
    for name in ("weights.mat", "H.mat"):
        scipy.io.savemat(name, {"H": library.ula_channel(2)})
    design = ["design", "H.mat", "axes=[realization,rx,tx]", "algorithm=su_analog"]
    Path("w_beams.png").write_text("theirs")
    for command in (["export", "out", "H.mat"], design, [*design, "output=w.mat", "plot=true"]):
        assert "did not write" in hbf(*command, expect=2).err
    for _ in range(2):
        hbf(*design, "output=w.npz")
        for name in ("r.mat", "r.nc", "r.csv"):
            hbf("export", "out", name)
