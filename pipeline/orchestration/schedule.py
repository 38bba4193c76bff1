"""Serving a sweep as a Prefect deployment."""

import hashlib
import os
import zoneinfo
from datetime import timedelta

from prefect import flow
from prefect.client.schemas.schedules import CronSchedule
from prefect.schedules import Cron, Interval
from prefect.schedules import Schedule as PrefectSchedule
from prefect.settings import PREFECT_API_URL, PREFECT_RUNNER_POLL_FREQUENCY, temporary_settings
from prefect.types.entrypoint import EntrypointType

from pipeline.config.compose import compose_study
from pipeline.config.schema import Schedule
from pipeline.errors import SweepError
from pipeline.orchestration.flow import run_stages
from pipeline.orchestration.reruns import baseline_of, rerun
from pipeline.orchestration.server import prefect_api
from pipeline.orchestration.sweep import output_of, plan_for
from pipeline.plan.figures import file_name
from pipeline.plan.plan import Plan, written_names
from pipeline.report.terminal import say
from pipeline.store.output import check_output

_USUAL_POLL_S = 10


@flow(name="hbf-scheduled-sweep", persist_result=False)
def scheduled_sweep(
    overrides: list[str], extra: list[str] | None = None, config_dir: str | None = None
) -> None:
    """Run an hbf sweep.

    Args:
        overrides: As on the command line, for example ["experiment=su_snr", "output=out/su"].
        extra: Further overrides for this run, which are applied after those.
        config_dir: The folder of your own YAML files.
    """
    rerun(plan_for(compose_study([*overrides, *(extra or [])], config_dir=config_dir)), run_stages)


def serve(plan: Plan, overrides: list[str], config_dir: str | None) -> None:
    """Check everything, then serve until interrupted."""
    config, output = plan.study.config, output_of(plan.study)
    timing = _timing(config.schedule)
    check_output(output, written_names(plan.layout))
    if config.schedule.kind == "verify":
        baseline_of(plan)
    # Two schedules of one experiment must not replace each other's deployment.
    name = f"{file_name(config.name)}-{hashlib.sha256(output.url.encode()).hexdigest()[:6]}"
    poll_s = min(max(int((config.schedule.interval_s or _USUAL_POLL_S) // 2), 1), _USUAL_POLL_S)
    with prefect_api(config.schedule.port, full=True) as server:
        url = os.environ["PREFECT_API_URL"] = server.wait()  # each run is a process of its own
        say(f"Serving {scheduled_sweep.name}/{name} ({config.schedule.kind}) into {output}")
        say(f"Prefect UI: {url.rstrip('/').removesuffix('/api')}")
        say(
            f"Run it now: PREFECT_API_URL={url} "
            f"prefect deployment run {scheduled_sweep.name}/{name}"
        )
        with temporary_settings({PREFECT_API_URL: url, PREFECT_RUNNER_POLL_FREQUENCY: poll_s}):
            scheduled_sweep.serve(
                name=name,
                schedule=timing,
                parameters={"overrides": overrides, "config_dir": config_dir},
                limit=1,
                print_starting_message=False,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )


def _timing(schedule: Schedule) -> PrefectSchedule:
    if (schedule.cron is None) == (schedule.interval_s is None):
        raise SweepError('give either --cron "0 2 * * *" or --interval SECONDS')
    if schedule.timezone not in zoneinfo.available_timezones():
        raise SweepError(
            f"unknown time zone {schedule.timezone!r}; write it like Europe/Helsinki or UTC"
        )
    if schedule.cron is None:
        return Interval(timedelta(seconds=schedule.interval_s or 0), timezone=schedule.timezone)
    try:
        CronSchedule(cron=schedule.cron)
    except ValueError:
        raise SweepError(
            f"{schedule.cron!r} is not a cron expression. It has five fields (minute, hour, day, "
            'month, weekday), as in "0 2 * * *" for 02:00 every day.'
        ) from None
    return Cron(schedule.cron, timezone=schedule.timezone)
