"""The commands that take an experiment: run, paper, channels, tune and schedule."""

from argparse import Namespace
from pathlib import Path

from pipeline.config.compose import compose_paper, compose_study
from pipeline.config.schema import Study
from pipeline.errors import require_extra
from pipeline.orchestration.launch import launch, launch_work
from pipeline.orchestration.server import configured_api
from pipeline.orchestration.sweep import output_of, plan_for
from pipeline.plan.plan import Plan, written_names
from pipeline.report.summary import show_outcome
from pipeline.report.terminal import say, show_table, warn
from pipeline.store.manifest import STUDY_FILES
from pipeline.store.output import check_output


def run(arguments: Namespace) -> int:
    study = compose_study(
        arguments.overrides, multirun=arguments.multirun, config_dir=arguments.config_dir
    )
    return _sweep(study, arguments)


def paper(arguments: Namespace) -> int:
    return _sweep(compose_paper(arguments.overrides), arguments)


def channels(arguments: Namespace) -> int:
    from pipeline.report.channel_export import export_from_plan

    plan = plan_for(compose_study(arguments.overrides, config_dir=arguments.config_dir))
    for text in plan.layout.notes:
        warn(text)
    say("\n".join(map(str, export_from_plan(plan, Path(arguments.file)))))
    return 0


def _checked_plan(study: Study) -> Plan:
    plan = plan_for(study)
    check_output(output_of(study), written_names(plan.layout))
    _name_files(plan)
    for text in (*plan.layout.notes, *plan.layout.problems):
        warn(text)
    return plan


def _name_files(plan: Plan) -> None:
    channels = plan.channel_counts(plan.layout.counts())
    for text in dict.fromkeys(channel.description for channel in channels if channel.is_file):
        say(f"Reading {text}")


def _sweep(study: Study, arguments: Namespace) -> int:
    plan = _checked_plan(study.model_copy(update={"recompute": tuple(arguments.recompute)}))
    if arguments.dry_run:
        return _forecast(plan)
    outcome = launch(plan)
    show_outcome(outcome)
    for problem in outcome.problems:
        warn(problem, "Error")
    return int(bool(outcome.problems))


def _forecast(plan: Plan) -> int:
    from pipeline.execution.cluster import usable_cores
    from pipeline.execution.forecast import forecast

    expected, cluster = forecast(plan, output_of(plan.study)), plan.study.config.cluster
    workers = getattr(cluster, "n_workers", 1) or usable_cores()
    say(
        f"Points:  {len(plan.layout.points):,} (each is one algorithm at one combination of "
        "parameters)"
    )
    say(f"Designs: {expected.designs:,}, of which {expected.missing:,} are still to compute")
    say(f"Disk:    about {expected.disk_bytes / 1e6:,.2f} MB in {output_of(plan.study)}")
    say(
        f"Time:    about {expected.core_seconds / workers:,.0f} s on {workers} of this "
        "machine's cores, plus start-up"
    )
    if any(point.precision for point in plan.layout.points):
        say(
            "The designs and the time are for the first n_realizations. The disk space is for "
            "precision.max_realizations."
        )
    return int(bool(plan.layout.problems))


def tune(arguments: Namespace) -> int:
    require_extra("optuna", "tune", "`hbf tune`")
    from pipeline.orchestration.tuning import Tuning, check_tuning
    from pipeline.report.trials import best_table

    study, planner, example = check_tuning(arguments.overrides, arguments.config_dir)
    _name_files(example)
    for note in example.layout.notes:
        warn(note)
    if study.config.precision:
        warn("precision has no effect in `hbf tune`: every trial has n_realizations")
    trials = launch_work(
        study, lambda engine: Tuning(study, planner, example, engine), STUDY_FILES
    ).trials
    aims = (
        f"the {'lowest' if study.config.is_minimized(name) else 'highest'} {name}"
        for name in study.config.tune.objectives
    )
    say(
        f"\n{study.title}\nThe best of {len(trials)} trials "
        f"({sum(not t.values for t in trials)} infeasible), for {' and '.join(aims)}"
    )
    show_table(*best_table(trials, study.config.tune.objectives), text_columns=1)
    for name in ("tune.html", "trials.csv", "pareto.png"):
        say(f"  {output_of(study) / name}")
    return 0


def schedule(arguments: Namespace) -> int:
    overrides = list(arguments.overrides)
    if arguments.cron or arguments.interval:  # a flag replaces the experiment's own timing
        overrides += [
            f"schedule.cron={arguments.cron or 'null'}",
            f"schedule.interval_s={arguments.interval or 'null'}",
        ]
    for name in ("timezone", "kind"):
        overrides += [f"schedule.{name}={value}"] if (value := getattr(arguments, name)) else []
    plan = _checked_plan(compose_study(overrides, config_dir=arguments.config_dir))
    for name in plan.study.config.schedule.idle_settings:
        warn(f"schedule.{name} has no effect with --kind {plan.study.config.schedule.kind}")
    url = configured_api()
    from pipeline.orchestration.schedule import serve

    serve(plan, overrides, arguments.config_dir, url)
    return 0
