"""The Prefect flow, with a Prefect task for each stage.

The workers' tasks are plain Dask futures, which cost far less.
"""

import functools
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from uuid import UUID

from prefect import flow, get_client, settings, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.exceptions import Abort
from prefect.runtime import flow_run
from prefect.states import Cancelled

from pipeline.config.schema import Study
from pipeline.errors import SweepError, notify
from pipeline.execution.engine import Engine
from pipeline.execution.progress import Both
from pipeline.orchestration.reporting import Reporter, cut_off_text
from pipeline.orchestration.server import Server
from pipeline.orchestration.sweep import Work

_RECORDS_WAIT_S = 3
# With Prefect's own defaults, each call to a server that is away takes minutes.
FAST_FAIL = {"PREFECT_CLIENT_MAX_RETRIES": "1", "PREFECT_API_REQUEST_TIMEOUT": "15"}


class SweepFailedError(SweepError):
    """The sweep ran to its end, but its outcome lists problems."""


class SweepCancelled(KeyboardInterrupt):
    pass


@task(cache_policy=NO_CACHE, persist_result=False)
def _stage(run: Callable[[], None]) -> None:
    run()


def run_stages(engine: Engine, work: Work, has_ui: bool = True) -> Reporter:
    """The body of a flow."""
    with Reporter(has_ui) as reporter:
        engine.progress = Both(engine.progress, reporter)
        engine.workers.is_stopped = lambda: reporter.is_cancelled
        try:
            for name, stage in work.stages.items():
                engine.workers.heed_stop()
                stage() if reporter.is_cut_off else _stage.with_options(name=name)(stage)
        except KeyboardInterrupt:
            if reporter.is_cancelled:
                raise SweepCancelled from None
            raise
        reporter.attach(work.outcome)
    if (problems := work.outcome.problems) and not reporter.is_cut_off:
        raise SweepFailedError("\n".join(problems))
    return reporter


class _Once:
    """Work whose stages can be called again, to finish it without Prefect."""

    def __init__(self, work: Work) -> None:
        self._work, self._done = work, set[str]()
        self.error: BaseException | None = None
        self.outcome = work.outcome

    @property
    def stages(self) -> dict[str, Callable[[], None]]:
        return {name: functools.partial(self._run, name) for name in self._work.stages}

    def _run(self, name: str) -> None:
        if name not in self._done:
            try:
                self._work.stages[name]()
            except Exception as error:
                self.error = error
                raise
            self._done.add(name)
            self.outcome = self._work.outcome


def quieten_prefect() -> None:
    for logger in ("prefect", "prefect.flow_runs", "prefect.task_runs", "prefect._internal"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)  # we report errors ourselves


def settings_for(server: Server) -> dict[Any, Any]:
    chosen = {name: value for name, value in FAST_FAIL.items() if name not in os.environ}
    chosen = chosen if not server.is_ours else {"PREFECT_API_AUTH_STRING": str(server.password)}
    return {
        getattr(settings, k): v for k, v in (chosen | {"PREFECT_API_URL": server.wait()}).items()
    }


def run_as_flow(study: Study, engine: Engine, work: Work, server: Server) -> None:
    """Problems fail the flow run but are not raised: the caller finds them in the outcome."""
    runs, once, watchers, cancelled = [], _Once(work), engine.progress, []
    name = study.config.name if len(study.experiments) == 1 else study.arguments[0]

    @flow(
        name="hbf-sweep",
        flow_run_name=name.replace("{", "{{").replace("}", "}}"),  # Prefect formats it
        persist_result=False,
        validate_parameters=False,
    )
    def sweep(command: list[str]) -> Any:
        runs.append(UUID(flow_run.id))
        try:
            if run_stages(engine, once, has_ui=not server.is_ours).is_cut_off:
                raise Abort  # the one way out of a flow that tells the server nothing
        except SweepCancelled:
            cancelled.append(True)
            return Cancelled(message="Finished work is kept.")
        return None

    quieten_prefect()
    with settings.temporary_settings(settings_for(server)):
        try:
            with suppress(SweepFailedError):
                sweep(list(study.arguments))
            if server.is_ours:
                _wait_for_records(runs, len(work.stages))
        except (Exception, Abort) as error:
            if once.error:
                raise once.error from None
            if not cancelled and isinstance(error, Exception):
                notify(cut_off_text(error))
    if cancelled:
        raise SweepCancelled
    engine.progress = watchers
    for stage in once.stages.values():
        stage()


def _wait_for_records(runs: list[UUID], expected: int) -> None:
    """Task runs reach the server a little later, and ours is about to stop."""
    deadline = time.monotonic() + _RECORDS_WAIT_S
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            tasks = client.read_task_runs(
                flow_run_filter=FlowRunFilter(id=FlowRunFilterId(any_=runs))
            )
            if sum(bool(each.state and each.state.is_final()) for each in tasks) >= expected:
                return
            time.sleep(0.03)
