"""Running stages from this process, with a progress bar, under Prefect unless told otherwise."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from typing import TypeVar

from pipeline.config.schema import Study
from pipeline.errors import SweepError, notify
from pipeline.execution.designing import load_numba
from pipeline.execution.engine import Engine
from pipeline.orchestration.server import Server, configured_api, prefect_api
from pipeline.orchestration.sweep import Sweep, Work, open_engine, output_of
from pipeline.plan.plan import Plan, written_names
from pipeline.processes import import_without_gc
from pipeline.report.outcome import Outcome
from pipeline.report.provenance import is_repeat
from pipeline.report.terminal import ProgressBar

_Work = TypeVar("_Work", bound=Work)
_NEEDED_LATER = (
    "fastapi.encoders",  # of the flow's parameters
    "pipeline.report.figures",
    "pipeline.report.page",
    "matplotlib.backends.backend_pdf",
    "zarr",
)


def launch(plan: Plan) -> Outcome:
    is_idle = not plan.to_recompute and is_repeat(output_of(plan.study), plan.layout)
    names = written_names(plan.layout)
    return launch_work(plan.study, lambda engine: Sweep(plan, engine), names, is_idle).outcome


def launch_work(
    study: Study, make: Callable[[Engine], _Work], names: Iterable[str], is_idle: bool = False
) -> _Work:
    """No server of ours is started to record a run that is expected to be idle."""
    with_prefect = study.config.orchestrator == "prefect"
    url = configured_api() if with_prefect else None  # a dead one is refused before any writing
    with ExitStack() as stack:
        engine = stack.enter_context(open_engine(study, output_of(study), names))
        engine.progress = stack.enter_context(closing(ProgressBar()))
        work = make(engine)
        is_recorded = url or (with_prefect and not is_idle)
        if is_recorded and (server := _ready_server(url, engine, stack)):
            from pipeline.orchestration.flow import run_as_flow

            run_as_flow(study, engine, work, server)
        else:
            for stage in work.stages.values():
                stage()
    return work


def _ready_server(url: str | None, engine: Engine, stack: ExitStack) -> Server | None:
    """None if ours cannot start. A sweep needs it only for the record."""
    try:
        server = stack.enter_context(prefect_api(url))
    except OSError as error:
        cause = f"the embedded Prefect server has no folder to work in ({error})"
    else:
        if server.is_ours:
            _while_the_server_starts(engine)
        try:
            server.wait()
            return server
        except SweepError as error:
            cause = str(error)
    notify(f"{cause}. The sweep goes on without it, as with orchestrator=none.")
    return None


def _while_the_server_starts(engine: Engine) -> None:
    """Do now what the stages would wait for."""
    import_without_gc("pipeline.orchestration.flow")
    engine.workers.start_if_local()
    for name in _NEEDED_LATER:
        import_without_gc(name)
    load_numba()
