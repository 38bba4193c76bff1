"""The commands for a user's channel file: inspect and design. They need no cluster or server."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import Complex, suggest
from pipeline.config.fields import Count, Frozen, Whole, is_reference
from pipeline.config.overrides import parse_overrides
from pipeline.config.schema import Link
from pipeline.config.settings import keyword_defaults
from pipeline.config.spelling import shell_line, spell
from pipeline.config.validation import checked
from pipeline.errors import SweepError
from pipeline.plan.channels import share_rx_per_user
from pipeline.plan.drawing import (
    blocked_users,
    mean_power_db,
    unheard_users,
    without_single_subcarrier,
)
from pipeline.plan.goal import goal_call, goal_keywords
from pipeline.plan.link import NMSE_BESIDE_FILE, design_keywords, level_warnings, snr_db
from pipeline.plan.pilots import (
    check_knowledge,
    estimate_with,
    find_estimator,
    refuse_idle_training,
    training_keywords,
)
from pipeline.report.channel_export import exported_settings
from pipeline.report.terminal import say, show_table, warn
from pipeline.report.weights import check_targets, draw_beams, write_weights
from pipeline.report.words import capitalized, place_in_words
from pipeline.user_code.function import explained_failure, find_function
from pipeline.user_code.running import running


def inspect(arguments: Namespace) -> int:
    variables = hbf.inspect_channels(arguments.file, pattern=arguments.pattern)
    rows = [
        [
            each.name,
            " x ".join(map(str, each.shape)) or "1",
            each.dtype,
            "-" if each.power_db is None else f"{each.power_db:.1f}",
        ]
        for each in variables
    ]
    show_table(["variable", "shape", "type", "mean power (dB)"], rows, 3)
    for each in variables:
        if each.note:
            say(f"{each.name}: {each.note}")
        if each.suggestions and each.is_guess:
            say(f"\nThe file does not name the axes of {each.name}. These are guesses:")
        elif each.suggestions:
            say(f"\nTo load {each.name}:")
        for settings, outcome in zip(each.suggestions, each.outcomes, strict=True):
            given = {"path": arguments.file} | settings
            words = ["channel=file", *(f"channel.{k}={spell(v)}" for k, v in given.items())]
            say(f"  # {outcome}\n  {shell_line(words)}")
    if not any(each.suggestions for each in variables):
        raise SweepError(f"nothing in {arguments.file} is a channel that can be read")
    if any(each.suggestions and each.is_guess for each in variables):
        say(
            "\nOnly you know the true order, and any order can be typed in channel.axes. The names "
            "are realization, subcarrier, rx or user, tx, path (summed) and re_im (the two parts). "
            "Give any other axis a name of your own, and pick from it with channel.select."
        )
    return 0


class _DesignConfig(Frozen):
    algorithm: str
    multi_user: bool | None = None  # these two describe the user's own function
    architecture: str = "digital"
    output: str = "weights.mat"
    plot: bool = False
    n_realizations: Count | None = None
    seed: Whole = 0
    link: Link = Link()
    channel: dict[str, Any] = {}
    estimate: dict[str, Any] | None = None  # the settings in which the file of estimates differs
    options: dict[str, Any] = {}


def _design_config(overrides: list[str]) -> _DesignConfig:
    tree: dict[str, Any] = {}
    for override in parse_overrides(overrides):
        if override.key not in ("channel", "channel.path"):  # as pasted from `hbf inspect`
            *sections, name = override.key.split(".")
            branch = tree
            for section in sections:
                branch = branch.setdefault(section, {})
            branch[name] = override.values[0]
    if "architecture" in tree.get("options", {}) and is_reference(tree.get("algorithm")):
        tree["architecture"] = tree["options"].pop("architecture")
    if "n_ttd" in tree.get("options", {}) or is_reference(tree.get("algorithm")):
        # A file has no band of its own, so these are the delay lines'.
        for name in tree.get("channel", {}).keys() & {"max_delay_ns", "frequency_ghz"}:
            tree.setdefault("options", {})[name] = tree["channel"].pop(name)
        if "frequency_ghz" in tree.get("options", {}) and "bandwidth_mhz" in tree.get(
            "channel", {}
        ):
            tree["options"]["bandwidth_mhz"] = tree["channel"].pop("bandwidth_mhz")
    config = checked(_DesignConfig, tree)
    known = keyword_defaults(hbf.open_channels)
    if unknown := {*config.channel, *(config.estimate or ())} - known.keys():
        name = min(unknown)
        raise SweepError(f"a channel file has no setting {name!r}. {suggest(name, known)}")
    return config


@contextmanager
def _algorithm(config: _DesignConfig, count: int) -> Iterator[str | hbf.Algorithm]:
    if not is_reference(config.algorithm):
        if config.multi_user is not None:
            raise SweepError(
                "multi_user is for your own function; a built-in algorithm's name starts with "
                "su_ or mu_ instead"
            )
        yield config.algorithm
        return
    if config.multi_user is None:
        raise SweepError(
            "say whether your function serves one user or several: multi_user=true or "
            "multi_user=false"
        )
    with running(find_function(config.algorithm), ["algorithm", config.seed], range(count)) as call:
        yield hbf.custom_algorithm(
            call, multi_user=config.multi_user, architecture=config.architecture
        )


def _sizes_of_an_export(config: _DesignConfig, exported: dict[str, Any]) -> dict[str, int]:
    """They hold unless some size is typed, or the algorithm is for another number of users."""
    sizes = ("n_rf", "n_streams", "rx_per_user")
    typed = config.link.model_dump(exclude_none=True) | config.channel
    multi_user = getattr(hbf.ALGORITHMS.get(config.algorithm), "multi_user", config.multi_user)
    if multi_user != ("rx_per_user" in exported):
        return {}
    kept = sizes[2:] if typed.keys() & sizes[:2] else sizes
    return {} if "rx_per_user" in typed else {k: exported[k] for k in kept if k in exported}


def _array(path: Path, section: dict[str, Any], exported: dict[str, Any]) -> dict[str, Any]:
    """Keywords of ``beam_pattern``. They leave the section, unless its file is built from them."""
    typed = {"tx_shape": "shape", "spacing": "spacing"}
    array = {ours: section[name] for name, ours in typed.items() if section.get(name) is not None}
    if section.get("preset") != "nyusim" and not (path.is_dir() or "DirPDPInfo" in path.name):
        for name in typed:
            section.pop(name, None)
    if not (array := exported.get("tx_array", {}) | array):
        say("The beams are those of a half-wavelength ULA; for a planar array, set tx_shape.")
    return array


def _load(settings: dict[str, Any], config: _DesignConfig) -> Complex:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with hbf.open_channels(**settings, seed=config.seed) as file:
            H = file.read(0, config.n_realizations)
    say(f"Reading {file.description}")
    for each in caught:
        warn(str(each.message))
    return without_single_subcarrier(H)


def design(arguments: Namespace) -> int:
    config = _design_config(arguments.overrides)
    output = Path(config.output)
    if output.suffix.lower() not in (".mat", ".npz"):
        raise SweepError(f"output={output} must end in .mat or .npz")
    link, section = config.link.model_dump(), config.channel | {"model": "file"}
    exported = exported_settings(Path(arguments.file))
    link |= _sizes_of_an_export(config, exported)
    rows = share_rx_per_user(link, section)
    config = config.model_copy(update={"link": checked(Link, link, "link.")})
    array = _array(Path(arguments.file), section, exported) if config.plot else {}
    files = [{"path": arguments.file} | {k: v for k, v in section.items() if k != "model"}]
    files += [files[0] | config.estimate] if config.estimate else []
    targets = (output.resolve(), output.with_suffix(".csv").resolve())
    if any(Path(each["path"]).resolve() in targets for each in files):
        raise SweepError(f"output={output} would replace the channel file; choose another name")
    check_targets(output, config.plot)
    (H, *estimates), snr = (_load(each, config) for each in files), snr_db(config.link)
    if config.plot:  # so that a shape that does not fit is refused before the work
        hbf.beam_pattern(H[:1, ..., :1, :].mT, 0, **array)
    for text in level_warnings(mean_power_db(H), config.link):
        warn(text)

    if config.link.delay_ms is not None or config.link.coherence_slots is not None:
        raise SweepError("delay_ms and coherence_slots are for `hbf run`")
    check_knowledge(config.link, bool(estimates))
    keywords = design_keywords(config.link, H.shape[1:]) | config.options
    keywords["estimate"] = config.link.estimator and hbf.Estimate
    goal = goal_call(config.link.model_dump(), config.options, config.seed, find_function)
    if goal:
        for options in goal.options.values():
            keywords = {name: value for name, value in keywords.items() if name not in options}
    with (
        _algorithm(config, len(H)) as algorithm,
        goal_keywords(goal) as functions,
    ):
        keywords |= functions
        sounds, typed = (
            getattr(algorithm, "sounds", False),
            config.link.model_dump(exclude_none=True),
        )
        refuse_idle_training(set(typed), sounds)
        if sounds:
            keywords |= {name: typed[name] for name in typed.keys() & {"n_pilots", "pilot_snr_db"}}
        request = hbf.check_design(algorithm, n_rx=H.shape[-2], n_tx=H.shape[-1], **keywords)
        is_digital = request.architecture == "digital"
        for text in request.warnings:
            warn(text)
        if estimates:
            keywords["estimate"] = estimates[0]
            if estimates[0].shape != H.shape:
                raise SweepError(
                    f"the estimate has shape {estimates[0].shape}, but H has {H.shape}"
                )
            if config.link.nmse_db is not None and not config.link.robust:
                warn(NMSE_BESIDE_FILE)
        elif config.link.estimator is not None:
            function, known = (
                find_estimator(config.link.estimator, find_function),
                {"seed": config.seed},
            )
            training = training_keywords(config.link, request.system, H.shape[1:], known, function)
            with explained_failure(config.link.estimator):
                keywords["estimate"] = estimate_with(function, H, 0, training)
        else:
            keywords["estimate"] = request.estimate(H, seed=config.seed)
        if request.draws and "rng" not in keywords and "seed" not in request.algorithm.options:
            keywords.setdefault("seed", config.seed)
        with explained_failure(config.algorithm), warnings.catch_warnings():
            warnings.simplefilter("ignore", hbf.SettingWarning)
            result = hbf.design(H, algorithm, snr, **keywords)

    written = [
        output,
        write_weights(
            output, result, is_digital, {"algorithm": config.algorithm, "snr_db": float(snr)}
        ),
    ]
    if config.plot:
        stem, title = output.with_name(f"{output.stem}_beams"), f"{config.algorithm}, first channel"
        written += draw_beams(stem, result, is_digital, array, title)
    say(
        f"{config.algorithm} at {snr:.4g} dB on {len(H)} channels of "
        f"{H.shape[-2]} x {H.shape[-1]}: mean rate {result.rate.mean():.6g} bit/s/Hz"
    )
    system = request.system
    chains = {} if is_digital else {"n_rf": system.n_rf}
    sizes = chains | {"n_streams": system.n_streams, "receiver": system.receiver.value}
    users = "1 user" if system.n_users == 1 else f"{system.n_users} users"
    say(f"{capitalized(place_in_words(sizes))}, {users}")
    if result.objective_value is not None:
        say(f"The objective's mean is {result.objective_value.mean():.6g}")
    for status in list(hbf.Status)[1:]:
        if count := int((result.status == status).sum()):
            say(f"{count} designs have the status {status.name.lower()}")
    hardware = request.system.hardware
    if hardware.phase_bits is not None and hardware.has_free_amplitudes:
        say("The phases are quantised, and the amplitudes are free; analog=phase fixes them.")
    if result.got_best_combiner is not None and result.got_best_combiner.any():
        say("The analog combiner was optimised numerically for this precoder.")
    if blocked := blocked_users(H, rows).sum():
        say(f"{blocked} all-zero rows (blocked users) get rate 0")
    seen = getattr(keywords["estimate"], "estimate", keywords["estimate"])
    if seen is not None and (unheard := unheard_users(H, seen, request.system.user_rows).sum()):
        warn(f"{unheard} users are estimated as zero, so the algorithm treats them as blocked.")
    for path in written:
        say(f"  {path}")
    return 0
