"""Flows and schedules, against real Prefect servers."""

import json
import os
import re
import signal
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import httpx
import numpy as np
import pytest

import hbf_algorithms as library
from pipeline import SweepError
from pipeline.config.compose import compose_study
from pipeline.orchestration.reruns import rerun
from pipeline.plan.expand import make_plan
from tests.pipeline.processes import Processes, Relay, free_port, is_gone, listens, wait_for
from tests.pipeline.samples import TWO, calls, mine, results

pytestmark = pytest.mark.usefixtures("processes")  # so they are slow, unless essential

SMALL = [*TWO, "n_realizations=5", "output=out", "cluster=none", "figure.plots=[curves]"]


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """The address of a plain `prefect server`."""
    processes, port = Processes(), free_port()
    flags = ["--host", "127.0.0.1", "--port", port, "--no-ui", "--analytics-off"]
    processes.module(
        "prefect", "server", "start", *flags, PREFECT_HOME=str(tmp_path_factory.mktemp("home"))
    )
    wait_for(lambda: listens(port))
    yield f"http://127.0.0.1:{port}/api"
    processes.end_all()


def post(url, auth=None, **body):
    return httpx.post(url, json=body, auth=auth, trust_env=False).raise_for_status().json()


def find(api, kind, **body):
    return post(f"{api}/{kind}/filter", **body)


def named(api, name):
    return find(api, "flow_runs", flow_runs={"name": {"any_": [name]}})[0]


def records():
    return [json.loads(path.read_text()) for path in sorted(Path("out/runs").glob("*/record.json"))]


@pytest.mark.essential
def test_the_embedded_server_records_the_flow_and_prints_nothing(processes):
    theirs = Path(os.environ["PREFECT_HOME"], "prefect.db")
    theirs.parent.mkdir(exist_ok=True)
    theirs.write_text("of another version")
    address = {"PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{theirs}"}
    study = ["run", "--multirun", *SMALL, "seed=1,2", "name={embedded} 1"]
    text = processes.hbf(*study, **address).finish()
    assert theirs.read_text() == "of another version"
    assert not re.search("prefect|distributed|Traceback|INFO", text)
    ours = Path(os.environ["PREFECT_HOME"], f"hbf-sweep/prefect-{version('prefect')}.db")
    with closing(sqlite3.connect(ours)) as database:
        states = database.execute(
            "select flow_run.state_type, task_run.state_type from task_run join flow_run "
            "on flow_run.id = flow_run_id where flow_run.name = '{embedded} 1'"
        ).fetchall()
    assert states == [("COMPLETED", "COMPLETED")] * 4


def test_a_run_shows_its_stages_and_results_and_a_failed_sweep_fails_it(api, processes):
    study = [*SMALL, f"algorithms=[su_analog,{mine(fail_above=0)}]", "name=shown"]
    assert "Traceback" not in processes.hbf("run", *study, PREFECT_API_URL=api).finish(expect=1)
    (flow_run,) = find(api, "flow_runs", flow_runs={"name": {"any_": ["shown"]}})
    assert flow_run["state_type"] == "FAILED"
    assert "matched failed on" in flow_run["state"]["message"]
    own = {"flow_runs": {"id": {"any_": [flow_run["id"]]}}}
    wait_for(lambda: len(find(api, "task_runs", **own)) == 4)
    stages = {task["name"].rpartition("-")[0] for task in find(api, "task_runs", **own)}
    assert stages == {"channels", "designs", "aggregate", "report"}
    artifacts = {each["type"]: each["data"] for each in find(api, "artifacts", **own)}
    assert artifacts["progress"] == 100
    assert len(json.loads(artifacts["table"])) == 4
    assert artifacts["image"].startswith("data:image/png")


def test_the_shipped_schedule_fires_twice_and_tops_up(api, processes):
    small = ["experiment=nightly_top_up", "n_realizations=5", "schedule.step=3", "output=out"]
    server = processes.hbf(
        "schedule", "--interval", "4", *small, "cluster=none", PREFECT_API_URL=api
    )
    wait_for(lambda: len(records()) >= 2, 240)
    first, second = records()[:2]
    assert (first["n_realizations"], first["computed"], first["state"]) == (5, 45, "completed")
    assert (second["n_realizations"], second["computed"], second["state"]) == (8, 27, "completed")
    assert first["finished"] <= second["started"]
    assert len(list(Path("out/runs").glob("*/summary.csv"))) >= 2
    family = server.family()
    server.send_signal(signal.SIGTERM)
    server.wait(60)
    wait_for(lambda: all(map(is_gone, family)), 60)


