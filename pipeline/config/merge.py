"""Merging one job's config with Hydra."""

import copy
import hashlib
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException

from hbf_algorithms.toolkit import BUILT_IN, suggest
from pipeline.config.bulk import LongLists, check_interpolations
from pipeline.config.overrides import GROUPS, Override
from pipeline.config.schema import TRAINING_KEYS
from pipeline.config.settings import SECTIONS, section_of, split_axis
from pipeline.config.user_files import (
    PACKAGED,
    environment,
    find_option,
    packaged_options,
    read_yaml,
)
from pipeline.errors import SweepError

_hydra_in_use = threading.Lock()  # Hydra's state is global
_MAX_FILES = 50
_FOR_AN_ESTIMATOR = {*TRAINING_KEYS, "coherence_slots"} - {"estimator"}


@contextmanager
def _hydra_to_ourselves() -> Iterator[None]:
    """The caller may be a Hydra program too. Its state is set aside, and then restored."""
    with _hydra_in_use:
        theirs, stored = GlobalHydra.instance().hydra, ConfigStore.instance().repo
        version_base, job = VersionBase.instance().getbase(), copy.deepcopy(JobRuntime().conf)
        # Hydra would check our config.yaml against a schema of theirs that has its name.
        schema = {name: stored.pop(name) for name in ["config.yaml"] if name in stored}
        GlobalHydra.instance().clear()
        try:
            yield
        finally:
            GlobalHydra.instance().hydra, JobRuntime().conf = theirs, job
            VersionBase.instance().version_base = version_base
            stored.update(schema)


