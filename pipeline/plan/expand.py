"""The plan of a study: its specs, and the layout of its results."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from hbf_algorithms import BOUNDS, CHANNEL_MODELS, METRICS
from hbf_algorithms.toolkit import covers, suggest
from pipeline.config.figure import Figure
from pipeline.config.schema import SHARED_BY_JOBS, Job, Study
from pipeline.config.spelling import job_problem, shell_line, spell
from pipeline.config.yaml_text import dump_yaml
from pipeline.errors import SweepError
from pipeline.plan.channels import Finder
from pipeline.plan.figures import with_figures
from pipeline.plan.goal import GOAL_KEYS, GOAL_METRICS
from pipeline.plan.keys import canonical
from pipeline.plan.layout import RESULT_NAMES, Coordinate, Curve, Experiment, Layout, Point
from pipeline.plan.plan import Plan
from pipeline.plan.points import Expander, SweepPoint
from pipeline.plan.specs import DesignSpec
from pipeline.plan.statement import in_brief, in_full, in_words
from pipeline.user_code.function import find_function

_MOST_CHEAP_BYTES = 2**31  # which no .mat file holds


def make_plan(
    study: Study,
    find: Finder = find_function,
    stored_block: Callable[[str], int | None] = lambda channel: None,
) -> Plan:
    """Check everything that can be checked before work starts. Nothing is written.

    The two functions bring in what the output already holds.
    """
    _check_size(study)
    expander, problems = Expander(functools.cache(find)), list(study.problems)
    experiments = []
    specs: dict[str, DesignSpec] = {}
    for name, jobs in study.experiments.items():
        expanded = []
        for job in jobs:
            try:
                points = list(expander.points(job))
                _check_figure(job, points)
                expanded.append((job, points))
            except ValueError as error:
                problems.append(job_problem(job.coordinates, error))
        if not expanded:
            raise SweepError(
                problems[-len(jobs)] if len(study.experiments) == 1 else f"{name}: {problems[-1]}"
            )
        experiments.append(
            _experiment(name, study.title if len(study.experiments) == 1 else None, expanded)
        )
        for point in (point for _, points in expanded for point in points):
            specs[point.spec.key] = point.spec.merged_with(specs.get(point.spec.key))
    command, config = shell_line(["hbf", *study.arguments]), study.config
    channels = {channel for spec in specs.values() for channel in spec.channels()}
    blocks = {channel.key: block for channel in channels if (block := stored_block(channel.key))}
    unkept = channels if config.keep_channels is False else set()
    redrawn = sorted(channel.array for channel in unkept if channel.model in CHANNEL_MODELS)
    notes = [*study.notes, *expander.notes, *getattr(config.cluster, "notes", ())]
    if len(redrawn) < len(unkept):
        notes.append(
            "keep_channels=false applies only to the built-in channel models; other channels are "
            "always stored"
        )
    if config.keep_channels is None:
        redrawn = _not_worth_storing(experiments, specs)
    if config.block_size and {*blocks.values()} - {config.block_size}:
        notes.append("block_size applies to new channels only; stored ones keep theirs")
    layout = Layout(
        title=study.title,
        command=command,
        config_yaml=_config_yaml(study, command),
        experiments=experiments,
        companions={key: spec.companions() for key, spec in specs.items()},
        redrawn=tuple(redrawn),
        claims=study.claims,
        about=study.about,
        supporting=study.supporting,
        notes=tuple(dict.fromkeys(notes)),
        problems=tuple(problems),
    )
    plan = Plan(study, layout, specs, blocks, _named_specs(study.recompute, layout))
    plan.check_room()
    return plan


def _not_worth_storing(experiments: list[Experiment], specs: dict[str, DesignSpec]) -> list[str]:
    """The arrays of channels that are cheap to draw, and that no export could take."""
    if any("digital" in spec.extras for spec in specs.values()):  # for a training set
        return []
    counts = {
        (specs[point.key].channel, point.count)
        for experiment in experiments
        for point in experiment.points
    }
    return sorted(
        {
            channel.array
            for channel, count in counts
            if channel.model in CHANNEL_MODELS and CHANNEL_MODELS[channel.model].is_cheap
            if 16 * count * math.prod(channel.shape) > _MOST_CHEAP_BYTES
        }
    )


def _named_specs(names: tuple[str, ...], layout: Layout) -> frozenset[str]:
    """Those of the algorithms with these labels or names."""
    keys: dict[str, set[str]] = defaultdict(set)
    for experiment in layout.experiments:
        for point in experiment.points:
            for name in (label := experiment.label(point), experiment.curves[label].algorithm):
                keys[name].add(point.key)
    if unknown := set(names) - keys.keys():
        name = min(unknown)
        raise SweepError(
            f"--recompute {name}: this run has no such algorithm. {suggest(name, keys)}"
        )
    return frozenset(key for name in names for key in keys[name])


def _check_size(study: Study) -> None:
    configs = [job.config for jobs in study.experiments.values() for job in jobs]
    points = sum(len(c.algorithms) * math.prod(map(len, c.sweep.values())) for c in configs)
    if points > (limit := study.config.limits.max_points):
        raise SweepError(
            f"the sweep has {points:,} combinations of algorithm and settings, more than "
            f"limits.max_points={limit}. Thin it out, or raise that limit."
        )


def _check_figure(job: Job, points: list[SweepPoint]) -> None:
    config = job.config
    axes = [*points[0].coordinates, *(key.rpartition(".")[2] for key in job.coordinates)]
    for key, axis in {"x": config.figure.x, "curves": config.figure.curves}.items():
        if axis not in (None, *axes):
            raise SweepError(
                f"figure.{key}={axis} is not swept. This run sweeps: {', '.join(axes) or 'nothing'}"
            )
    computed = {call.name for point in points for call in point.spec.metric_calls.values()}
    for name, key in zip(GOAL_METRICS, GOAL_KEYS, strict=True):
        if name in config.wanted_metrics and name not in computed:
            raise SweepError(f"{name} needs your own function: set {key}=file.py:function")
    for metric in (METRICS[name] for name in points[0].metrics):
        rows = max(point.system.user_rows for point in points) if config.multi_user else None
        if not metric.applies(rows, has_power_model=True):
            whom = "a single user, or those with several antennas" if rows else "several users"
            raise SweepError(f"{metric.name} is for {whom}")
        if not metric.applies(rows, points[0].watts is not None):
            raise SweepError(f"{metric.name} needs a power model: add power.radiated_power_w=1")
        if metric.cost == "slots" and any(point.link.coherence_slots is None for point in points):
            raise SweepError(f"{metric.name} needs link.coherence_slots, for every algorithm")


def _experiment(
    name: str, title: str | None, expanded: list[tuple[Job, list[SweepPoint]]]
) -> Experiment:
    rows = [
        (number, job, point) for number, (job, points) in enumerate(expanded) for point in points
    ]
    swept = list(dict.fromkeys(axis for _, _, point in rows for axis in point.coordinates))
    # A multirun over `algorithms` only extends the algorithm axis.
    overridden = [key for key in expanded[0][0].coordinates if key != "algorithms"]
    short = [key.rpartition(".")[2] for key in overridden]
    names = {
        key: key if short.count(end) > 1 or end in ("algorithm", *swept) else end
        for key, end in zip(overridden, short, strict=True)
    }
    columns: dict[str, list[Any]] = {"algorithm": [point.label for _, _, point in rows]}
    for axis in swept:
        columns[axis] = [p.coordinates.get(axis, p.settings.get(axis)) for _, _, p in rows]
    for key, axis in names.items():
        columns[axis] = [job.coordinates[key] for _, job, _ in rows]
    asked = sorted({name for _, _, point in rows for name in point.metrics})
    taken = RESULT_NAMES | {*asked} | {"user" for name in asked if METRICS[name].per_user}
    renamed = {axis: f"{axis}_setting" for axis in columns if axis in taken}
    columns = {renamed.get(axis, axis): _as_coordinates(values) for axis, values in columns.items()}
    places = {
        axis: {value: i for i, value in enumerate(dict.fromkeys(values))}
        for axis, values in columns.items()
    }

    indices = [
        tuple(places[axis][values[row]] for axis, values in columns.items())
        for row in range(len(rows))
    ]
    bounds: dict[tuple[int, ...], list[SweepPoint]] = defaultdict(list)
    for name_of_bound, analog in itertools.product(BOUNDS, ("phase", "amplitude_phase")):
        for index, (_, _, point) in zip(indices, rows, strict=True):
            method = point.spec.method
            if method.is_bound and (method.name, point.system.hardware.analog) == (
                name_of_bound,
                analog,
            ):
                bounds[index[1:]].append(point)

    distinct = dict.fromkeys(point.assumptions for _, _, point in rows if point.assumptions)
    assumptions = {each: number for number, each in enumerate(distinct)}
    placed: dict[tuple[int, ...], Point] = {}
    for index, (number, job, point) in zip(indices, rows, strict=True):
        entry = Point(
            key=point.spec.key,
            index=index,
            count=point.count,
            job=number,
            ideal_setting=point.spec.ideal_setting,
            watts=point.watts,
            coherence_slots=point.link.coherence_slots,
            bound=next(
                (places["algorithm"][b.label] for b in bounds[index[1:]] if _is_bounded(point, b)),
                None,
            ),
            precision=job.config.precision,
            snr_db=point.spec.snr_db,
            transmit_power_w=point.spec.transmit_power_w,
            own_metrics={call.name: kind for kind, call in point.spec.metric_calls.items()},
            could_rotate=point.could_rotate,
            n_users=(point.system.n_users if job.config.multi_user else 0),
            n_subcarriers=math.prod(point.spec.channel.shape[:-2]),
            rx_per_user=point.system.rx_per_user or 1,
            assumptions=assumptions[point.assumptions] if point.assumptions else None,
        )
        if placed.setdefault(index, entry).key != entry.key:
            raise SweepError(f"the label {point.label!r} stands for different things in two jobs")
    first = expanded[0][0].config
    experiment = Experiment(
        name=name,
        title=title or first.title or name,
        multi_user=all(job.config.multi_user for job, _ in expanded),
        axes={axis: list(values) for axis, values in places.items()},
        curves=_curves([point for _, _, point in rows]),
        points=list(placed.values()),
        figures=[_with_axes_renamed(job.config.figure, renamed) for job, _ in expanded],
        asked=asked,
        system=in_words([point for _, _, point in rows]),
        conditions=in_brief([point for _, _, point in rows]),
        settings=in_full([point for _, _, point in rows]),
        assumptions=list(assumptions),
        is_training=all(job.config.training for job, _ in expanded),
        trace_length=max(point.spec.extras.get("trace", (0,))[0] for _, _, point in rows),
    )
    return with_figures(experiment, experiment.figures)


def _with_axes_renamed(figure: Figure, renamed: dict[str, str]) -> Figure:
    chosen = {"x": figure.x, "curves": figure.curves}
    return figure.model_copy(update={k: renamed[v] for k, v in chosen.items() if v in renamed})


def _is_bounded(point: SweepPoint, bound: SweepPoint) -> bool:
    ours, theirs = point.spec, bound.spec
    is_alike = (ours.channel, ours.snr_db) == (theirs.channel, theirs.snr_db)
    return is_alike and not ours.method.is_bound and covers(bound.system, point.system)


def _curves(points: list[SweepPoint]) -> dict[str, Curve]:
    # Where a sweep marks a title at some points only, the mark stays.
    last = {point.label: point for point in sorted(points, key=lambda point: len(point.title))}
    titles = {point.label: last[point.label].title for point in points}
    taken = list(titles.values())
    return {
        point.label: Curve(
            algorithm=point.spec.method.name,
            is_ours=point.spec.method.function is None,
            title=point.title if taken.count(point.title) == 1 else point.label,
        )
        for point in map(last.__getitem__, titles)
    }


def _as_coordinates(values: list[Any]) -> list[Coordinate]:
    """Numbers or flags if all of them are, else text."""
    values = canonical(values)
    kinds = {type(value) for value in values}
    return values if kinds <= {int, float} or kinds == {bool} else [spell(v) for v in values]


def _config_yaml(study: Study, command: str) -> str:
    """A single job's config runs again as it is: hbf run experiment=config.yaml."""
    jobs = [job for jobs in study.experiments.values() for job in jobs]
    # Where and how it ran is left out, so that a repeat needs neither that output nor cluster.
    unused = {*SHARED_BY_JOBS, "multirun", "tune", "schedule"} - {"limits"}
    configs = [
        job.config.model_dump(mode="json", exclude=unused, exclude_unset=True) for job in jobs
    ]
    content = configs[0] if len(jobs) == 1 else {"command": command, "jobs": configs}
    heading = "# " + " ".join(command.splitlines()) + "\n"
    return heading + dump_yaml(content)
