"""Composing studies with Hydra."""

import hashlib
import itertools
import math
import threading
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hbf_algorithms._checks import suggest
from pipeline.config.overrides import GROUPS, Override, parse_overrides
from pipeline.config.schema import SHARED_BY_JOBS, Config, Job, Study
from pipeline.config.settings import SECTIONS, split_axis
from pipeline.config.spelling import job_problem
from pipeline.config.user_files import PACKAGED, find_option, packaged_options, read_yaml
from pipeline.config.validation import checked
from pipeline.errors import SweepError

_MAX_JOBS = 1000
_hydra_in_use = threading.Lock()  # Hydra's state is global


def compose_study(
    arguments: Sequence[str], *, multirun: bool = False, config_dir: str | None = None
) -> Study:
    """One job, or with ``multirun`` one for each combination of the swept overrides."""
    overrides = parse_overrides(arguments, multirun)
    command = ("run", *["--multirun"] * multirun, *_folder_flag(config_dir), *arguments)
    experiment = [o.choose(o.values[0]) for o in overrides if o.key == "experiment"]
    if listed := _merged(experiment, config_dir).get("multirun"):
        if not multirun:
            raise SweepError("this experiment lists multirun overrides; add --multirun")
        overrides = parse_overrides([*listed, *arguments], multirun)
    swept = [override.key for override in overrides if len(override.values) > 1]
    for key in swept:
        if key.partition(".")[0] in SHARED_BY_JOBS:
            raise SweepError(f"all jobs of a multirun share one {key}, so give it one value")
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
        panels={first.name: tuple(jobs)},
        problems=tuple(problems),
    )


def compose_paper(arguments: Sequence[str]) -> Study:
    """Every panel of the paper, and its claims."""
    paper = read_yaml(PACKAGED / "paper.yaml")
    if any(override.key == "experiment" for override in parse_overrides(arguments)):
        raise SweepError("`hbf paper` runs all the paper's experiments; for one, use `hbf run`")
    panels: dict[str, tuple[Job, ...]] = {}
    for name, own in paper["panels"].items():
        given = [f"experiment={name}", *paper["overrides"], *own, *arguments]
        panels[name] = (Job(config=compose_config(parse_overrides(given))),)
    return Study(
        title=paper["title"],
        arguments=("paper", *arguments),
        panels=panels,
        claims=read_yaml(PACKAGED / "claims.yaml")["claims"],
    )


def compose_config(overrides: Sequence[Override], config_dir: str | None = None) -> Config:
    return checked(Config, _merged(overrides, config_dir))


def _folder_flag(config_dir: str | None) -> list[str]:
    return [] if config_dir is None else ["--config-dir", config_dir]


def _merged(overrides: Sequence[Override], config_dir: str | None) -> dict[str, Any]:
    if config_dir is not None and not Path(config_dir).is_dir():
        raise SweepError(f"--config-dir {config_dir}: there is no such folder")
    folders = [Path(config_dir)] if config_dir else [Path("conf"), Path()]
    choices = {o.key: str(o.values[0]) for o in overrides if o.key in GROUPS}
    try:
        with _hydra_in_use, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Defaults list is missing `_self_`")
            groups = [f"{g}={_registered(g, name, folders)}" for g, name in choices.items()]
            with initialize_config_dir(str(PACKAGED), version_base="1.3"):
                config = compose("config", groups)
        OmegaConf.set_struct(config, False)  # the schema refuses unknown keys, with better words
        config.sweep = _flattened(OmegaConf.to_container(config.sweep) if config.sweep else {})
        for override in overrides:
            if override.key not in GROUPS:
                _apply(config, override.key, override.values[0])
        merged: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, ValueError, TypeError, AttributeError) as error:
        raise SweepError(str(error).strip().partition("\n")[0]) from None
    name = Path(choices.get("experiment", "su_snr")).stem
    return {"name": name} | {key: value for key, value in merged.items() if value is not None}


def _flattened(axes: Any) -> dict[str, Any]:
    """{channel: {n_tx: ...}} becomes {channel.n_tx: ...}; axes set to null go."""
    if not isinstance(axes, dict):
        raise SweepError("sweep must map settings to lists, as in sweep.snr_db=[0,10]")
    flat = {}
    for name, values in axes.items():
        nested = name in SECTIONS and isinstance(values, dict)
        flat.update({f"{name}.{k}": v for k, v in values.items()} if nested else {name: values})
    return {name: values for name, values in flat.items() if values is not None}


def _apply(config: Any, key: str, value: Any) -> None:
    """The command line wins: setting a swept value ends its sweep, and sweeping it unsets it."""
    if key == "sweep":
        config.sweep = {}
        for axis, values in _flattened(value or {}).items():
            _apply(config, f"sweep.{axis}", values)
        return
    is_axis = key.startswith("sweep.")
    section, name = split_axis(key.removeprefix("sweep."))
    if is_axis or section in SECTIONS or key == "seed":
        for axis in list(config.sweep):
            its_section, its_name = split_axis(axis)
            is_same = its_name == name and (its_section == section or not (its_section and section))
            is_replaced = key == f"sweep.{axis}" and value is not None  # and so keeps its place
            if is_same and not is_replaced:
                del config.sweep[axis]
    if key.startswith("tune.space."):  # whose keys hold dots themselves
        space = dict(OmegaConf.select(config, "tune.space", default={}))
        space[key.removeprefix("tune.space.")] = value
        _apply(config, "tune.space", {k: v for k, v in space.items() if v is not None})
    elif not is_axis:
        OmegaConf.update(config, key, value, merge=key != "tune.space")
    elif value is not None:
        config.sweep[key.removeprefix("sweep.")] = value
        for part in [section] if section else ["channel", "options"]:
            if config.get(part):
                config[part].pop(name, None)


def _registered(group: str, name: str, folders: list[Path], depth: int = 0) -> str:
    """The name under which Hydra finds this option. A user's file is handed to it here."""
    path = find_option(group, name, folders)
    if path is None:
        if Path(name).stem not in (known := packaged_options(group)):
            raise SweepError(f"unknown {group} {name!r}. {suggest(name, known)}")
        return Path(name).stem
    if depth > 20:
        raise SweepError(f"{path}: its defaults lead back to itself")
    content = read_yaml(path)
    if "jobs" in content:
        raise SweepError(f"{path} records several jobs; repeat them with: {content.get('command')}")

    def resolved(entry: Any) -> Any:
        if isinstance(entry, str) and entry != "_self_":
            inherits_ours = entry == path.stem  # the user's su_snr may build on our su_snr
            return _registered(
                group, entry, [] if inherits_ours else [path.parent, *folders], depth + 1
            )
        if isinstance(entry, dict) and len(entry) == 1:
            ((key, option),) = entry.items()
            if (other := key.removeprefix("override ").lstrip("/")) in GROUPS[1:]:
                return {f"override /{other}": _registered(other, option, folders, depth + 1)}
        return entry

    if isinstance(content.get("defaults"), list):
        entries = [resolved(entry) for entry in content["defaults"]]
        # The file's own values come last unless it says otherwise; Hydra wants overrides after.
        content["defaults"] = sorted(
            entries + ["_self_"] * ("_self_" not in entries), key=lambda e: isinstance(e, dict)
        )
    alias = "user_" + hashlib.sha256(repr((path.resolve(), content)).encode()).hexdigest()[:12]
    package = "_global_" if group == "experiment" else group
    ConfigStore.instance().store(alias, content, group=group, package=package)
    return alias
