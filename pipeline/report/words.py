"""Names and numbers as a reader should see them."""

import math
from typing import Any

from hbf_algorithms import METRICS
from pipeline.analysis.statistics import Mean
from pipeline.store.results import name_and_unit

_NAMES = {
    "snr": "SNR",
    "nmse": "NMSE of the estimate",
    "n_tx": "Transmit antennas",
    "n_rx": "Receive antennas or users",
    "rx_per_user": "Antennas of each user",
    "n_rf": "RF chains",
    "n_streams": "Streams",
    "n_pilots": "Slots of pilots",
    "pilot_snr": "Pilot SNR",
    "n_paths": "Paths",
    "n_subcarriers": "Subcarriers",
    "phase_bits": "Phase-shifter bits",
}


def axis_label(name: str, multi_user: bool = False) -> str:
    stem, unit = name_and_unit(name)
    words = _NAMES.get(stem)
    if metric := METRICS.get(name):
        words = (multi_user and metric.sum_title) or metric.title
    words = words or stem.replace("_", " ").capitalize()
    return f"{words} ({unit})" if unit else words


def description(multi_user: bool, metric: str, *axes: str) -> str:
    """Such as "Sum rate against SNR"."""
    first, *others = (axis_label(name, multi_user).partition(" (")[0] for name in (metric, *axes))
    others = [words if words[:2].isupper() else words.lower() for words in others]
    return f"{first} against {' and '.join(others)}" if others else first


def gap_label(label: str, reference: str) -> str:
    """For the axis of a metric's paired gaps."""
    _, bracket, unit = label.partition(" (")
    return f"Gap to {reference}{bracket}{unit}"


def value_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def place_text(place: dict[str, Any]) -> str:
    return ", ".join(f"{axis}={value_text(value)}" for axis, value in place.items())


def mean_text(mean: Mean, signed: bool = False, unit: str = "") -> str:
    """With two decimals, or three significant digits if it is too small for that.

    A question mark follows an interval that its sample cannot support.
    """
    if not mean.count:
        return "none"
    is_small = (
        0 < max(abs(mean.value), 0 if math.isnan(mean.half_width) else mean.half_width) < 0.01
    )
    form = ".2g" if is_small else ".2f"
    own_form = ".2g" if 0 < mean.half_width < 0.005 else form  # never "± 0.00"
    spread = "" if math.isnan(mean.half_width) else f" ± {mean.half_width:{own_form}}"
    return f"{mean.value:{('+' if signed else '')}{form}}{spread}{unit}" + (
        " ?" if spread and mean.doubt else ""
    )
