"""From the command line and users' YAML to a plan, or to one clear message."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from pipeline.config.compose import compose_study
from pipeline.config.spelling import shell_line
from pipeline.plan.expand import make_plan
from tests.pipeline.samples import TWO, mine, results
from tests.support import DATA

STUDY = "title: Étude\nalgorithms: [su_analog]\nn_realizations: 1e1\nsweep:\n  snr_db: [0, 5]\n"


def plan_of(*overrides):
    return make_plan(compose_study(overrides))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["n_realisations=5"], "Did you mean 'n_realizations'"),
        (["+n_realisations=5"], "Did you mean 'n_realizations'"),
        (["+link.snr=5"], "unknown key 'link.snr'"),
        (["cluster.workers=2"], "unknown key 'cluster.workers'. Did you mean 'n_workers'"),
        (["channel.ntx=8"], "Did you mean 'n_tx'"),
        (["+options.tolerence=1"], "Did you mean 'tolerance'"),
        (["sweep.snr=[1]"], "unknown key 'sweep.snr'"),
        (["sweep.snr_db=[]"], "is empty"),
        (["sweep.snr_db=[5,5.0]"], "lists a value twice"),
        (["sweep.snr_db=[low]"], "should be a valid number"),
        (["experiment=su_sn"], "Did you mean 'su_snr'"),
        (["experiment=gone.yaml"], "no such file"),
        (["algorithms=[su_ful_wmmse]"], "Did you mean 'su_full_wmmse'"),
        (["experiment=su_snr", "algorithms=[mu_full_wmmse]"], "is a multi-user algorithm"),
        (["algorithms=[su_analog,su_analog]"], "appears twice"),
        (["algorithms=[]"], "is empty"),
        (["algorithms=[gone.py:f]"], "no file or installed module"),
        (["channel.n_tx=30"], "do not divide into n_rf=4"),
        (["sweep.n_tx=[64,30]"], "do not divide into n_rf=4"),
        (["n_realizations=0"], "greater than or equal to 1"),
        (["n_realizations=2.5"], "n_realizations"),
        (["seed=1,2"], "Add --multirun"),
        (["seed"], "not a setting"),
        (["algorithms=[a"], "cannot read"),
        (["channel=file"], "needs channel.path"),
        (["channel=file", "channel.path=gone.mat"], "gone.mat"),
        (["channel=nyusim", "frequency_ghz=300"], "frequency_ghz must be"),
        (["channel=nyusim", "distance_m=2"], "distance_m must be"),
        (["channel=nyusim", "tx_shape=[3,5]"], "tx_shape"),
        (["users=shared_paths"], "system=multi_user"),
        (["phase_bits=2"], "su_full_wmmse does not support the option phase_bits. These do: su_f"),
        (["n_subcarriers=4"], "su_txrx_zf does not support wideband channels. These do"),
        (["trace=true"], "does not support trace"),
        (["transmit_power_w=1"], "both snr_db and link.transmit_power_w"),
        (["noise_figure_db=3"], "needs link.transmit_power_w"),
        (["figure.y=energy_efficiency"], "needs a power model"),
        (["cluster=remote"], "cluster.address is needed"),
        (["n_realizations=1e12"], "limits.max_disk_gb"),
        (["sweep.snr_db=range(0,400)", "sweep.seed=range(0,400)"], "limits.max_points"),
        (["n_tx=1000000000"], "at most"),
        (["output=ftp://host/x"], "a folder or an s3:// URL"),
        (["experiment=explore_arrays"], "add --multirun"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(hbf, overrides, message):
    finished = hbf("run", *overrides, expect=2)
    assert message in finished.err
    assert finished.err.count("\n") == 1
    assert not list(Path().iterdir())


def test_nan_anywhere_in_a_file_is_found_before_anything_starts(hbf):
    H = np.ones((3000, 4, 64), complex) * 1j
    H[2999, 1, 2] = np.nan
    np.save("H.npy", H)
    given = ["channel=file", "channel.path=H.npy", "channel.axes=[realization,rx,tx]"]
    assert "2999" in hbf("run", *given, expect=2).err
    assert not Path("out").exists()


def test_the_command_line_wins_over_the_experiment():
    pinned = plan_of("experiment=su_snr", "snr_db=3")
    assert {spec.snr_db for spec in pinned.specs.values()} == {3}
    swept = plan_of("experiment=su_antennas", "sweep.snr_db=range(0,10,5)", "~sweep.n_tx")
    assert list(swept.layout.experiments[0].axes.items())[1:] == [("snr_db", [0, 5])]


def test_the_link_budget_sets_the_snr():
    (spec,) = plan_of(
        "experiment=su_distance_los", "algorithms=[su_analog]", "distance_m=80", "tx_gain_db=3"
    ).specs.values()
    assert spec.snr_db == pytest.approx(40 + 3 - (-174 + 10 * np.log10(800e6) + 7))


def test_an_snr_that_does_not_suit_the_channels_is_pointed_out(run):
    assert "contain path loss" in run("channel=nyusim", *TWO).err
    assert "contain path loss" in Path("out/report.html").read_text()
    assert not plan_of("channel=nyusim", "normalize=realization").layout.notes
    assert "no path loss" in plan_of("snr_db=null", "transmit_power_w=1").layout.notes[0]


def test_keys_follow_the_content_and_nothing_else():
    def keys(*overrides):
        return set(plan_of("algorithms=[su_full_opt]", "snr_db=5", *overrides).specs)

    for same in ("snr_db=5.0", "n_rf=4", "max_iterations=500", "n_realizations=7", "title=Other"):
        assert keys(same) == keys()
    changes = ["snr_db=6", "seed=1", "n_paths=4", "n_rf=2", "starts=3", "options.seed=1"]
    changes += ["analog=phase", "nmse_db=-9", "n_streams=2", "normalize=user", "spacing=0.4"]
    assert len(set.union(keys(), *map(keys, changes))) == 1 + len(changes)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("study.yaml", STUDY.encode()),
        ("my études/STUDY.YML", STUDY.replace("\n", "\r\n").encode("utf-8-sig")),
        ("study.yaml", STUDY.encode("utf-16")),
    ],
)
def test_a_user_s_experiment_reads_as_people_save_it(name, content):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(content)
    layout = plan_of(f"experiment={name}").layout
    assert (layout.title, list(layout.counts().values())) == ("Étude", [10, 10])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STUDY.encode("cp1252"), "save it as UTF-8"),
        (b"sweep:\n\tsnr_db: [0]\n", "not valid YAML at line 2"),
        (b"seed: 1\nseed: 2\n", "duplicate key"),
        (b"- su_analog\n", "must hold keys and values"),
        (STUDY.encode() + b"link: {snr_db: 3}\n", "both set and swept"),
    ],
)
def test_a_faulty_experiment_is_explained(hbf, content, message):
    Path("study.yaml").write_bytes(content)
    assert message in hbf("run", "experiment=study", expect=2).err


def test_a_user_s_own_conf_folder_extends_ours_and_never_shadows_it_silently(hbf):
    for group in ("experiment", "channel"):
        Path("conf", group).mkdir(parents=True)
    Path("conf/__init__.py").touch()
    Path("conf/channel/small.yaml").write_text("model: ula\nn_tx: 8\n")
    Path("conf/experiment/mine.yaml").write_text(
        "defaults: [mu_snr, {override /channel: small}]\nalgorithms: [mu_mrt]\n"
    )
    specs = plan_of("experiment=mine").specs.values()
    assert [(r.method.name, r.channel.shape) for r in specs] == [("mu_mrt", (4, 8))] * 8
    Path("conf/experiment/su_snr.yaml").write_text(STUDY)
    assert "could mean the built-in one or your" in hbf("run", "experiment=su_snr", expect=2).err


def test_the_saved_config_repeats_the_run(run):
    run("experiment=mu_distance_nlos", "algorithms=[mu_rzf]", "seed=5", "rain_mm_per_h=10")
    run("experiment=out/config.yaml", "output=again")
    assert results("again").rate.equals(results().rate)


def test_a_folder_with_someone_else_s_files_is_left_alone(run):
    Path("config.yaml").write_text("theirs")
    assert "no sweep wrote" in run("output=.", expect=2).err
    assert [path.name for path in Path().iterdir()] == ["config.yaml"]


def test_a_group_on_the_command_line_wins_and_the_title_follows():
    Path("umi.yaml").write_text("model: nyusim\nscenario: UMi\n")
    plan = plan_of("experiment=su_distance_los", "channel=umi.yaml", "los=false")
    assert {spec.channel.settings["scenario"] for spec in plan.specs.values()} == {"UMi"}
    assert plan.layout.title.endswith("UMi NLOS")
    Path("e.yaml").write_text("algorithms: [su_analog]\nchannel: {model: ula, n_tx: 16}\n")
    (spec,) = plan_of("experiment=e.yaml", "channel=nyusim").specs.values()
    assert (spec.channel.model, spec.channel.shape) == ("nyusim", (4, 16))


def test_a_setting_cannot_vary_both_between_jobs_and_within_them(hbf):
    for given in (
        ["snr_db=0,20", "sweep.snr_db=[5]"],
        ["experiment=explore_arrays", "sweep.n_tx=[16]"],
    ):
        assert "cannot be swept as well" in hbf("run", "--multirun", *given, expect=2).err


def test_the_channels_seed_and_the_solver_s_are_two_settings():
    for order in (1, -1):
        given = ["sweep.seed=[1,2]", "options.seed=3"][::order]
        specs = plan_of("algorithms=[su_full_opt]", "snr_db=0", *given).specs.values()
        assert [(r.channel.seed, r.keywords["seed"]) for r in specs] == [(1, 3), (2, 3)]


def test_hardware_limits_reach_all_hybrid_designs_but_references():
    entries = "algorithms=[su_full_opt,{name:su_full_opt,label:free,reference:true},su_digital_svd]"
    specs = plan_of(entries, "snr_db=0", "phase_bits=1").specs.values()
    assert [spec.keywords.get("phase_bits") for spec in specs] == [1, None, None]
    mine()
    theirs = plan_of("algorithms=[{function:mine.py:matched,architecture:full}]", "phase_bits=1")
    assert {spec.request().system.hardware.phase_bits for spec in theirs.specs.values()} == {1}
    with pytest.raises(ValueError, match="su_full_wmmse does not support the option phase_bits"):
        plan_of("algorithms=[su_full_opt,su_full_wmmse]", "phase_bits=1")


def test_null_restores_an_option_s_default():
    plan = plan_of("experiment=su_convergence", "~max_iterations")
    assert plan.layout.experiments[0].trace_length == 501


def test_the_system_follows_from_our_algorithms_and_must_be_given_for_others():
    Path("e.yaml").write_text("algorithms: [mu_rzf]\n")
    assert plan_of("experiment=e.yaml").layout.experiments[0].multi_user
    with pytest.raises(ValueError, match="system=single_user or system=multi_user"):
        plan_of("experiment=e.yaml", f"algorithms=[{mine()}]")


def yaml_plan(text):
    Path("e.yaml").write_text(f"algorithms: [su_analog]\n{text}\n")
    return plan_of("experiment=e.yaml")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("sweep: {n_tx: [016, 032, 064]}", [16, 32, 64]),
        ("sweep:\n  snr_db: range(-10,5,5)", [-10, -5, 0]),
        ("sweep: {snr_db: range(-10, 5, 5)}", [-10, -5, 0]),
        ("sweep: {snr_db: [range(0,1,0.5), 1e1, -.5]}", [0, 0.5, 10, -0.5]),
        ("sweep: {n_tx: [&small 4, 1_0, !!int 12]}", [4, 10, 12]),
    ],
)
def test_numbers_in_yaml_mean_what_they_do_on_the_command_line(text, values):
    assert list(yaml_plan(text).layout.experiments[0].axes.values())[1] == values


@pytest.mark.parametrize(
    ("prefix", "message"),
    [
        ("a12", "sweep.snr_db: 1:10 looks like a MATLAB range. Write range(1,11,1)"),
        ("d05", "Write range(-10,35,5)"),
        ("c16", "latex_title.yaml, title: ${...} refers to another setting"),
        ("d07", "empty.yaml is empty"),
        ("d08", "line 1: a no-break space"),
    ],
)
def test_habits_from_elsewhere_get_our_spelling(hbf, prefix, message):
    (path,) = (DATA / "user_files").glob(f"{prefix}_*")
    assert message in hbf("run", f"experiment={path}", expect=2).err


def test_the_command_line_explains_a_matlab_range_and_takes_quotes_that_a_shell_left(hbf):
    assert "Write range(0,25,5)" in hbf("run", "sweep.snr_db=[0:5:20]", expect=2).err
    assert plan_of("'sweep.snr_db=[1,2]'").layout.experiments[0].axes["snr_db"] == [1, 2]


def test_printed_commands_suit_the_shell(monkeypatch):
    words = ["hbf", "algorithms=[a,b]", "path=C:\\data\\H.mat"]
    assert shlex.split(shell_line(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_line(words) == 'hbf "algorithms=[a,b]" path=C:\\data\\H.mat'


def test_slurm_gets_the_time_and_memory_that_were_meant(hbf):
    text = "defaults: [{override /cluster: slurm}]\ncluster:\n  walltime: 12:00:00\n  account: 0123"
    cluster = yaml_plan(text).study.config.cluster
    assert (cluster.walltime, cluster.account) == ("12:00:00", "0123")
    assert "needs a unit" in hbf("run", "cluster=slurm", "cluster.memory=4000", expect=2).err


@pytest.mark.parametrize(
    ("typed", "meant"),
    [(t, t) for t in ("1e3", "1.10", "no", "010", "2026-01-01", "1:2", "range(1,3)", "混合 é")]
    + [("'1e3'", "1e3"), (r"'a \${x} b'", "a ${x} b"), ("'null'", "null"), ("'{x} 1'", "{x} 1")],
)
def test_text_stays_as_typed_and_the_saved_config_repeats_it(typed, meant):
    Path("e.yaml").write_text(
        f"title: {typed}\nalgorithms:\n- name: su_analog\n  label: {typed}\n", encoding="utf-8"
    )
    for _ in range(2):
        layout = plan_of("experiment=e.yaml").layout
        assert (layout.title, layout.experiments[0].axes["algorithm"]) == (meant, [meant])
        Path("e.yaml").write_text(layout.config_yaml, encoding="utf-8")


def test_letters_that_no_font_has_get_one_warning(run):
    study = ["algorithms=[su_analog]", "figure.plots=[curves,cdf]"]
    assert run(*study, "title=\U00030000\U00030001").err.count("No font") == 1
    assert "No font" not in run(*study, "title=é \U0001d400").err  # in Matplotlib's STIX fonts


def test_a_typed_setting_that_the_experiment_overrules_is_warned_of():
    study = ["experiment=yu_2016", "algorithms=[su_omp,su_full_opt]", "receiver=digital"]
    (note,) = compose_study(study).notes
    assert note.startswith("su_full_opt keeps the experiment's receiver=partial")
    assert not compose_study([*study, "algorithm_options.su_full_opt.receiver=digital"]).notes
    assert not compose_study([*study[:2], "receiver=partially_connected"]).notes


def test_the_last_override_of_a_key_counts_where_it_stands():
    plan = plan_of("algorithms=[su_analog]", "snr_db=1", "sweep.snr_db=[0,10]", "snr_db=5")
    assert [spec.snr_db for spec in plan.specs.values()] == [5]


def test_a_figure_follows_an_axis_that_is_renamed(tmp_path):
    (tmp_path / "f.py").write_text("def f(H, snr_db, count=1):\n    return H.conj().T\n")
    given = "system=single_user", "algorithms=[f.py:f]", "sweep.count=[1,2]", "figure.x=count"
    (experiment,) = plan_of(*given).layout.experiments
    assert experiment.figures[0].x == "count_setting" and "count_setting" in experiment.axes


def test_a_plan_keeps_the_keys_of_the_first_release():
    stored = plan_of("algorithms=[su_analog]").layout.model_dump(mode="json")
    assert stored["panels"][0]["cells"][0]["count"] > 0
