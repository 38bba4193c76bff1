"""Serving a sweep as a Prefect deployment."""

import functools
import hashlib
import multiprocessing
import os
import shlex
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import filelock
from prefect import flow, get_client, settings
from prefect.client.schemas import filters
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from pipeline.config.compose import compose_study
from pipeline.errors import SweepError, notify
from pipeline.orchestration.flow import FAST_FAIL, SweepCancelled, run_stages, settings_for
from pipeline.orchestration.reruns import baseline_of, rerun
from pipeline.orchestration.server import Server, our_home, password_file, ping_error, prefect_api
from pipeline.orchestration.sweep import output_of, plan_for
from pipeline.orchestration.timing import timing
from pipeline.plan.figures import file_name
from pipeline.plan.plan import Plan, written_names
from pipeline.processes import die_with_parent
from pipeline.report.terminal import say
from pipeline.store.output import check_output

_USUAL_POLL_S, _RETRY_S = 10, 5


@flow(name="hbf-scheduled-sweep", persist_result=False)
def scheduled_sweep(
    overrides: list[str], extra: list[str] | None = None, config_dir: str | None = None
) -> Any:
    """Run an hbf sweep.

    Args:
        overrides: As on the command line, for example ["experiment=su_snr", "output=out/su"].
        extra: Further overrides for this run, which are applied after those.
        config_dir: The folder of your own YAML files.
    """
    if (parent := multiprocessing.parent_process()) is not None:  # which is the schedule
        die_with_parent()
        if not parent.is_alive():
            return Cancelled(message="Its schedule has ended.")
    plan = plan_for(compose_study([*overrides, *(extra or [])], config_dir=config_dir))
    is_plain = not extra and deployment.id is not None
    try:
        rerun(plan, run_stages, functools.partial(_merge_late, deployment.id) if is_plain else int)
    except SweepCancelled:
        return Cancelled(message="Finished work is kept.")
    return None


def _runs(owner: UUID, *states: str) -> list[Any]:
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(
            deployment_filter=filters.DeploymentFilter.model_validate({"id": {"any_": [owner]}}),
            flow_run_filter=filters.FlowRunFilter.model_validate(
                {"state": {"type": {"any_": states}}}
            ),
        )


def _delete(runs: list[Any]) -> int:
    with get_client(sync_client=True) as client:
        for run in runs:
            with suppress(ObjectNotFound):
                client.delete_flow_run(run.id)
    return len(runs)


def _merge_late(owner: UUID) -> int:
    """This run stands for all firings that are due. Runs that were asked for by hand stay."""
    merged, now = 0, datetime.now(UTC)
    with suppress(Exception):  # then they merely run
        while late := [
            run
            for run in _runs(owner, "SCHEDULED")
            if run.auto_scheduled and run.expected_start_time <= now
        ]:
            merged += _delete(late)
    return merged


def _forget_queued(name: str) -> None:
    """A queued run carries the command of the schedule that queued it."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        owner = client.read_deployment_by_name(f"{scheduled_sweep.name}/{name}")
        for each in owner.schedules:  # or the server would queue more meanwhile
            client.update_deployment_schedule(owner.id, each.id, active=False)
        while _delete(_runs(owner.id, "SCHEDULED")):
            pass
        for run in _runs(owner.id, "PENDING", "RUNNING", "CANCELLING"):
            client.set_flow_run_state(run.id, Crashed(message="Its schedule ended."), force=True)


@contextmanager
def _own_name(plan: Plan, overrides: list[str]) -> Iterator[str]:
    """Schedules that are served at the same time must not replace each other's deployment."""
    name, url = file_name(plan.study.config.name), output_of(plan.study).url
    with ExitStack() as stack:
        for identity in (url, repr([url, overrides]), repr([url, os.getpid()])):
            chosen = f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:6]}"
            with suppress(filelock.Timeout):
                stack.enter_context(filelock.FileLock(our_home() / f"{chosen}.lock", timeout=0))
                break
        yield chosen


def serve(plan: Plan, overrides: list[str], config_dir: str | None, url: str | None) -> None:
    """Check everything, then serve until interrupted."""
    config, output = plan.study.config, output_of(plan.study)
    schedule, times = timing(config.schedule)
    check_output(output, written_names(plan.layout))
    if config.schedule.kind == "verify":
        baseline_of(plan)
    poll_s = min(max(int((config.schedule.interval_s or _USUAL_POLL_S) // 2), 1), _USUAL_POLL_S)
    with (
        _own_name(plan, overrides) as name,
        prefect_api(url, config.schedule.port, full=True) as server,
        settings.temporary_settings(
            settings_for(server) | {settings.PREFECT_RUNNER_POLL_FREQUENCY: poll_s}
        ),
    ):
        # Each run is a process of its own.
        os.environ.update((FAST_FAIL | os.environ) | {"PREFECT_API_URL": server.wait()})
        os.environ.update({"PREFECT_API_AUTH_STRING": server.password} if server.password else {})
        say(f"Serving {scheduled_sweep.name}/{name} ({config.schedule.kind}) into {output}")
        say("Next: " + ", ".join(f"{each:%a %Y-%m-%d %H:%M:%S %Z}" for each in times))
        _introduce(server, name)
        while True:
            try:
                _forget_queued(name)
                scheduled_sweep.serve(
                    name=name,
                    schedule=schedule,
                    parameters={"overrides": overrides, "config_dir": config_dir},
                    limit=1,
                    print_starting_message=False,
                    entrypoint_type=EntrypointType.MODULE_PATH,
                )
                break
            except Exception as error:
                _outwait(server, error)
        with suppress(Exception):  # the next start does it otherwise
            _forget_queued(name)


def _introduce(server: Server, name: str) -> None:
    url, password = server.wait(), ""
    say(f"Prefect UI: {url.rstrip('/').removesuffix('/api')}")
    if server.is_ours:
        say(f"Its password is in {password_file()}")
        password = f'PREFECT_API_AUTH_STRING="$(cat {shlex.quote(str(password_file()))})" '
    command = f"prefect deployment run {scheduled_sweep.name}/{name}"
    say(f"Run it now: {password}PREFECT_API_URL={url} {command}")


def _outwait(server: Server, error: Exception) -> None:
    """Prefect's runner gives up on a server that stays away. Any other error ends the schedule."""
    if (trouble := ping_error(server.wait())) is None and not _is_of_the_network(error):
        raise error
    if server.is_ours and trouble:
        raise SweepError(f"the embedded Prefect server has ended ({trouble})") from None
    notify("Prefect's server does not answer; the schedule goes on when it is back")
    time.sleep(_RETRY_S)
    while ping_error(server.wait()):
        time.sleep(_RETRY_S)


def _is_of_the_network(error: BaseException) -> bool:
    inner = getattr(error, "exceptions", ())
    return any(map(_is_of_the_network, inner)) or "exceeded error threshold" in str(error)