def test_cancel_stops_a_run_inside_a_kernel(api, processes):
    endless = ["algorithms=[su_full_wmmse]", "tolerance=0", "max_iterations=1000000000"]
    driver = processes.hbf("run", *SMALL, *endless, "name=cancelled", PREFECT_API_URL=api)
    wait_for(lambda: list(Path("out").glob("checkpoints.zarr/rates/*-*")))
    post(f"{api}/flow_runs/{named(api, 'cancelled')['id']}/set_state", state={"type": "CANCELLING"})
    assert "Stopped. Finished work is kept" in driver.finish(expect=130)
    assert named(api, "cancelled")["state_type"] == "CANCELLED"


def test_a_sweep_outlives_its_server(api, processes):
    relay = Relay(httpx.URL(api).port)
    study = [*SMALL, f"algorithms=[{mine(pause=0.8)}]"]
    driver = processes.hbf("run", *study, PREFECT_API_URL=f"http://127.0.0.1:{relay.port}/api")
    wait_for(calls)
    relay.cut()
    text = driver.finish()
    assert text.count("Prefect's server does not answer") == 1
    assert "Computed 10 designs" in text and "Traceback" not in text, text
    assert len(text.splitlines()) < 25, text


def test_a_server_is_taken_from_a_profile_and_reached_past_a_proxy(api, processes):
    Path("profiles.toml").write_text(f'active = "lab"\n[profiles.lab]\nPREFECT_API_URL = "{api}"')
    proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "", "NO_PROXY": ""}
    profile = {"PREFECT_PROFILES_PATH": "profiles.toml"}
    for _ in range(2):
        processes.hbf("run", *SMALL, "name=profiled", **profile, **proxy).finish()
    runs = find(api, "flow_runs", flow_runs={"name": {"any_": ["profiled"]}})
    assert [run["state_type"] for run in runs] == ["COMPLETED"] * 2
    own = {"flow_runs": {"id": {"any_": [run["id"] for run in runs]}}}
    assert [each["type"] for each in find(api, "artifacts", **own)].count("image") == 1


def test_a_schedule_runs_its_own_command_merges_what_is_late_and_takes_its_run_along(
    api, processes
):
    endless = [*SMALL, f"algorithms=[{mine(pause=600)}]", "name=replaced"]
    first = processes.hbf(
        "schedule", "--interval", "2", "--kind", "top_up", *endless, PREFECT_API_URL=api
    )
    wait_for(calls, 240)
    family = first.family()
    first.kill()
    wait_for(lambda: all(map(is_gone, family)), 20)
    slow = [*SMALL, f"algorithms=[{mine(pause=0.6)}]", "name=replaced"]
    second = processes.hbf("schedule", "--interval", "2", *slow, PREFECT_API_URL=api)
    wait_for(lambda: len(records()) >= 2, 240)
    assert {record["kind"] for record in records()} == {"refresh"}
    assert records()[1]["merged"] >= 2
    second.terminate()
    second.wait(60)
    queued = {"flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}}}
    assert not find(api, "flow_runs", deployments={"name": {"like_": "replaced"}}, **queued)


def test_without_an_api_it_serves_a_ui_and_takes_runs_from_prefect_s_cli(processes):
    server = processes.hbf(
        "schedule", "--cron", "0 2 1 1 *", "--timezone", "Europe/Helsinki", *SMALL
    )
    url, name = wait_for(
        lambda: re.search(r"URL=(\S+) prefect deployment run (\S+)", server.text)
    ).groups()
    assert url.startswith("http://127.0.0.1:")
    assert (
        "<html" in httpx.get(url.removesuffix("/api"), trust_env=False, follow_redirects=True).text
    )
    assert re.search(r"Next: \w+ \d+-01-01 02:00:00 EET, ", server.text)
    password = Path(re.search(r"\$\(cat (\S+)\)", server.text)[1]).read_text()
    (deployment,) = wait_for(lambda: find(url, "deployments", auth=tuple(password.split(":"))))
    assert deployment["schedules"][0]["schedule"]["timezone"] == "Europe/Helsinki"
    trigger = ["deployment", "run", name, "-p", 'extra=["n_realizations=2"]']
    processes.module(
        "prefect", *trigger, PREFECT_API_URL=url, PREFECT_API_AUTH_STRING=password
    ).finish()
    wait_for(records)
    assert results().sizes["realization"] == 2
    family = server.family()
    os.killpg(server.pid, signal.SIGINT)
    server.wait(60)
    wait_for(lambda: all(map(is_gone, family)), 60)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cron", "every night"], "not a cron expression"),
        (["--cron", "0 2 * * *", "--timezone", "Mars/Base"], "unknown time zone"),
        (["--cron", "0 2 * * * *"], "the sixth field is the second"),
        (["--cron", "0 2 30 2 *"], "never fires"),
        (["--interval", "0"], "greater than 0"),
        ([], "give either --cron"),
        (["--interval", "5", "n_tx=30"], "do not divide"),
        (["--interval", "5", "--kind", "verify", "schedule.baseline=gone"], "holds no results"),
    ],
)
def test_a_bad_schedule_starts_nothing(hbf, flags, message):
    assert message in hbf("schedule", *flags, expect=2).err
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", [["run"], ["schedule", "--interval", "5"]])
def test_an_unreachable_server_starts_nothing(hbf, monkeypatch, command):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    assert "no Prefect server answers" in hbf(*command, expect=2).err
    assert not list(Path().iterdir())


