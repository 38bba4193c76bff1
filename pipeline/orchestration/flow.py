"""The Prefect flow: a task for each stage. Shards are plain Dask futures, which cost far less."""

import base64
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from uuid import UUID

from prefect import flow, get_client, task
from prefect.artifacts import (
    create_image_artifact,
    create_progress_artifact,
    create_table_artifact,
    update_progress_artifact,
)
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, temporary_settings

from pipeline.config.schema import Study
from pipeline.errors import SweepError
from pipeline.execution.engine import Engine
from pipeline.execution.progress import Both, Progress
from pipeline.orchestration.server import Server
from pipeline.orchestration.sweep import Work
from pipeline.report.outcome import Outcome
from pipeline.report.tables import summary_records

_MAX_ARTIFACT_ROWS = 1000
_PROGRESS_EVERY_S = 5
_RECORDS_WAIT_S = 3


class SweepFailedError(SweepError):
    """The sweep ran to its end, but its outcome lists problems."""


class _ProgressArtifact(Progress):
    def begin(self, what: str, total: int) -> None:
        self._id = create_progress_artifact(0.0, description=what)
        self._done, self._total, self._updated = 0, total, time.monotonic()

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._done == self._total or time.monotonic() - self._updated > _PROGRESS_EVERY_S:
            self._updated = time.monotonic()
            with suppress(Exception):  # a server that is briefly away must not cost the sweep
                update_progress_artifact(self._id, 100 * self._done / self._total)  # type: ignore[arg-type]


@task(cache_policy=NO_CACHE, persist_result=False)
def _stage(run: Callable[[], None]) -> None:
    run()


def run_stages(engine: Engine, work: Work) -> None:
    """The body of a flow."""
    engine.progress = Both(engine.progress, _ProgressArtifact())
    for name, stage in work.stages.items():
        _stage.with_options(name=name)(stage)
    _attach(work.outcome)
    if problems := work.outcome.problems:
        raise SweepFailedError("\n".join(problems))


def _attach(outcome: Outcome) -> None:
    if records := summary_records(outcome.summaries)[:_MAX_ARTIFACT_ROWS]:
        create_table_artifact(records, key="summary", description=f"Rates in {outcome.location}")
    for name in outcome.figures:
        png = base64.b64encode((outcome.location / name).read()).decode()
        create_image_artifact(f"data:image/png;base64,{png}", description=name)


def run_as_flow(study: Study, engine: Engine, work: Work, server: Server) -> None:
    """Problems fail the flow run but are not raised: the caller finds them in the outcome."""
    runs = []
    name = study.config.name if len(study.panels) == 1 else study.arguments[0]

    @flow(
        name="hbf-sweep",
        flow_run_name=name.replace("{", "{{").replace("}", "}}"),  # Prefect formats it
        persist_result=False,
        validate_parameters=False,
    )
    def sweep(command: list[str]) -> None:
        runs.append(UUID(flow_run.id))
        run_stages(engine, work)

    for logger in ("prefect", "prefect.flow_runs", "prefect.task_runs", "prefect._internal"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)  # we report errors ourselves
    with temporary_settings({PREFECT_API_URL: server.wait()}):
        with suppress(SweepFailedError):
            sweep(list(study.arguments))
        if server.is_ours:
            _wait_for_records(runs, len(work.stages))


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
            time.sleep(0.1)
