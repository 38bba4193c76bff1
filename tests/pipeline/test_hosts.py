"""Several hosts, and the commands of deploy/, in network namespaces: ``make test-hosts``."""

import itertools
import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
import s3fs
import xarray as xr
from numpy.testing import assert_array_equal

from tests.pipeline.processes import wait_for
from tests.pipeline.samples import calls, mine, results
from tests.pipeline.test_deploy import COMPOSE, DEPLOY, KUBERNETES, command_in
from tests.support import ROOT

pytestmark = pytest.mark.skipif(
    "HBF_TEST_HOSTS" not in os.environ, reason="opt-in: run `make test-hosts`"
)
BIN = Path(sys.executable).parent
NUMBERS = itertools.count(2)
# As in the image: its user, an install that cannot be written, and its folders and host names.
CONTAINER = """
for folder in "$INSTALL" "$PREFIX"; do
  mount --bind "$folder" "$folder" && mount -o remount,bind,ro "$folder" || exit
done
mount --bind hosts /etc/hosts && mount -t tmpfs tmpfs /home && mkdir /home/hbf || exit
cd data && exec unshare --map-user=1000 --map-group=1000 "$@"
"""


def ip(*words):
    subprocess.run(["ip", *words], check=True)


def answers(address, port):
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((address, port)) == 0


class Host:
    def __init__(self, processes):
        number, self._processes = next(NUMBERS), processes
        self.name, self.address = f"host{number}", f"10.77.0.{number}"
        ip("netns", "add", self.name)
        ip("link", "add", self.name, "type", "veth", "peer", "eth0", "netns", self.name)
        ip("link", "set", self.name, "master", "switch", "up")
        ip("-n", self.name, "addr", "add", f"{self.address}/24", "dev", "eth0")
        for device in ("lo", "eth0"):
            ip("-n", self.name, "link", "set", device, "up")

    def start(self, *command, **environment):
        named = ["unshare", "--uts", "sh", "-c", f'hostname {self.name} && exec "$@"', "sh"]
        environment = {"PATH": f"{BIN}:{os.environ['PATH']}"} | environment
        return self._processes.start(
            "ip", "netns", "exec", self.name, *named, *command, **environment
        )

    def link(self, state):
        ip("link", "set", self.name, state)

    def container(self, command, environment=()):
        """/data is the folder data, since this machine's root is not ours to change."""
        image = re.search(
            r"^ENV (.*)", (DEPLOY / "Dockerfile").read_text().replace("\\\n", ""), re.M
        )
        variables = dict(each.split("=") for each in image[1].split()) | dict(environment)
        variables |= {"HOME": "/home/hbf", "INSTALL": str(ROOT), "PREFIX": sys.prefix}
        variables.setdefault("PREFECT_HOME", "/home/hbf/.prefect")

        def filled(text):
            text = re.sub(r"\$\{HBF_PASSWORD.*\}", "name:secret", text).replace(
                "$(POD_IP)", self.address
            )
            return text.replace("/data", str(Path("data").resolve()))

        variables = {name: filled(value) for name, value in variables.items()}
        variables = {name: value for name, value in variables.items() if value}
        variables["NUMBA_CACHE_DIR"] = str(Path("data/kernels").resolve())
        return self.start("sh", "-c", CONTAINER, "sh", *map(filled, command), **variables)


def name_hosts(**addresses):
    Path("data").mkdir()
    lines = [f"{address} {name.replace('_', '-')}" for name, address in addresses.items()]
    Path("hosts").write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))


def test_a_worker_and_the_store_are_cut_off_and_the_results_are_the_same(processes, run):
    store, scheduler, driver, *workers = (Host(processes) for _ in range(5))
    endpoint, address = f"http://{store.address}:9000", f"tcp://{scheduler.address}:8786"
    quiet = ["--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    store.start("moto_server", "-H", store.address, "-p", 9000)
    scheduler.start("dask", "scheduler", "--host", scheduler.address, *quiet)
    for each in workers:
        each.start("dask", "worker", address, "--host", each.address, "--nthreads", 1, *quiet)
    wait_for(lambda: answers(store.address, 9000) and answers(scheduler.address, 8786))
    s3fs.S3FileSystem(endpoint_url=endpoint).mkdir("bucket")
    study = ["snr_db=5", "n_realizations=200", "block_size=10", "figure.plots=[]"]
    there = ["output=s3://bucket/out", f"s3_endpoint={endpoint}", "orchestrator=none"]
    there += ["cluster=remote", f"cluster.address={address}"]
    sweep = driver.start(
        "hbf", "run", *study, *there, f"algorithms=[su_full_opt,{mine(pause=0.4)}]"
    )
    wait_for(lambda: len(set(calls())) > 1)
    for host, seconds in ((workers[0], 50), (store, 30)):
        host.link("down")
        time.sleep(seconds)
        assert sweep.poll() is None
        host.link("up")
    assert "Traceback" not in sweep.finish()
    found = xr.open_zarr("s3://bucket/out/results.zarr", storage_options={"endpoint_url": endpoint})
    run(*study, f"algorithms=[su_full_opt,{mine()}]")
    assert_array_equal(found.rate, results().rate)


def test_the_commands_of_compose(processes):
    hosts = {name: Host(processes) for name in COMPOSE["services"]}
    name_hosts(**{name: host.address for name, host in hosts.items()})
    server, started = f"http://{hosts['prefect'].address}:4200", {}
    for name, service in COMPOSE["services"].items():
        more = ["--interval", "5", "n_realizations=4"] * (name == "runner")
        started[name] = hosts[name].container(
            service["command"] + more, service.get("environment", {})
        )
        wait_for(lambda: answers(hosts["prefect"].address, 4200))
    assert (
        hosts["prefect"].container(COMPOSE["services"]["prefect"]["healthcheck"]["test"][1:]).wait()
        == 0
    )
    assert "<html" in httpx.get(server, follow_redirects=True).text
    assert httpx.post(f"{server}/api/flows/filter").status_code == 401
    record = wait_for(lambda: list(Path("data").glob("nightly/runs/*/record.json")), 400)[0]
    assert json.loads(record.read_text())["state"] == "completed", started["runner"].text


def test_the_commands_of_kubernetes(processes):
    pods = [each["spec"]["template"]["spec"] for each in KUBERNETES if "template" in each["spec"]]
    hosts = [Host(processes) for _ in pods]
    name_hosts(hbf_scheduler=hosts[0].address)
    commands = [pod["containers"][0]["command"] for pod in pods]
    hosts[0].container(commands[0])
    worker = hosts[1].container(commands[1])
    wait_for(lambda: answers(hosts[0].address, 8786))
    hosts[2].container([*commands[2], "n_realizations=4"]).finish()
    assert re.search(r"Memory: +2.00 GiB", worker.text)
    assert results("data/mu_snr").rate.notnull().all()


def test_the_command_of_the_service_shows_its_ui_from_a_read_only_install(processes):
    name_hosts()
    host, fetch = (
        Host(processes),
        "import urllib.request as u; print(u.urlopen('http://127.0.0.1:4200').read())",
    )
    schedule = host.container(
        command_in("hbf-schedule.service"), {"PREFECT_UI_STATIC_DIRECTORY": ""}
    )
    wait_for(lambda: "Run it now" in schedule.text or schedule.poll())
    assert "<html" in host.start("python", "-c", fetch).finish()
    schedule.terminate()
    assert schedule.wait(60) in (0, 130)
