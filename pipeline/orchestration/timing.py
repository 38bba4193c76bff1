"""When a schedule fires."""

import asyncio
import zoneinfo
from datetime import UTC, datetime, timedelta

from prefect.client.schemas.schedules import CronSchedule
from prefect.schedules import Cron, Interval
from prefect.schedules import Schedule as PrefectSchedule
from prefect.server.schemas import schedules

from pipeline.config.schema import Schedule
from pipeline.errors import SweepError

_SHOWN = 3
_FORM = (
    'It has five fields (minute, hour, day, month, weekday), as in "0 2 * * *" for 02:00 every day.'
)


def timing(schedule: Schedule) -> tuple[PrefectSchedule, list[datetime]]:
    """With its next few times, as Prefect's server will work them out."""
    if (schedule.cron is None) == (schedule.interval_s is None):
        raise SweepError('give either --cron "0 2 * * *" or --interval SECONDS')
    if (zone := schedule.timezone) not in zoneinfo.available_timezones():
        raise SweepError(f"unknown time zone {zone!r}; write it like Europe/Helsinki or UTC")
    now = datetime.now(UTC).astimezone(zoneinfo.ZoneInfo(zone))
    if (cron := schedule.cron) is None:
        interval = timedelta(seconds=schedule.interval_s or 0)
        times = [now + interval * (1 + number) for number in range(_SHOWN)]
        return Interval(interval, anchor_date=now, timezone=zone), times
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise SweepError(f"{cron!r} is not a cron expression. {_FORM}") from None
    fields = cron.split()
    if fields[5:] and not fields[5].isdigit() and set(fields[:2]) != {"*"}:
        raise SweepError(
            f"in {cron!r} the sixth field is the second, so it would fire many times in a row. "
            + _FORM
        )
    try:
        times = list(
            asyncio.run(schedules.CronSchedule(cron=cron, timezone=zone).get_dates(_SHOWN))
        )
    except ValueError:
        times = []
    if not times:
        raise SweepError(f"{cron!r} never fires: no date matches it. {_FORM}")
    return Cron(cron, timezone=zone), times
