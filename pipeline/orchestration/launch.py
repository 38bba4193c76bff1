"""Running stages from this process, with a progress bar, under Prefect unless told otherwise."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from typing import TypeVar

from pipeline.config.schema import Study
from pipeline.execution.engine import Engine
from pipeline.orchestration.server import configured_api, prefect_api
from pipeline.orchestration.sweep import Sweep, Work, open_engine, output_of
from pipeline.plan.plan import Plan, written_names
from pipeline.report.outcome import Outcome
from pipeline.report.terminal import ProgressBar

_Work = TypeVar("_Work", bound=Work)


def launch(plan: Plan) -> Outcome:
    return launch_work(
        plan.study, lambda engine: Sweep(plan, engine), written_names(plan.layout)
    ).outcome


def launch_work(study: Study, make: Callable[[Engine], _Work], names: Iterable[str]) -> _Work:
    with_prefect = study.config.orchestrator == "prefect"
    if with_prefect:
        configured_api()  # a dead server is refused before anything is written
    with ExitStack() as stack:
        engine = stack.enter_context(open_engine(study, output_of(study), names))
        engine.progress = stack.enter_context(closing(ProgressBar()))
        work = make(engine)
        if with_prefect:
            server = stack.enter_context(prefect_api())
            from pipeline.orchestration.flow import run_as_flow  # imported while the server starts

            run_as_flow(study, engine, work, server)
        else:
            for stage in work.stages.values():
                stage()
    return work
