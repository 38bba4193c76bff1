"""An experiment's channels, with all that a MATLAB script needs to design for them."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex
from pipeline.errors import SweepError, notify
from pipeline.plan.drawing import draw_paths, model_settings
from pipeline.plan.figures import file_name
from pipeline.plan.layout import Experiment, Layout, Point
from pipeline.plan.plan import Plan
from pipeline.report.datasets import stored_blocks
from pipeline.report.export import LARGEST_VARIABLE
from pipeline.report.files import holds_variables, refuse_foreign, save_arrays, whole_or_nothing
from pipeline.report.words import place_text
from pipeline.store.checkpoints import Checkpoints
from pipeline.user_code.precoders import CHECK, ENDINGS, channel_checks

_ARRAY = "tx_array"  # the variable that holds the keywords of ``beam_pattern``, as JSON
# From an array's name and a count, to the channels and their ``Channel.about``.
_Reader = Callable[[str, int], tuple[Complex, dict[str, Any]]]


def export_from_run(
    layout: Layout, experiment: Experiment, store: Checkpoints, path: Path
) -> list[Path]:
    def read(name: str, count: int) -> tuple[Complex, dict[str, Any]]:
        if (rows := store.open(name)) is not None:
            _check_size(count * rows.blank(1).nbytes)
        blocks = stored_blocks(store, [name], count)
        return np.concatenate([values["channels"] for _, values in blocks]), store.about(name)

    return _export(layout, experiment, path, read)


def export_from_plan(plan: Plan, path: Path) -> list[Path]:
    """The channels that a run of this plan would have. Nothing is designed."""
    channels = {channel.array: channel for channel in plan.channel_counts(plan.layout.counts())}

    def read(name: str, count: int) -> tuple[Complex, dict[str, Any]]:
        channel = channels[name]
        _check_size(16 * count * math.prod(channel.shape))
        return channel.realizations(0, count), channel.about

    return _export(plan.layout, plan.layout.experiments[0], path, read)


def exported_settings(path: Path) -> dict[str, Any]:
    """What one of these files says of its link, unless that is swept; nothing for any other file.

    ``tx_array`` holds keywords of ``beam_pattern``.
    """
    from scipy.io import loadmat

    if not holds_variables(path, {CHECK}):
        return {}
    names = ["n_rf", "n_streams", "rx_per_user", _ARRAY]
    found = np.load(path) if path.suffix.lower() == ".npz" else loadmat(path, variable_names=names)
    values = {name: found[name].item() for name in names if name in found and found[name].size == 1}
    return {k: json.loads(v) if k == _ARRAY else int(v) for k, v in values.items()}


def _check_size(n_bytes: float) -> None:
    if n_bytes > LARGEST_VARIABLE:
        raise SweepError("the channels pass 2 GB; export fewer, or use --training")


def _export(layout: Layout, experiment: Experiment, path: Path, read: _Reader) -> list[Path]:
    """One file for each set of channels, named after its settings if there are several."""
    if path.suffix.lower() not in ENDINGS:
        raise SweepError(f"channels are written as {' or '.join(ENDINGS)}, not as {path.name}")
    users: dict[str, list[Point]] = {}
    for point in experiment.points:
        users.setdefault(layout.companions[point.key][0], []).append(point)
    targets: dict[str, Path] = {}
    for number, (name, points) in enumerate(users.items()):
        places = [experiment.coordinates(point) for point in points]
        own = {a: v for a, v in places[0].items() if all(place[a] == v for place in places)}
        ending = file_name(
            place_text({a: v for a, v in own.items() if len(experiment.axes[a]) > 1})
        )
        target = path.with_stem(f"{path.stem}_{ending}") if len(users) > 1 else path
        targets[name] = (
            target.with_stem(f"{target.stem}_{number}") if target in targets.values() else target
        )
        is_ours = holds_variables(targets[name], {"H", CHECK}) and not any(
            holds_variables(targets[name], {theirs}) for theirs in ("precoder", "analog", "F_RF")
        )
        refuse_foreign(targets[name], is_ours, "the export would replace")
    for name, points in users.items():
        H, about = read(name, max(point.count for point in points))
        variables = {"H": H, CHECK: channel_checks(H), "n_rx": H.shape[-2], "n_tx": H.shape[-1]}
        with whole_or_nothing(targets[name]) as partial:
            save_arrays(partial, variables | _link(experiment, points) | _arrays(about, len(H)))
    return list(targets.values())


def _link(experiment: Experiment, points: list[Point]) -> dict[str, Any]:
    """Each is one number, or lists the values of a sweep."""
    known = [each for each in map(experiment.assumptions_of, points) if each and each.n_streams]
    hybrid = [each for each in known if each.architecture not in ("digital", "analog")] or known
    values: dict[str, set[Any]] = {
        "snr_db": {float(point.snr_db) for point in points if point.snr_db is not None},
        "n_rf": {each.n_rf for each in hybrid},
        "n_streams": {each.n_streams for each in hybrid},
        "n_rf_rx": {each.n_rf_rx for each in hybrid} - {0} or {0 for _ in hybrid},
        "rx_per_user": {point.rx_per_user for point in points if experiment.multi_user},
    }
    lists = {name: np.array(sorted(own)) for name, own in values.items() if own or name == "snr_db"}
    return {name: own if name == "snr_db" else own.squeeze() for name, own in lists.items()}


def _arrays(about: dict[str, Any], count: int) -> dict[str, Any]:
    """For a model with paths: At and Ar, their array responses of unit norm, as in Yu's code."""
    model = hbf.CHANNEL_MODELS.get(about.get("model", ""))
    if model is None or model.scene is None:
        return {}
    settings = about["settings"]
    variables: dict[str, Any] = {
        _ARRAY: json.dumps(model.pattern_options(**model_settings(settings)))
    }
    first = draw_paths(about["model"], settings, about["seed"], range(1))
    if 2 * count * max(first.tx_response.nbytes, first.rx_response.nbytes) > LARGEST_VARIABLE:
        notify("At and Ar are left out, as they could pass 2 GB. Export fewer channels.")
        return variables
    paths = draw_paths(about["model"], settings, about["seed"], range(count))
    for name, responses in {"At": paths.tx_response, "Ar": paths.rx_response}.items():
        norms = np.linalg.norm(responses, axis=1, keepdims=True)
        variables[name] = responses / np.where(norms > 0, norms, 1)
    return variables
