"""Composing studies: a run's one job, a multirun's jobs, or the paper's experiments."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from pipeline.config.merge import flattened_axes, merge, same_setting
from pipeline.config.overrides import Override, parse_overrides
from pipeline.config.schema import SHARED_BY_JOBS, Config, Job, Study
from pipeline.config.spelling import job_problem
from pipeline.config.user_files import PACKAGED, read_yaml
from pipeline.config.validation import checked
from pipeline.errors import SweepError

_MAX_JOBS = 1000


def compose_study(
    arguments: Sequence[str],
    *,
    multirun: bool = False,
    config_dir: str | None = None,
    given: Sequence[Override] = (),
) -> Study:
    """One job, or with ``multirun`` one for each combination of the swept overrides.

    ``given`` are further overrides, which have no text.
    """
    overrides = parse_overrides(arguments, multirun)
    command = ("run", *(["--multirun"] if multirun else []), *_folder_flag(config_dir), *arguments)
    experiment = [o.choose(o.values[0]) for o in overrides if o.key == "experiment"]
    if listed := merge(experiment, config_dir, is_a_look=True).get("multirun"):
        if not multirun:
            raise SweepError("this experiment lists multirun overrides; add --multirun")
        overrides = parse_overrides([*listed, *arguments], multirun)
    if twice := {each.key for each in given} & {each.key for each in overrides}:
        key = min(twice)
        raise SweepError(f"{key} is given twice, as an override and as an argument; keep one")
    overrides += given
    swept = [override.key for override in overrides if len(override.values) > 1]
    for key in swept:
        if key.partition(".")[0] in SHARED_BY_JOBS:
            raise SweepError(f"all jobs of a multirun share one {key}, so give it one value")
        for axis in _axes_set_by(overrides):
            if same_setting(axis, key):
                raise SweepError(
                    f"{key} varies between the jobs of the multirun, so it cannot be swept as well"
                )
    if (count := math.prod(len(override.values) for override in overrides)) > _MAX_JOBS:
        raise SweepError(f"{count} jobs are more than {_MAX_JOBS}; use sweep.NAME=[...] axes")

    jobs, problems = [], []
    for values in itertools.product(*(override.values for override in overrides)):
        chosen = [override.choose(value) for override, value in zip(overrides, values, strict=True)]
        coordinates = {o.key: o.values[0] for o in chosen if o.key in swept}
        try:
            jobs.append(Job(config=compose_config(chosen, config_dir), coordinates=coordinates))
        except SweepError as error:
            problems.append(job_problem(coordinates, error))
    if not jobs:
        raise SweepError(problems[0])
    first = jobs[0].config
    return Study(
        title="Multirun" if "experiment" in swept else first.title or first.name,
        arguments=command,
        experiments={first.name: tuple(jobs)},
        notes=tuple(note for job in jobs for note in _overruled(job.config, overrides)),
        problems=tuple(problems),
    )


def _overruled(config: Config, overrides: Sequence[Override]) -> Iterator[str]:
    """A warning for each typed setting of the link that the experiment sets for one algorithm."""
    typed = {override.key.removeprefix("link.") for override in overrides}
    for entry in config.algorithms:
        for name, value in config.algorithm_options.get(entry.name or "", {}).items():
            key = f"algorithm_options.{entry.name}.{name}"
            is_chosen = key in typed or name in entry.options
            if name in typed and not is_chosen and vars(config.link).get(name, value) != value:
                yield f"{entry.name} keeps the experiment's {name}={value}. To change it, set {key}"


def compose_paper(arguments: Sequence[str]) -> Study:
    """Every experiment of the paper, and its claims."""
    paper, stated = (read_yaml(PACKAGED / name) for name in ("paper.yaml", "claims.yaml"))
    if any(override.key == "experiment" for override in parse_overrides(arguments)):
        raise SweepError(
            "`hbf paper` runs all the experiments of Majidzadeh et al.; for one, use `hbf run`"
        )
    experiments: dict[str, tuple[Job, ...]] = {}
    for name, own in (paper["experiments"] | paper["supporting"]).items():
        undrawn = ["figure.plots=[]"] if name in paper["supporting"] else []
        given = [f"experiment={name}", *paper["overrides"], *own, *undrawn, *arguments]
        config = compose_config(parse_overrides(given))
        listed = {entry.key for entry in config.algorithms}
        labels = {k: v for k, v in paper["labels"].items() if k in listed} | config.figure.labels
        figure = config.figure.model_copy(update={"labels": labels})
        experiments[name] = (Job(config=config.model_copy(update={"figure": figure})),)
    return Study(
        title=paper["title"],
        arguments=("paper", *arguments),
        experiments=experiments,
        claims=tuple(_with_setups(claim, stated["setups"]) for claim in stated["claims"]),
        about=paper["about"],
        supporting=tuple(paper["supporting"]),
    )


def _with_setups(claim: dict[str, Any], setups: dict[str, dict[str, str]]) -> dict[str, Any]:
    """A set-up multiplies the readings of each claim whose experiments it replaces."""
    readings = claim.get("readings", {})
    further = {
        ", ".join(filter(None, [reading, setup])): changes | {"instead": experiments}
        for setup, experiments in setups.items()
        if experiments.keys() & {*claim["experiments"]}
        for reading, changes in ({"": {}} | readings).items()
    }
    return claim | {"readings": readings | further}


def compose_config(overrides: Sequence[Override], config_dir: str | None = None) -> Config:
    return checked(Config, merge(overrides, config_dir))


def _folder_flag(config_dir: str | None) -> list[str]:
    return [] if config_dir is None else ["--config-dir", config_dir]


def _axes_set_by(overrides: Sequence[Override]) -> list[str]:
    given = {
        o.key: o.values[0]
        for o in overrides
        if o.key.partition(".")[0] == "sweep" and o.values[0] is not None
    }
    return [
        axis
        for key, value in given.items()
        for axis in (flattened_axes(value) if key == "sweep" else [key.removeprefix("sweep.")])
    ]