def fire(*overrides):
    """One firing, with the stages called directly."""
    plan = make_plan(compose_study([*SMALL, "figure.plots=[]", *overrides]))
    rerun(plan, lambda engine, work: [stage() for stage in work.stages.values()])
    return records()[-1]


def test_a_top_up_ends_at_its_cap_or_its_precision():
    capped = ["schedule.kind=top_up", "schedule.max_realizations=12"]
    assert [fire(*capped)["n_realizations"] for _ in range(4)] == [5, 10, 12, 12]
    fire("seed=1")  # a run with other settings in between does not set it back
    assert fire(*capped)["n_realizations"] == 12
    assert "n_realizations: 12" in Path("out/config.yaml").read_text()
    wide = ["schedule.kind=top_up", "schedule.half_width=9", "schedule.step=88"]
    assert fire(*wide)["n_realizations"] == 100  # twelve are too few for any interval
    assert fire(*wide)["computed"] == 0


def test_a_top_up_grows_past_a_channel_that_always_fails():
    for _ in range(2):
        with pytest.raises(SweepError, match="matched failed"):
            fire("schedule.kind=top_up", f"algorithms=[{mine(fail_above=0)}]")
    assert [record["n_realizations"] for record in records()] == [5, 10]


def test_a_refresh_computes_what_a_folder_has_gained():
    Path("drops").mkdir()
    folder = ["channel=file", "path=drops", "axes=[realization,rx,tx]", "n_realizations=null"]
    np.save("drops/1.npy", library.ula_channel(3))
    assert [fire(*folder)["computed"] for _ in range(2)] == [12, 0]
    np.save("drops/2.npy", library.ula_channel(2, first=3))
    assert fire(*folder)["computed"] == 8
    assert results().sizes["realization"] == 5


def test_a_verification_recomputes_and_fails_on_drift():
    study = ["schedule.kind=verify", f"algorithms=[{mine()}]"]
    assert fire(*study)["baseline"] == "created"
    for _ in range(2):
        assert (fire(*study)["computed"], records()[-1]["largest_drift"]) == (10, 0)
    Path("mine.py").write_text(Path("mine.py").read_text().replace("H.conj().T", "H.T"))
    with pytest.raises(SweepError, match="rates have drifted"):
        fire(*study)
    assert records()[-1]["state"] == "failed"


def test_a_sweep_goes_on_if_the_embedded_server_cannot_start(processes):
    Path("broken").mkdir()
    Path("broken/uvicorn.py").write_text("raise ImportError('of another version')")
    Path("file").touch()
    cases = {"of another version": {"PYTHONPATH": "broken"}, "no folder": {"PREFECT_HOME": "file"}}
    for number, (cause, environment) in enumerate(cases.items()):
        text = processes.hbf("run", *SMALL, f"output=out{number}", **environment).finish()
        assert cause in text
        assert "The sweep goes on without it" in text
        assert Path(f"out{number}/results.zarr").exists()
