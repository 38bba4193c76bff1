"""Names and numbers as a reader should see them."""

import math
import re
from typing import Any

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.store.results import name_and_unit

_NAMES = {
    "snr": "SNR",
    "nmse": "Estimation NMSE",
    "n_tx": "Number of transmit antennas",
    "n_rx": "Number of receive antennas",
    "rx_per_user": "Antennas per user",
    "n_rf": "Number of RF chains",
    "n_rf_rx": "RF chains per receiver",
    "n_streams": "Number of streams",
    "n_pilots": "Pilot length (slots)",
    "feedback_bits": "Feedback bits per user",
    "pilot_snr": "Pilot SNR",
    "coherence_slots": "Coherence time (slots)",
    "delay": "CSI delay",
    "n_paths": "Number of paths",
    "n_clusters": "Number of clusters",
    "n_rays": "Rays per cluster",
    "n_subcarriers": "Number of subcarriers",
    "frequency": "Carrier frequency",
    "phase_bits": "Phase-shifter resolution (bits)",
    "analog": "Analog weights",
    "n_ttd": "Delay lines per RF chain",
    "max_delay": "Largest delay",
    "near_field": "Distance",
    "qam": "Modulation",
    "los": "Line of sight",
    "profile": "CDL profile",
}
_COUNTED = {
    "n_tx": "transmit antenna",
    "n_rx": "receive antenna",
    "n_rf": "RF chain",
    "n_streams": "stream",
    "n_pilots": "pilot slot",
    "feedback_bits": "feedback bit",
    "n_paths": "path",
    "n_clusters": "cluster",
    "n_subcarriers": "subcarrier",
    "phase_bits": "bit",
    "n_ttd": "delay line",
}
_WIRINGS = {
    "digital": "fully digital",
    **dict.fromkeys(["connected", "fully_connected"], "fully connected"),
    **dict.fromkeys(["full", "partial", "partially_connected"], "partially connected"),
}
# Values that need no name beside them. An axis that holds null has all its values as text.
_VALUES = {
    "users": {"independent": "independent users", "shared_paths": "users with shared paths"},
    "power_limit": {"total": "total power", "per_antenna": "per-antenna power"},
    "objective": {"sum_rate": "sum-rate objective", "max_min": "max-min fairness"},
    "analog": {"phase": "unit modulus", "amplitude_phase": "free amplitudes", "switch": "switches"},
    "ttd_layout": {"parallel": "parallel delay lines", "serial": "serial delay lines"},
    "architecture": _WIRINGS,
    "receiver": {name: f"{words} receiver" for name, words in _WIRINGS.items()},
    "estimator": {
        "ls": "LS estimator",
        "omp": "OMP estimator",
        "gridless": "gridless estimator",
        "sweep": "DFT codebook",
        "polar": "polar codebook",
        "hierarchical": "hierarchical search",
    },
    "qam": {"4": "QPSK", **{str(order): f"{order}-QAM" for order in (16, 64, 256)}},
    "channel": {
        "ula": "geometric channel",
        "clustered": "clustered channel",
        "rayleigh": "Rayleigh fading",
        "nyusim": "NYUSIM",
        "cdl": "3GPP CDL",
    },
    "profile": {letter: f"CDL-{letter}" for letter in "ABCDE"},
    "phase_bits": {"null": "continuous"},
    "nmse_db": {"null": "perfect CSI"},
    "los": {"true": "LOS", "false": "NLOS"},
    "water_filling": {"true": "water-filling", "false": "equal powers"},
    "robust": {"true": "robust design", "false": "non-robust design"},
    "optimize_combiner": {"true": "optimised combiner", "false": "own combiner"},
}


def axis_label(name: str, multi_user: bool = False) -> str:
    stem, unit = name_and_unit(name)
    words = _NAMES.get(stem)
    if metric := METRICS.get(name):
        words = (multi_user and metric.sum_title) or metric.title
    if name == "n_rx" and multi_user:
        words = "Receive antennas of all users"
    words = words or stem.replace("_", " ").capitalize()
    return f"{words} ({unit})" if unit else words


def in_full(metric: str, multi_user: bool) -> str:
    """A metric's label, with what an axis leaves unsaid."""
    remark = METRICS[metric].remark if metric in METRICS else ""
    return f"{axis_label(metric, multi_user)} {remark}".strip()


def description(multi_user: bool, metric: str, *axes: str) -> str:
    """Such as "Sum rate against SNR"."""
    first, *others = (axis_label(name, multi_user).partition(" (")[0] for name in (metric, *axes))
    others = list(map(uncapitalized, others))
    return f"{first} against {' and '.join(others)}" if others else first


def capitalized(words: str) -> str:
    return words[:1].upper() + words[1:]


def uncapitalized(words: str) -> str:
    return words if words[:2].isupper() else words[:1].lower() + words[1:]


def gap_label(label: str, reference: str) -> str:
    """For the axis of a metric's paired gaps."""
    _, bracket, unit = label.partition(" (")
    if not unit:
        return f"{label} minus that of {reference}"
    return f"Difference from {reference}{bracket}{unit}"


def value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _words_for(axis: str, value: Any) -> str | None:
    text = str(value).lower() if isinstance(value, bool) else value_text(value)
    return _VALUES.get(axis, {}).get(text)


def tick_text(axis: str, value: Any) -> str:
    if words := _words_for(axis, value):
        return capitalized(words)
    return re.sub(r"^-(?=[\d.]+$)", "\N{MINUS SIGN}", value_text(value))


def setting_text(axis: str, value: Any) -> str:
    """Such as "2 streams" or "SNR = 10 dB", for a legend or the title of a plot."""
    if words := _words_for(axis, value):
        return words
    if axis in _COUNTED and (count := value_text(value)).isdigit():
        return f"{count} {_COUNTED[axis]}{'' if count == '1' else 's'}"
    name, _, unit = axis_label(axis).removesuffix(")").partition(" (")
    return f"{uncapitalized(name)} = {tick_text(axis, value)} {unit}".strip()


def place_in_words(place: dict[str, Any]) -> str:
    return ", ".join(setting_text(axis, value) for axis, value in place.items())


def place_text(place: dict[str, Any]) -> str:
    """As it is typed."""
    return ", ".join(f"{axis}={value_text(value)}" for axis, value in place.items())


def mean_text(mean: Mean, signed: bool = False) -> str:
    """With two decimals, or three significant digits if it is too small for that.

    A question mark follows an interval that its sample cannot support.
    """
    if not mean.count:
        return "none"
    is_small = mean.n_errors < math.inf or (
        0 < max(abs(mean.value), 0 if math.isnan(mean.half_width) else mean.half_width) < 0.01
    )
    form = ".2g" if is_small else ".2f"
    own_form = ".2g" if 0 < mean.half_width < 0.005 else form  # never "± 0.00"
    spread = "" if math.isnan(mean.half_width) else f" ± {mean.half_width:{own_form}}"
    return f"{mean.value:{('+' if signed else '')}{form}}{spread}" + (
        " ?" if spread and mean.doubt else ""
    )