def merge(
    overrides: Sequence[Override], config_dir: str | None, is_a_look: bool = False
) -> dict[str, Any]:
    """The groups' files and the overrides as plain values, not yet checked.

    For a mere look at the files, what later overrides may still supply is not asked for.
    """
    if config_dir is not None and not Path(config_dir).is_dir():
        raise SweepError(f"--config-dir {config_dir}: there is no such folder")
    folders = [Path(config_dir)] if config_dir else [Path("conf"), Path()]
    choices = {o.key: str(o.values[0]) for o in overrides if o.key in GROUPS}
    if "experiment" not in choices and _lists_several_users(overrides):
        choices["experiment"] = "mu_snr"
    reading = _Reading()
    try:
        with _hydra_to_ourselves(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*Defaults list is missing `_self_`")
            chosen = {
                group: _registered(group, name, folders, reading) for group, name in choices.items()
            }
            with initialize_config_dir(str(PACKAGED), version_base="1.3"):
                config = compose("config", [f"{group}={name}" for group, name in chosen.items()])
                named = [compose(f"{g}/{name}") for g, name in chosen.items() if g != "experiment"]
        OmegaConf.set_struct(config, False)  # the schema refuses unknown keys, with better words
        # A group on the command line wins over the experiment's values.
        config.merge_with(*map(OmegaConf.to_container, named))
        config.sweep = flattened_axes(OmegaConf.to_container(config.sweep) if config.sweep else {})
        before = reading.lists.put_back(OmegaConf.to_container(config))
        for override in overrides:
            if override.key not in GROUPS:
                _apply(config, override.key, reading.lists.set_aside(override.values[0]))
        check_interpolations(OmegaConf.to_container(config))
        merged = reading.lists.put_back(
            OmegaConf.to_container(config, resolve=not is_a_look, throw_on_missing=not is_a_look)
        )
    except (InterpolationResolutionError, GrammarParseError) as error:
        raise SweepError(_interpolation_problem(error, reading.files)) from None
    except (HydraException, OmegaConfBaseException, ValueError, TypeError, AttributeError) as error:
        raise SweepError(str(error).strip().partition("\n")[0]) from None
    if reading.empty and not merged["algorithms"] and not is_a_look:
        raise SweepError(f"{reading.empty} is empty; it needs at least `algorithms: [...]`")
    typed = {override.key for override in overrides}
    _choose_algorithms(merged, before, typed)
    if "experiment" in typed and typed & {"channel", "channel.model"}:
        inherited = {f"channel.{name}" for name in merged["channel"]} - typed
        inherited -= {f"channel.{name}" for each in named for name in each.get("channel", ())}
        inherited -= {"channel.model"}
        merged["optional"] = [*(merged.get("optional") or ()), *sorted(inherited)] or None
    name = Path(choices.get("experiment", "su_snr")).stem
    return {"name": name} | {key: value for key, value in merged.items() if value is not None}


def _lists_several_users(overrides: Sequence[Override]) -> bool:
    """Whether the first built-in algorithm that is typed serves several, and nothing else says."""
    typed = {override.key: override.values[0] for override in overrides}
    names = (
        each.get("name") if isinstance(each, dict) else each
        for each in _listed(typed.get("algorithms"))
    )
    ours = [BUILT_IN[name] for name in names if isinstance(name, str) and name in BUILT_IN]
    return "system" not in typed and bool(ours) and ours[0].multi_user


def _listed(entries: Any) -> list[Any]:
    return entries if isinstance(entries, list) else [] if entries is None else [entries]


def _choose_algorithms(merged: dict[str, Any], before: dict[str, Any], typed: set[str]) -> None:
    """A list may name the experiment's entries, and need not use all the experiment's options."""
    if "algorithms" in typed:
        entries = [each for each in _listed(before.get("algorithms")) if isinstance(each, dict)]
        labelled = {str(each["label"]): each for each in entries if "label" in each}
        merged["algorithms"] = [
            labelled.get(each, each) if isinstance(each, str) and each not in BUILT_IN else each
            for each in _listed(merged.get("algorithms"))
        ]
        if labels := (before.get("figure") or {}).get("labels"):  # of entries that are gone
            gone = {str(each.get("label")) for each in entries if each not in merged["algorithms"]}
            for label in gone & labels.keys():
                (merged["figure"].get("labels") or {}).pop(label, None)
        if optional := _optional_settings(before, typed):
            merged["optional"] = optional
    if added := _listed(merged.pop("add_algorithms", None)):
        merged["algorithms"] = _listed(merged.get("algorithms")) + added


def _optional_settings(experiment: dict[str, Any], typed: set[str]) -> list[str]:
    """The experiment's options and pilots, which may be for the algorithms that were left out."""
    # With their sections, since max_delay_ns is both an option and a channel's setting.
    fixed = [(part, name) for part in ("options", "link") for name in experiment.get(part) or ()]
    settings = [*fixed, *map(split_axis, experiment["sweep"])]
    own = {key.rpartition(".")[2] for key in typed}
    inherited = [(section, name) for section, name in settings if name not in own]
    options = [name for section, name in inherited if section == "options" and section_of(name)]
    pilots = [name for _, name in inherited if name in _FOR_AN_ESTIMATOR]
    return options + [f"link.{name}" for name in pilots]


@dataclass
class _Reading:
    """The user's files that one merge has read."""

    files: list[Path] = field(default_factory=list)
    lists: LongLists = field(default_factory=LongLists)
    empty: Path | None = None  # an experiment with nothing in it


def _interpolation_problem(error: OmegaConfBaseException, files: list[Path]) -> str:
    holders = [f"{path}, " for path in files if b"${" in path.read_bytes().replace(b"\0", b"")]
    reason = str(error).strip().partition("\n")[0]
    return (
        f"{''.join(holders)}{error.full_key}: ${{...}} refers to another setting ({reason}). "
        "To keep it as text, write \\${...}; in YAML, within single quotes."
    )


def flattened_axes(axes: Any) -> dict[str, Any]:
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
        for axis, values in flattened_axes(value or {}).items():
            _apply(config, f"sweep.{axis}", values)
        return
    is_axis = key.startswith("sweep.")
    setting = key.removeprefix("sweep.")
    for axis in list(config.sweep):
        is_replaced = key == f"sweep.{axis}" and value is not None  # and so keeps its place
        if same_setting(axis, setting) and not is_replaced:
            del config.sweep[axis]
    if key.startswith("tune.space."):  # whose keys hold dots themselves
        space = dict(OmegaConf.select(config, "tune.space", default={}))
        space[key.removeprefix("tune.space.")] = value
        _apply(config, "tune.space", {k: v for k, v in space.items() if v is not None})
    elif not is_axis:
        OmegaConf.update(config, key, value, merge=key != "tune.space")
    elif value is not None:
        config.sweep[setting] = value
        for section in SECTIONS:
            for name in list(config.get(section) or ()):
                if same_setting(setting, f"{section}.{name}"):
                    del config[section][name]


def same_setting(axis: str, key: str) -> bool:
    """An axis that names a user's own setting may leave its section open; ``seed`` may not."""
    (section, name), (other_section, other_name) = split_axis(axis), split_axis(key)
    is_open = name != "seed" and {section, other_section} - {None} <= set(SECTIONS)
    return name == other_name and (
        section == other_section or (is_open and None in (section, other_section))
    )


OmegaConf.register_new_resolver(
    "environment", lambda *, _root_: environment(_root_.channel), replace=True
)


def _registered(group: str, name: str, folders: list[Path], reading: _Reading) -> str:
    """The name under which Hydra finds this option. A user's file is handed to it here."""
    path = find_option(group, name, folders)
    if path is None:
        if Path(name).stem not in (known := packaged_options(group)):
            raise SweepError(f"unknown {group} {name!r}. {suggest(name, known)}")
        return Path(name).stem
    reading.files.append(path)
    if len(reading.files) > _MAX_FILES:
        raise SweepError(f"{path}: its defaults lead back to itself, or to over {_MAX_FILES} files")
    content = read_yaml(path)
    if not content and group == "experiment" and len(reading.files) == 1:
        reading.empty = path
    content = reading.lists.set_aside(content)
    if "jobs" in content:
        raise SweepError(f"{path} records several jobs; repeat them with: {content.get('command')}")

    def resolved(entry: Any) -> Any:
        if isinstance(entry, str) and entry != "_self_":
            inherits_ours = entry == path.stem  # the user's su_snr may build on our su_snr
            return _registered(
                group, entry, [] if inherits_ours else [path.parent, *folders], reading
            )
        if isinstance(entry, dict) and len(entry) == 1:
            ((key, option),) = entry.items()
            if (other := key.removeprefix("override ").lstrip("/")) in GROUPS[1:]:
                return {f"override /{other}": _registered(other, option, folders, reading)}
        return entry

    if isinstance(content.get("defaults"), list):
        entries = [resolved(entry) for entry in content["defaults"]]
        # The file's own values come last unless it says otherwise; Hydra wants overrides after.
        content["defaults"] = sorted(
            entries + (["_self_"] if "_self_" not in entries else []),
            key=lambda e: isinstance(e, dict),
        )
    alias = "user_" + hashlib.sha256(repr((path.resolve(), content)).encode()).hexdigest()[:12]
    package = "_global_" if group == "experiment" else group
    ConfigStore.instance().store(alias, content, group=group, package=package)
    return alias
