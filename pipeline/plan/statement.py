"""The system of an experiment, with its defaults filled in: in words, and setting by setting."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import hbf_algorithms as hbf
from hbf_algorithms.toolkit import UNSPENT_POWER
from pipeline.config.spelling import spell
from pipeline.plan.keys import without_unset
from pipeline.plan.points import SweepPoint

_USERS = {"independent": "each with its own paths", "shared_paths": "sharing their paths"}
_BAND_ONLY = ("n_subcarriers", "max_delay_ns", "beam_squint")


def in_words(points: list[SweepPoint]) -> list[str]:
    """Sentences. What differs between the points or the algorithms is given as a range."""
    designs = [point for point in points if not point.spec.method.is_bound] or points
    return [
        _transmitter(designs),
        _receivers(designs),
        _channel(points),
        _level(points),
        _knowledge(designs),
        *([f"Note that {UNSPENT_POWER}."] if any(point.watts for point in points) else []),
    ]


def in_brief(points: list[SweepPoint]) -> str:
    """Such as "64 x 4 antennas, 3GPP CDL-C, CSI from pilots". What is swept is left out."""
    channels = [point.spec.channel for point in points]
    models = {
        hbf.CHANNEL_MODELS[each.model].title.format(**each.settings)
        if each.model in hbf.CHANNEL_MODELS
        else ""
        for each in channels
    }
    sizes = {f"{point.system.n_tx} x {point.system.n_rx} antennas" for point in points}
    words = [*(sizes if len(sizes) == 1 else ()), *(models if len(models) == 1 else ())]
    if any(point.spec.n_pilots for point in points):
        words.append("CSI from pilots")
    elif any(point.assumptions and point.assumptions.estimate for point in points):
        words.append("imperfect CSI")
    return ", ".join(filter(None, words))


def in_full(points: list[SweepPoint]) -> dict[str, str]:
    """The settings of the channel, the link and each algorithm."""
    groups: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for point in points:
        channel, system = point.spec.channel, point.system
        unused = _BAND_ONLY if len(channel.shape) == 2 else ()
        own = {k: v for k, v in channel.settings.items() if k not in unused}
        groups["channel"].append({"model": channel.model, "seed": channel.seed} | own)
        sizes = {"architecture": system.architecture, "n_streams": system.n_streams}
        sizes |= {"n_rf": system.n_rf} if system.architecture != "digital" else {}
        sizes |= (
            {"receiver": system.receiver, "n_rf_rx": system.n_rf_rx} if system.has_combiner else {}
        )
        pilots = {"pilots": point.spec.pilots.keywords} if point.spec.pilots else {}
        groups[point.label].append(sizes | point.options | pilots)
        if point.spec.goal:
            for key, options in point.spec.goal.options.items():
                if options:
                    groups[key].append(options)
        for call in point.spec.metric_calls.values():
            if call.options:
                groups[f"metric {call.name}"].append(call.options)
    return {name: _listed([without_unset(each) for each in own]) for name, own in groups.items()}


def _listed(settings: list[dict[str, Any]]) -> str:
    names = dict.fromkeys(name for each in settings for name in each)
    return ", ".join(f"{name} = {span_of(each.get(name) for each in settings)}" for name in names)


def span_of(values: Iterable[Any]) -> str:
    found = list({repr(value): value for value in values}.values())
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in found):
        ends = dict.fromkeys(f"{value:.10g}" for value in (min(found), max(found)))
        return (" to " if len(found) > 2 else " or ").join(ends)
    return " or ".join(value if isinstance(value, str) else _text(value) for value in found)


def _text(value: Any) -> str:
    is_plain = isinstance(value, int | float | list | tuple | dict | None)
    return (
        spell(list(value) if isinstance(value, tuple) else value)
        if is_plain
        else type(value).__name__
    )


def _counted(values: Iterable[int], noun: str) -> str:
    return f"{(span := span_of(values))} {noun}{('s' if span != '1' else '')}"


def _transmitter(points: list[SweepPoint]) -> str:
    systems = [point.system for point in points]
    hybrid = [each for each in systems if each.architecture not in ("digital", "analog")]
    text = f"The transmitter has {_counted((each.n_tx for each in systems), 'antenna')}"
    text += f" and sends {_counted((each.n_streams for each in hybrid or systems), 'stream')}"
    if hybrid:
        text += f"; hybrid designs have {_counted((each.n_rf for each in hybrid), 'RF chain')}"
    limits = ("for each antenna" if each.is_per_antenna else "in total" for each in systems)
    return f"{text}. Power is limited {span_of(limits)}."


def _receivers(points: list[SweepPoint]) -> str:
    systems = [point.system for point in points]
    text = f"The transmitter serves {_counted((each.n_users for each in systems), 'user')}"
    text += f" with {_counted((each.user_rows for each in systems), 'antenna')}"
    kinds = [_USERS.get(str(point.spec.channel.settings.get("users"))) for point in points]
    text += f", {span_of(kinds)}" if all(kinds) else ""
    if any(each.is_max_min or each.user_weights for each in systems):
        goals = (
            f"{each.objective}"
            + (f" with weights {_text(each.user_weights)}" if each.user_weights else "")
            for each in systems
        )
        text += f". The objective is {span_of(goals)}"
    for key, words in {"objective": "maximise", "constraints": "meet the constraints"}.items():
        if named := [
            p.spec.goal.functions[key].name
            for p in points
            if p.spec.goal and key in p.spec.goal.functions
        ]:
            text += f". The optimisers {words} {span_of(named)}"
    return f"{text}."


def _channel(points: list[SweepPoint]) -> str:
    channels, texts = [point.spec.channel for point in points], []
    for model in dict.fromkeys(channel.model for channel in channels):
        own = [channel for channel in channels if channel.model == model]
        if model in hbf.CHANNEL_MODELS:
            spans = {name: span_of(each.settings[name] for each in own) for name in own[0].settings}
            texts.append(hbf.CHANNEL_MODELS[model].summary.format(**spans))
        else:
            texts.append(f"from {span_of(str(each.settings.get('path', model)) for each in own)}")
    bins = span_of(channel.shape[0] if len(channel.shape) == 3 else 1 for channel in channels)
    band = "in a narrow band" if bins == "1" else f"on {bins} subcarriers"
    return f"The channel is {' or '.join(texts)}, {band}."


def _level(points: list[SweepPoint]) -> str:
    links = [point.link for point in points if point.link.transmit_power_w is not None]
    if len(links) < len(points):
        return f"The SNR is {span_of(point.spec.snr_db for point in points)} dB."
    span = {
        name: span_of(getattr(link, name) for link in links) for name in type(links[0]).model_fields
    }
    return (
        "The power is {transmit_power_w} W, with gains of {tx_gain_db} and {rx_gain_db} dB, "
        "against {noise_density_dbm_hz} dBm/Hz over {noise_bandwidth_mhz} MHz and a noise figure "
        "of {noise_figure_db} dB."
    ).format(**span)


def _knowledge(points: list[SweepPoint]) -> str:
    ways = (
        ["perfectly"]
        if (any(not (p.assumptions and p.assumptions.estimate) for p in points))
        else []
    )
    if trained := [point.spec.pilots.keywords for point in points if point.spec.pilots]:
        span = {
            name: span_of(each[name] for each in trained)
            for name in ("estimator", "n_pilots", "pilot_snr_db")
        }
        text = "from {n_pilots} pilot slots at {pilot_snr_db} dB, by {estimator}"
        ways.append(text.format(**span))
    if slots := [point.spec.n_pilots for point in points if point.spec.method.sounds]:
        ways.append(f"from the algorithm's own measurements in up to {span_of(slots)} pilot slots")
    if bits := [
        b
        for p in points
        if not p.spec.method.function and (b := p.options.get("feedback_bits")) is not None
    ]:
        ways.append(f"from {span_of(bits)} bits of feedback for each user")
    if delays := [point.link.delay_ms for point in points if point.link.delay_ms]:
        ways.append(f"as it was {span_of(delays)} ms earlier")
    if any(point.spec.estimate and not point.link.delay_ms for point in points):
        ways.append("from a file of estimates")
    links = [point.link for point in points if not point.spec.estimate]
    if errors := [link.nmse_db for link in links if link.nmse_db is not None]:
        ways.append(f"with a white error of {span_of(errors)} dB")
    return f"The transmitter knows the channel {', or '.join(ways)}."
