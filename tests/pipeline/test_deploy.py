"""The deployment files: their hbf commands are valid, and they expose nothing."""

import math
import re
import shlex

import pytest
import yaml

from pipeline.cli.arguments import parse_arguments
from pipeline.config.compose import compose_study
from pipeline.plan.expand import make_plan
from pipeline.store.checkpoints import SLAB
from tests.support import ROOT

DEPLOY = ROOT / "deploy"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
KUBERNETES = list(yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text()))


def command_in(name):
    text = (DEPLOY / name).read_text().replace("\\\n", "").replace('"$@"', "")
    return shlex.split(re.search(r"^(?:exec |ExecStart=\S+/)(hbf .*)", text, re.MULTILINE)[1])


@pytest.mark.parametrize(
    ("command", "cluster"),
    [
        (COMPOSE["services"]["runner"]["command"], "remote"),
        (KUBERNETES[-1]["spec"]["template"]["spec"]["containers"][0]["command"], "remote"),
        (command_in("sweep.sbatch"), "slurm"),
        (command_in("hbf-schedule.service"), "local"),
    ],
)
def test_each_command_makes_a_plan(command, cluster):
    plan = make_plan(compose_study(parse_arguments(command[1:]).overrides))
    assert plan.study.config.cluster.kind == cluster


def test_nothing_is_published_beyond_loopback():
    ports = [port for service in COMPOSE["services"].values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:4200:4200"]
    assert COMPOSE["networks"]["private"]["internal"]
    assert [each["spec"]["type"] for each in KUBERNETES if each["kind"] == "Service"] == [
        "ClusterIP"
    ]
    pods = [each["spec"]["template"] for each in KUBERNETES if "template" in each["spec"]]
    assert {pod["metadata"]["labels"]["app"] for pod in pods} == {"hbf"}  # under the network policy


def test_the_image_copies_files_that_exist():
    sources = re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    assert all((ROOT / name).exists() for line in sources for name in line.split())


def test_one_service_builds_the_image():
    assert sum("build" in service for service in COMPOSE["services"].values()) == 1


def test_the_batch_job_makes_few_files():
    plan = make_plan(compose_study(parse_arguments(command_in("sweep.sbatch")[1:]).overrides))
    ((channel, count),) = plan.channel_counts(plan.layout.counts()).items()
    checkpoints = (1 + len(plan.specs)) * (1 + math.ceil(count / plan.block(channel, count)))
    results = 5 * len(plan.specs) * math.ceil(count / SLAB)
    assert checkpoints + results < 6000


def test_bad_input_is_not_retried():
    service = (DEPLOY / "hbf-schedule.service").read_text().splitlines()
    assert {"RestartPreventExitStatus=2", "OOMPolicy=continue"} <= set(service)
    job = KUBERNETES[-1]["spec"]
    assert job["podFailurePolicy"]["rules"][0]["onExitCodes"]["values"] == [2]
    assert job["template"]["spec"]["restartPolicy"] == "Never"
